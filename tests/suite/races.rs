//! A data race names both of its accesses, in the JSON and as rows of the timeline.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, Model, Property, Report, Trace};
use serde_json::{Value, json};

use crate::common::{self, assert_has};

fn race_of(experiment: Experiment, model: Model) -> Trace {
    let experiment = experiment.registers(Kind::Atomic).model(model).property(Property::NoRace);
    race_in(&experiment.check().unwrap())
}

fn race_in(report: &Report) -> Trace {
    report.finding(Property::NoRace).unwrap().trace.clone().unwrap()
}

/// The line and the text of each row that is marked.
fn marked_rows(trace: &Trace) -> Vec<String> {
    let text = trace.to_string();
    let rows = text.lines().filter_map(|row| row.split_once("DATA RACE"));
    let rows = rows.map(|(row, _)| row.replace('│', ""));
    rows.map(|row| row.split_whitespace().collect::<Vec<&str>>().join(" ")).collect()
}

const BARE: u32 = line!();
a_protocol!(Bare, 2, |layout| { d: Register<u8> = layout.data("d", 0..2, 0) }, |t| {
    if t.id() == 0 {
        t.write(d, 1);
    } else {
        t.read(d);
    }
});

/// The race in which thread 0 gets as far as the `event` of its write, and thread 1 then begins.
fn bare_race_after(event: &str, model: Model) -> Trace {
    let trace = json!({
        "format": 2, "lock": "Bare", "threads": 2, "registers": {"d": "atomic"}, "model": model,
        "property": "no-race",
        "events": [
            {"thread": 0, "event": "round"},
            {"thread": 0, "event": event, "register": "d", "value": 1},
            {"thread": 1, "event": "round"},
        ],
    });
    let trace = Trace::from_json(&trace.to_string()).unwrap();
    race_in(&Experiment::protocol::<Bare>().replay(&trace).unwrap())
}

#[test]
fn the_first_access_may_be_ahead_under_way_or_over() {
    let cases = [
        (
            race_of(Experiment::protocol::<Bare>(), Model::Sc),
            "about to write d",
            "is about to write",
        ),
        (bare_race_after("start_write", Model::Sc), "┌ d <- 1", "has started to write"),
        (bare_race_after("store", Model::Tso), "d <- 1", "is still in its buffer"),
        (bare_race_after("store", Model::Rust), "d <- 1", "does not happen before"),
    ];
    for (trace, write, words) in cases {
        let rows = [format!("{} {write}", BARE + 3), format!("{} about to read d", BARE + 5)];
        assert_eq!(marked_rows(&trace), rows, "{trace}");
        assert_has(&trace.conclusion[0], words);
    }
}

#[test]
fn the_earlier_access_is_that_of_the_thread_which_is_not_ordered() {
    // Thread 2 reads last, but releases. Thread 1 does not.
    const LINE: u32 = line!();
    a_protocol!(Readers, 3, |layout| {
        d: Register<u8> = layout.data("d", 0..2, 0),
        first: Register<bool> = layout.one("first", .., false),
        second: Register<bool> = layout.one("second", .., false)
    }, |t| {
        if t.id() == 0 {
            t.wait_until(|| t.load(second, Acquire));
            t.write(d, 1);
        } else if t.id() == 1 {
            t.read(d);
            t.store(first, true, Relaxed);
        } else {
            t.wait_until(|| t.load(first, Relaxed));
            t.read(d);
            t.store(second, true, Release);
        }
        t.halt()
    });
    let trace = race_of(Experiment::protocol::<Readers>().threads(3), Model::Rust);
    let rows = [format!("{} d -> 0", LINE + 10), format!("{} about to write d", LINE + 8)];
    assert_eq!(marked_rows(&trace), rows);
    let cause = format!("the read of thread 1 at {}:{} does not happen", file!(), LINE + 10);
    assert_has(&trace, &cause);
}

#[test]
fn sections_that_race_are_marked_where_they_are_entered() {
    for (lock, model) in [("peterson-leaky", Model::Rust), ("reader-writer-stale", Model::Sc)] {
        let trace = race_of(Experiment::new(common::lock(lock)), model);
        let rows = marked_rows(&trace);
        assert_eq!(rows.len(), 2, "{trace}");
        for row in rows {
            let (line, text) = row.split_once(' ').unwrap();
            assert!(line.parse::<u32>().is_ok() && text.ends_with(" SECTION"), "{trace}");
        }
    }
}

#[test]
fn replay_works_the_race_out_anew() {
    let path = "tests/data/formats/2-race.json";
    let replayed = |path: &str| common::json(&["replay", path, "--json"], 1)["results"][0].clone();
    let mut trace: Value = replayed(path)["trace"].clone();
    let race = json!([
        {"thread": 1, "event": 10, "register": "data[0]", "writes": false, "source": "algorithms/ring.rs:138"},
        {"thread": 0, "register": "data[0]", "writes": true, "source": "algorithms/ring.rs:134"},
    ]);
    assert_eq!(trace["race"], race);
    let right = trace.clone();
    trace["race"][0]["event"] = json!(999);
    trace["events"][1]["synchronizes"] = json!(true);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, trace.to_string()).unwrap();
    assert_eq!(replayed(file.path().to_str().unwrap())["trace"], right);
}
