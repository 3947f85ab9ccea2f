//! The loom engine, through `Experiment`.
#![cfg(feature = "loom")]

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use nonatomic::algorithms::*;
use nonatomic::prelude::*;
use nonatomic::{Cut, Experiment, Kind, Property, Verdict};

#[track_caller]
fn mutex(experiment: Experiment) -> Verdict {
    experiment.loom().unwrap().verdict(Property::Mutex)
}

/// Asserts that loom finishes, and with the verdict of a checker that has the same bounds.
#[track_caller]
fn agreed(experiment: Experiment, rounds: u32) -> Verdict {
    let experiment = experiment.rounds(rounds).property(Property::Mutex);
    let loom = experiment.loom().unwrap();
    let check = experiment.check().unwrap();
    let verdict = loom.verdict(Property::Mutex);
    assert_eq!(verdict, check.verdict(Property::Mutex), "{loom}\n{check}");
    assert!(matches!(verdict, Verdict::Violated | Verdict::HoldsWithinBound), "{loom}");
    verdict
}

#[test]
fn peterson_fails_on_safe_and_regular_registers() {
    for kind in [Kind::Safe, Kind::Regular] {
        let peterson = Experiment::of::<Peterson>().registers(kind);
        let report = peterson.loom().unwrap();
        let trace = report.violation().and_then(|finding| finding.trace.as_ref()).unwrap();
        assert_eq!(peterson.replay(trace).unwrap().verdict(Property::Mutex), Verdict::Violated);
    }
}

#[test]
fn peterson_holds_if_turn_is_atomic() {
    let peterson = Experiment::of::<Peterson>;
    assert_eq!(mutex(peterson().registers(Kind::Atomic)), Verdict::HoldsWithinBound);
    assert_eq!(mutex(peterson().set("turn", Kind::Atomic)), Verdict::HoldsWithinBound);
    peterson().set("turn", Kind::Atomic).rounds(2).assert_loom();
}

#[test]
#[should_panic(expected = "mutex VIOLATED")]
fn a_violation_fails_the_assertion() {
    Experiment::of::<Hyman>().assert_loom();
}

#[test]
#[should_panic(expected = "the time limit ended the search")]
fn a_cut_search_fails_the_assertion() {
    Experiment::of::<Dekker>().time(Duration::ZERO).assert_loom();
}

#[test]
fn the_checker_agrees_on_every_lock_and_kind_for_one_round() {
    for lock in catalogue() {
        for &kind in Kind::ALL {
            agreed(Experiment::new(lock).threads(2).registers(kind), 1);
        }
    }
}

#[test]
fn the_checker_agrees_on_two_rounds() {
    for &kind in Kind::ALL {
        agreed(Experiment::of::<Peterson>().registers(kind), 2);
        agreed(Experiment::of::<Kessels>().registers(kind), 2);
    }
}

#[test]
fn the_checker_agrees_on_three_threads() {
    let one_bit = Experiment::of::<Lamport1Bit>().threads(3);
    assert_eq!(agreed(one_bit, 1), Verdict::HoldsWithinBound);
    assert_eq!(agreed(Experiment::of::<Filter>().threads(3), 1), Verdict::Violated);
}

#[test]
fn a_cut_search_is_unknown() {
    let bakery = || Experiment::of::<Bakery>().threads(4);
    for (experiment, cut) in [
        (bakery().time(Duration::ZERO), Cut::Time),
        (bakery().max_memory(100_000), Cut::Memory),
        (bakery().counter_cap(u32::MAX), Cut::Size),
    ] {
        let report = experiment.loom().unwrap();
        let finding = report.finding(Property::Mutex).unwrap();
        assert_eq!((finding.verdict, finding.cut), (Verdict::Unknown, Some(cut)));
    }
}

#[test]
fn other_properties_are_left_to_the_checker() {
    let report = Experiment::of::<Dekker>().all_properties().loom().unwrap();
    assert_eq!(report.results.len(), 4);
    assert_eq!(report.verdict(Property::Mutex), Verdict::HoldsWithinBound);
    for finding in &report.results[1..] {
        assert_eq!((finding.verdict, finding.cut), (Verdict::Unknown, None));
        assert!(finding.reason.as_ref().unwrap().contains("`check`"));
    }
}

/// Declares a two-thread lock on one atomic register `x` in 0..=1, with a private `count`, whose
/// `unlock` does nothing. Gives an experiment on it.
macro_rules! lock {
    (|$t:ident, $x:ident $(, $count:ident)?| $entry:block) => {{
        struct Lock(Register<u8>, #[allow(dead_code)] Private<u16>);

        impl Algorithm for Lock {
            const INFO: Info = Info::new("mock").threads(2..=2);

            fn new(layout: &mut Layout) -> Self {
                Self(layout.one("x", 0..=1, 0), layout.private("count", 0..=1000, 0))
            }
            fn lock(&self, $t: &impl Thread) {
                let $x = self.0;
                $(let $count = self.1;)?
                $entry
            }
            fn unlock(&self, _: &impl Thread) {}
        }

        Experiment::of::<Lock>().registers(Kind::Atomic)
    }};
}

#[track_caller]
fn assert_refused(experiment: Experiment, cause: &str) {
    // The limit makes a failure of what would be a hang.
    let error = experiment.max_memory(20 << 20).loom().unwrap_err().to_string();
    assert!(error.contains(cause) && error.contains("loom.rs:"), "{error}");
}

#[test]
fn a_bug_can_need_a_second_round() {
    let lock = lock!(|t, x, rounds| {
        t.set(rounds, t.get(rounds) + 1);
        t.wait_until(|| t.id() == 0 || t.read(x) == 1);
        if t.get(rounds) == 2 {
            t.write(x, 1);
        }
    });
    // One round is too few to let thread 1 in at all.
    assert_eq!(mutex(lock.clone()), Verdict::Unknown);
    assert_eq!(agreed(lock, 2), Verdict::Violated);
}

#[test]
fn a_bug_is_found_past_looms_thousand_branches() {
    let lock = lock!(|t, x, attempts| {
        t.wait_until(|| {
            t.set(attempts, t.get(attempts) + 1);
            t.id() == 0 || t.read(x) + t.read(x) == 1 || t.get(attempts) == 600
        });
    });
    let report = lock.loom().unwrap();
    assert_eq!(report.violation().unwrap().trace.as_ref().unwrap().operations(), 1200);
}

#[test]
fn a_panic_and_a_write_outside_the_domain_are_violations() {
    let panics = lock!(|t, x| {
        assert!(t.read(x) == 0, "x is set");
        t.write(x, 1);
        t.halt();
    });
    let overflows = lock!(|t, x| {
        t.write(x, t.read(x) + 1);
        t.halt();
    });
    for (lock, what) in [(panics, "x is set"), (overflows, "writes 2 to x")] {
        let report = lock.loom().unwrap();
        assert_eq!(report.verdict(Property::NoPanic), Verdict::Violated);
        assert_eq!(report.verdict(Property::Mutex), Verdict::Unknown);
        assert!(report.to_string().contains(what), "{report}");
    }
}

#[test]
fn a_lock_has_room_on_its_stack() {
    let lock = lock!(|t, x| {
        let big = std::hint::black_box([1_u8; 200_000]);
        t.wait_until(|| t.read(x) != big[t.id()]);
    });
    assert_eq!(mutex(lock), Verdict::Violated);
}

#[test]
fn a_bare_loop_is_refused() {
    let cause = "bare loop";
    assert_refused(lock!(|t, x| { while t.read(x) == 0 {} }), cause);
    assert_refused(lock!(|t, x| { while t.all(0..2, |_| t.read(x) == 0) {} }), cause);
    let flickering = lock!(|t, x| {
        loop {
            t.wait_until(|| t.read(x) == 0);
            t.write(x, 0);
        }
    });
    assert_refused(flickering.registers(Kind::Safe), cause);
    let branching = lock!(|t, x| {
        loop {
            t.write(x, t.read(x));
        }
    });
    assert_refused(branching.registers(Kind::Safe), cause);
}

#[test]
fn a_closure_that_counts_its_attempts_is_refused() {
    let gives_up = lock!(|t, x| {
        let attempts = Cell::new(0);
        t.wait_until(|| t.read(x) == 1 || attempts.replace(attempts.get() + 1) == 1000);
    });
    assert_refused(gives_up, "hidden state");
}

#[test]
fn code_that_changes_between_executions_is_refused() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    static CHANGE_AT: AtomicUsize = AtomicUsize::new(0);
    let fickle = lock!(|t, x| {
        t.write(x, 0);
        if CALLS.fetch_add(1, Relaxed) < CHANGE_AT.load(Relaxed) {
            t.write(x, 1);
            t.write(x, 0);
        }
        t.halt();
    });
    // The change comes in a replayed prefix, in a new step, and on the way to a seed.
    for change_at in 1..30 {
        CALLS.store(0, Relaxed);
        CHANGE_AT.store(change_at, Relaxed);
        assert_refused(fickle.clone().registers(Kind::Safe), "hidden state");
    }
}
