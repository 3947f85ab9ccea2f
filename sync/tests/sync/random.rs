//! Random runs.

use std::sync::atomic::Ordering::*;
use std::time::{Duration, Instant};

use nonatomic_sync::atomic::{AtomicBool, AtomicUsize};
use nonatomic_sync::{Builder, Verdict, hint, thread};

use crate::ring::Ring;
use crate::{assert_prints, both, builder};

fn random(runs: u64) -> Builder {
    builder().random(runs).explain(Duration::ZERO)
}

/// Fails only if one thread stops at one step while the other makes all of its own.
fn deep_bug() {
    let mine = AtomicUsize::new(0);
    let theirs = AtomicUsize::new(0);
    let count = |own: &AtomicUsize| (0..100).for_each(|_| _ = own.fetch_add(1, SeqCst));
    let watcher = || {
        let before = mine.load(SeqCst);
        count(&theirs);
        assert!(before != 77 || mine.load(SeqCst) != 77);
    };
    both(|| count(&mine), watcher);
}

#[test]
fn a_switch_at_one_step_of_many_is_found_and_a_seed_fixes_the_runs() {
    let runs = |seed: u64| {
        let outcome = random(50_000).seed(seed).run(deep_bug);
        assert_eq!(outcome.verdict, Verdict::Violated, "{outcome}");
        outcome.executions
    };
    assert_eq!(runs(1), runs(1));
    assert_ne!(runs(1), runs(2));
}

#[test]
fn a_pass_is_no_proof() {
    let outcome = random(30).run(|| Ring::new(Release, Release).pass(200));
    assert_prints(&outcome, &["not-found, 30 random runs with seed 0"]);
    assert_eq!(random(30).run(|| Ring::new(Release, Relaxed).pass(200)).verdict, Verdict::Violated);
    assert_eq!(random(0).run(|| ()).verdict, Verdict::Unknown);
}

#[test]
fn a_run_may_have_a_million_operations() {
    assert_eq!(
        random(1).run(|| Ring::new(Release, Release).pass(170_000)).verdict,
        Verdict::NotFound
    );
}

#[test]
fn long_loops_of_any_sort_end() {
    let outcome = random(4).run(|| {
        let is_over = AtomicBool::new(false);
        let count = AtomicUsize::new(0);
        let worker = || {
            for _ in 0..20_000 {
                assert!(!is_over.load(Relaxed));
                count.fetch_add(1, Relaxed);
                thread::yield_now();
            }
            is_over.store(true, Relaxed);
        };
        both(worker, || while !is_over.load(Relaxed) {});
        let started = Instant::now();
        while count.load(Relaxed) > 0 && started.elapsed() < Duration::from_millis(10) {
            hint::spin_loop();
        }
    });
    assert_eq!(outcome.verdict, Verdict::NotFound, "{outcome}");
}

#[test]
fn a_spin_that_never_ends_is_found() {
    let outcome = random(100).run(|| {
        let turn = AtomicUsize::new(0);
        let wait = |own: usize| {
            turn.store(own, Relaxed);
            while turn.load(Relaxed) == own {
                hint::spin_loop();
            }
        };
        both(|| wait(1), || wait(2));
    });
    assert_prints(&outcome, &["a spin that never ends", "spins while turn is"]);
}

#[test]
fn a_wait_times_out_while_another_thread_spins_or_works() {
    for works in [false, true] {
        let outcome = random(4).spurious(false).run(move || {
            let is_over = AtomicBool::new(false);
            let count = AtomicUsize::new(0);
            let timer = || {
                thread::park_timeout(Duration::from_secs(1));
                is_over.store(true, Relaxed);
            };
            let spinner = || {
                while !is_over.load(Relaxed) {
                    count.fetch_add(works.into(), Relaxed);
                }
            };
            both(timer, spinner);
        });
        assert_eq!(outcome.verdict, Verdict::NotFound, "{outcome}");
    }
}
