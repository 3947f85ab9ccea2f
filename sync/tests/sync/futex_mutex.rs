//! A mutex on a futex, with the three states of Drepper (2011).

use std::sync::atomic::Ordering::{self, *};

use nonatomic_sync::atomic::AtomicU32;
use nonatomic_sync::{futex, thread};

use crate::{Plain, assert_advice, assert_prints, fails, passes};

const FREE: u32 = 0;
const HELD: u32 = 1;
const WANTED: u32 = 2;

struct Mutex {
    state: AtomicU32,
    /// What a thread that has waited takes it as.
    after_waiting: u32,
    unlock: Ordering,
}

impl Mutex {
    fn with(&self, body: impl FnOnce()) {
        if self.state.compare_exchange(FREE, HELD, Acquire, Relaxed).is_err() {
            while self.state.swap(WANTED, Acquire) != FREE {
                futex::wait(&self.state, WANTED);
                if self.state.compare_exchange(FREE, self.after_waiting, Acquire, Relaxed).is_ok() {
                    break;
                }
            }
        }
        body();
        if self.state.swap(FREE, self.unlock) == WANTED {
            futex::wake_one(&self.state);
        }
    }
}

fn count_to(threads: u32, after_waiting: u32, unlock: Ordering) {
    let mutex = Mutex { state: AtomicU32::new(FREE), after_waiting, unlock };
    let count = Plain::default();
    thread::scope(|scope| {
        (0..threads).for_each(|_| _ = scope.spawn(|| mutex.with(|| count.bump())))
    });
    assert_eq!(count.get(), threads);
}

#[test]
fn the_right_mutex_passes() {
    passes(|| count_to(2, WANTED, Release));
    let outcome = crate::builder().bound(2).run(|| count_to(3, WANTED, Release));
    assert!(outcome.passes(), "{outcome}");
}

#[test]
fn a_thread_that_forgets_the_others_leaves_one_asleep() {
    let outcome = fails("a deadlock", || count_to(3, HELD, Release));
    assert_prints(
        &outcome,
        &["waits on futex state", "waits for thread", "Orderings are not the cause"],
    );
}

#[test]
fn a_relaxed_unlock_races() {
    let outcome = fails("a data race", || count_to(2, WANTED, Relaxed));
    assert_advice(&outcome, &[("swap(FREE", "Release")]);
}
