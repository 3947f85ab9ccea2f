//! The checker's settings and limits, and the parts of the lock API that no built-in lock uses.

use std::time::Duration;

use nonatomic::algorithms::{
    Aravind, AttiyaWelchAlt, Bakery, Dekker, Dijkstra, Hyman, Lamport3Bit, Peterson, SzymanskiFlag,
    Token,
};
use nonatomic::prelude::*;
use nonatomic::{Cut, Engine, Experiment, Kind, Property, Reduction, Verdict};

fn plain(experiment: Experiment) -> Experiment {
    Reduction::ALL.iter().fold(experiment, |it, reduction| it.without(*reduction))
}

#[test]
fn peterson_needs_only_turn_to_be_strong() {
    Experiment::of::<Peterson>().set("turn", Kind::Atomic).assert_check();
    let report = Experiment::of::<Peterson>()
        .registers(Kind::Atomic)
        .set("turn", Kind::Regular)
        .check()
        .unwrap();
    assert_eq!(report.verdict(Property::Mutex), Verdict::Violated);
}

#[test]
fn state_counts_equal_those_of_a_separate_checker() {
    let states = |experiment: Experiment| {
        experiment.property(Property::Mutex).check().unwrap().states.unwrap()
    };
    let unreduced = |experiment: Experiment| {
        states(experiment.without(Reduction::WideWrites).without(Reduction::LocalSteps))
    };
    assert_eq!(unreduced(Experiment::of::<Peterson>().registers(Kind::Atomic)), 68);
    assert_eq!(unreduced(Experiment::of::<Dekker>()), 266);
    assert_eq!(unreduced(Experiment::of::<Dijkstra>().threads(3)), 33_592);
    assert!(states(Experiment::of::<Dijkstra>().threads(3)) < 33_592 / 4);
}

#[test]
fn results_do_not_depend_on_jobs() {
    for experiment in [
        Experiment::of::<SzymanskiFlag>().threads(4),
        Experiment::of::<Dijkstra>().threads(3).all_properties(),
    ] {
        let run = |jobs: usize| {
            experiment
                .clone()
                .jobs(jobs)
                .check()
                .map(|report| (report.states, report.results))
                .unwrap()
        };
        assert_eq!(run(1), run(5));
    }
}

#[test]
fn a_limit_gives_unknown_and_says_how_far_it_got() {
    let big = Experiment::of::<Aravind>().threads(5).all_properties();
    for (experiment, cut) in [
        (big.clone().max_memory(24 << 20), Cut::Memory),
        (big.time(Duration::from_millis(50)), Cut::Time),
    ] {
        let report = experiment.check().unwrap();
        assert_eq!(report.results.len(), 4);
        assert!(
            report.is_cut()
                && report
                    .results
                    .iter()
                    .all(|it| it.verdict == Verdict::Unknown && it.cut == Some(cut)),
            "{report}"
        );
    }
}

#[test]
fn mutex_is_still_decided_when_reach_does_not_fit() {
    // For reach, writes to `k` are not widened, which leaves more states.
    let dijkstra = Experiment::of::<Dijkstra>().threads(4).engine(Engine::Explicit).jobs(1);
    let mut reports = (8..40).map(|it| dijkstra.clone().max_memory(it << 18).check().unwrap());
    let report = reports.find(|it| it.verdict(Property::Mutex) == Verdict::Holds).unwrap();
    assert_eq!(report.finding(Property::Reach).unwrap().cut, Some(Cut::Memory), "{report}");
}

#[test]
fn reach_needs_no_more_memory_than_the_states() {
    plain(Experiment::of::<Lamport3Bit>().threads(3).max_memory(28 << 20)).assert_check();
}

#[test]
fn states_wider_than_a_word_are_searched() {
    for threads in [24, 64] {
        let report = Experiment::of::<Token>()
            .threads(threads)
            .registers(Kind::Atomic)
            .property(Property::Mutex)
            .max_memory(16 << 20)
            .check()
            .unwrap();
        assert_ne!(report.verdict(Property::Mutex), Verdict::Holds);
    }
    let report =
        Experiment::of::<Padded<Hyman>>().registers(Kind::Atomic).all_properties().check().unwrap();
    let verdicts: Vec<Verdict> = report.results.iter().map(|finding| finding.verdict).collect();
    assert_eq!(verdicts, [Verdict::Violated, Verdict::Holds, Verdict::Holds, Verdict::Violated]);
}

/// Declares many registers before those of `A`, and sets and clears them in every exit.
struct Padded<A>(Registers<bool>, A);

impl<A: Algorithm> Algorithm for Padded<A> {
    const INFO: Info = A::INFO;

    fn new(layout: &mut Layout) -> Self {
        Self(layout.array("pad", 150, .., |_| false), layout.inner("inner"))
    }
    fn lock(&self, t: &impl Thread) {
        self.1.lock(t);
    }
    fn unlock(&self, t: &impl Thread) {
        self.1.unlock(t);
        for &pad in self.0.iter().skip(t.id()).step_by(2) {
            t.write(pad, true);
            t.write(pad, false);
        }
    }
}

#[test]
fn counters_and_rounds_give_a_bounded_verdict() {
    let states = |cap: u32| {
        let report = Experiment::of::<Bakery>().counter_cap(cap).all_properties().check().unwrap();
        assert_eq!(
            (report.verdict(Property::Mutex), report.verdict(Property::Reach)),
            (Verdict::HoldsWithinBound, Verdict::Unknown)
        );
        report.states.unwrap()
    };
    assert!(states(3) < states(6));
    let weak = Experiment::of::<AttiyaWelchAlt>().registers(Kind::Weak);
    assert_eq!(
        weak.clone().rounds(1).check().unwrap().verdict(Property::Mutex),
        Verdict::HoldsWithinBound
    );
    assert_eq!(weak.check().unwrap().verdict(Property::Mutex), Verdict::Violated);
}

/// Peterson's lock, but every third round a thread skips it.
struct Forgetful {
    inner: Peterson,
    round: Private<i8>,
}

impl Algorithm for Forgetful {
    const INFO: Info = Peterson::INFO;

    fn new(layout: &mut Layout) -> Self {
        Self { inner: Peterson::new(layout), round: layout.private("round", -1..=1, -1) }
    }
    fn lock(&self, t: &impl Thread) {
        if t.get(self.round) < 1 {
            self.inner.lock(t);
        }
    }
    fn unlock(&self, t: &impl Thread) {
        self.inner.unlock(t);
        t.set(self.round, (t.get(self.round) + 2) % 3 - 1);
    }
}

#[test]
fn private_registers_are_part_of_the_state() {
    let experiment =
        Experiment::of::<Forgetful>().registers(Kind::Atomic).property(Property::Mutex);
    assert_eq!(
        experiment.clone().rounds(2).check().unwrap().verdict(Property::Mutex),
        Verdict::HoldsWithinBound
    );
    let report = experiment.check().unwrap();
    // Two rounds of five operations, and the other thread's entry of four.
    assert_eq!(report.violation().unwrap().trace.as_ref().unwrap().operations(), 14);
}

#[test]
fn weakest_finds_every_minimal_assignment() {
    let rows = |experiment: Experiment| -> Vec<Vec<Kind>> {
        let weakest = experiment.weakest().unwrap();
        assert!(!weakest.unfinished);
        weakest.assignments.iter().map(|kinds| kinds.values().copied().collect()).collect()
    };
    let peterson = rows(Experiment::of::<Peterson>().property(Property::Mutex));
    assert_eq!(peterson, [[Kind::Safe, Kind::WriteOrder], [Kind::Weak, Kind::WriteOrder]]);
    assert!(rows(Experiment::of::<Hyman>()).is_empty());

    for property in [Property::Reach, Property::StarvationFreedom] {
        let experiment = Experiment::of::<AttiyaWelchAlt>().property(property);
        let pairs =
            Kind::ALL.iter().flat_map(|&flag| Kind::ALL.iter().map(move |&turn| vec![flag, turn]));
        let holds = |kinds: &Vec<Kind>| {
            experiment
                .clone()
                .set("flag", kinds[0])
                .set("turn", kinds[1])
                .check()
                .unwrap()
                .violation()
                .is_none()
        };
        let holding: Vec<Vec<Kind>> = pairs.filter(holds).collect();
        let above = |one: &Vec<Kind>, other: &Vec<Kind>| {
            one != other && one.iter().zip(other).all(|(a, b)| a.is_at_least(*b))
        };
        let minimal: Vec<&Vec<Kind>> =
            holding.iter().filter(|one| !holding.iter().any(|other| above(one, other))).collect();
        let found = rows(experiment);
        assert!(
            !found.is_empty()
                && found.len() == minimal.len()
                && minimal.iter().all(|it| found.contains(it)),
            "{found:?}"
        );
    }
}

/// A thread gets in only by reading a value that nobody writes.
struct NeedsFlicker(Register<u8>);

impl Algorithm for NeedsFlicker {
    const INFO: Info = Info::new("needs-flicker");

    fn new(layout: &mut Layout) -> Self {
        Self(layout.one("x", 0..2, 0))
    }
    fn lock(&self, t: &impl Thread) {
        t.wait_until(|| {
            t.write(self.0, 0);
            t.read(self.0) == 1
        });
    }
    fn unlock(&self, _: &impl Thread) {}
}

#[test]
fn weakest_does_not_take_reach_to_be_monotone() {
    let experiment = Experiment::of::<NeedsFlicker>().property(Property::Reach);
    assert_eq!(
        experiment.clone().registers(Kind::Atomic).check().unwrap().verdict(Property::Reach),
        Verdict::Violated
    );
    let weakest = experiment.weakest().unwrap();
    assert_eq!((weakest.assignments.len(), weakest.assignments[0]["x"]), (1, Kind::Safe));
}

#[test]
fn a_failing_assertion_shows_the_timeline_and_saves_a_trace_that_replays() {
    let failure =
        std::panic::catch_unwind(|| Experiment::of::<Peterson>().assert_check()).unwrap_err();
    let message = failure.downcast_ref::<String>().unwrap();
    assert!(message.contains("IN CRITICAL SECTION"), "{message}");
    let path = message.split('"').nth(1).unwrap();
    Experiment::of::<Peterson>().set("turn", Kind::Atomic).assert_fixed(path);
    assert!(std::panic::catch_unwind(|| Experiment::of::<Peterson>().assert_fixed(path)).is_err());
    assert!(
        std::panic::catch_unwind(|| Experiment::of::<Dekker>().time(Duration::ZERO).assert_check())
            .is_err()
    );
}
