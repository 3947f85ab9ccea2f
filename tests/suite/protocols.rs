//! The protocols and constructions of the catalogue against `data/protocols.csv`, in every engine.

use std::time::Duration;

use nonatomic::{Experiment, Hardware, Kind, Mode, Property, Report, Trace, Verdict};

use crate::common::{Row, lock, rows_of};
use crate::real_threads;

fn rows(column: &str) -> Vec<Row> {
    let all = rows_of(include_str!("../data/protocols.csv"));
    assert_eq!(all.len(), 67);
    all.into_iter().filter(|row| !row.get(column).is_empty()).collect()
}

fn experiment(row: &Row) -> Experiment {
    let experiment = Experiment::new(lock(row.get("protocol")))
        .threads(row.get("threads").parse().unwrap())
        .registers(row.get("registers").parse().unwrap());
    let sets = row.get("set").split_whitespace().map(|set| set.split_once('=').unwrap());
    sets.fold(experiment, |it, (name, kind)| it.set(name, kind.parse().unwrap()))
}

#[track_caller]
fn assert_replays(report: &Report) {
    let trace = report.violation().unwrap().trace.as_ref().unwrap();
    let stored = Trace::from_json(&trace.to_json()).unwrap();
    assert_eq!(&stored, trace);
    let replayed = Experiment::new(lock(&report.lock)).replay(&stored).unwrap();
    assert_eq!(replayed.verdict(trace.property), Verdict::Violated, "{replayed}");
}

#[test]
fn each_construction_provides_its_kind() {
    for row in rows("provides") {
        let report = experiment(&row).provides().unwrap();
        assert_eq!(report.provides(), Some(row.get("provides")), "{report}");
        assert_eq!(report.violation().is_some(), row.get("provides") != "atomic");
        report.violation().inspect(|_| assert_replays(&report));
        let plain = experiment(&row).check().unwrap();
        assert!(plain.violation().is_none() && !plain.is_cut(), "{plain}");
    }
}

#[test]
fn each_protocol_keeps_or_breaks_its_assertions() {
    for row in rows("assertions") {
        for experiment in [experiment(&row), experiment(&row).property(Property::NoPanic)] {
            let report = experiment.check().unwrap();
            assert_eq!(report.results.len(), 1, "{report}");
            assert_eq!(report.verdict(Property::NoPanic).name(), row.get("assertions"), "{report}");
            report.violation().inspect(|_| assert_replays(&report));
        }
    }
}

#[test]
fn stress_finds_each_broken_assertion_and_no_other() {
    for row in rows("assertions") {
        for &mode in Mode::ALL {
            let stress = experiment(&row).mode(mode).seed(1);
            if row.get("assertions") == "violated" {
                let report = stress.time(Duration::from_secs(300)).stress().unwrap();
                assert_eq!(report.verdict(Property::NoPanic), Verdict::Violated, "{report}");
                assert_replays(&report);
            } else {
                let report = stress.episodes(200).stress().unwrap();
                assert_eq!(report.verdict(Property::NoPanic), Verdict::NotFound, "{report}");
            }
        }
    }
}

#[test]
fn real_threads_find_each_broken_assertion_and_no_other() {
    for row in rows("assertions") {
        if row.get("assertions") == "violated" {
            let report = real_threads::find_violation(&experiment(&row));
            assert_eq!(report.verdict(Property::NoPanic), Verdict::Violated, "{report}");
            assert_replays(&report);
        } else {
            real_threads::assert_overlap_is_harmless(&experiment(&row));
        }
    }
}

#[test]
fn real_threads_watch_a_construction() {
    let stress = |property| Experiment::new(lock("on-change")).property(property);
    assert_replays(&real_threads::find_violation(&stress(Property::ProvidesAtomic)));
    real_threads::assert_overlap_is_harmless(&stress(Property::ProvidesRegular));
}

#[test]
fn stress_watches_a_construction() {
    for &mode in Mode::ALL {
        let stress =
            |property| Experiment::new(lock("on-change")).mode(mode).seed(1).property(property);
        let report =
            stress(Property::ProvidesAtomic).time(Duration::from_secs(300)).stress().unwrap();
        assert_replays(&report);
        let report = stress(Property::ProvidesRegular).episodes(100).stress().unwrap();
        assert_eq!(report.verdict(Property::ProvidesRegular), Verdict::NotFound, "{report}");
    }
}

#[test]
fn loom_agrees_with_the_checker_on_two_rounds() {
    let named = |row: &Row| {
        ["mailbox", "mailbox-once", "ring", "ring-early", "plain", "on-change"]
            .contains(&row.get("protocol"))
    };
    for row in rows("protocol").into_iter().filter(named) {
        let property = if row.get("provides").is_empty() {
            Property::NoPanic
        } else {
            Property::ProvidesAtomic
        };
        let bounded = experiment(&row).rounds(2).property(property);
        let loom = bounded.loom().unwrap();
        let check = bounded.check().unwrap();
        assert_eq!(loom.verdict(property), check.verdict(property), "{loom}{check}");
        assert_ne!(loom.verdict(property), Verdict::Unknown, "{loom}");
    }
}

#[test]
fn right_protocols_run_on_real_atomics() {
    for name in [
        "ring",
        "ring-counts",
        "ring-acqrel",
        "mailbox-once",
        "hi-lo-hi",
        "four-slot",
        "reader-writer",
        "ticket",
    ] {
        let report = Experiment::new(lock(name)).episodes(4).stress_on(Hardware::Native).unwrap();
        assert!(report.results.iter().any(|it| it.verdict == Verdict::NotFound), "{report}");
        assert!(report.violation().is_none(), "{report}");
    }
}

#[test]
fn weakest_says_which_bits_of_the_four_slot_must_be_atomic() {
    let weakest = Experiment::new(lock("four-slot")).weakest().unwrap();
    assert_eq!(weakest.properties, [Property::ProvidesAtomic]);
    assert!(!weakest.assignments.is_empty());
    for kinds in &weakest.assignments {
        assert_eq!([kinds["latest"], kinds["reading"], kinds["slot"]], [Kind::Atomic; 3]);
        assert!(!kinds["data"].is_at_least(Kind::Regular), "{weakest}");
    }
    let ring = Experiment::new(lock("ring")).weakest().unwrap();
    assert_eq!(
        ring.assignments[0].values().collect::<Vec<_>>(),
        [&Kind::Atomic, &Kind::Atomic, &Kind::Safe]
    );
}

#[test]
fn locks_with_read_modify_writes_get_all_their_verdicts() {
    use Verdict::{Holds, Violated};
    let properties =
        [Property::Mutex, Property::Reach, Property::DeadlockFreedom, Property::StarvationFreedom];
    let expected = [
        ("test-and-set", &[Holds, Holds, Holds, Violated][..]),
        ("ticket", &[Holds; 4]),
        ("reader-writer", &[Holds, Holds, Holds, Violated]),
        ("ticket-zeroing", &[Violated]),
        ("reader-writer-stale", &[Violated]),
    ];
    for (name, verdicts) in expected {
        for threads in [2, 3] {
            let experiment = Experiment::new(lock(name)).threads(threads);
            let report = experiment.clone().all_properties().check().unwrap();
            for (&property, &verdict) in properties.iter().zip(verdicts) {
                assert_eq!(report.verdict(property), verdict, "{report}");
            }
            assert_eq!(report.registers[0], Kind::Atomic, "{report}");
            assert!(report.notes[0].contains("read-modify-write"), "{report}");
            if verdicts[0] == Violated {
                assert_replays(&report);
                assert_replays(&real_threads::find_violation(&experiment));
            } else {
                assert!(experiment.seed(1).episodes(50).stress().unwrap().violation().is_none());
            }
        }
    }
}
