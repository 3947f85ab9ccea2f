//! What the stand-in adds to the search: loom's limits, its statics, and its defaults.

use std::sync::atomic::Ordering::*;
use std::time::{Duration, Instant};

use loom::model::Builder;
use loom::sync::Arc;
use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use loom::{model, thread};

/// How often `builder` runs `test`.
fn runs(builder: Builder, test: fn()) -> usize {
    let count = std::sync::Arc::new(std::sync::atomic::AtomicUsize::new(0));
    let own = count.clone();
    builder.check(move || {
        own.fetch_add(1, Relaxed);
        test();
    });
    count.load(Relaxed)
}

fn count_in_turn() {
    let count = AtomicUsize::new(0);
    let add = || (0..40).for_each(|_| _ = count.fetch_add(1, Relaxed));
    thread::scope(|scope| drop([scope.spawn(add), scope.spawn(add)]));
}

#[test]
fn a_search_that_looms_limits_cut_passes() {
    let mut builder = Builder::new();
    builder.max_permutations = Some(10);
    assert!((10..100).contains(&runs(builder, count_in_turn)));
    let mut builder = Builder::new();
    builder.max_duration = Some(Duration::from_millis(50));
    assert!(runs(builder, count_in_turn) > 0);
}

#[test]
fn nothing_is_explored_until_the_test_asks() {
    let mut builder = Builder::new();
    builder.expect_explicit_explore = true;
    assert_eq!(runs(builder, count_in_turn), 1);
}

#[test]
fn a_lazy_static_is_made_anew_in_each_run() {
    loom::lazy_static! {
        static ref COUNT: AtomicUsize = AtomicUsize::new(0);
    }
    model(|| {
        let other = thread::spawn(|| COUNT.fetch_add(1, Relaxed));
        assert_eq!(COUNT.fetch_add(1, Relaxed) + other.join().unwrap(), 1);
    });
}

#[test]
fn a_weak_exchange_does_not_fail_for_no_reason() {
    model(|| {
        assert!(AtomicBool::new(false).compare_exchange_weak(false, true, SeqCst, SeqCst).is_ok())
    });
}

#[test]
#[should_panic = "a data race: thread 1 makes"]
fn making_an_atomic_is_a_write() {
    model(|| {
        let slot = Arc::new(AtomicPtr::new(std::ptr::null_mut()));
        let own = slot.clone();
        thread::spawn(move || own.store(Box::leak(Box::new(AtomicBool::new(true))), Relaxed));
        // SAFETY: the pointer is null, or from a box that is never freed.
        let flag: Option<&AtomicBool> = unsafe { slot.load(Relaxed).as_ref() };
        flag.map(|flag| flag.load(Relaxed));
    });
}

/// Waits for a flag that another thread sets, until `gives_up` says to stop.
fn wait_for_other(mut gives_up: impl FnMut() -> bool) {
    let flag = Arc::new(AtomicBool::new(false));
    let own = flag.clone();
    thread::spawn(move || own.store(true, Release));
    while !flag.load(Acquire) {
        assert!(!gives_up(), "gave up");
        thread::yield_now();
    }
}

#[test]
fn a_loop_on_the_clock_does_not_time_out_while_help_is_coming() {
    model(|| {
        let started = Instant::now();
        let mut laps = 0;
        wait_for_other(|| {
            // Slow laps, so that time is up long before the loop seems endless.
            std::thread::sleep(Duration::from_micros(200));
            laps += 1;
            laps > 4 && started.elapsed() > Duration::from_millis(200)
        });
    });
}

#[test]
#[should_panic = "gave up"]
fn a_loop_that_counts_does() {
    model(|| {
        let mut laps = 0..10_000;
        wait_for_other(|| laps.next().is_none());
    });
}
