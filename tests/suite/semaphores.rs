//! Liveness with semaphores: a thread may stop before one only if it does not stay free.

use std::sync::atomic::Ordering::SeqCst;

use nonatomic::prelude::*;
use nonatomic::{Blocking, Experiment, Kind, Property, Report, Trace, Verdict};

use crate::common::assert_has;

const LIVENESS: [Property; 2] = [Property::DeadlockFreedom, Property::StarvationFreedom];

/// Asserts the verdicts on `LIVENESS`, and that each trace replays from its file.
#[track_caller]
fn assert_liveness(experiment: &Experiment, expected: [Verdict; 2]) -> Report {
    let report = experiment.clone().property(LIVENESS[0]).property(LIVENESS[1]).check().unwrap();
    assert_eq!(LIVENESS.map(|property| report.verdict(property)), expected, "{report}");
    for trace in report.results.iter().filter_map(|finding| finding.trace.as_ref()) {
        let replayed = experiment.replay(&Trace::from_json(&trace.to_json()).unwrap()).unwrap();
        assert_eq!(replayed.verdict(trace.property), Verdict::Violated, "{replayed}");
    }
    report
}

/// A mutex whose waiters sleep. A semaphore stands for the lock of the kernel's queue.
///
/// A woken thread must leave the word `CONTENDED`, since others may still sleep. One that `FORGETS`
/// that wakes nobody when it unlocks.
struct Sleepy<const FORGETS: bool> {
    word: Register<u8>,
    parked: Registers<bool>,
    queue: Semaphore,
}

const FREE: u8 = 0;
const HELD: u8 = 1;
const CONTENDED: u8 = 2;

impl<const FORGETS: bool> Sleepy<FORGETS> {
    fn try_lock(&self, t: &impl Thread) -> bool {
        t.compare_exchange(self.word, FREE, HELD, SeqCst, SeqCst).is_ok()
    }

    fn sleep_if_contended(&self, t: &impl Thread) {
        let parked = self.parked[t.id()];
        t.with(self.queue, || t.write(parked, t.read(self.word) == CONTENDED));
        t.wait_until(|| !t.read(parked));
    }
}

impl<const FORGETS: bool> Algorithm for Sleepy<FORGETS> {
    const INFO: Info = Info::new("sleepy");

    fn new(layout: &mut Layout) -> Self {
        Self {
            word: layout.one("word", FREE..=CONTENDED, FREE),
            parked: layout.per_thread("parked", false),
            queue: layout.semaphore("queue"),
        }
    }

    fn lock(&self, t: &impl Thread) {
        if self.try_lock(t) {
            return;
        }
        t.wait_until(|| {
            if t.swap(self.word, CONTENDED, SeqCst) == FREE {
                return true;
            }
            self.sleep_if_contended(t);
            FORGETS && self.try_lock(t)
        });
    }

    fn unlock(&self, t: &impl Thread) {
        if t.swap(self.word, FREE, SeqCst) != CONTENDED {
            return;
        }
        t.with(self.queue, || {
            if let Some(sleeper) = t.find(0..t.count(), |other| t.read(self.parked[other])) {
                t.write(self.parked[sleeper], false);
            }
        });
    }
}

#[test]
fn a_lost_wake_up_is_a_deadlock_although_a_later_thread_could_mend_it() {
    let wrong = Experiment::of::<Sleepy<true>>().threads(3).registers(Kind::Atomic);
    assert_liveness(&wrong, [Verdict::Violated, Verdict::Violated]);
    assert_eq!(wrong.check().unwrap().verdict(Property::Reach), Verdict::Holds);

    let right = Experiment::of::<Sleepy<false>>().threads(3).registers(Kind::Atomic);
    assert_liveness(&right, [Verdict::Holds, Verdict::Violated]);
}

#[test]
fn two_semaphores_deadlock_only_if_they_are_taken_in_opposite_orders() {
    a_protocol!(Crossed, 2, |l| { both: [Semaphore; 2] = [l.semaphore("a"), l.semaphore("b")] },
        |t| t.with(both[t.id()], || t.with(both[1 - t.id()], || ())));
    a_protocol!(InOrder, 2, |l| { both: [Semaphore; 2] = [l.semaphore("a"), l.semaphore("b")] },
        |t| t.with(both[0], || t.with(both[1], || ())));
    let report = assert_liveness(&Experiment::protocol::<Crossed>(), [Verdict::Violated; 2]);
    assert_has(&report, "for b, which thread 1 never frees");
    assert_has(&report, "for a, which thread 0 never frees");

    let report =
        assert_liveness(&Experiment::protocol::<InOrder>(), [Verdict::Holds, Verdict::Violated]);
    assert_has(report, "takes it again and again");
}

#[test]
fn a_thread_that_halts_with_a_semaphore_keeps_the_others_out() {
    a_protocol!(Quits, 2, |l| { guard: Semaphore = l.semaphore("guard") },
        |t| t.with(guard, || if t.id() == 0 { t.halt() }));
    let report = assert_liveness(&Experiment::protocol::<Quits>(), [Verdict::Violated; 2]);
    assert_has(report, "for guard, which thread 0 never frees");
}

#[test]
fn a_thread_that_spins_with_a_semaphore_keeps_out_the_one_that_would_release_it() {
    a_lock!(Hogs, 2, |l| { guard: Semaphore = l.semaphore("guard"), busy: Register<bool> = l.one("busy", .., false) },
        |t| t.with(guard, || {
            t.wait_until(|| !t.read(busy));
            t.write(busy, true);
        }),
        t.with(guard, || t.write(busy, false)));
    let report = assert_liveness(&Experiment::of::<Hogs>(), [Verdict::Violated; 2]);
    assert_has(report, "never frees");
}

#[test]
fn a_thread_that_polls_with_a_semaphore_can_do_so_too_at_every_blocking_level() {
    a_lock!(Polls, 2, |l| { guard: Semaphore = l.semaphore("guard"), busy: Register<bool> = l.one("busy", .., false) },
        |t| t.wait_until(|| t.with(guard, || !t.swap(busy, true, SeqCst))),
        t.with(guard, || t.write(busy, false)));
    for &blocking in Blocking::ALL {
        let experiment = Experiment::of::<Polls>().registers(Kind::Atomic).blocking(blocking);
        let report = assert_liveness(&experiment, [Verdict::Violated; 2]);
        assert_has(report, "takes it again and again");
    }
}

#[test]
fn a_semaphore_that_stays_free_is_no_reason_to_stop() {
    // The waiter polls with one semaphore, and the holder unlocks with another.
    a_lock!(Apart, 2, |l| { both: [Semaphore; 2] = [l.semaphore("a"), l.semaphore("b")], busy: Register<bool> = l.one("busy", .., false) },
        |t| t.wait_until(|| t.with(both[0], || !t.swap(busy, true, SeqCst))),
        t.with(both[1], || t.write(busy, false)));
    assert_liveness(&Experiment::of::<Apart>(), [Verdict::Holds, Verdict::Violated]);

    // Nor does a replay accept it: here thread 1 takes `a` for ever, while thread 0 stands before `b`.
    let failed_attempt = r#"{"thread": 1, "event": "acquire", "register": "a"},
        {"thread": 1, "event": "update", "register": "busy", "value": 1, "stored": 1},
        {"thread": 1, "event": "release", "register": "a"}"#;
    let file = format!(
        r#"{{"format": 2, "lock": "Apart", "threads": 2, "registers": {{"busy": "atomic"}},
        "property": "deadlock-freedom", "cycle_start": 9, "events": [
        {{"thread": 0, "event": "noncrit"}},
        {{"thread": 0, "event": "acquire", "register": "a"}},
        {{"thread": 0, "event": "update", "register": "busy", "value": 0, "stored": 1}},
        {{"thread": 0, "event": "release", "register": "a"}},
        {{"thread": 0, "event": "crit"}},
        {{"thread": 1, "event": "noncrit"}},
        {failed_attempt}, {failed_attempt}]}}"#
    );
    let replayed = Experiment::of::<Apart>().replay(&Trace::from_json(&file).unwrap()).unwrap();
    assert_eq!(replayed.verdict(Property::DeadlockFreedom), Verdict::NotFound, "{replayed}");
    assert_has(replayed, "thread 0 stops before it takes b, which stays free");
}
