//! Bounds and limits, and what the verdict then says.

use std::panic::catch_unwind;
use std::sync::atomic::Ordering::*;
use std::time::Duration;

use nonatomic_sync::atomic::AtomicU32;
use nonatomic_sync::{Verdict, thread};

use crate::{both, builder, fails};

/// Returns the order in which two threads have counted, `steps` times each.
fn count_in_turn(steps: usize) -> Vec<u32> {
    let count = AtomicU32::new(0);
    let add = || (0..steps).map(|_| count.fetch_add(1, Relaxed)).collect::<Vec<_>>();
    both(add, add).0
}

#[test]
fn a_bound_is_in_the_verdict_only_if_it_has_left_something_out() {
    let test = || assert_ne!(count_in_turn(4), [0, 2, 4, 6]);
    let outcome = builder().bound(2).run(test);
    assert_eq!(outcome.verdict, Verdict::HoldsWithinBound);
    assert!(outcome.reason.contains("a bound of 2"), "{outcome}");
    fails("[0, 2, 4, 6]", test);
    let outcome = builder().bound(50).run(|| drop(count_in_turn(4)));
    assert_eq!((outcome.verdict, outcome.executions), (Verdict::Holds, 70));
}

#[test]
fn a_shallow_bug_is_found_before_an_endless_search() {
    fails("the other was first", || {
        let first = AtomicU32::new(0);
        both(
            || first.store(1, Relaxed),
            || assert_eq!(first.load(Relaxed), 1, "the other was first"),
        );
        count_in_turn(40);
    });
}

#[test]
fn a_search_that_time_cuts_is_unknown_and_fails_its_test() {
    let hurried = builder().time(Duration::from_millis(200));
    let outcome = hurried.run(|| drop(count_in_turn(40)));
    assert_eq!(outcome.verdict, Verdict::Unknown);
    assert!(
        outcome.reason.starts_with("time is up") && outcome.reason.contains("was finished"),
        "{outcome}"
    );
    assert!(catch_unwind(|| hurried.check(|| drop(count_in_turn(40)))).is_err());
}

#[test]
fn a_failure_is_one_panic_with_the_cause_and_a_timeline() {
    let panic =
        catch_unwind(|| builder().check(|| thread::spawn(|| panic!("the cause")).join().unwrap()));
    let text = panic.unwrap_err().downcast::<String>().unwrap();
    for words in ["violated", "the cause", "spawn thread 1", "replay"] {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn several_cores_find_a_deep_bug_and_count_alike() {
    let outcome = builder().cores(2).run(|| assert_ne!(count_in_turn(7), [1, 3, 5, 7, 9, 11, 13]));
    assert_eq!(outcome.verdict, Verdict::Violated);
    assert_eq!(builder().cores(4).run(|| drop(count_in_turn(8))).executions, 12_870);
}
