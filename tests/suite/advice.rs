//! Advice that is followed to the letter makes code right, and a hint is never wrong.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use nonatomic::prelude::*;
use nonatomic::{Experiment, Fences, Model, Verdict};

use crate::common::{self, assert_has};

/// What `fences` has said, by line.
#[derive(Clone, Default)]
struct Advice {
    fences_before: Vec<u32>,
    fences_after: Vec<u32>,
    orderings: Vec<(u32, Ordering)>,
}

thread_local! {
    static ADVICE: std::cell::RefCell<Advice> = Default::default();
}

impl Advice {
    /// Takes it from the JSON, as a tool would.
    fn of(fences: &Fences) -> Self {
        let json = serde_json::to_value(fences).unwrap();
        let rows = |name: &str| json[name].as_array().cloned().unwrap_or_default();
        let line = |row: &serde_json::Value| {
            row["source"].as_str().unwrap().rsplit(':').next().unwrap().parse::<u32>().unwrap()
        };
        let on =
            |side: &str| rows("fences").iter().filter(|it| it["side"] == side).map(line).collect();
        let ordering =
            |row: &serde_json::Value| if row["ordering"] == "Acquire" { Acquire } else { Release };
        let orderings = rows("orderings").iter().map(|row| (line(row), ordering(row))).collect();
        Self { fences_before: on("before"), fences_after: on("after"), orderings }
    }

    /// Does one access of the source as advised: a write if there is a value, and else a read.
    #[track_caller]
    fn access(&self, t: &impl Thread, register: Register<usize>, value: Option<usize>) -> usize {
        let line = std::panic::Location::caller().line();
        let ordering = self.orderings.iter().find(|it| it.0 == line).map(|it| it.1);
        if self.fences_before.contains(&line) {
            t.fence(SeqCst);
        }
        let mut read = 0;
        match (value, ordering) {
            (Some(value), Some(ordering)) => t.store(register, value, ordering),
            (Some(value), None) => t.write(register, value),
            (None, Some(ordering)) => read = t.load(register, ordering),
            (None, None) => read = t.read(register),
        }
        if self.fences_after.contains(&line) {
            t.fence(SeqCst);
        }
        read
    }
}

#[track_caller]
fn assert_advice_works(experiment: Experiment) {
    for model in [Model::Rust, Model::Tso] {
        let experiment = experiment.clone().model(model);
        ADVICE.take();
        let fences = experiment.fences().unwrap();
        ADVICE.set(Advice::of(&fences));
        let report = experiment.check().unwrap();
        for finding in &report.results {
            let is_hang = finding.property == nonatomic::Property::Reach;
            let verdict = if is_hang { Verdict::HoldsWithinBound } else { Verdict::Holds };
            assert_eq!(finding.verdict, verdict, "{fences}\n{report}");
        }
    }
}

#[test]
fn the_fences_of_a_lock_with_plain_accesses_give_holds() {
    a_lock!(Plain, 2, |l| { flag: Registers<usize> = l.per_thread_in("flag", 0..2, 0), turn: Register<usize> = l.one("turn", 0..2, 0), advice: Advice = ADVICE.with_borrow(Advice::clone) },
        |t| enter(t, &advice, &flag, turn), leave(t, &advice, &flag));
    fn enter(t: &impl Thread, advice: &Advice, flag: &[Register<usize>], turn: Register<usize>) {
        advice.access(t, flag[t.id()], Some(1));
        advice.access(t, turn, Some(t.id()));
        t.wait_until(|| {
            let is_alone = advice.access(t, flag[1 - t.id()], None) == 0;
            is_alone | (advice.access(t, turn, None) != t.id())
        });
    }
    fn leave(t: &impl Thread, advice: &Advice, flag: &[Register<usize>]) {
        advice.access(t, flag[t.id()], Some(0));
    }
    assert_advice_works(Experiment::of::<Plain>());
    assert_has(common::run(&["fences", "peterson"], 0).0, "write of flag  t.store(…, Release)");
}

#[test]
fn so_does_the_advice_for_a_protocol_that_needs_no_fence() {
    a_protocol!(Mailbox, 2, |l| { full: Register<usize> = l.one("full", 0..2, 0), item: Register<u8> = l.data("item", 0..2, 0), advice: Advice = ADVICE.with_borrow(Advice::clone) },
        |t| pass(t, &advice, full, item));
    fn pass(t: &impl Thread, advice: &Advice, full: Register<usize>, item: Register<u8>) {
        t.wait_until(|| advice.access(t, full, None) == t.id());
        t.write(item, 1);
        advice.access(t, full, Some(1 - t.id()));
    }
    assert_advice_works(Experiment::protocol::<Mailbox>());
}

fn weaker<P: Protocol>() -> Vec<String> {
    let fences = Experiment::protocol::<P>().fences().unwrap();
    assert_eq!(fences.verdict, Verdict::Holds, "{fences}");
    fences.weaker.iter().map(|it| format!("{} {}", it.access, it.enough)).collect()
}

/// A mailbox with an atomic slot. Its flag is `SeqCst`, or else relaxed with fences.
struct Slot<const FENCED: bool>(Register<bool>, Register<u8>, Private<u8>);

impl<const FENCED: bool> Protocol for Slot<FENCED> {
    const INFO: Info = Info::new("slot").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self(
            layout.one("full", .., false),
            layout.one("item", 0..2, 0),
            layout.private("k", 0..2, 0),
        )
    }

    fn round(&self, t: &impl Thread) {
        let Self(full, item, k) = *self;
        let ordering = if FENCED { Relaxed } else { SeqCst };
        let value = 1 - t.get(k);
        t.set(k, value);
        if t.id() == 0 {
            t.wait_until(|| !t.load(full, ordering));
            if FENCED {
                t.fence(Acquire);
            }
            t.store(item, value, Relaxed);
            t.store(full, true, Release);
        } else {
            t.wait_until(|| t.load(full, Acquire));
            let taken = t.load(item, Relaxed);
            if FENCED {
                t.fence(Release);
            }
            t.store(full, false, ordering);
            assert_eq!(taken, value);
        }
    }
}

#[test]
fn no_ordering_is_weakened_that_load_buffering_needs() {
    assert_eq!(weaker::<Slot<false>>(), ["load of full Acquire", "store of full Release"]);
    assert_eq!(weaker::<Slot<true>>(), [""; 0]);
}

#[test]
fn an_ordering_that_no_cycle_needs_is_still_weakened() {
    a_protocol!(OneWay, 2, |l| { x: Register<u8> = l.one("x", 0..2, 0), y: Register<u8> = l.one("y", 0..2, 0) }, |t| {
        if t.id() == 0 {
            t.store(x, 1 - t.load(x, Relaxed), Relaxed);
            t.store(y, 1, Release);
        } else {
            t.load(x, Relaxed);
            t.load(y, Relaxed);
        }
    });
    assert_eq!(weaker::<OneWay>(), ["store of y Relaxed"]);
}

fn blames_sc(experiment: Experiment, model: Model) -> bool {
    let report = experiment.model(model).check().unwrap();
    assert!(report.violation().is_some(), "{report}");
    report.to_string().contains("`--model sc` too")
}

#[test]
fn a_hint_says_just_when_the_code_fails_under_sc_too() {
    for model in [Model::Tso, Model::Rust] {
        for name in ["hyman", "token", "mailbox-once-early", "hi-lo"] {
            assert!(blames_sc(Experiment::new(common::lock(name)), model), "{name} under {model}");
        }
        for name in ["peterson", "dekker", "peterson-acqrel"] {
            assert!(!blames_sc(Experiment::new(common::lock(name)), model), "{name} under {model}");
        }
    }
    assert_has(common::run(&["fences", "hyman"], 0).0, "`--model sc` too");
}

#[test]
fn no_built_in_code_that_is_right_under_sc_is_said_to_fail_there() {
    for name in ["hi-lo-hi", "seqlock-relaxed", "ring-relaxed-head", "mailbox", "peterson-leaky"] {
        assert!(!blames_sc(Experiment::new(common::lock(name)), Model::Rust), "{name}");
    }
}

#[test]
fn advice_is_saved_and_shown_again() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("fences.json").display().to_string();
    let printed = common::run(&["fences", "peterson", "--jobs", "1", "--output", &file], 0).0;
    assert_eq!(common::run(&["report", &file], 0).0, printed);
    let released = common::run(&["report", "tests/data/formats/2-fences.json"], 0).0;
    assert_has(&released, "after the write of turn");
    assert_has(&released, "Each plain `read` must also acquire");
}

#[test]
fn a_construction_is_not_weakened_without_asking_what_it_provides() {
    a_construction!(Direct, 2, |l| { cell: Register<usize> = l.one("cell", 0..2, 0) },
        |t, value| t.store(cell, value, SeqCst), t.load(cell, SeqCst));
    let experiment = Experiment::construction::<Direct>();
    assert_eq!(experiment.fences().unwrap().weaker, []);
    let asked = experiment.model(Model::Tso).property(nonatomic::Property::ProvidesAtomic);
    let weaker = asked.fences().unwrap().weaker;
    assert_eq!(weaker.iter().map(|it| &it.access).collect::<Vec<_>>(), ["load of cell"]);
}
