//! The weak compare-and-swap, and the loop that carries a value.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use nonatomic::prelude::*;
use nonatomic::{
    Engine, Experiment, Hardware, Kind, Mode, Model, Property, Report, Trace, Verdict,
};

use crate::common::{assert_has, panic_of};
use crate::real_threads::find_violation;

const SPURIOUS: &str = "spurious: it found what it expected";

fn lock<A: Algorithm>() -> Experiment {
    Experiment::of::<A>().registers(Kind::Atomic)
}

fn protocol<P: Protocol>() -> Experiment {
    Experiment::protocol::<P>().registers(Kind::Atomic)
}

#[track_caller]
fn assert_verdict(experiment: Experiment, property: Property, verdict: Verdict) -> Report {
    let report = experiment.property(property).check().unwrap();
    assert_eq!(report.verdict(property), verdict, "{report}");
    report
}

#[track_caller]
fn trace_of(report: &Report) -> &Trace {
    let trace = report.violation().and_then(|finding| finding.trace.as_ref());
    trace.unwrap_or_else(|| panic!("there is no trace in\n{report}"))
}

fn spurious_failures(trace: &Trace) -> usize {
    let notes = trace.events.iter().filter_map(|event| event.note.as_deref());
    notes.filter(|note| note.starts_with(SPURIOUS)).count()
}

a_lock!(Spin, 2, |l| { held: Register<bool> = l.one("held", .., false) },
    |t| t.wait_until(|| t.compare_exchange_weak(held, false, true, Acquire, Relaxed).is_ok()),
    t.store(held, false, Release));

#[test]
fn every_engine_catches_a_weak_exchange_without_a_loop() {
    a_protocol!(Once, 2, |l| { own: Registers<bool> = l.per_thread("own", false) }, |t| {
        let own = own[t.id()];
        assert!(t.compare_exchange_weak(own, false, true, Acquire, Relaxed).is_ok());
        t.store(own, false, Release);
    });
    let once = protocol::<Once>();
    let assert_caught = |report: Report| {
        assert_eq!(spurious_failures(trace_of(&report)), 1, "{report}");
        assert_has(&report, "-> 0 (fails) Relaxed");
        assert_has(&report, SPURIOUS);
        let saved = Trace::from_json(&trace_of(&report).to_json()).unwrap();
        let replayed = Experiment::protocol::<Once>().replay(&saved).unwrap();
        assert_eq!(replayed.verdict(Property::NoPanic), Verdict::Violated, "{replayed}");
    };
    for outcome in [
        once.clone().engine(Engine::Explicit).check(),
        once.clone().engine(Engine::Diagram).check(),
        once.clone().model(Model::Tso).check(),
        once.clone().model(Model::Rust).check(),
        #[cfg(feature = "loom")]
        once.loom(),
        once.clone().mode(Mode::Controlled).seed(1).episodes(50).stress(),
    ] {
        assert_caught(outcome.unwrap());
    }
    assert_caught(find_violation(&once));
    let on_cpu = Experiment::protocol::<Once>().episodes(50).stress_on(Hardware::Native).unwrap();
    assert_eq!(on_cpu.verdict(Property::NoPanic), Verdict::Violated, "{on_cpu}");
}

#[test]
fn only_a_success_writes() {
    a_protocol!(Race, 2, |l| { cell: Register<usize> = l.one("cell", 0..3, 0) }, |t| {
        t.outcome(t.compare_exchange_weak(cell, 0, 1 + t.id(), Relaxed, Relaxed).is_ok());
        if t.id() == 0 {
            t.outcome(t.load(cell, Relaxed));
        }
        t.halt()
    });
    let wanted = BTreeSet::from([[1, 1, 0], [0, 2, 1], [0, 0, 1], [0, 0, 0]].map(Vec::from));
    for model in [Model::Sc, Model::Tso, Model::Rust] {
        assert_eq!(protocol::<Race>().model(model).outcomes().unwrap(), wanted, "{model}");
    }
}

#[test]
fn a_lock_that_takes_the_value_found_for_a_success_earns_no_mark() {
    a_lock!(Trusting, 2, |l| { held: Register<bool> = l.one("held", .., false) },
        |t| t.wait_until(|| {
            let (Ok(was_held) | Err(was_held)) =
                t.compare_exchange_weak(held, false, true, Acquire, Acquire);
            !was_held
        }),
        t.store(held, false, Release));
    assert_has(panic_of(Experiment::assert_proven::<Trusting>), "mutex VIOLATED");
    Experiment::assert_proven::<Spin>();
}

#[test]
fn no_number_of_tries_is_enough() {
    a_protocol!(FiveTries, 2, |l| { own: Registers<bool> = l.per_thread("own", false) }, |t| {
        let own = own[t.id()];
        t.retry_with(|| 1, |tries: u8| {
            assert!(tries <= 5);
            t.compare_exchange_weak(own, false, true, Acquire, Relaxed).map_err(|_| tries + 1)
        });
        t.store(own, false, Release);
    });
    let report = assert_verdict(protocol::<FiveTries>(), Property::NoPanic, Verdict::Violated);
    assert_eq!(spurious_failures(trace_of(&report)), 5, "{report}");
}

#[test]
fn a_wait_that_only_a_spurious_failure_ends_is_doomed() {
    a_protocol!(Hopeful, 2, |l| { flag: Register<bool> = l.one("flag", .., false) },
        |t| t.wait_until(|| t.compare_exchange_weak(flag, false, false, Acquire, Relaxed).is_err()));
    let report = assert_verdict(protocol::<Hopeful>(), Property::Reach, Verdict::Violated);
    assert_has(report, "no spurious failure in this thread, ever");
}

/// Thread 1 reads the data once it has found `ready`, whether or not it could clear that.
struct Handoff<const FAILURE_ACQUIRES: bool> {
    ready: Register<bool>,
    data: Register<bool>,
}

impl<const FAILURE_ACQUIRES: bool> Protocol for Handoff<FAILURE_ACQUIRES> {
    const INFO: Info = Info::new("handoff").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self { ready: layout.one("ready", .., false), data: layout.data("data", .., false) }
    }

    fn round(&self, t: &impl Thread) {
        if t.id() == 0 {
            t.write(self.data, true);
            t.store(self.ready, true, Release);
        } else {
            let failure: Ordering = if FAILURE_ACQUIRES { Acquire } else { Relaxed };
            let (Ok(is_ready) | Err(is_ready)) =
                t.compare_exchange_weak(self.ready, true, false, Acquire, failure);
            if is_ready {
                t.read(self.data);
            }
        }
        t.halt()
    }
}

#[test]
fn a_spurious_failure_has_the_ordering_of_failure() {
    let relaxed = protocol::<Handoff<false>>().model(Model::Rust);
    let acquiring = protocol::<Handoff<true>>().model(Model::Rust);
    assert_verdict(relaxed, Property::NoRace, Verdict::Violated);
    assert_verdict(acquiring, Property::NoRace, Verdict::Holds);
}

#[test]
fn spurious_failures_starve_no_loop() {
    a_lock!(Turns, 2, |l| {
        next: Register<u8> = l.one("next", 0..2, 0),
        serving: Register<u8> = l.one("serving", 0..2, 0)
    }, |t| {
        let ticket = t.fetch_xor(next, 1, Relaxed);
        t.wait_until(|| t.compare_exchange_weak(serving, ticket, ticket, Acquire, Relaxed).is_ok());
    }, _ = t.fetch_xor(serving, 1, Release));
    lock::<Turns>().all_properties().assert_check();
}

#[test]
fn a_weak_loop_can_still_starve_by_losing_every_race() {
    assert_verdict(lock::<Spin>(), Property::DeadlockFreedom, Verdict::Holds);
    let report = assert_verdict(lock::<Spin>(), Property::StarvationFreedom, Verdict::Violated);
    assert_eq!(spurious_failures(trace_of(&report)), 0, "{report}");
    let replayed = lock::<Spin>().replay(trace_of(&report)).unwrap();
    assert_eq!(replayed.verdict(Property::StarvationFreedom), Verdict::Violated, "{replayed}");
}

#[test]
fn one_spurious_failure_can_lead_to_a_deadlock() {
    a_lock!(LostUnlock, 2, |l| { held: Register<bool> = l.one("held", .., false) },
        |t| t.wait_until(|| !t.fetch_or(held, true, Acquire)),
        _ = t.compare_exchange_weak(held, true, false, Release, Relaxed));
    // The first doomed state comes right after the choice to fail.
    let doomed = assert_verdict(lock::<LostUnlock>(), Property::Reach, Verdict::Violated);
    assert_has(doomed, "the weak compare-and-swap will fail");
    let stuck = assert_verdict(lock::<LostUnlock>(), Property::DeadlockFreedom, Verdict::Violated);
    assert_eq!(spurious_failures(trace_of(&stuck)), 1, "{stuck}");
}

#[test]
fn replay_accepts_no_cycle_of_spurious_failures() {
    // Its events are those of `Spin`, when that fails spuriously for ever.
    a_lock!(Fails, 2, |l| { held: Register<bool> = l.one("held", .., false) },
        |t| t.wait_until(|| {
            t.choose(1..2);
            t.compare_exchange(held, true, true, Acquire, Relaxed).is_ok()
        }), ());
    let report = assert_verdict(lock::<Fails>(), Property::DeadlockFreedom, Verdict::Violated);
    let mut trace = trace_of(&report).clone();
    // The first lap settles that the thread can fail spuriously, so only the second is a cycle.
    let lap = trace.events[trace.cycle_start.unwrap()..].to_vec();
    trace.cycle_start = Some(trace.events.len());
    trace.events.extend(lap);
    let replayed = lock::<Spin>().replay(&trace).unwrap();
    assert!(replayed.violation().is_none(), "{replayed}");
    assert_has(replayed, "fail spuriously for ever");
}

#[test]
fn a_weak_exchange_is_no_hidden_state_whatever_it_finds() {
    a_protocol!(Looks, 2, |l| { cell: Register<u8> = l.one("cell", 0..3, 0) }, |t| {
        _ = t.compare_exchange_weak(cell, 0, 2, Relaxed, Relaxed);
        assert_ne!(t.load(cell, Relaxed), 1);
    });
    assert_verdict(protocol::<Looks>(), Property::NoPanic, Verdict::Holds);
}

#[test]
fn a_carried_value_loses_no_update() {
    a_protocol!(Counts, 3, |l| { count: Register<u8> = l.one("count", 0..4, 0) }, |t| {
        let load = || t.load(count, Relaxed);
        t.outcome(t.retry_with(load, |seen| {
            t.compare_exchange_weak(count, seen, (seen + 1) % 4, Relaxed, Relaxed)
        }));
        t.halt()
    });
    let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    assert_eq!(protocol::<Counts>().outcomes().unwrap(), orders.map(Vec::from).into());
    assert_verdict(protocol::<Counts>(), Property::StarvationFreedom, Verdict::Holds);
}

#[test]
fn the_checker_follows_a_carried_value_into_a_later_attempt() {
    // It tests its first guess against the limit, but not what a failure has found.
    a_protocol!(Permits, 2, |l| { taken: Register<u8> = l.one("taken", 0..3, 0) }, |t| {
        let first = || t.retry(|| (t.load(taken, Relaxed) == 0).then_some(0));
        t.retry_with(first, |seen| t.compare_exchange(taken, seen, seen + 1, Acquire, Relaxed));
        t.critical(|| ());
        t.fetch_sub(taken, 1, Release);
    });
    assert_verdict(protocol::<Permits>(), Property::Mutex, Verdict::Violated);
    #[cfg(feature = "loom")]
    assert_has(protocol::<Permits>().property(Property::Mutex).loom().unwrap(), "mutex VIOLATED");
}

#[test]
fn a_loop_that_keeps_a_stale_value_is_doomed() {
    a_protocol!(Stale, 2, |l| { count: Register<u8> = l.one("count", 0..2, 0) }, |t| {
        t.retry_with(|| t.load(count, Relaxed), |seen| {
            t.compare_exchange_weak(count, seen, 1, Relaxed, Relaxed).map_err(|_| seen)
        });
    });
    assert_verdict(protocol::<Stale>(), Property::Reach, Verdict::Violated);
}

#[test]
fn a_count_of_attempts_without_end_is_refused() {
    a_protocol!(Tries, 2, |l| { busy: Register<bool> = l.one("busy", .., false) }, |t| {
        t.retry_with(|| 0, |tries: u32| if t.read(busy) { Ok(()) } else { Err(tries + 1) });
    });
    let error = protocol::<Tries>().check().unwrap_err();
    assert_has(error, "carries more than 2048 values round the loop at tests/suite/updates.rs");
}

#[test]
fn a_loop_that_only_counts_has_not_halted() {
    a_protocol!(Sums, 2, |l| {}, |t| {
        let last = t.retry_with(|| 0, |k: u32| if k == 70_000 { Ok(k) } else { Err(k + 1) });
        panic!("it counted to {last}")
    });
    let report = protocol::<Sums>().mode(Mode::Controlled).seed(1).episodes(1).stress().unwrap();
    assert_has(report, "it counted to 70000");
}
