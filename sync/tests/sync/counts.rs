//! The benchmarks of GenMC (Kokologiannakis and Vafeiadis) have known counts of executions.

use nonatomic_sync::atomic::{AtomicUsize, Ordering::*};
use nonatomic_sync::thread;

fn count(threads: usize, cores: usize, body: fn(usize, &[AtomicUsize])) -> u64 {
    let outcome = crate::builder().cores(cores).run(move || {
        let memory = &<[AtomicUsize; 11]>::default();
        thread::scope(|scope| (0..threads).for_each(|i| _ = scope.spawn(move || body(i, memory))));
    });
    assert!(outcome.passes(), "{outcome}");
    outcome.executions
}

#[track_caller]
fn assert_count(threads: usize, expected: u64, body: fn(usize, &[AtomicUsize])) {
    assert_eq!([count(threads, 1, body), count(threads, 2, body)], [expected; 2]);
}

#[test]
fn readers() {
    assert_count(
        14,
        8192,
        |i, x| if i == 13 { x[0].store(1, Relaxed) } else { _ = x[0].load(Relaxed) },
    );
}

#[test]
fn ainc() {
    assert_count(8, 40_320, |_, x| _ = x[0].fetch_add(1, Relaxed));
}

#[test]
fn binc() {
    assert_count(5, 14_400, |_, x| x[..2].iter().for_each(|it| _ = it.fetch_add(1, Relaxed)));
}

#[test]
fn casrot() {
    assert_count(8, 2048, |i, x| _ = x[0].compare_exchange(i, i + 1, Relaxed, Relaxed));
}

#[test]
fn casw() {
    assert_count(5, 32_880, |i, x| {
        _ = x[0].compare_exchange(0, i + 1, Relaxed, Relaxed);
        x[0].store(i + 4, Relaxed);
    });
}

#[test]
fn lastzero() {
    assert_count(11, 3328, |i, a| match i {
        0 => _ = a.iter().rposition(|it| it.load(Acquire) == 0),
        _ => a[i].store(a[i - 1].load(Acquire) + 1, Release),
    });
}

#[test]
fn a_test_may_go_on_after_it_has_joined_its_threads() {
    static RUNS: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
    let twice = |threads: usize| {
        RUNS.fetch_add(1, Relaxed);
        let count = AtomicUsize::new(0);
        for round in 1..=2 {
            thread::scope(|scope| {
                (0..threads).for_each(|_| _ = scope.spawn(|| count.fetch_add(1, Relaxed)))
            });
            assert_eq!(count.load(Relaxed), round * threads);
        }
    };
    assert_eq!((crate::holds(move || twice(1)).executions, RUNS.load(Relaxed)), (1, 1));
    assert_eq!(crate::holds(move || twice(4)).executions, 24 * 24);
}
