//! A pass is empty, bounded or incomplete in the same way for every command and assertion.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use nonatomic::algorithms::{Dekker, Peterson, PetersonFenced};
use nonatomic::prelude::*;
use nonatomic::{Blocking, Engine, Experiment, Kind, Mode, Model, Property, Report, Verdict};
use serde_json::{Value, json};

use crate::common::{self, assert_has, panic_of};

a_protocol!(Stalled, 2, |l| { go: Register<bool> = l.one("go", .., false) },
    |t| t.wait_until(|| t.read(go)));
a_protocol!(TryNever, 2, |l| { held: Register<bool> = l.one("held", .., false) },
    |t| if t.compare_exchange(held, true, false, SeqCst, SeqCst).is_ok() { t.critical(|| ()) });
a_protocol!(RelaxedMailbox, 2, |l| { full: Register<bool> = l.one("full", .., false), item: Register<u8> = l.data("item", 0..2, 0) }, |t| {
    let reads = t.id() == 1;
    t.wait_until(|| t.load(full, Relaxed) == reads);
    if reads { assert_eq!(t.read(item), 1) } else { t.write(item, 1) }
    t.store(full, !reads, Relaxed);
});
a_construction!(Torn, 4, |l| { low: Register<usize> = l.one("low", 0..2, 0), high: Register<usize> = l.one("high", 0..2, 0) },
    |t, value| { t.write(low, value & 1); t.write(high, value >> 1) },
    t.read(low) + t.read(high));

fn atomic<P: Protocol>() -> Experiment {
    Experiment::protocol::<P>().registers(Kind::Atomic)
}

fn to_json(answer: &impl serde::Serialize) -> Value {
    serde_json::to_value(answer).unwrap()
}

/// What `report` prints of a document, given the status with which it must exit. The page shows `part` too.
#[track_caller]
fn assert_shows(document: Value, status: i32, part: &str) {
    let folder = tempfile::tempdir().unwrap();
    let [file, page] =
        ["in.json", "out.html"].map(|it| folder.path().join(it).display().to_string());
    std::fs::write(&file, document.to_string()).unwrap();
    assert_has(common::run(&["report", &file, "--html", &page], status).0, part);
    assert_has(std::fs::read_to_string(page).unwrap(), part);
}

fn table_of(report: &Report) -> Value {
    json!({"format": report.format, "command": "table", "rows": [report]})
}

#[track_caller]
fn assert_empty(experiment: Experiment, property: Property, reason: &str) {
    let mut reports = vec![
        experiment.check(),
        experiment.clone().engine(Engine::Diagram).check(),
        experiment.clone().model(Model::Tso).check(),
        experiment.clone().model(Model::Rust).check(),
    ];
    #[cfg(feature = "loom")]
    reports.push(experiment.loom());
    for report in reports.into_iter().map(Result::unwrap) {
        let finding = to_json(report.finding(property).unwrap());
        assert_eq!(
            (&finding["verdict"], &finding["empty"]),
            (&json!("unknown"), &json!(true)),
            "{report}"
        );
        assert_shows(to_json(&report), 3, reason);
        assert_shows(table_of(&report), 3, reason);
    }
    assert_has(panic_of(|| experiment.assert_check()), reason);
    assert_shows(to_json(&experiment.weakest().unwrap()), 3, reason);
    assert_shows(to_json(&experiment.fences().unwrap()), 3, reason);
}

#[test]
fn a_thread_that_never_ends_a_round_makes_a_pass_empty() {
    assert_empty(atomic::<Stalled>(), Property::NoPanic, "thread 0 never finishes a round");
    a_lock!(Lingers, 2, |l| { held: Register<bool> = l.one("held", .., false), go: Register<bool> = l.one("go", .., false) },
        |t| t.wait_until(|| !t.swap(held, true, Acquire)),
        { t.store(held, false, Release); t.wait_until(|| t.id() == 0 || t.read(go)) });
    let lingers = Experiment::of::<Lingers>().registers(Kind::Atomic);
    assert_empty(lingers, Property::Mutex, "thread 1 never finishes a round");
}

#[test]
fn a_section_that_is_never_entered_makes_a_pass_empty() {
    assert_empty(atomic::<TryNever>(), Property::Mutex, "thread 0 never gets in");
    a_protocol!(OneSided, 2, |l| { turn: Register<usize> = l.one("turn", 0..2, 0) },
        |t| if t.read(turn) == t.id() { t.critical(|| ()) });
    assert_empty(atomic::<OneSided>(), Property::Mutex, "thread 1 never gets in");
    a_protocol!(OnlyReaders, 2, |l| { open: Register<bool> = l.one("open", .., false) },
        |t| if t.read(open) { t.critical(|| ()) } else { t.shared(|| ()) });
    assert_empty(atomic::<OnlyReaders>(), Property::Mutex, "thread 0 never gets in");
    a_lock!(Shut, 2, |l| { open: Register<bool> = l.one("open", .., false) },
        |t| t.wait_until(|| t.read(open)), ());
    assert_empty(
        Experiment::of::<Shut>().property(Property::Mutex),
        Property::Mutex,
        "never gets in",
    );
    let hunt = atomic::<TryNever>().mode(Mode::Controlled).episodes(5);
    assert_has(panic_of(|| hunt.assert_stress()), "no thread got in");
}

#[test]
fn an_operation_that_never_returns_provides_nothing_known() {
    a_construction!(Hangs, 2, |l| { ack: Register<bool> = l.one("ack", .., false) },
        |t, value| if value != 0 { t.wait_until(|| t.read(ack)) }, 0);
    a_construction!(HangsLater, 2, |l| { cell: Register<usize> = l.one("cell", 0..2, 0) },
        |t, value| { t.wait_until(|| t.read(cell) == 0); t.swap(cell, value, SeqCst); }, t.read(cell));
    a_construction!(
        Halts,
        2,
        |l| {},
        |t, value| if value != 0 {
            t.halt()
        },
        0
    );
    a_construction!(Blind, 2, |l| {}, |t, value| (), t.halt());
    a_construction!(HaltsUnasked, 2, |l| { ack: Register<bool> = l.one("ack", .., false) },
        |t, value| if value != 0 && !t.read(ack) { t.halt() }, 0);
    for (experiment, reason) in [
        (Experiment::construction::<HaltsUnasked>(), "a write never returns"),
        (Experiment::construction::<Hangs>(), "a write never returns"),
        (Experiment::construction::<HangsLater>(), "a write never returns"),
        (Experiment::construction::<Halts>(), "a write never returns"),
        (Experiment::construction::<Blind>(), "a read never returns"),
    ] {
        for model in [Model::Sc, Model::Tso] {
            let report = experiment.clone().model(model).provides().unwrap();
            assert_eq!(report.provides(), None, "{report}");
            assert_shows(to_json(&report), 3, reason);
        }
        assert_has(panic_of(|| experiment.assert_check()), reason);
        #[cfg(feature = "loom")]
        assert_has(experiment.property(Property::ProvidesSafe).loom().unwrap(), reason);
    }
}

#[test]
fn provides_reports_an_interrupt_that_hangs() {
    a_construction!(InHandler, 2, |l| { busy: Register<bool> = { l.interrupt(1); l.one("busy", .., false) }, cell: Register<usize> = l.one("cell", 0..2, 0) },
        |t, value| { t.write(busy, true); t.write(cell, value); t.write(busy, false) },
        { t.wait_until(|| !t.read(busy)); t.read(cell) });
    let report =
        Experiment::construction::<InHandler>().registers(Kind::Atomic).provides().unwrap();
    assert_eq!((report.provides(), report.verdict(Property::Reach)), (None, Verdict::Violated));
    assert_shows(to_json(&report), 1, "a read never returns");
}

#[test]
fn a_bound_is_in_every_headline() {
    a_construction!(TwoBits, 4, |l| { count: Register<u64> = l.counter("count"), halves: Registers<usize> = l.array("half", 2, 0..2, |_| 0) },
    |t, value| {
        let start = t.read(count);
        t.write(count, start + 1);
        (0..2).for_each(|k| t.write(halves[k], value >> k & 1));
        t.write(count, start + 2);
    },
    t.retry(|| {
        let start = t.read(count);
        let value = t.read(halves[0]) + 2 * t.read(halves[1]);
        (start.is_multiple_of(2) && t.read(count) % 4 == start % 4).then_some(value)
    }));
    let experiment = Experiment::construction::<TwoBits>().registers(Kind::Atomic);
    let report = experiment.provides().unwrap();
    assert_eq!(to_json(&report)["bound"], "counters up to 3");
    assert_shows(to_json(&report), 0, "provides atomic within a bound (counters up to 3)");
    assert_eq!(experiment.counter_cap(8).provides().unwrap().provides(), Some("safe"));
    let bakery = Experiment::new(common::lock("bakery"));
    assert_has(bakery.weakest().unwrap(), "mutex within a bound (counters up to 3)");
    assert_has(bakery.model(Model::Tso).fences().unwrap(), "within a bound (counters up to 3)");
}

#[track_caller]
fn assert_caveat(experiment: Experiment, name: &str, words: &str) {
    let report = experiment.check().unwrap();
    for finding in &report.results {
        assert!(to_json(finding)["caveats"].as_array().unwrap().contains(&json!(name)), "{report}");
    }
    // The data alone is enough for every way of showing it.
    let mut bare = report.clone();
    bare.notes.clear();
    assert_shows(to_json(&bare), 0, words);
    assert_shows(table_of(&bare), 0, words);
    assert!(report.notes.iter().any(|note| note.contains(words)));
    if report.model() == Model::Sc && name != "provides" {
        let weakest = experiment.weakest().unwrap();
        assert!(to_json(&weakest)["caveats"].as_array().unwrap().contains(&json!(name)));
        assert_has(weakest, words);
    }
}

#[test]
fn what_a_pass_leaves_out_is_data_that_every_command_shows() {
    a_protocol!(Handlers, 3, |l| { cell: Register<usize> = { l.interrupt(1); l.interrupt(2); l.data("cell", 0..3, 0) } },
        |t| if t.id() > 0 { t.write(cell, t.id()) });
    assert_caveat(atomic::<RelaxedMailbox>(), "orderings", "orderings were not examined");
    assert_caveat(atomic::<RelaxedMailbox>(), "hang", "check --property reach");
    assert_caveat(Experiment::of::<Dekker>(), "starvation", "--property all");
    assert_caveat(Experiment::construction::<Torn>(), "provides", "register that it gives");
    assert_caveat(atomic::<Handlers>(), "nested-interrupts", "taken never to nest");
    let fenced = Experiment::new(common::lock("seqlock-fenced")).model(Model::Rust);
    assert_caveat(fenced, "load-buffering", "leaves out load buffering");
    let asked =
        Experiment::of::<Peterson>().registers(Kind::Atomic).all_properties().check().unwrap();
    assert_eq!(asked.to_string().contains("debug assertions are off"), !cfg!(debug_assertions));
    assert!(!asked.to_string().contains("did not ask"), "{asked}");
}

#[test]
fn assert_check_examines_stated_orderings() {
    let failure = panic_of(|| atomic::<RelaxedMailbox>().assert_check());
    assert_has(&failure, "under rust");
    assert_has(&failure, "no-race VIOLATED");
    for name in ["peterson-acqrel", "peterson-leaky", "seqlock-relaxed", "ring-relaxed-head"] {
        let experiment = Experiment::new(common::lock(name)).registers(Kind::Atomic);
        assert_has(panic_of(|| experiment.assert_check()), "under rust");
        experiment.model(Model::Sc).assert_check();
    }
    Experiment::of::<PetersonFenced>().registers(Kind::Atomic).all_properties().assert_check();
}

#[test]
fn assert_check_finds_a_race_that_is_too_deep_for_its_search() {
    a_protocol!(LongRing, 2, |l| { ends: Registers<usize> = l.array("end", 2, 0..16, |_| 0), slots: Registers<u8> = l.data_array("slot", 16, 0..2, |_| 0) }, |t| {
        let own = t.load(ends[t.id()], Relaxed);
        let other = t.load(ends[1 - t.id()], Acquire);
        if t.id() == 0 && (own + 1) % 16 != other {
            t.write(slots[own], 1);
            t.store(ends[0], (own + 1) % 16, Release);
        } else if t.id() == 1 && own != other {
            t.read(slots[own]);
            t.store(ends[1], (own + 1) % 16, Relaxed);
        }
    });
    assert_has(panic_of(|| atomic::<LongRing>().assert_check()), "no-race VIOLATED");
}

#[test]
fn assert_check_fails_on_a_construction_that_provides_nothing() {
    let torn = Experiment::construction::<Torn>();
    assert_has(panic_of(|| torn.assert_check()), "provides-safe VIOLATED");
    assert_has(panic_of(|| torn.all_properties().assert_check()), "provides-safe VIOLATED");
    Experiment::new(common::lock("on-change")).assert_check();
}

#[test]
fn a_setting_that_does_not_apply_is_noted() {
    let dekker = Experiment::of::<Dekker>();
    let hunt = dekker.clone().episodes(1);
    assert_has(hunt.clone().rounds(2).stress().unwrap(), "The setting `rounds` does not apply");
    assert_has(hunt.check().unwrap(), "`episodes` does not apply");
    let blocked = dekker.clone().registers(Kind::Atomic).blocking(Blocking::All);
    assert_has(blocked.clone().seed(1).check().unwrap(), "`blocking` and `seed` do not apply");
    assert_has(dekker.clone().registers(Kind::Safe).weakest().unwrap(), "`registers` does not");
    assert_has(hunt.fences().unwrap(), "`episodes` does not apply");
    let plain = Experiment::new(common::lock("plain")).property(Property::Reach);
    assert_has(plain.provides().unwrap(), "`property` does not apply");
    let trace = nonatomic::Trace::load("traces/peterson-safe.json").unwrap();
    assert_has(
        Experiment::of::<Peterson>().threads(3).replay(&trace).unwrap(),
        "`threads` does not",
    );
    #[cfg(feature = "loom")]
    assert_has(dekker.jobs(1).loom().unwrap(), "`jobs` does not apply");
    assert_has(common::run(&["table", "dekker", "--seed", "1"], 0).0, "`seed` does not apply");
    for report in [hunt.stress(), blocked.all_properties().check()] {
        assert!(!report.unwrap().to_string().contains("ignored"));
    }
}
