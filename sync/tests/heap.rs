//! A program with the allocator installed, and the stack of Treiber (1986) on it.

use std::collections::BTreeSet;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::*;

use nonatomic_sync::alloc::{self, Heap, Layout};
use nonatomic_sync::atomic::{AtomicBool, AtomicPtr, AtomicU8};
use nonatomic_sync::cell::UnsafeCell;
use nonatomic_sync::{Arc, Builder, Mutex, Outcome, Verdict, thread};

#[global_allocator]
static HEAP: Heap = Heap::new();

#[track_caller]
fn assert_ends(
    verdict: Verdict,
    parts: &[&str],
    test: impl Fn() + Send + Sync + 'static,
) -> Outcome {
    let outcome = Builder::new().cores(1).run(test);
    let text = outcome.to_string();
    assert_eq!(outcome.verdict, verdict, "{text}");
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in\n{text}"));
    outcome
}

struct Node {
    value: u32,
    next: *mut Node,
}

#[derive(Default)]
struct Stack {
    head: AtomicPtr<Node>,
    /// The right twin frees nothing while it is shared.
    retired: Option<std::sync::Mutex<Vec<usize>>>,
}

impl Stack {
    fn push(&self, value: u32) {
        let node = Box::into_raw(Box::new(Node { value, next: self.head.load(Relaxed) }));
        // SAFETY: the node is not shared until the exchange succeeds.
        unsafe {
            while let Err(head) = self.head.compare_exchange((*node).next, node, Release, Relaxed) {
                (*node).next = head;
            }
        }
    }

    fn pop(&self) -> Option<u32> {
        loop {
            let head = self.head.load(Acquire);
            // SAFETY: only the right twin makes this safe.
            let Node { next, .. } = *unsafe { head.as_ref() }?;
            if self.head.compare_exchange(head, next, Acquire, Relaxed).is_ok() {
                // SAFETY: as above.
                let value = unsafe { (*head).value };
                match &self.retired {
                    Some(retired) => retired.lock().unwrap().push(head.expose_provenance()),
                    // SAFETY: as above.
                    None => drop(unsafe { Box::from_raw(head) }),
                }
                return Some(value);
            }
        }
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        for address in self.retired.take().into_iter().flat_map(|it| it.into_inner().unwrap()) {
            // SAFETY: no thread is left that could use it.
            drop(unsafe { Box::<Node>::from_raw(std::ptr::with_exposed_provenance_mut(address)) });
        }
    }
}

fn each_value_comes_once(stack: &Stack) {
    (1..=2).for_each(|value| stack.push(value));
    let mut values = thread::scope(|scope| {
        let other = scope.spawn(|| stack.pop());
        let own = [stack.pop(), stack.pop()];
        stack.push(3);
        vec![own[0], own[1], other.join().unwrap()]
    });
    values.extend([stack.pop(), stack.pop()]);
    let mut values: Vec<u32> = values.into_iter().flatten().collect();
    values.sort_unstable();
    assert_eq!(values, [1, 2, 3]);
}

#[test]
fn a_stack_that_frees_at_once_has_aba() {
    let parts = ["allocate anew Node#", "free Node#", "Orderings are not the cause"];
    assert_ends(Verdict::Violated, &parts, || each_value_comes_once(&Stack::default()));
}

#[test]
fn a_stack_that_frees_later_holds() {
    let stack =
        || Stack { head: AtomicPtr::new(null_mut()), retired: Some(Vec::with_capacity(16).into()) };
    assert_ends(Verdict::Holds, &[], move || each_value_comes_once(&stack()));
}

#[test]
fn addresses_repeat_from_run_to_run() {
    static SEEN: std::sync::Mutex<([usize; 64], usize)> = std::sync::Mutex::new(([0; 64], 0));
    let outcome = assert_ends(Verdict::Holds, &[], || {
        let count = Arc::new(AtomicU8::new(0));
        let spawn = |count: Arc<AtomicU8>| {
            thread::spawn(move || vec![0_u8; count.fetch_add(1, Relaxed).into()])
        };
        [count.clone(), count.clone(), count.clone()]
            .map(spawn)
            .into_iter()
            .for_each(|it| drop(it.join()));
        let (seen, runs) = &mut *SEEN.lock().unwrap();
        seen[*runs] = Arc::as_ptr(&count).addr();
        *runs += 1;
    });
    let (seen, runs) = *SEEN.lock().unwrap();
    assert_eq!((outcome.executions, BTreeSet::from_iter(&seen[..runs]).len()), (6, 1));
}

/// One thread uses what it finds, and the other frees that. In the plainest run, the use comes first.
fn use_and_free<T: Default + 'static>(use_it: fn(&T)) {
    let shared = AtomicPtr::new(Box::into_raw(Box::<T>::default()));
    thread::scope(|scope| {
        // SAFETY: it is not safe, and the search is to show that.
        scope.spawn(|| _ = unsafe { shared.load(SeqCst).as_ref() }.map(use_it));
        // SAFETY: as above.
        scope.spawn(|| drop(unsafe { Box::from_raw(shared.swap(null_mut(), SeqCst)) }));
    });
}

#[test]
fn each_sort_of_use_after_free_is_found() {
    let parts =
        ["a use after free: thread 1 uses", "thread 2 has freed that", "FREED", "USE AFTER FREE"];
    assert_ends(Verdict::Violated, &parts, || use_and_free(|it: &AtomicU8| _ = it.load(Relaxed)));
    assert_ends(Verdict::Violated, &parts, || use_and_free(|it: &AtomicU8| it.store(1, Relaxed)));
    assert_ends(Verdict::Violated, &parts, || use_and_free(|it: &UnsafeCell<u8>| it.with(|_| ())));
    assert_ends(Verdict::Violated, &parts, || use_and_free(|it: &Mutex<u8>| drop(it.lock())));
    let random =
        Builder::new().random(500).run(|| use_and_free(|it: &AtomicU8| it.store(1, Relaxed)));
    assert!(random.reason.starts_with("a use after free"), "{random}");
}

#[test]
fn the_report_has_the_line_of_the_free() {
    let line = line!();
    let test = || {
        // SAFETY: it is not safe, and the search is to show that.
        unsafe {
            let flag = alloc::alloc(Layout::new::<AtomicBool>()).cast::<AtomicBool>();
            flag.write(AtomicBool::new(false));
            alloc::dealloc(flag.cast(), Layout::new::<AtomicBool>());
            (*flag).store(true, Relaxed);
        }
    };
    assert_ends(Verdict::Violated, &[&format!("has freed that at {}:{}", file!(), line + 6)], test);
}

#[test]
fn a_free_through_an_arc_of_std_is_no_alarm() {
    let outcome = assert_ends(Verdict::Holds, &[], || {
        let counts = std::sync::Arc::new(vec![AtomicU8::new(0), AtomicU8::new(0)]);
        for own in 0..2 {
            let counts = counts.clone();
            thread::spawn(move || counts[own].store(1, Relaxed));
        }
    });
    assert_eq!(outcome.executions, 1);
}

#[test]
fn a_later_allocation_hides_no_use_after_free() {
    assert_ends(Verdict::Violated, &["a use after free"], || {
        let first = Box::into_raw(Box::new(AtomicU8::new(0)));
        // SAFETY: it is not safe, and the search is to show that.
        drop(unsafe { Box::from_raw(first) });
        let _second = std::hint::black_box(Box::new(AtomicU8::new(0)));
        // SAFETY: as above.
        unsafe { (*std::hint::black_box(first)).store(1, Relaxed) };
    });
}

#[test]
fn a_count_that_does_not_order_its_free_is_no_plain_pass() {
    let count_down = |ordering| {
        let holders = AtomicPtr::new(Box::into_raw(Box::new(AtomicU8::new(2))));
        let leave = || {
            let holders = holders.load(Relaxed);
            // SAFETY: the last to leave frees it.
            unsafe {
                ((*holders).fetch_sub(1, ordering) == 1).then(|| drop(Box::from_raw(holders)))
            }
        };
        thread::scope(|scope| _ = [scope.spawn(leave), scope.spawn(leave)]);
    };
    assert_ends(Verdict::HoldsWithinBound, &["does not happen before the free"], move || {
        count_down(Relaxed)
    });
    assert_ends(Verdict::Holds, &[], move || count_down(AcqRel));
    let text = Builder::new().weaken(true).run(move || count_down(AcqRel)).to_string();
    assert!(text.contains("AcqRel  needed"), "{text}");
}

#[test]
fn what_is_left_in_freed_memory_is_not_trusted() {
    assert_ends(Verdict::Violated, &["a use after free"], || {
        let zeros = Box::into_raw(Box::new([0_u64; size_of::<AtomicU8>() / 8]));
        // SAFETY: it is not safe, and the search is to show that.
        unsafe {
            drop(std::hint::black_box(Box::from_raw(zeros)));
            (*std::hint::black_box(zeros).cast::<AtomicU8>()).store(1, Relaxed);
        }
    });
}
