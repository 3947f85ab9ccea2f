//! A test that cannot be searched gets a message, and neither an abort nor a hang.

use std::sync::atomic::Ordering::*;

use nonatomic_sync::atomic::{AtomicU8, AtomicU64};
use nonatomic_sync::{Arc, MAX_THREADS, Mutex, Verdict::Unknown, thread};

use crate::{both, ends_as, fails, holds};

fn two_executions(atomic: &AtomicU8) {
    both(|| atomic.store(1, Relaxed), || atomic.load(Relaxed));
}

#[test]
fn code_that_does_not_repeat_itself() {
    let runs = std::sync::atomic::AtomicU32::new(0);
    ends_as(Unknown, "does not repeat itself", move || {
        let atomic = AtomicU8::new(0);
        (0..runs.fetch_add(1, Relaxed)).for_each(|_| atomic.store(2, Relaxed));
        two_executions(&atomic);
    });
}

#[test]
fn a_value_from_outside_the_closure_or_from_an_earlier_run() {
    let atomic = AtomicU8::new(0);
    ends_as(Unknown, "the atomic that is used at", move || two_executions(&atomic));
    let lock = Mutex::new(0);
    ends_as(Unknown, "the mutex that is used at", move || {
        _ = both(|| drop(lock.lock()), || drop(lock.lock()))
    });
    static LAZY: std::sync::OnceLock<Box<AtomicU8>> = std::sync::OnceLock::new();
    ends_as(Unknown, "kept from an earlier run", || two_executions(LAZY.get_or_init(Box::default)));
}

#[test]
fn a_panic_in_a_destructor_during_another() {
    struct Angry;
    impl Drop for Angry {
        fn drop(&mut self) {
            panic!("the second");
        }
    }
    let outcome = fails("the first", || {
        let _angry = Angry;
        panic!("the first");
    });
    assert!(outcome.reason.contains("the second"), "{outcome}");
    holds(|| two_executions(&AtomicU8::new(0)));
}

#[test]
fn a_destructor_that_blocks_during_a_panic() {
    struct Waits(Arc<Mutex<()>>);
    impl Drop for Waits {
        fn drop(&mut self) {
            drop(self.0.lock());
        }
    }
    fails("the cause", || {
        let lock = Arc::new(Mutex::new(()));
        let _held = lock.lock();
        let _waits = Waits(lock.clone());
        panic!("the cause");
    });
}

#[test]
fn a_panic_in_a_thread_that_nobody_joins() {
    fails("thread 1 panics", || drop(thread::spawn(|| panic!("alone"))));
}

#[test]
fn too_many_threads() {
    holds(|| (1..MAX_THREADS).for_each(|_| drop(thread::spawn(|| ()))));
    ends_as(Unknown, "too many threads", || {
        (0..MAX_THREADS).for_each(|_| drop(thread::spawn(|| ())))
    });
}

#[test]
fn too_many_steps() {
    ends_as(Unknown, "too many steps", || {
        let count = AtomicU64::new(0);
        while count.fetch_add(1, Relaxed) < u64::MAX {}
    });
}

#[test]
fn a_thread_that_blocks_on_a_real_lock() {
    ends_as(Unknown, "one of std's locks", || {
        let real = std::sync::Mutex::new(());
        let _held = real.lock();
        both(|| drop(real.lock()), || ());
    });
}

#[test]
fn a_search_inside_a_search() {
    fails("inside another", || nonatomic_sync::check(|| ()));
}

#[test]
fn a_wait_that_times_out_for_ever() {
    ends_as(Unknown, "too many steps", || {
        let (_sender, receiver) = nonatomic_sync::mpsc::channel::<()>();
        while receiver.recv_timeout(std::time::Duration::ZERO).is_err() {}
    });
}

#[test]
fn a_panic_in_a_scope_is_the_cause_of_the_deadlock_that_follows() {
    fails("the cause", || {
        thread::scope(|scope| {
            scope.spawn(|| (0..3).for_each(|_| thread::park()));
            panic!("the cause");
        })
    });
}
