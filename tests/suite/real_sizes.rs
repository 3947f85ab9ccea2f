//! Code at the sizes at which it ships: domains as wide as their types, and many registers.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use nonatomic::prelude::*;
use nonatomic::{Cut, Engine, Experiment, Kind, Mode, Model, Property, Report, Verdict};

use crate::common::assert_has;

fn atomic<P: Protocol>() -> Experiment {
    Experiment::protocol::<P>().registers(Kind::Atomic)
}

/// The same question for each kind that is not safe, each model and each engine.
fn all_but_safe<P: Protocol>() -> Vec<Experiment> {
    let kinds = [Kind::Weak, Kind::Regular, Kind::WriteOrder];
    let mut experiments: Vec<Experiment> = kinds.map(|kind| atomic::<P>().registers(kind)).into();
    experiments.extend(Model::ALL.iter().map(|&model| atomic::<P>().model(model)));
    experiments.push(atomic::<P>().engine(Engine::Diagram));
    experiments
}

/// Asserts that `property` is violated, by a trace that replays. Returns the values in that trace.
#[track_caller]
fn assert_shown(experiment: &Experiment, report: &Report, property: Property) -> BTreeSet<i64> {
    assert_eq!(report.verdict(property), Verdict::Violated, "{report}");
    let trace = report.finding(property).unwrap().trace.as_ref().unwrap();
    assert_eq!(experiment.replay(trace).unwrap().verdict(property), Verdict::Violated);
    trace.events.iter().filter_map(|event| event.value).collect()
}

#[track_caller]
fn assert_panics_at(experiment: &Experiment, value: i64) {
    let report = experiment.check().unwrap();
    assert!(assert_shown(experiment, &report, Property::NoPanic).contains(&value), "{report}");
}

#[track_caller]
fn assert_too_big(report: &Report) {
    let finding = report.finding(Property::NoPanic).unwrap();
    assert_eq!((finding.verdict, finding.cut), (Verdict::Unknown, Some(Cut::Size)), "{report}");
}

/// A queue that passes 0, `STEP` and twice `STEP` in turn. It starts at its last slot. Unless it
/// `RELEASES` a slot that it has filled, the read of that slot races.
struct Queue<const SLOTS: usize, const STEP: u32, const RELEASES: bool> {
    ends: Registers<usize>,
    slots: Registers<u32>,
    turn: Private<u32>,
}

impl<const SLOTS: usize, const STEP: u32, const RELEASES: bool> Protocol
    for Queue<SLOTS, STEP, RELEASES>
{
    const INFO: Info = Info::new("queue").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self {
            ends: layout.array("end", 2, 0..SLOTS, |_| SLOTS - 1),
            slots: layout.data_array("slot", SLOTS, 0..=2 * STEP, |_| 0),
            turn: layout.private("turn", 0..3, 0),
        }
    }

    fn round(&self, t: &impl Thread) {
        let own = t.load(self.ends[t.id()], Relaxed);
        let other = t.load(self.ends[1 - t.id()], Acquire);
        let next = (own + 1) % SLOTS;
        let turn = t.get(self.turn);
        if t.id() == 0 && next != other {
            t.write(self.slots[own], turn * STEP);
            t.store(self.ends[0], next, if RELEASES { Release } else { Relaxed });
        } else if t.id() == 1 && own != other {
            assert_eq!(t.read(self.slots[own]), turn * STEP);
            t.store(self.ends[1], next, Release);
        } else {
            return;
        }
        t.set(self.turn, (turn + 1) % 3);
    }
}

const WIDE_STEP: u32 = u32::MAX / 2;

#[test]
fn a_wide_payload_takes_as_many_states_as_a_narrow_one() {
    for &model in Model::ALL {
        let narrow = atomic::<Queue<2, 1, true>>().model(model).check().unwrap();
        let wide = atomic::<Queue<2, WIDE_STEP, true>>().model(model).check().unwrap();
        assert_eq!(wide.verdict(Property::NoPanic), Verdict::Holds, "{wide}");
        assert_eq!(wide.verdict(Property::NoRace), Verdict::Holds, "{wide}");
        assert_eq!(wide.states, narrow.states);
    }
    let wrong = atomic::<Queue<2, WIDE_STEP, false>>().model(Model::Rust);
    assert_shown(&wrong, &wrong.check().unwrap(), Property::NoRace);
}

#[test]
fn a_value_that_takes_several_hand_overs_is_found() {
    // Each thread appends its digit to the number of the one before it. Later numbers are lower.
    a_protocol!(Relay, 3, |l| { numbers: Registers<i64> = l.array("number", 3, i64::MIN..=i64::MAX, |k| [0, 0, -9][k]), last: Private<i64> = l.private("last", i64::MIN..=0, 0) }, |t| {
        let before = t.read(numbers[(t.id() + 2) % 3]);
        assert_ne!(before, -9_123_123);
        if before < t.get(last) {
            t.set(last, before);
            t.write(numbers[t.id()], 10 * before - 1 - t.id() as i64);
        }
    });
    for experiment in all_but_safe::<Relay>() {
        assert_panics_at(&experiment, -9_123_123);
    }
}

#[test]
fn a_value_that_only_an_update_makes_is_found() {
    a_protocol!(Quarters, 2, |l| { sum: Register<u32> = l.one("sum", 0..=u32::MAX, 5) }, |t| {
        if t.id() == 0 {
            assert_ne!(t.read(sum), (3 << 30) + 5);
        } else {
            t.fetch_add(sum, 1 << 30, SeqCst);
        }
    });
    for experiment in all_but_safe::<Quarters>() {
        assert_panics_at(&experiment, (3 << 30) + 5);
    }
}

#[test]
fn an_update_makes_a_wide_register_atomic_although_a_load_comes_first() {
    a_protocol!(Owner, 2, |l| { owner: Register<u32> = l.one("owner", 0..=u32::MAX, 0) }, |t| {
        let name = 0xdead_0000 + t.id() as u32;
        t.wait_until(|| t.read(owner) == 0 && t.compare_exchange(owner, 0, name, SeqCst, SeqCst).is_ok());
        t.critical(|| assert_eq!(t.read(owner), name));
        t.write(owner, 0);
    });
    let report = Experiment::protocol::<Owner>().check().unwrap();
    assert_eq!(report.registers["owner"], Kind::Atomic);
    assert_eq!(report.verdict(Property::Mutex), Verdict::Holds, "{report}");
    assert_eq!(report.verdict(Property::NoPanic), Verdict::Holds, "{report}");
}

#[test]
fn a_safe_register_flickers_over_its_whole_domain_and_into_other_cells() {
    a_protocol!(Copied, 2, |l| { x: Register<u32> = l.one("x", 0..20, 0), copy: Register<u32> = l.data("copy", 0..=u32::MAX, 0) }, |t| {
        if t.id() == 0 {
            t.write(x, 1);
        } else {
            t.write(copy, 1000 * t.read(x));
            assert_ne!(t.read(copy), 17_000);
        }
        t.halt()
    });
    for model in [Model::Sc, Model::Tso] {
        assert_panics_at(&atomic::<Copied>().registers(Kind::Safe).model(model), 17_000);
    }
    for experiment in all_but_safe::<Copied>() {
        assert_eq!(experiment.check().unwrap().verdict(Property::NoPanic), Verdict::Holds);
    }
}

#[test]
fn a_counter_reaches_the_end_of_a_byte_and_is_too_big_in_a_word() {
    a_protocol!(Byte, 2, |l| { count: Register<u8> = l.one("count", 0..=255, 0) }, |t| {
        if t.id() == 1 {
            t.halt()
        }
        t.write(count, t.read(count).checked_add(1).unwrap());
    });
    assert_panics_at(&atomic::<Byte>(), 255);

    a_protocol!(Word, 2, |l| { count: Register<u32> = l.one("count", 0..=u32::MAX, 0) }, |t| {
        assert_ne!(t.fetch_add(count, 1, SeqCst), u32::MAX);
    });
    assert_too_big(&atomic::<Word>().check().unwrap());
    assert_too_big(&atomic::<Word>().max_memory(1 << 20).check().unwrap());
}

#[test]
fn a_section_behind_a_value_that_never_occurs_leaves_the_pass_empty() {
    a_protocol!(Shut, 2, |l| { key: Register<u32> = l.one("key", 0..=u32::MAX, 0) }, |t| {
        if t.id() == 0 || t.read(key) == 77 {
            t.critical(|| ());
        }
    });
    let report = atomic::<Shut>().check().unwrap();
    let finding = report.finding(Property::Mutex).unwrap();
    assert_eq!((finding.verdict, finding.empty), (Verdict::Unknown, true), "{report}");
}

#[test]
fn stress_confirms_a_doomed_state_among_wide_values() {
    a_lock!(Forgetful, 2, |l| { turn: Register<u32> = l.one("turn", 0..=u32::MAX, 1000) }, |t| {
        t.wait_until(|| t.read(turn) == 1000 << t.id());
    }, {
        t.write(turn, 2000 + t.id() as u32);
    });
    let experiment = Experiment::of::<Forgetful>().registers(Kind::Regular);
    let experiment = experiment.property(Property::Reach);
    let report = experiment.clone().mode(Mode::Controlled).seed(1).episodes(10).stress().unwrap();
    assert_shown(&experiment, &report, Property::Reach);
}

#[test]
fn a_wide_ghost_may_feed_an_assertion_but_not_steer() {
    a_protocol!(Asserts, 2, |l| { last: Register<u32> = l.ghost("last", 0..=u32::MAX, 0) }, |t| {
        t.write(last, 500 + t.id() as u32);
        assert!(t.read(last) >= 500);
    });
    assert_eq!(atomic::<Asserts>().check().unwrap().verdict(Property::NoPanic), Verdict::Holds);

    a_protocol!(Steers, 2, |l| { last: Register<u32> = l.ghost("last", 0..=u32::MAX, 0), x: Register<bool> = l.one("x", .., false) }, |t| {
        t.write(last, 500 + t.id() as u32);
        t.write(x, t.read(last) == 501);
    });
    assert_has(atomic::<Steers>().check().unwrap_err(), "lets a ghost steer it");
}

#[test]
fn hidden_state_is_refused_if_values_that_occur_can_show_it() {
    a_protocol!(Smuggler, 2, |l| { length: Register<u32> = l.one("length", 0..=u32::MAX, 0) }, |t| {
        if t.id() == 0 {
            // A third thread adds a second length.
            (2..=t.count() as u32).rev().for_each(|k| t.write(length, 3000 / (k - 1)));
            t.halt()
        }
        let seen = Cell::new(0);
        t.wait_until(|| {
            seen.set(t.read(length));
            seen.get() != 0
        });
        t.read(length);
        assert_ne!(seen.get(), 3000);
    });
    assert_has(atomic::<Smuggler>().threads(3).check().unwrap_err(), "keeps hidden state");
    assert_panics_at(&atomic::<Smuggler>().threads(2), 3000);
}

#[test]
fn outcomes_take_wide_values_and_many_registers() {
    a_protocol!(Buffering, 2, |l| { x: Registers<u32> = l.array("x", 100, 0..=u32::MAX, |_| 7) }, |t| {
        t.store(x[99 * t.id()], 1 << 31, Release);
        t.outcome(t.load(x[99 - 99 * t.id()], Acquire));
        t.halt()
    });
    let mut outcomes = BTreeSet::from([vec![7, 1 << 31], vec![1 << 31, 7], vec![1 << 31, 1 << 31]]);
    assert_eq!(atomic::<Buffering>().outcomes().unwrap(), outcomes);
    outcomes.insert(vec![7, 7]);
    assert_eq!(atomic::<Buffering>().model(Model::Rust).outcomes().unwrap(), outcomes);
}

fn stress_under_rust<P: Protocol>(episodes: u64) -> Experiment {
    atomic::<P>().model(Model::Rust).seed(1).episodes(episodes)
}

#[test]
fn stress_takes_a_queue_of_64_slots() {
    let right = stress_under_rust::<Queue<64, 1, true>>(8).stress().unwrap();
    assert_eq!(right.verdict(Property::NoRace), Verdict::NotFound, "{right}");
    // A race that the machine saw, and the axioms did not, would have ended each episode early.
    assert!(right.effort.unwrap().operations >= 8 * 150);

    let wrong = stress_under_rust::<Queue<64, 1, false>>(8);
    assert_shown(&wrong, &wrong.stress().unwrap(), Property::NoRace);
}

/// Thread 0 sets some of 100 flags, and then the last. Thread 1 waits for that, and looks at another.
struct Flags<const RELEASES: bool>(Registers<bool>);

impl<const RELEASES: bool> Protocol for Flags<RELEASES> {
    const INFO: Info = Info::new("flags").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self(layout.array("flag", 100, .., |_| false))
    }

    fn round(&self, t: &impl Thread) {
        let Self(flags) = self;
        if t.id() == 0 {
            [0, 35, 70].into_iter().for_each(|k| t.store(flags[k], true, Relaxed));
            t.store(flags[99], true, if RELEASES { Release } else { Relaxed });
        } else {
            t.wait_until(|| t.load(flags[99], Acquire));
            assert!(t.load(flags[70], Relaxed));
        }
        t.halt()
    }
}

#[test]
fn stress_takes_100_atomic_registers() {
    let right = stress_under_rust::<Flags<true>>(40).stress().unwrap();
    assert_eq!(right.verdict(Property::NoPanic), Verdict::NotFound, "{right}");
    assert!(right.effort.unwrap().stale_reads > 0);

    let wrong = stress_under_rust::<Flags<false>>(40);
    let report = wrong.stress().unwrap();
    assert_shown(&wrong, &report, Property::NoPanic);

    // With the release, the machine itself forbids that run, before the axioms are asked.
    let trace = report.violation().unwrap().trace.as_ref().unwrap();
    let replayed = atomic::<Flags<true>>().replay(trace).unwrap();
    assert_has(replayed, "reads flag[70] and gets 0, which rust does not allow here");
}

#[test]
fn under_rust_a_check_takes_100_registers() {
    let verdict = |experiment: Experiment| {
        experiment.model(Model::Rust).check().unwrap().verdict(Property::NoPanic)
    };
    assert_eq!(verdict(atomic::<Flags<true>>()), Verdict::Holds);
    assert_eq!(verdict(atomic::<Flags<false>>()), Verdict::Violated);
}
