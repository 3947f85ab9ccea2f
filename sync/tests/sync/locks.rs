//! Locks, condition variables, parking, channels and futures.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::*;
use std::task::Poll;
use std::time::Duration;

use nonatomic_sync::atomic::{AtomicBool, AtomicU32};
use nonatomic_sync::future::{AtomicWaker, block_on};
use nonatomic_sync::{Barrier, Condvar, Mutex, OnceLock, RwLock, futex, mpsc, thread};

use crate::{Plain, both, fails, holds};

#[test]
fn four_threads_take_a_mutex_in_each_order() {
    let outcome = holds(|| {
        let lock = Mutex::new(());
        let plain = Plain::default();
        thread::scope(|scope| {
            (0..4).for_each(|_| _ = scope.spawn(|| lock.lock().map(|_held| plain.bump()).unwrap()))
        });
        assert_eq!(plain.get(), 4);
    });
    assert_eq!(outcome.executions, 24);
}

#[test]
fn a_try_can_find_the_lock_held_whichever_thread_is_first() {
    let try_it = |lock: &Mutex<()>| assert!(lock.try_lock().is_ok(), "it is held");
    let take_it = |lock: &Mutex<()>| drop(lock.lock());
    for [one, other] in [[try_it, take_it], [take_it, try_it]] {
        fails("it is held", move || {
            let lock = Mutex::new(());
            both(|| one(&lock), || other(&lock));
        });
    }
}

#[test]
fn two_locks_in_two_orders_deadlock() {
    let outcome = fails("a deadlock", || {
        let [a, b] = &[Mutex::new(()), Mutex::new(())];
        both(|| drop((a.lock(), b.lock())), || drop((b.lock(), a.lock())));
    });
    assert_eq!(outcome.reason.matches("waits to lock").count(), 2, "{outcome}");
}

#[test]
fn readers_share_a_lock_that_a_writer_has_alone() {
    holds(|| {
        let lock = RwLock::new(());
        let plain = Plain::default();
        let read = || lock.read().map(|_held| plain.get()).unwrap();
        both(|| both(read, read), || lock.write().map(|_held| plain.bump()).unwrap());
    });
    fails("a data race", || {
        let lock = RwLock::new(());
        let plain = Plain::default();
        let write = || lock.read().map(|_held| plain.bump()).unwrap();
        both(write, write);
    });
}

fn wait_with(wait: fn(&Mutex<bool>, &Condvar)) {
    let is_ready = Mutex::new(false);
    let changed = Condvar::new();
    let announce = || {
        *is_ready.lock().unwrap() = true;
        changed.notify_one();
    };
    both(announce, || wait(&is_ready, &changed));
}

#[test]
fn a_wait_needs_its_loop_and_its_lock() {
    holds(|| wait_with(|lock, changed| drop(changed.wait_while(lock.lock().unwrap(), |it| !*it))));
    fails("woken too soon", || {
        wait_with(|lock, changed| {
            let guard = lock.lock().unwrap();
            assert!(*guard || *changed.wait(guard).unwrap(), "woken too soon");
        });
    });
    fails("waits on changed", || {
        wait_with(|lock, changed| {
            while !*lock.lock().unwrap() {
                drop(changed.wait(lock.lock().unwrap()));
            }
        });
    });
}

#[test]
fn a_time_out_can_fire_although_help_is_coming() {
    fails("timed out", || {
        wait_with(|lock, changed| {
            let waited =
                changed
                    .wait_timeout_while(lock.lock().unwrap(), Duration::from_secs(99), |it| !*it);
            assert!(!waited.unwrap().1.timed_out(), "timed out");
        });
    });
}

#[test]
fn one_notification_wakes_one_of_two() {
    let test = |notify: fn(&Condvar)| {
        let is_ready = Mutex::new(false);
        let changed = Condvar::new();
        let wait = || drop(changed.wait_while(is_ready.lock().unwrap(), |it| !*it));
        both(
            || both(wait, wait),
            || is_ready.lock().map(|mut it| (*it = true, notify(&changed))).unwrap(),
        );
    };
    holds(move || test(Condvar::notify_all));
    fails("a deadlock", move || test(Condvar::notify_one));
}

#[test]
fn an_unpark_leaves_a_token() {
    holds(|| {
        let main = thread::current();
        let is_ready = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| (is_ready.store(true, Relaxed), main.unpark()));
            while !is_ready.load(Relaxed) {
                thread::park();
            }
        });
    });
    fails("a deadlock", thread::park);
}

#[test]
fn a_channel_keeps_its_order_and_ends_with_its_senders() {
    holds(|| {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || (1..=3).for_each(|it| sender.send(it).unwrap()));
        assert_eq!(receiver.iter().collect::<Vec<_>>(), [1, 2, 3]);
    });
}

/// `marked` is what a thread that waits leaves in the word.
fn futex_lock(marked: u32) {
    let word = AtomicU32::new(0);
    let plain = Plain::default();
    let enter = || {
        if word.compare_exchange(0, 1, Acquire, Relaxed).is_err() {
            while word.swap(marked, Acquire) != 0 {
                futex::wait(&word, marked);
            }
        }
        plain.bump();
        if word.swap(0, Release) == 2 {
            futex::wake_one(&word);
        }
    };
    both(enter, enter);
}

#[test]
fn a_futex_lock_must_mark_that_someone_waits() {
    holds(|| futex_lock(2));
    fails("a deadlock", || futex_lock(1));
}

#[test]
fn a_once_lock_and_a_barrier_order_plain_memory() {
    holds(|| {
        let once = OnceLock::new();
        let plain = Plain::default();
        let read = || (once.get_or_init(|| plain.bump()), assert_eq!(plain.get(), 1));
        both(read, read);
    });
    holds(|| {
        let barrier = Barrier::new(2);
        let plain = Plain::default();
        both(|| (plain.bump(), barrier.wait()), || (barrier.wait(), plain.bump()));
    });
}

fn await_flag(registers_first: bool) {
    let waker = AtomicWaker::new();
    let is_ready = AtomicBool::new(false);
    let ready = std::future::poll_fn(|context| {
        if registers_first {
            waker.register_by_ref(context.waker());
        }
        if is_ready.load(Relaxed) {
            return Poll::Ready(());
        }
        if !registers_first {
            waker.register_by_ref(context.waker());
        }
        Poll::Pending
    });
    both(|| (is_ready.store(true, Relaxed), waker.wake()), || block_on(ready));
}

#[test]
fn a_future_must_register_before_it_looks() {
    holds(|| await_flag(true));
    fails("a deadlock", || await_flag(false));
}

#[test]
fn each_thread_has_its_own_local() {
    nonatomic_sync::thread_local!(static COUNT: std::cell::Cell<u8> = 0.into());
    let count = || COUNT.with(|count| assert_eq!(count.replace(1), 0));
    holds(move || {
        count();
        both(count, count);
    });
}

#[test]
fn each_timed_wait_gets_its_turn() {
    let outcome = crate::builder().bound(1).run(|| {
        let flag = AtomicBool::new(false);
        let wait = || {
            while !flag.load(Acquire) {
                thread::park_timeout(Duration::ZERO);
            }
        };
        both(wait, || (thread::park_timeout(Duration::ZERO), flag.store(true, Release)));
    });
    assert!(outcome.passes(), "{outcome}");
}

#[test]
fn poison_is_seen_by_others_and_comes_only_from_the_holder() {
    struct Waits<'a>(&'a Barrier);
    impl Drop for Waits<'_> {
        fn drop(&mut self) {
            self.0.wait();
        }
    }
    fails("poisoned", || {
        let lock = Mutex::new(());
        let poison = || catch_unwind(|| lock.lock().map(|_held| panic!("caught")).is_ok()).is_err();
        both(|| assert!(!lock.is_poisoned(), "poisoned"), poison);
    });
    holds(|| {
        let lock = Mutex::new(());
        let barrier = Barrier::new(2);
        let unwind = || {
            let _waits = Waits(&barrier);
            panic!("caught");
        };
        both(
            || lock.lock().map(|_held| barrier.wait()).is_ok(),
            || catch_unwind(AssertUnwindSafe(unwind)).is_err(),
        );
        assert!(!lock.is_poisoned());
    });
}
