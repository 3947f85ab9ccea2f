//! Stress finds what is there, only that, and in a trace that can be read.

use nonatomic::prelude::*;
use nonatomic::{
    Cut, Experiment, Kind, Mode, Oddity, Property, Report, Trace, Verdict, algorithms,
};

use crate::common;
use crate::real_threads::{self, PATIENCE};

fn hunt(experiment: &Experiment, property: Property) -> Trace {
    let report = experiment.clone().property(property).time(PATIENCE).stress().unwrap();
    confirmed_trace(experiment, &report, property)
}

fn hunt_on_real_threads(experiment: &Experiment) -> Trace {
    let report = real_threads::find_violation(&experiment.clone().property(Property::Mutex));
    confirmed_trace(experiment, &report, Property::Mutex)
}

fn confirmed_trace(experiment: &Experiment, report: &Report, property: Property) -> Trace {
    let trace =
        report.finding(property).unwrap().trace.clone().unwrap_or_else(|| panic!("{report}"));
    assert_eq!(experiment.replay(&trace).unwrap().verdict(property), Verdict::Violated);
    // The judge of histories works from the definitions, with none of the engine's steps.
    let judgement = common::judge(&trace.to_json());
    assert_eq!(judgement.allows(trace.registers[0]), Some(true), "{trace}");
    trace
}

#[test]
fn every_violation_of_the_table_is_found_and_shrunk_to_twice_the_shortest() {
    let mut found = 0;
    for row in common::rows().iter().filter(|row| row.get("in_paper_table") == "yes") {
        for property in [Property::Mutex, Property::Reach] {
            let Ok(shortest) = row.get(&format!("{property}_fewest_ops")).parse::<usize>() else {
                continue;
            };
            let trace = hunt(&row.experiment().mode(Mode::Controlled).seed(1), property);
            assert!((shortest..=2 * shortest).contains(&trace.operations()), "{trace}");
            found += 1;
        }
    }
    assert_eq!(found, 13);
}

#[test]
fn real_threads_find_the_textbook_bugs_on_atomic_registers() {
    for name in ["hyman", "token", "bakery-no-choosing"] {
        hunt_on_real_threads(&Experiment::new(common::lock(name)).registers(Kind::Atomic));
    }
}

#[test]
fn real_threads_find_petersons_bug_even_on_one_core() {
    let core = core_affinity::get_core_ids().unwrap()[0].id;
    hunt_on_real_threads(&Experiment::of::<algorithms::Peterson>().cores([core]));
}

#[test]
fn one_long_free_run_finds_petersons_bug_however_busy_the_cores_are() {
    hunt(&Experiment::of::<algorithms::Peterson>().seed(1), Property::Mutex);
}

#[test]
fn cells_that_hold_raise_no_alarm() {
    let holds = |row: &&common::Row| {
        row.get("in_paper_table") == "yes"
            && row.get("mutex") == "holds"
            && row.get("reach") == "holds"
    };
    let rows = common::rows();
    let holding: Vec<&common::Row> = rows.iter().filter(holds).collect();
    assert_eq!(holding.len(), 21);
    for row in holding {
        row.experiment().mode(Mode::Controlled).seed(1).episodes(100).assert_stress();
        row.experiment().seed(1).episodes(4).assert_stress();
        real_threads::assert_overlap_is_harmless(&row.experiment());
    }
}

#[test]
fn many_threads_raise_no_alarm() {
    let bakery = Experiment::of::<algorithms::Bakery>().threads(8).seed(1);
    bakery.clone().episodes(3).assert_stress();
    real_threads::assert_overlap_is_harmless(&bakery);
    let report = bakery.mode(Mode::Controlled).episodes(50).stress().unwrap();
    assert_eq!(report.results.len(), 1, "reach does not apply");
    assert_eq!(report.verdict(Property::Mutex), Verdict::NotFound);
    assert!(report.effort.unwrap().flickered_reads > 0);
    let crowd = Experiment::of::<algorithms::BurnsLynch>().threads(64);
    crowd.clone().seed(1).episodes(1).assert_stress();
    real_threads::assert_overlap_is_harmless(&crowd);
}

#[test]
fn a_trace_of_eight_threads_is_shrunk() {
    for (name, shortest) in [("szymanski-flag", 39), ("bakery-no-choosing", 32), ("token", 4)] {
        let experiment =
            Experiment::new(common::lock(name)).threads(8).mode(Mode::Controlled).seed(1);
        let trace = hunt(&experiment, Property::Mutex);
        assert!(trace.operations() <= 2 * shortest, "{trace}");
    }
}

#[test]
fn a_thread_that_halts_among_many_is_confirmed_and_shrunk() {
    let experiment =
        Experiment::of::<algorithms::Lamport3BitReread>().threads(6).mode(Mode::Controlled).seed(1);
    let trace = hunt(&experiment, Property::Reach);
    assert!(
        trace.operations() <= 100 && trace.conclusion.concat().contains("has halted"),
        "{trace}"
    );
}

#[test]
fn one_seed_gives_one_trace() {
    let run = |seed: u64| {
        let report = Experiment::of::<algorithms::SzymanskiBits>()
            .threads(3)
            .mode(Mode::Controlled)
            .seed(seed)
            .episodes(10_000)
            .stress()
            .unwrap();
        (report.results, report.effort.unwrap().operations)
    };
    assert_eq!(run(5), run(5));
    assert_ne!(run(5).1, run(6).1);
}

/// Thread 0 goes in after its writes. Thread 1 goes in only on seeing oddity number `N`.
struct Witness<const N: u8> {
    x: Register<u8>,
    done: Register<bool>,
    used: Private<bool>,
}

const NEVER_WRITTEN: u8 = 0;
const NEW_THEN_OLD: u8 = 1;
const GARBAGE: u8 = 2;
const UNSETTLED: u8 = 3;

impl<const N: u8> Algorithm for Witness<N> {
    const INFO: Info = Info::new("witness").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self {
            x: layout.one("x", 0..4, 0),
            done: layout.one("done", .., false),
            used: layout.private("used", .., false),
        }
    }

    fn lock(&self, t: &impl Thread) {
        if t.id() == 0 {
            if !t.get(self.used) {
                t.write(self.x, 1);
                t.write(self.done, true);
            }
            return t.set(self.used, true);
        }
        if N >= GARBAGE {
            t.write(self.x, 2);
            t.wait_until(|| t.read(self.done));
        }
        t.wait_until(|| match (N, t.read(self.x)) {
            (NEW_THEN_OLD, first) => first == 1 && t.read(self.x) == 0,
            (UNSETTLED, first) => first != t.read(self.x),
            (_, first) => first == 3,
        });
    }

    fn unlock(&self, _: &impl Thread) {}
}

fn assert_occurs<const N: u8>(oddity: Oddity, kinds: &[Kind]) {
    for &kind in Kind::ALL {
        let experiment = Experiment::of::<Witness<N>>().registers(kind).seed(1);
        if !kinds.contains(&kind) {
            experiment.clone().property(Property::Mutex).episodes(10).assert_stress();
            real_threads::assert_overlap_is_harmless(&experiment.clone().property(Property::Mutex));
            experiment
                .property(Property::Mutex)
                .mode(Mode::Controlled)
                .episodes(500)
                .assert_stress();
            continue;
        }
        let controlled = experiment.clone().mode(Mode::Controlled);
        for trace in [hunt(&controlled, Property::Mutex), hunt_on_real_threads(&experiment)] {
            assert!(trace.events.iter().any(|event| event.oddity == Some(oddity)), "{trace}");
        }
    }
}

#[test]
fn a_safe_read_returns_a_value_that_nobody_wrote() {
    assert_occurs::<NEVER_WRITTEN>(Oddity::Flicker, &[Kind::Safe]);
}

#[test]
fn reads_return_the_new_value_and_then_the_old_unless_atomic() {
    assert_occurs::<NEW_THEN_OLD>(
        Oddity::Stale,
        &[Kind::Safe, Kind::Weak, Kind::Regular, Kind::WriteOrder],
    );
}

#[test]
fn overlapping_safe_writes_leave_garbage() {
    assert_occurs::<GARBAGE>(Oddity::Garbage, &[Kind::Safe]);
}

#[test]
fn overlapping_weak_writes_leave_both_values() {
    assert_occurs::<UNSETTLED>(Oddity::Stale, &[Kind::Weak]);
}

/// Thread 0 waits for ever, while the others go on changing a large state.
struct Endless {
    never: Register<bool>,
    noise: Registers<u8>,
}

impl Algorithm for Endless {
    const INFO: Info = Info::new("endless");

    fn new(layout: &mut Layout) -> Self {
        Self {
            never: layout.one("never", .., false),
            noise: layout.per_thread_in("noise", 0..16, 0),
        }
    }

    fn lock(&self, t: &impl Thread) {
        let own = self.noise[t.id()];
        if t.id() == 0 {
            t.wait_until(|| t.read(self.never))
        } else {
            t.write(own, (t.read(own) + 1) % 16)
        }
    }

    fn unlock(&self, _: &impl Thread) {}
}

#[test]
fn a_stall_is_a_violation_only_if_the_checker_confirms_it() {
    let endless = Experiment::of::<Endless>().mode(Mode::Controlled).seed(1);
    let report = endless.clone().property(Property::Reach).episodes(10).stress().unwrap();
    let trace = report.violation().unwrap().trace.as_ref().unwrap();
    assert_eq!((trace.stuck[0].thread, trace.stuck[0].waiting_on["never"]), (0, 0));
    assert_eq!(trace.operations(), 0);

    let report = endless.threads(8).property(Property::Reach).episodes(4).stress().unwrap();
    let finding = report.finding(Property::Reach).unwrap();
    assert_eq!((finding.verdict, finding.cut), (Verdict::Unknown, Some(Cut::Size)), "{report}");
    assert!(finding.reason.as_ref().unwrap().contains("suspected stall: thread 0"));
}

#[test]
fn stress_says_that_it_cannot_decide_liveness() {
    let report = Experiment::of::<algorithms::Dekker>()
        .property(Property::StarvationFreedom)
        .stress()
        .unwrap();
    assert_eq!(report.verdict(Property::StarvationFreedom), Verdict::Unknown);
}
