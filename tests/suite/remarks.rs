//! What a report says of a violation that may not be what it seems: a counter wraps, or atomics flicker.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, Mode, Model, Property};

use crate::common::{self, assert_has};

const WRAPS: &str = "wraps round its whole domain";
const WANTS_RUST: &str = "This code states orderings, so it wants";

/// The conclusion of the first violation.
#[track_caller]
fn conclusion(experiment: Experiment) -> String {
    let report = experiment.registers(Kind::Atomic).check().unwrap();
    let violation = report.violation().unwrap_or_else(|| panic!("{report}"));
    violation.trace.as_ref().unwrap().conclusion.join("\n")
}

#[track_caller]
fn assert_no_wrap(experiment: Experiment) {
    let conclusion = conclusion(experiment);
    assert!(!conclusion.contains(WRAPS), "{conclusion}");
}

#[test]
fn a_sum_that_goes_all_the_way_round_is_pointed_out() {
    a_lock!(TwoTickets, 3, |l| { next: Register<u8> = l.one("next", 0..2, 0), serving: Register<u8> = l.one("serving", 0..2, 0) },
        |t| {
            let mine = t.fetch_add(next, 1, SeqCst);
            t.wait_until(|| t.load(serving, SeqCst) == mine);
        },
        _ = t.fetch_add(serving, 1, SeqCst));
    for model in [Model::Sc, Model::Tso, Model::Rust] {
        let text =
            conclusion(Experiment::of::<TwoTickets>().model(model).property(Property::Mutex));
        assert_has(
            &text,
            "next wraps round its whole domain, 0 to 1, by the `fetch_add` at tests/",
        );
        assert_has(&text, "such a run takes a full wrap");
        assert!(!text.contains("serving wraps"), "{text}");
    }
}

#[test]
fn a_wrap_that_a_wider_counter_would_not_prevent_is_not() {
    a_protocol!(Underflows, 2, |l| { count: Register<i8> = l.one("count", 0..4, 0) },
        |t| assert!(t.fetch_add(count, -1, SeqCst) == 0));
    assert_no_wrap(Experiment::protocol::<Underflows>());

    // The second sum wraps, but nobody reads it.
    a_protocol!(Unread, 2, |l| { count: Register<u8> = l.one("count", 0..2, 0) },
        |t| assert!(t.fetch_add(count, 1, SeqCst) == 0));
    assert_no_wrap(Experiment::protocol::<Unread>());

    // Thread 0 starves, whatever thread 1 counts.
    a_lock!(Counts, 2, |l| { busy: Register<bool> = l.one("busy", .., false), entries: Register<u8> = l.one("entries", 0..3, 0) },
    |t| t.wait_until(|| !t.swap(busy, true, SeqCst)),
    {
        t.fetch_add(entries, 1, SeqCst);
        t.write(busy, false);
    });
    assert_no_wrap(Experiment::of::<Counts>().property(Property::StarvationFreedom));
}

/// Thread 0 changes `version`, and then `data`. Thread 1 wrongly takes it that the two move together.
macro_rules! versioned {
    ($name:ident, $size:expr, |$t:ident, $version:ident| $change:expr) => {
        a_protocol!($name, 2, |l| { $version: Register<u8> = l.one("version", 0..$size, 0), data: Register<u8> = l.one("data", 0..9, 0) },
            |$t| if $t.id() == 0 {
                $change;
                $t.write(data, ($t.read(data) + 1).min(8));
            } else {
                let before = $t.read($version);
                let first = $t.read(data);
                let second = $t.read(data);
                assert!($t.read($version) != before || second <= first + 1);
            });
    };
}

#[test]
fn a_lap_that_a_reader_misses_is_pointed_out() {
    versioned!(Counter, 3, |t, version| t.write(version, (t.read(version) + 1) % 3));
    for model in [Model::Sc, Model::Tso] {
        let text = conclusion(Experiment::protocol::<Counter>().model(model));
        assert_has(text, "twice, and in between version wraps round its whole domain, 0 to 2");
    }
    let seqlock = Experiment::new(common::lock("seqlock-4")).property(Property::ProvidesAtomic);
    assert_has(conclusion(seqlock), "in between seq wraps round its whole domain, 0 to 3");
}

#[test]
fn flags_states_and_ring_indices_are_not_taken_for_counters() {
    versioned!(Flag, 2, |t, version| t.write(version, 1 - t.read(version)));
    assert_no_wrap(Experiment::protocol::<Flag>());

    versioned!(States, 3, |t, version| {
        t.write(version, 1);
        t.write(version, 2);
        t.write(version, 0);
    });
    assert_no_wrap(Experiment::protocol::<States>());

    // The producer never looks whether the ring is full.
    a_protocol!(Overruns, 2, |l| { tail: Register<usize> = l.one("tail", 0..3, 0), full: Registers<bool> = l.array("full", 3, .., |_| false) },
    |t| if t.id() == 0 {
        let slot = t.read(tail);
        assert!(!t.read(full[slot]));
        t.write(full[slot], true);
        t.write(tail, (slot + 1) % 3);
    });
    assert_no_wrap(Experiment::protocol::<Overruns>());
}

#[test]
fn ordered_code_that_only_flicker_breaks_is_sent_to_rust_above_its_trace() {
    let (live, _) = common::run(&["check", "peterson-seqcst"], 1);
    let document = common::json(&["check", "peterson-seqcst", "--json"], 1);
    assert_eq!(document["passes_on_atomic"], serde_json::json!({"mutex": "holds"}));
    assert_eq!(document["format"], 1);

    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("report.json").display().to_string();
    let page = folder.path().join("report.html").display().to_string();
    std::fs::write(&saved, document.to_string()).unwrap();
    let (reopened, _) = common::run(&["report", &saved, "--html", &page], 1);
    let page = std::fs::read_to_string(page).unwrap();
    for (text, trace) in [(live, "thread 0"), (reopened, "thread 0"), (page, "<figure")] {
        assert_has(&text, "Only the default safe registers break mutex");
        assert!(text.find(WANTS_RUST).unwrap() < text.find(trace).unwrap(), "{text}");
    }

    let hunt = Experiment::new(common::lock("peterson-seqcst")).mode(Mode::Controlled).seed(1);
    assert_has(hunt.stress().unwrap(), WANTS_RUST);
}

#[test]
fn no_other_code_is_sent_there() {
    a_lock!(Racy, 2, |l| { busy: Register<bool> = l.one("busy", .., false) },
        |t| {
            t.wait_until(|| !t.load(busy, Acquire));
            t.store(busy, true, Relaxed);
        },
        t.store(busy, false, Release));
    let fails_on_atomics_too = Experiment::of::<Racy>();
    let states_no_orderings = Experiment::new(common::lock("peterson"));
    let asks_for_flicker = Experiment::new(common::lock("peterson-seqcst")).registers(Kind::Safe);
    for experiment in [fails_on_atomics_too, states_no_orderings, asks_for_flicker] {
        let report = experiment.property(Property::Mutex).check().unwrap();
        assert!(report.violation().is_some(), "{report}");
        assert!(!report.to_string().contains(WANTS_RUST), "{report}");
    }
}
