//! Orderings, races, statics and leaks. Most tests have a right program and a wrong twin.

use std::sync::atomic::Ordering::{self, *};

use nonatomic_sync::atomic::{AtomicBool, AtomicI8, AtomicPtr, AtomicU8, fence};
use nonatomic_sync::{Arc, Mutex, alloc, mpsc};

use crate::{Plain, both, fails, holds};

fn hand_over(store: Ordering, load: Ordering) {
    let plain = Plain::default();
    let is_ready = AtomicBool::new(false);
    let write = || {
        plain.bump();
        is_ready.store(true, store);
    };
    both(write, || is_ready.load(load).then(|| assert_eq!(plain.get(), 1)));
}

#[test]
fn plain_memory_needs_both_halves_of_the_hand_over() {
    assert_eq!(holds(|| hand_over(Release, Acquire)).executions, 2);
    fails("a data race", || hand_over(Relaxed, Acquire));
    fails("a data race", || hand_over(Release, Relaxed));
}

#[test]
fn a_stale_read_is_shown_with_its_line_however_many_stores_follow() {
    let outcome = fails("panics", || {
        let item = AtomicU8::new(0);
        let is_ready = AtomicBool::new(false);
        let write = || {
            (1..=40).for_each(|value| item.store(value, Relaxed));
            is_ready.store(true, Relaxed);
        };
        both(write, || is_ready.load(Relaxed).then(|| assert_ne!(item.load(Relaxed), 0)));
    });
    let line = format!("memory.rs:{} ", line!() - 2);
    let is_it = |row: &str| row.contains(&line) && row.ends_with("stale: thread 1 has written 40");
    assert!(outcome.to_string().lines().any(is_it), "{outcome}");
}

#[test]
fn two_seq_cst_fences_order_no_plain_memory() {
    fails("a data race", || {
        let plain = Plain::default();
        both(|| (plain.bump(), fence(SeqCst)), || (fence(SeqCst), plain.bump()));
    });
}

#[test]
fn an_access_lasts_as_long_as_its_pointer() {
    fails("a data race", || {
        let plain = &Plain::default();
        let is_ready = AtomicBool::new(false);
        let write = || {
            let _pointer = plain.0.get_mut();
            is_ready.store(true, Release);
        };
        both(write, || is_ready.load(Acquire).then(|| plain.get()));
    });
}

#[test]
fn a_weak_exchange_fails_for_no_reason_unless_that_is_off() {
    let test = || _ = AtomicU8::new(0).compare_exchange_weak(0, 1, SeqCst, SeqCst).unwrap();
    fails("unwrap", test);
    assert!(crate::builder().spurious(false).run(test).passes());
}

fn copy_across(load: Ordering, store: Ordering) {
    let [x, y] = &[AtomicU8::new(0), AtomicU8::new(0)];
    let half = |from: &AtomicU8, to: &AtomicU8| (from.load(load), to.store(1, store));
    both(|| half(x, y), || half(y, x));
}

#[test]
fn a_pass_names_the_load_that_load_buffering_could_change() {
    let notes = holds(|| copy_across(Relaxed, Relaxed)).notes;
    assert!(notes[0].starts_with("Load buffering") && notes[0].contains(file!()), "{notes:?}");
    assert_eq!(holds(|| copy_across(Acquire, Release)).notes, [""; 0]);
    let count = || {
        let count = AtomicU8::new(0);
        both(|| count.fetch_add(1, Relaxed), || count.fetch_add(1, Relaxed));
    };
    assert_eq!(holds(count).notes, [""; 0]);
}

#[test]
fn each_update_gives_what_it_does_in_std() {
    macro_rules! compare {
        ($($method:ident)*) => {$(
            for (start, operand) in [(127, 1), (-128, 1), (-3, 5), (5, -3), (-1, -1)] {
let ours = AtomicI8::new(start);
let theirs = std::sync::atomic::AtomicI8::new(start);
                assert_eq!(ours.$method(operand, SeqCst), theirs.$method(operand, SeqCst));
                let end = theirs.into_inner();
                assert_eq!(ours.compare_exchange(end, 0, SeqCst, SeqCst), Ok(end));
            }
        )*};
    }
    fn test() {
        compare!(swap fetch_add fetch_sub fetch_and fetch_nand fetch_or fetch_xor fetch_min fetch_max);
    }
    holds(test);
    test();
}

#[test]
fn statics_start_each_run_afresh() {
    static COUNT: AtomicU8 = AtomicU8::new(3);
    static LIST: Mutex<Vec<u8>> = Mutex::new(Vec::new());
    let test = || {
        let add = || LIST.lock().unwrap().push(COUNT.fetch_add(1, Relaxed));
        both(add, add);
        assert_eq!(*LIST.lock().unwrap(), [3, 4]);
    };
    assert_eq!(holds(test).executions, 2);
    assert_eq!(crate::builder().cores(2).run(test).executions, 2);
    assert_eq!((COUNT.load(Relaxed), LIST.lock().unwrap().len()), (3, 0));
}

fn push_twice(is_exchange: bool) {
    struct Node(*mut Node);
    let top = AtomicPtr::<Node>::new(std::ptr::null_mut());
    let push = || {
        let node = Box::leak(Box::new(Node(top.load(Relaxed))));
        if !is_exchange {
            return top.store(node, Release);
        }
        while let Err(seen) = top.compare_exchange_weak(node.0, node, Release, Relaxed) {
            node.0 = seen;
        }
    };
    both(push, push);
    // SAFETY: each node is from a box, and is in the stack once.
    let pop = |node: *mut Node| (!node.is_null()).then(|| unsafe { Box::from_raw(node) });
    let nodes = std::iter::successors(pop(top.load(Acquire)), |node| pop(node.0));
    assert_eq!(nodes.count(), 2, "a node is lost");
}

#[test]
fn a_stack_of_pointers_needs_its_exchange() {
    holds(|| push_twice(true));
    fails("a node is lost", || push_twice(false));
}

#[test]
fn leaks_are_found() {
    fails("Arc leaked", || std::mem::forget(Arc::new(1)));
    fails("Allocation leaked", || std::mem::forget(alloc::Track::new(1)));
    // SAFETY: the size is not 0.
    fails("Allocation leaked", || _ = unsafe { alloc::alloc(alloc::Layout::new::<u8>()) });
    fails("leaked", || {
        let (sender, receiver) = mpsc::channel();
        sender.send(1).unwrap();
        std::mem::forget(receiver);
    });
}
