//! A handler and the main loop, on one core.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{self, *};

use nonatomic_sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, compiler_fence};
use nonatomic_sync::interrupt::{free, with_handler};
use nonatomic_sync::{Mutex, Verdict, hint, thread};

use crate::{Plain, assert_advice, assert_prints, both, builder, ends_as, fails, holds, passes};

/// The handler fills a ring of two slots, and the main loop empties it. `fences` has a bit for each of four.
fn ring(fences: u8) {
    let fence =
        |bit: u8, ordering: Ordering| (fences >> bit & 1 == 1).then(|| compiler_fence(ordering));
    let slots: [Plain; 2] = Default::default();
    let head = AtomicUsize::new(0);
    let tail = AtomicUsize::new(0);
    let handler = || {
        let next = tail.load(Relaxed);
        if next - head.load(Relaxed) < 2 {
            fence(0, Acquire);
            slots[next % 2].bump();
            fence(1, Release);
            tail.store(next + 1, Relaxed);
        }
    };
    with_handler(3, handler, || {
        for (next, slot) in slots.iter().enumerate() {
            while tail.load(Relaxed) == next {
                hint::spin_loop();
            }
            fence(2, Acquire);
            assert_eq!(slot.get(), 1);
            fence(3, Release);
            head.store(next + 1, Relaxed);
        }
    });
}

#[test]
fn a_ring_needs_its_compiler_fences() {
    let outcome = fails("a data race", || ring(0));
    assert_prints(&outcome, &["handler 1 writes slots", "INTERRUPT"]);
    passes(|| ring(0b1111));
    for missing in 1..4 {
        fails("a data race", move || ring(0b1111 ^ 1 << missing));
    }
}

#[test]
fn random_runs_have_interrupts() {
    assert_eq!(builder().random(200).run(|| ring(0b0111)).verdict, Verdict::Violated);
    assert_eq!(builder().random(200).run(|| ring(0b1111)).verdict, Verdict::NotFound);
}

#[test]
fn a_compiler_fence_orders_nothing_between_threads() {
    fails("a data race", || {
        with_handler(1, || compiler_fence(SeqCst), || compiler_fence(SeqCst));
        let item = Plain::default();
        let is_ready = AtomicBool::new(false);
        let writer = || {
            item.bump();
            compiler_fence(SeqCst);
            is_ready.store(true, Relaxed);
        };
        let reader = || {
            if is_ready.load(Relaxed) {
                compiler_fence(SeqCst);
                item.get();
            }
        };
        both(writer, reader);
    });
}

#[test]
fn a_mask_keeps_the_handler_out() {
    let count_with = |mask: fn(&dyn Fn())| {
        let count = Plain::default();
        with_handler(2, || count.bump(), || (0..2).for_each(|_| mask(&|| count.bump())));
        assert_eq!(count.get(), 4);
    };
    holds(move || count_with(|body| free(body)));
    holds(move || count_with(|body| free(|| free(body))));
    fails("a data race", move || count_with(|body| body()));
    let too_short = |body: &dyn Fn()| {
        free(|| ());
        body();
    };
    fails("a data race", move || count_with(too_short));
}

#[test]
fn a_handler_can_split_the_main_loop_but_not_the_other_way_round() {
    let count_with = |add: fn(&AtomicU8)| {
        let count = AtomicU8::new(0);
        with_handler(2, || count.store(count.load(Relaxed) + 1, Relaxed), || add(&count));
        assert_eq!(count.load(Relaxed), 3);
    };
    let outcome = passes(move || count_with(|count| _ = count.fetch_add(1, Relaxed)));
    assert_prints(&outcome, &["that the compiler delays past the handler's access"]);
    let outcome = fails("panics", move || count_with(|it| it.store(it.load(Relaxed) + 1, Relaxed)));
    assert_prints(&outcome, &["Orderings are not the cause"]);
    holds(|| {
        let level = AtomicU8::new(0);
        let blink = || [1, 2].into_iter().for_each(|it| level.store(it, Relaxed));
        with_handler(1, blink, || assert_ne!(level.load(Relaxed), 1));
    });
}

#[test]
fn the_compiler_may_reorder_the_main_loop() {
    let busy_flag = |barrier: Ordering| {
        let is_busy = AtomicBool::new(false);
        let count = Plain::default();
        let handler = || _ = (!is_busy.load(Acquire)).then(|| count.bump());
        with_handler(2, handler, || {
            is_busy.store(true, Relaxed);
            compiler_fence(barrier);
            count.bump();
            is_busy.store(false, Release);
        });
    };
    holds(move || busy_flag(SeqCst));
    let outcome = fails("a data race", move || busy_flag(AcqRel));
    assert_advice(&outcome, &[("compiler_fence", "SeqCst")]);
    fails("panics", || {
        let x = AtomicU8::new(0);
        let y = AtomicU8::new(0);
        let handler = || assert!(y.load(Acquire) <= x.load(Acquire));
        with_handler(1, handler, || [&x, &y].iter().for_each(|it| _ = it.fetch_add(1, Relaxed)));
    });
}

#[test]
fn two_handlers_come_in_each_order_and_at_each_point() {
    let seen = std::sync::Arc::new(std::sync::Mutex::new(BTreeSet::new()));
    let own = seen.clone();
    holds(move || {
        let order = AtomicUsize::new(0);
        let add = |digit: usize| order.store(10 * order.load(Relaxed) + digit, Relaxed);
        with_handler(1, || add(1), || with_handler(1, || add(2), || free(|| add(3))));
        let order = order.load(Relaxed);
        own.lock().unwrap().insert(order);
    });
    assert_eq!(*seen.lock().unwrap(), BTreeSet::from([123, 132, 213, 231, 312, 321]));
}

#[test]
fn a_handler_that_waits_for_the_main_loop_hangs() {
    let outcome = fails("a deadlock", || {
        let lock = Mutex::new(());
        with_handler(1, || drop(lock.lock()), || drop(lock.lock()));
    });
    assert_prints(&outcome, &["handler 1 waits to lock lock"]);
}

#[test]
fn a_handler_and_a_second_thread_are_refused() {
    ends_as(Verdict::Unknown, "for one core", || {
        with_handler(1, || (), || _ = thread::spawn(|| ()))
    });
    ends_as(Verdict::Unknown, "for one core", || _ = both(|| with_handler(1, || (), || ()), || ()));
}

#[test]
fn a_handler_that_writes_or_reads_twice_can_miss_a_store_too() {
    let hand_over = |ordering: Ordering, take: fn(&AtomicU8) -> u8| {
        let item = AtomicU8::new(0);
        let is_ready = AtomicBool::new(false);
        let handler = || assert!(!is_ready.load(Acquire) || take(&item) == 7);
        with_handler(1, handler, || {
            item.store(7, Relaxed);
            is_ready.store(true, ordering);
        });
    };
    let load_and_clear = |item: &AtomicU8| (item.load(Relaxed), item.store(0, Relaxed)).0;
    for take in [
        |it: &AtomicU8| it.swap(0, Relaxed),
        |it: &AtomicU8| it.load(Relaxed) | it.load(Relaxed),
        load_and_clear,
    ] {
        fails("panics", move || hand_over(Relaxed, take));
        holds(move || hand_over(Release, take));
    }
}

#[test]
fn the_main_loop_may_poll_under_a_mask() {
    passes(|| {
        let count = Plain::default();
        with_handler(
            2,
            || count.bump(),
            || {
                (0..3).for_each(|_| _ = free(|| count.get()));
                while free(|| count.get()) < 2 {
                    hint::spin_loop();
                }
            },
        );
    });
}

#[test]
fn a_handler_has_the_thread_locals_of_the_main_loop() {
    nonatomic_sync::thread_local!(static COUNT: std::cell::Cell<u8> = 0.into());
    holds(|| {
        with_handler(2, || COUNT.with(|count| count.set(count.get() + 1)), || ());
        assert_eq!(COUNT.with(|count| count.get()), 2);
    });
}
