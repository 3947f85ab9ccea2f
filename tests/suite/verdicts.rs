//! The checker against `data/verdicts.csv`, which holds Table 1 of Spronck and Luttik (2023) and
//! the verdicts that are expected on the other rows.

use nonatomic::{Blocking, Property, Report, Trace, Verdict};

use crate::common::{self, Row, rows};

const PROPERTIES: [(Property, &str); 4] = [
    (Property::Mutex, "mutex"),
    (Property::Reach, "reach"),
    (Property::DeadlockFreedom, "deadlock_freedom"),
    (Property::StarvationFreedom, "starvation_freedom"),
];

fn assert_traces_replay(row: &Row, report: &Report) {
    for trace in report.results.iter().filter_map(|finding| finding.trace.as_ref()) {
        let stored = Trace::from_json(&trace.to_json()).unwrap();
        assert_eq!(&stored, trace);
        let replayed = row.experiment().replay(&stored).unwrap();
        assert_eq!(replayed.verdict(trace.property), Verdict::Violated, "{replayed}");
    }
}

fn assert_matches(row: &Row, properties: &[(Property, &str)]) {
    let experiment =
        properties.iter().fold(row.experiment(), |it, (property, _)| it.property(*property));
    let report = experiment.check().unwrap();
    for &(property, column) in properties {
        let expected = match (row.get(column), report.counter_cap) {
            ("holds", Some(_)) => Verdict::HoldsWithinBound,
            ("", _) => Verdict::Unknown,
            (verdict, _) => verdict.parse().unwrap(),
        };
        assert_eq!(report.verdict(property), expected, "{property} of {report}");
        if matches!(property, Property::Mutex | Property::Reach) {
            let trace = report.finding(property).unwrap().trace.as_ref();
            let length = trace.map(|trace| trace.operations().to_string()).unwrap_or_default();
            assert_eq!(length, row.get(&format!("{column}_fewest_ops")), "{property} of {report}");
        }
    }
    assert!(!report.is_cut());
    assert_traces_replay(row, &report);
}

fn assert_blocking_matches(row: &Row) {
    if row.get("registers") != "atomic" || row.get("deadlock_freedom").is_empty() {
        return;
    }
    for (level, &blocking) in Blocking::ALL.iter().enumerate() {
        let experiment = row.experiment().blocking(blocking);
        let report =
            experiment.property(PROPERTIES[2].0).property(PROPERTIES[3].0).check().unwrap();
        for (property, column) in &PROPERTIES[2..] {
            let up_to = Blocking::ALL
                .iter()
                .position(|it| it.name() == row.get(&format!("{column}_up_to")));
            let expected = if Some(level) <= up_to { Verdict::Holds } else { Verdict::Violated };
            assert_eq!(report.verdict(*property), expected, "{property} of {report}");
        }
        assert_traces_replay(row, &report);
    }
}

fn assert_all_columns(threads: &str, count: usize) {
    let rows: Vec<Row> = rows().into_iter().filter(|row| row.get("threads") == threads).collect();
    assert_eq!(rows.len(), count);
    for row in &rows {
        assert_matches(row, &PROPERTIES);
        // Alone, mutex is decided by a search with wider writes.
        assert_matches(row, &PROPERTIES[..1]);
        assert_blocking_matches(row);
    }
}

#[test]
fn the_papers_table_and_its_variants() {
    let variant = ["-reread", "-last", "-semaphore"];
    let wanted = |row: &Row| {
        row.get("in_paper_table") == "yes"
            || variant.iter().any(|it| row.get("lock").ends_with(it))
                && ["safe", "regular", "atomic"].contains(&row.get("registers"))
                && (row.get("threads") == "2" || !row.get("lock").ends_with("-reread"))
    };
    let rows: Vec<Row> = rows().into_iter().filter(wanted).collect();
    assert_eq!(rows.len(), 33 + 21);
    rows.iter().for_each(|row| assert_matches(row, &PROPERTIES[..2]));
}

#[test]
fn every_two_thread_row() {
    assert_all_columns("2", 175);
}

#[test]
#[ignore = "slow; ci/verdicts.sh runs it"]
fn every_three_thread_row() {
    assert_all_columns("3", 115);
}

#[test]
fn the_locks_marked_wrong_are_those_that_fail_on_atomic_registers() {
    let list = common::json(&["list", "--json"], 0);
    let mut locks = list["locks"].as_array().unwrap().clone();
    locks.retain(|lock| rows().iter().any(|row| lock["name"] == row.get("lock")));
    assert_eq!(locks.len(), 35);
    for lock in locks {
        let atomic = rows()
            .into_iter()
            .filter(|row| lock["name"] == row.get("lock") && row.get("registers") == "atomic");
        let fails: Vec<bool> = atomic
            .map(|row| PROPERTIES[..3].iter().any(|it| row.get(it.1) == "violated"))
            .collect();
        assert!(!fails.is_empty());
        assert_eq!(fails.contains(&true), lock["wrong"].is_string(), "{lock}");
    }
}
