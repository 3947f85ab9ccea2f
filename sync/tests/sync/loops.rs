//! Loops that wait: right ones pass, and the bugs behind them are found.

use std::sync::atomic::Ordering::{self, *};
use std::time::{Duration, Instant};

use nonatomic_sync::atomic::{AtomicBool, AtomicU32};
use nonatomic_sync::hint::spin_loop;
use nonatomic_sync::{Mutex, Verdict, thread};

use crate::{Plain, both, fails, passes};

type Take = fn(&AtomicBool, Ordering) -> bool;
const TAKES: [Take; 3] = [
    |held, ordering| !held.swap(true, ordering),
    |held, ordering| held.compare_exchange_weak(false, true, ordering, Relaxed).is_ok(),
    |held, ordering| !held.load(Relaxed) && !held.swap(true, ordering),
];
const PAUSES: [fn(); 2] = [spin_loop, || ()];

fn spin_lock(take: Take, pause: fn(), ordering: Ordering) {
    let held = AtomicBool::new(false);
    let plain = Plain::default();
    let enter = || {
        while !take(&held, ordering) {
            pause();
        }
        plain.bump();
        held.store(false, Release);
    };
    both(enter, enter);
    assert_eq!(plain.get(), 2);
}

#[test]
fn a_spin_lock_is_judged_alike_with_and_without_a_hint() {
    for take in TAKES {
        for pause in PAUSES {
            passes(move || spin_lock(take, pause, Acquire));
            fails("a data race", move || spin_lock(take, pause, Relaxed));
        }
    }
}

#[test]
fn three_threads_pass_a_ticket_lock() {
    passes(|| {
        let next = AtomicU32::new(0);
        let served = AtomicU32::new(0);
        let plain = Plain::default();
        let enter = || {
            let ticket = next.fetch_add(1, Relaxed);
            while served.load(Acquire) != ticket {
                spin_loop();
            }
            plain.bump();
            served.store(ticket + 1, Release);
        };
        both(|| both(enter, enter), enter);
    });
}

fn peterson(store: Ordering, load: Ordering) {
    let wants = <[AtomicBool; 2]>::default();
    let turn = AtomicU32::new(0);
    let plain = Plain::default();
    let enter = |own: usize| {
        wants[own].store(true, store);
        turn.store(own as u32, store);
        while wants[1 - own].load(load) && turn.load(load) == own as u32 {
            spin_loop();
        }
        plain.bump();
        wants[own].store(false, store);
    };
    both(|| enter(0), || enter(1));
}

#[test]
fn petersons_lock_needs_seq_cst() {
    passes(|| peterson(SeqCst, SeqCst));
    fails("a data race", || peterson(Release, Acquire));
}

#[test]
fn a_spin_that_nobody_ends_is_a_failure() {
    for pause in PAUSES {
        fails("a spin that never ends", move || {
            let is_ready = AtomicBool::new(false);
            while !is_ready.load(Acquire) {
                pause();
            }
        });
    }
}

/// Runs `wait` beside a thread that sets the flag, in both orders of spawning.
fn assert_fails_behind(words: &str, wait: impl Fn(&AtomicBool) + Copy + Send + Sync + 'static) {
    for waits_first in [false, true] {
        fails(words, move || {
            let flag = AtomicBool::new(false);
            let act = |waits: bool| if waits { wait(&flag) } else { flag.store(true, Release) };
            both(|| act(waits_first), || act(!waits_first));
        });
    }
}

#[test]
fn a_loop_that_gives_up_is_followed_to_its_end() {
    for pause in PAUSES {
        for laps in [1, 2, 3, 7, 100, 5000] {
            assert_fails_behind("gave up", move |flag| {
                assert!((0..laps).any(|_| (pause(), flag.load(Acquire)).1), "gave up");
            });
        }
    }
}

#[test]
fn a_pass_names_a_loop_that_was_not_followed_to_its_end() {
    let outcome = passes(|| {
        let flag = AtomicBool::new(false);
        let wait = || assert!((0..u64::MAX).any(|_| (spin_loop(), flag.load(Acquire)).1));
        both(wait, || flag.store(true, Release));
    });
    assert_eq!(outcome.verdict, Verdict::HoldsWithinBound);
    assert!(outcome.reason.contains("1,000 equal laps"), "{outcome}");
}

#[test]
fn a_loop_can_give_up_on_stale_values_alone() {
    fails("gave up", || {
        let flag = AtomicBool::new(false);
        let is_written = AtomicBool::new(false);
        let wait = || assert!((0..50).any(|_| (spin_loop(), flag.load(Relaxed)).1), "gave up");
        both(
            || (flag.store(true, Relaxed), is_written.store(true, Relaxed)),
            || is_written.load(Relaxed).then(wait),
        );
    });
}

#[test]
fn spinning_and_then_parking_needs_an_unpark() {
    assert_fails_behind("a deadlock", |flag| {
        let mut laps = 0;
        while !flag.load(Acquire) {
            laps += 1;
            if laps < 64 { spin_loop() } else { thread::park() }
        }
    });
}

#[test]
fn a_lap_that_writes_is_seen_by_others() {
    fails("three laps", || {
        let flag = AtomicBool::new(false);
        let laps = AtomicU32::new(0);
        let wait = || {
            while !flag.load(Acquire) {
                laps.fetch_add(1, Relaxed);
                spin_loop();
            }
        };
        both(|| (assert_ne!(laps.load(Relaxed), 3, "three laps"), flag.store(true, Release)), wait);
    });
    fails("seen busy", || {
        let flag = AtomicBool::new(false);
        let is_busy = AtomicBool::new(false);
        let wait = || {
            while !flag.load(Acquire) {
                is_busy.store(true, Relaxed);
                is_busy.store(false, Relaxed);
                spin_loop();
            }
        };
        both(|| (assert!(!is_busy.load(Relaxed), "seen busy"), flag.store(true, Release)), wait);
    });
}

#[test]
fn a_pass_says_that_a_loop_which_writes_was_cut() {
    let outcome = passes(|| {
        let flag = Mutex::new(false);
        let wait = || {
            while !*flag.lock().unwrap() {
                thread::yield_now();
            }
        };
        both(wait, || *flag.lock().unwrap() = true);
    });
    assert_eq!(outcome.verdict, Verdict::HoldsWithinBound);
    assert!(outcome.reason.contains("laps of the loop that writes"), "{outcome}");
}

#[test]
fn a_loop_on_the_clock_ends() {
    passes(|| {
        let flag = AtomicBool::new(false);
        let started = Instant::now();
        while !flag.load(Acquire) && started.elapsed() < Duration::from_millis(20) {
            spin_loop();
        }
    });
}

#[test]
fn another_thread_can_act_in_each_lap_of_a_short_loop() {
    for lap in 0..=6 {
        assert_fails_behind("in that lap", move |flag| {
            assert_ne!(
                (0..7).position(|_| (spin_loop(), flag.load(Acquire)).1),
                Some(lap),
                "in that lap"
            );
        });
        fails("in that lap", move || {
            let count = Mutex::new(0);
            let add = || {
                (0..7).for_each(|_| _ = (count.lock().map(|mut it| *it += 1), thread::yield_now()))
            };
            both(add, || assert_ne!(*count.lock().unwrap(), lap, "in that lap"));
        });
    }
}

#[test]
fn a_locked_queue_can_be_polled_for_one_item_after_another() {
    passes(|| {
        let queue = Mutex::new(Vec::new());
        let take = |_| {
            while queue.lock().unwrap().pop().is_none() {
                thread::yield_now();
            }
        };
        both(|| (0..2).for_each(take), || (0..2).for_each(|it| queue.lock().unwrap().push(it)));
    });
}

#[test]
fn a_long_loop_whose_laps_take_turns_is_searched() {
    let outcome = crate::builder().bound(1).run(|| {
        let flags = <[AtomicBool; 2]>::default();
        let look = || (0..60).for_each(|lap| _ = (flags[lap % 2].load(Acquire), spin_loop()));
        both(look, || flags[0].store(true, Release));
    });
    assert!(outcome.passes(), "{outcome}");
}

#[test]
fn a_long_loop_that_works_is_no_endless_spin() {
    passes(|| {
        let is_over = AtomicBool::new(false);
        let count = AtomicU32::new(0);
        for _ in 0..2000 {
            assert!(!is_over.load(Relaxed));
            count.fetch_add(1, Relaxed);
        }
    });
}

#[test]
fn two_threads_may_poll_one_lock() {
    let poll = |is_ever_set: bool| {
        let is_set = Mutex::new(false);
        let wait = || {
            while !*is_set.lock().unwrap() {
                spin_loop();
            }
        };
        both(|| both(wait, wait), || *is_set.lock().unwrap() = is_ever_set);
    };
    let outcome = crate::builder().bound(1).run(move || poll(true));
    assert!(outcome.passes(), "{outcome}");
    fails("a spin that never ends", move || poll(false));
}

#[test]
fn a_loop_may_wait_for_a_lock_or_a_message_with_tries() {
    passes(|| {
        let lock = Mutex::new(());
        let (sender, receiver) = nonatomic_sync::mpsc::channel();
        let other = || {
            drop(lock.lock());
            sender.send(()).unwrap();
        };
        thread::scope(|scope| {
            scope.spawn(other);
            while lock.try_lock().is_err() {
                spin_loop();
            }
            while receiver.try_recv().is_err() {
                spin_loop();
            }
        });
    });
}
