//! What a failure says of itself.

use std::sync::atomic::Ordering::*;
use std::time::Duration;

use nonatomic_sync::atomic::{AtomicBool, AtomicU8, AtomicUsize};
use nonatomic_sync::{Arc, Condvar, Mutex, Outcome, Verdict, mpsc, thread};

use crate::{Plain, assert_advice, assert_prints, both, builder, fails};

fn rows(outcome: &Outcome) -> Vec<String> {
    let text = outcome.to_string();
    let rows = text.lines().skip_while(|line| !line.trim_start().starts_with("line  ")).skip(1);
    rows.take_while(|line| !line.contains("(lines of")).map(str::to_owned).collect()
}

fn stale_reads(outcome: &Outcome) -> usize {
    rows(outcome).iter().filter(|row| row.contains("stale:") || row.contains("goes before")).count()
}

fn lost_update() {
    let count = AtomicU8::new(0);
    let add_one = || count.store(count.load(Relaxed) + 1, Relaxed);
    both(add_one, add_one);
    assert_eq!(count.load(Relaxed), 2);
}

#[test]
fn a_bug_that_needs_no_stale_read_is_shown_with_none() {
    for builder in [builder(), builder().random(500)] {
        let outcome = builder.run(lost_update);
        assert_prints(
            &outcome,
            &["count -> 1 Relaxed", "Orderings are not the cause: it fails in the same way"],
        );
        assert_eq!(stale_reads(&outcome), 0, "{outcome}");
    }
    // That is the work of shrinking.
    assert_eq!(stale_reads(&builder().explain(Duration::ZERO).run(lost_update)), 1);
}

#[test]
fn a_run_has_only_the_stale_read_and_the_threads_that_it_needs() {
    for seed in 0..5 {
        let outcome = builder().random(5000).seed(seed).run(|| {
            let item = AtomicU8::new(0);
            let is_ready = AtomicBool::new(false);
            let noise = AtomicUsize::new(0);
            thread::scope(|scope| {
                scope.spawn(|| {
                    item.store(7, Relaxed);
                    is_ready.store(true, Relaxed);
                });
                scope.spawn(|| assert!(!is_ready.load(Relaxed) || item.load(Relaxed) == 7));
                for _ in 0..2 {
                    scope.spawn(|| {
                        (0..10).for_each(|_| noise.store(noise.load(Relaxed) + 1, Relaxed))
                    });
                }
            });
        });
        assert_eq!(stale_reads(&outcome), 1, "{outcome}");
        assert!(!outcome.to_string().contains("noise"), "{outcome}");
        assert_advice(&outcome, &[("is_ready.store", "Release"), ("is_ready.load", "Acquire")]);
    }
}

#[test]
fn store_buffering_needs_all_four() {
    let outcome = fails("panics", || {
        let x = AtomicBool::new(false);
        let y = AtomicBool::new(false);
        let one = || {
            x.store(true, Release);
            y.load(Acquire)
        };
        let other = || {
            y.store(true, Release);
            x.load(Acquire)
        };
        assert_ne!(both(one, other), (false, false));
    });
    assert_advice(
        &outcome,
        &[("x.store", "SeqCst"), ("y.load", "SeqCst"), ("y.store", "SeqCst"), ("x.load", "SeqCst")],
    );
}

#[test]
fn the_advice_mends_a_second_bug_too() {
    let outcome = fails("a data race", || {
        let first = Plain::default();
        let second = Plain::default();
        let has_first = AtomicBool::new(false);
        let has_second = AtomicBool::new(false);
        let writer = || {
            first.bump();
            has_first.store(true, Relaxed);
            second.bump();
            has_second.store(true, Release);
        };
        let reader = || {
            has_first.load(Acquire).then(|| first.get());
            has_second.load(Relaxed).then(|| second.get());
        };
        both(writer, reader);
    });
    assert_advice(&outcome, &[("has_first.store", "Release"), ("has_second.load", "Acquire")]);
}

#[test]
fn there_is_no_advice_if_another_run_fails_whatever_the_orderings() {
    let outcome = fails("a data race", || {
        let item = Plain::default();
        let is_ready = AtomicBool::new(false);
        let writer = || {
            item.bump();
            is_ready.store(true, Relaxed);
        };
        let (_, has_read) = both(writer, || is_ready.load(Relaxed).then(|| item.get()).is_some());
        assert!(has_read);
    });
    assert_prints(&outcome, &["with all of them SeqCst, another run fails"]);
}

#[test]
fn a_race_has_both_accesses_as_marked_rows() {
    let line = line!();
    let outcome = fails("a data race", || {
        let count = Plain::default();
        let writer = || count.bump();
        both(writer, || count.get());
    });
    let marked: Vec<String> =
        rows(&outcome).into_iter().filter(|row| row.contains("RACE")).collect();
    assert!(
        marked[0].contains(&format!("explained.rs:{} ", line + 3))
            && marked[0].contains("write count"),
        "{outcome}"
    );
    assert!(
        marked[1].contains(&format!("explained.rs:{} ", line + 4))
            && marked[1].contains("read count"),
        "{outcome}"
    );
    assert_eq!(marked.len(), 2);
}

#[test]
fn a_deadlock_says_who_has_each_lock() {
    let outcome = fails("a deadlock", || {
        let left = Mutex::new(());
        let right = Mutex::new(());
        let take = |one: &Mutex<()>, other: &Mutex<()>| drop((one.lock(), other.lock()));
        both(|| take(&left, &right), || take(&right, &left));
    });
    assert_prints(
        &outcome,
        &["thread 1 waits to lock right, at", "Thread 2 has taken it at", "waits to lock left"],
    );
    assert_eq!(rows(&outcome).iter().filter(|row| row.ends_with("STUCK")).count(), 3, "{outcome}");
}

#[test]
fn no_row_has_a_line_of_this_crate() {
    let outcome = fails("panics", || {
        let pair = Arc::new((Mutex::new(false), Condvar::new()));
        let (sender, receiver) = mpsc::channel();
        let own = pair.clone();
        let parent = thread::current();
        thread::spawn(move || {
            *own.0.lock().unwrap() = true;
            own.1.notify_one();
            sender.send(1).unwrap();
            parent.unpark();
        });
        drop(pair.1.wait_while(pair.0.lock().unwrap(), |is_set| !*is_set));
        thread::park();
        assert_eq!(receiver.iter().count(), 2);
    });
    let rows = rows(&outcome);
    assert!(rows.len() > 10, "{outcome}");
    assert!(rows.iter().all(|row| row.contains("explained.rs:")), "{outcome}");
    assert_prints(&outcome, &["lock pair", "send on channel"]);
}

#[test]
fn a_failure_that_does_not_come_again_is_still_reported() {
    static RUNS: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    let outcome = fails("only once", || assert!(RUNS.fetch_add(1, Relaxed) > 0, "only once"));
    assert_prints(&outcome, &["could not be made again"]);
    assert!(!outcome.to_string().contains("rderings"));
}

#[test]
fn a_stack_overflow_and_a_bad_pointer_fail_only_their_test() {
    fn descend(depth: u64) -> u64 {
        if std::hint::black_box(depth) == u64::MAX {
            0
        } else {
            std::hint::black_box(descend(depth + 1)) + 1
        }
    }

    let overflow = builder().explain(Duration::ZERO).run(|| _ = descend(0));
    assert_eq!(overflow.verdict, Verdict::Violated);
    assert_prints(&overflow, &["overflows its stack"]);
    let outcome = fails("follows a bad pointer", || {
        static VALUE: u8 = 1;
        let address = AtomicUsize::new(8);
        let is_set = AtomicBool::new(false);
        let writer = || {
            address.store((&raw const VALUE).expose_provenance(), Relaxed);
            is_set.store(true, Relaxed);
        };
        // SAFETY: it is not safe, and the search is to show that.
        let follow = || unsafe {
            std::ptr::with_exposed_provenance::<u8>(address.load(Relaxed)).read_volatile()
        };
        both(writer, || is_set.load(Acquire).then(follow));
    });
    assert_advice(&outcome, &[("is_set.store", "Release")]);
}
