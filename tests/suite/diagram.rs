//! The diagram engine: that it agrees with the explicit one, when it is chosen, and its limits.

use std::time::Duration;

use nonatomic::algorithms::{Aravind, BurnsLynch, Dijkstra, Knuth, Token, Tournament};
use nonatomic::prelude::*;
use nonatomic::{Cut, Engine, Experiment, Kind, Property, Reduction, Report, Trace, Verdict};

use crate::common::{json, lock, rows, rows_of, run};

#[track_caller]
fn assert_traces_replay(experiment: &Experiment, report: &Report) {
    for finding in report.results.iter().filter(|it| it.verdict == Verdict::Violated) {
        let trace = Trace::from_json(&finding.trace.as_ref().unwrap().to_json()).unwrap();
        let replayed = experiment.replay(&trace).unwrap();
        assert_eq!(replayed.verdict(finding.property), Verdict::Violated, "{report}{replayed}");
    }
}

/// Returns the report of the diagram engine, with all reductions.
#[track_caller]
fn assert_engines_agree(experiment: &Experiment) -> Report {
    let plain = Reduction::ALL.iter().fold(experiment.clone(), |it, &off| it.without(off));
    let explicit = plain.clone().engine(Engine::Explicit).check().unwrap();
    let [unreduced, reduced] =
        [plain, experiment.clone()].map(|it| it.engine(Engine::Diagram).check().unwrap());
    let answers = |report: &Report| -> Vec<_> {
        report.results.iter().map(|it| (it.property, it.verdict, it.reason.clone())).collect()
    };
    for report in [&unreduced, &reduced] {
        assert_eq!((report.engine, explicit.engine), (Some(Engine::Diagram), None));
        assert_eq!(answers(report), answers(&explicit), "{report}{explicit}");
        assert_traces_replay(experiment, report);
    }
    // Without a verdict on reach, a search may end at a violation.
    if explicit.violation().is_none() || explicit.verdict(Property::Reach) != Verdict::Unknown {
        assert_eq!(unreduced.states, explicit.states, "{unreduced}{explicit}");
    }
    reduced
}

fn assert_rows_agree(threads: &str, count: usize) {
    let rows: Vec<_> = rows().into_iter().filter(|row| row.get("threads") == threads).collect();
    assert_eq!(rows.len(), count);
    for row in rows {
        let report = assert_engines_agree(&row.experiment());
        for finding in &report.results {
            let verdict = finding.verdict.name().trim_end_matches("-within-bound");
            assert_eq!(verdict, row.get(finding.property.name()), "{report}");
            let Some(trace) = &finding.trace else { continue };
            let fewest: usize =
                row.get(&format!("{}_fewest_ops", finding.property)).parse().unwrap();
            assert!(
                finding.maybe_longer && (fewest..=3 * fewest).contains(&trace.operations()),
                "{report}"
            );
        }
    }
}

#[test]
fn the_engines_agree_on_every_two_thread_row() {
    assert_rows_agree("2", 175);
}

#[test]
#[ignore = "slow; ci/verdicts.sh runs it"]
fn the_engines_agree_on_every_three_thread_row() {
    assert_rows_agree("3", 115);
}

#[test]
fn the_engines_agree_on_protocols() {
    let mut broken = 0;
    for row in rows_of(include_str!("../data/protocols.csv")) {
        if row.get("assertions").is_empty() {
            continue;
        }
        let mut experiment = Experiment::new(lock(row.get("protocol")))
            .threads(row.get("threads").parse().unwrap())
            .registers(row.get("registers").parse().unwrap());
        for (name, kind) in row.get("set").split_whitespace().filter_map(|it| it.split_once('=')) {
            experiment = experiment.set(name, kind.parse().unwrap());
        }
        let verdict = assert_engines_agree(&experiment).verdict(Property::NoPanic);
        assert_eq!(verdict.name(), row.get("assertions"));
        assert_engines_agree(&experiment.property(Property::Reach));
        broken += usize::from(verdict == Verdict::Violated);
    }
    assert!(broken >= 3, "{broken}");
}

#[test]
fn the_engines_agree_on_shared_sections_updates_and_races() {
    for (name, property, verdict) in [
        ("test-and-set", Property::Mutex, Verdict::Holds),
        ("ticket", Property::Mutex, Verdict::Holds),
        ("ticket-zeroing", Property::Mutex, Verdict::Violated),
        ("reader-writer", Property::Mutex, Verdict::Holds),
        ("reader-writer", Property::NoRace, Verdict::Holds),
        ("reader-writer-stale", Property::Mutex, Verdict::Violated),
        ("reader-writer-stale", Property::NoRace, Verdict::Violated),
    ] {
        let experiment = Experiment::new(lock(name)).threads(3);
        let report = assert_engines_agree(&experiment.property(property).property(Property::Reach));
        assert_eq!(report.verdict(property), verdict, "{report}");
    }
}

/// Thread 0 publishes a choice. The others wait for `WANTED`, and then insist that it is not 3.
struct Lottery<const WANTED: u8>(Register<u8>);

impl<const WANTED: u8> Protocol for Lottery<WANTED> {
    const INFO: Info = Info::new("lottery");

    fn new(layout: &mut Layout) -> Self {
        Self(layout.one("drawn", 0..5, 0))
    }

    fn round(&self, t: &impl Thread) {
        if t.id() == 0 {
            t.write(self.0, t.choose(0..4) as u8);
        } else {
            t.wait_until(|| t.read(self.0) == WANTED);
            assert_ne!(WANTED, 3);
        }
    }
}

#[test]
fn the_engines_agree_on_choices_and_on_a_round_that_never_ends() {
    let check = |experiment: Experiment| {
        assert_engines_agree(&experiment.threads(3).registers(Kind::Atomic))
    };
    let fine = check(Experiment::protocol::<Lottery<2>>());
    assert_eq!((fine.results[0].verdict, &fine.results[0].reason), (Verdict::Holds, &None));
    assert_eq!(
        check(Experiment::protocol::<Lottery<3>>()).verdict(Property::NoPanic),
        Verdict::Violated
    );
    let stalled = check(Experiment::protocol::<Lottery<4>>());
    assert!(stalled.to_string().contains("thread 1 never finishes a round"), "{stalled}");
    let doomed = check(Experiment::protocol::<Lottery<4>>().property(Property::Reach));
    assert_eq!(doomed.verdict(Property::Reach), Verdict::Violated);
}

/// Thread 0 fills a data cell and then raises a flag, or `EARLY` the other way round.
struct Handoff<const EARLY: bool, const INTERRUPTS: bool>(Register<bool>, Register<u8>);

impl<const EARLY: bool, const INTERRUPTS: bool> Protocol for Handoff<EARLY, INTERRUPTS> {
    const INFO: Info = Info::new("handoff");

    fn new(layout: &mut Layout) -> Self {
        if INTERRUPTS {
            layout.interrupt(0);
        }
        Self(layout.one("ready", .., false), layout.data("item", 0..2, 0))
    }

    fn round(&self, t: &impl Thread) {
        if t.id() == 0 {
            t.write(self.0, EARLY);
            t.write(self.1, 1);
            t.write(self.0, true);
            t.halt();
        }
        t.wait_until(|| t.read(self.0));
        t.read(self.1);
    }
}

#[test]
fn the_engines_agree_on_a_data_cell() {
    for (experiment, verdict) in [
        (Experiment::protocol::<Handoff<false, false>>(), Verdict::Holds),
        (Experiment::protocol::<Handoff<true, false>>(), Verdict::Violated),
    ] {
        let experiment = experiment.threads(3).registers(Kind::Atomic).property(Property::NoRace);
        assert_eq!(assert_engines_agree(&experiment).verdict(Property::NoRace), verdict);
    }
}

#[test]
fn interrupts_are_left_to_the_explicit_engine() {
    let experiment = Experiment::protocol::<Handoff<false, true>>().threads(5);
    assert_eq!(experiment.check().unwrap().engine, None);
    let error = experiment.engine(Engine::Diagram).check().unwrap_err();
    assert!(error.to_string().contains("with interrupts"), "{error}");
}

/// Draws until it has drawn a 0, with no access in between.
struct Gambler;

impl Protocol for Gambler {
    const INFO: Info = Info::new("gambler");

    fn new(_: &mut Layout) -> Self {
        Self
    }

    fn round(&self, t: &impl Thread) {
        t.wait_until(|| t.choose(0..3) == 0);
    }
}

#[test]
fn choices_in_a_row_do_not_multiply_within_a_leap() {
    let report = assert_engines_agree(&Experiment::protocol::<Gambler>().property(Property::Reach));
    assert_eq!((report.verdict(Property::Reach), report.states), (Verdict::Holds, Some(4)));
}

#[test]
fn many_threads_get_diagrams_unasked_and_few_do_not() {
    for (experiment, states) in [
        (Experiment::of::<BurnsLynch>().threads(8), 382_381_249),
        (Experiment::of::<Tournament>().threads(8).registers(Kind::Atomic), 261_619_712),
        (Experiment::of::<Dijkstra>().threads(4).registers(Kind::Regular), 304_344),
    ] {
        let report = experiment.check().unwrap();
        assert_eq!((report.engine, report.states), (Some(Engine::Diagram), Some(states)));
        assert!(!report.results.is_empty(), "{report}");
        assert!(report.results.iter().all(|it| it.verdict == Verdict::Holds), "{report}");
    }
    assert_eq!(Experiment::of::<Knuth>().threads(3).check().unwrap().engine, None);
}

#[test]
fn no_state_is_lost_or_added_where_a_level_only_counts_the_writers_of_a_register() {
    // All three threads can be writing the root's `turn` at once.
    let report = assert_engines_agree(&Experiment::of::<Tournament>().threads(3));
    assert_eq!(report.verdict(Property::Mutex), Verdict::Violated);
    assert_eq!(report.states, Some(7_940));
}

#[test]
fn without_reductions_burns_lynch_has_five_billion_states() {
    let plain = "check burns-lynch --threads 8 --without wide-writes,local-steps --json";
    let states = json(&plain.split(' ').collect::<Vec<_>>(), 0)["states"].as_u64().unwrap();
    assert_eq!((states + 50_000_000) / 100_000_000, 52);
}

/// Each thread keeps writing to a register of its own. If the first `STICKS`, it waits before that
/// for a value that thread 1 never writes.
struct Crowd<const STICKS: bool>(Registers<u8>);

impl<const STICKS: bool> Protocol for Crowd<STICKS> {
    const INFO: Info = Info::new("crowd");

    fn new(layout: &mut Layout) -> Self {
        Self(layout.per_thread_in("own", 0..=8, 0))
    }

    fn round(&self, t: &impl Thread) {
        if t.id() == 0 {
            t.wait_until(|| !STICKS || t.read(self.0[1]) == 8);
        }
        t.write(self.0[t.id()], t.choose(0..8) as u8);
    }
}

#[test]
fn more_states_than_a_u64_can_count_are_no_harm() {
    let crowd = Experiment::protocol::<Crowd<false>>().threads(20).registers(Kind::Atomic);
    let report = crowd.property(Property::Reach).check().unwrap();
    assert_eq!((report.states, report.verdict(Property::Reach)), (Some(u64::MAX), Verdict::Holds));
    assert!(report.to_string().contains("(at least 18,446,744,073,709,551,615 states"), "{report}");
}

#[test]
fn a_doomed_state_with_a_huge_future_has_a_short_trace_that_replays() {
    let crowd = Experiment::protocol::<Crowd<true>>().threads(12).registers(Kind::Atomic);
    let report = crowd.clone().property(Property::Reach).engine(Engine::Diagram).check().unwrap();
    assert_eq!(report.violation().unwrap().trace.as_ref().unwrap().operations(), 0, "{report}");
    assert_traces_replay(&crowd, &report);
}

#[test]
fn a_trace_is_called_the_shortest_only_if_it_is() {
    let (text, _) = run(&["check", "peterson", "--engine", "diagram"], 1);
    assert!(text.contains("in 8 operations, perhaps not the fewest"), "{text}");
    let report = Experiment::of::<Token>().threads(5).check().unwrap();
    assert_eq!(report.engine, Some(Engine::Diagram));
    assert!(report.to_string().contains("the fewest possible"), "{report}");
    let explicit = Experiment::of::<Token>().threads(5).engine(Engine::Explicit).check().unwrap();
    assert_eq!(report.results, explicit.results);
}

#[test]
fn liveness_is_left_to_the_explicit_engine() {
    let lock = Experiment::new(lock("test-and-set")).threads(5).all_properties();
    let report = lock.check().unwrap();
    assert_eq!(report.engine, Some(Engine::Diagram));
    assert_eq!(report.results, lock.engine(Engine::Explicit).check().unwrap().results);
}

#[test]
fn a_limit_gives_unknown() {
    let big = Experiment::of::<Aravind>().threads(6).engine(Engine::Diagram);
    for (experiment, cut) in [
        (big.clone().max_memory(20 << 20), Cut::Memory),
        (big.time(Duration::from_millis(300)), Cut::Time),
    ] {
        let report = experiment.check().unwrap();
        let is_cut =
            |it: &nonatomic::Finding| (it.verdict, it.cut) == (Verdict::Unknown, Some(cut));
        assert!(report.results.len() == 2 && report.results.iter().all(is_cut), "{report}");
    }
}

#[test]
fn what_diagrams_cannot_do_is_refused_with_the_reason() {
    for (command, reason) in [
        ("check dekker --property all", "cannot decide deadlock-freedom"),
        ("check peterson --model tso", "cannot search under tso"),
        ("check plain --property provides-safe", "cannot decide provides-safe"),
        ("table dekker --all", "cannot decide deadlock-freedom"),
    ] {
        let words: Vec<&str> = command.split(' ').chain(["--engine", "diagram"]).collect();
        let (_, error) = run(&words, 2);
        assert!(error.contains(reason) && error.contains("leave `--engine` out"), "{error}");
    }
    let table = json(&["table", "dekker", "--engine", "diagram", "--json"], 0);
    assert_eq!(table["rows"][0]["engine"], "diagram");
}
