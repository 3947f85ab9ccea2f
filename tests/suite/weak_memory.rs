//! The catalogue under `tso` and `rust`.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use std::time::Duration;

use nonatomic::native::{NativeThread, Region, SharedProtocol};
use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, Model, Property, Report, Trace, Verdict};

use crate::common::{self, lock, rows_of};

/// Whether `mutex` and `no-race` hold under `tso`, and then under `rust`.
const PETERSONS: [(&str, [bool; 4]); 7] = [
    ("peterson-acqrel", [false; 4]),
    ("peterson-fence-early", [false; 4]),
    ("peterson-one-fence", [true, true, false, false]),
    ("peterson-fenced", [true; 4]),
    ("peterson-leaky", [true, true, true, false]),
    ("peterson-seqcst", [true; 4]),
    ("peterson-swap", [true; 4]),
];

/// Whether the property holds under `tso`, and under `rust`.
const PROTOCOLS: [(&str, Property, [bool; 2]); 4] = [
    ("seqlock-relaxed", Property::NoPanic, [true, false]),
    ("seqlock-fenced", Property::NoPanic, [true, true]),
    ("ring-acqrel", Property::NoRace, [true, true]),
    ("ring-relaxed-head", Property::NoRace, [true, false]),
];

fn cases() -> Vec<(Experiment, Property, bool)> {
    let mut cases = Vec::new();
    for (column, model) in [Model::Tso, Model::Rust].into_iter().enumerate() {
        let of = |name: &str| Experiment::new(lock(name)).model(model);
        for (name, holds) in PETERSONS {
            cases.push((of(name), Property::Mutex, holds[2 * column]));
            cases.push((of(name), Property::NoRace, holds[2 * column + 1]));
        }
        cases.extend(PROTOCOLS.map(|(name, property, holds)| (of(name), property, holds[column])));
    }
    cases
}

#[track_caller]
fn assert_violated(report: &Report, property: Property) -> Trace {
    assert_eq!(report.verdict(property), Verdict::Violated, "{report}");
    let trace = report.finding(property).unwrap().trace.as_ref().unwrap();
    let stored = Trace::from_json(&trace.to_json()).unwrap();
    assert_eq!((stored.format, report.format), (2, 2));
    let replayed = Experiment::new(lock(&report.lock)).replay(&stored).unwrap();
    assert_eq!(replayed.violation().and_then(|it| it.trace.as_ref()), Some(trace), "{replayed}");
    stored
}

#[test]
fn the_checker_gives_each_expected_verdict() {
    for (experiment, property, holds) in cases() {
        for report in [experiment.check().unwrap(), experiment.property(property).check().unwrap()]
        {
            match holds {
                true => assert_eq!(report.verdict(property), Verdict::Holds, "{report}"),
                false => _ = assert_violated(&report, property),
            }
        }
    }
}

#[test]
fn controlled_stress_finds_each_violation_and_no_other() {
    for (experiment, property, holds) in cases() {
        let report = experiment
            .property(property)
            .seed(1)
            .episodes(if holds { 30 } else { 50_000 })
            .stress()
            .unwrap();
        match holds {
            true => assert_eq!(report.verdict(property), Verdict::NotFound, "{report}"),
            false => _ = assert_violated(&report, property),
        }
    }
}

#[test]
fn every_lock_without_fences_fails() {
    for row in rows_of(include_str!("../data/fences.csv")) {
        for model in [Model::Tso, Model::Rust] {
            let experiment = Experiment::new(lock(row.get("lock"))).model(model);
            assert_violated(
                &experiment.property(Property::Mutex).check().unwrap(),
                Property::Mutex,
            );
        }
    }
}

#[test]
fn either_fence_of_the_seqlock_alone_is_not_enough() {
    use nonatomic::algorithms::SeqlockOrdered;
    for half in [
        Experiment::protocol::<SeqlockOrdered<true, false>>(),
        Experiment::protocol::<SeqlockOrdered<false, true>>(),
    ] {
        assert_eq!(
            half.model(Model::Rust).check().unwrap().verdict(Property::NoPanic),
            Verdict::Violated
        );
    }
}

#[test]
fn locks_with_read_modify_writes_hold_under_both() {
    for name in ["test-and-set", "ticket", "reader-writer", "szymanski-3bit-semaphore"] {
        for model in [Model::Tso, Model::Rust] {
            let report = Experiment::new(lock(name)).model(model).check().unwrap();
            let expected =
                if name.starts_with("szymanski") { Verdict::Violated } else { Verdict::Holds };
            assert_eq!(
                [report.verdict(Property::Mutex), report.verdict(Property::NoRace)],
                [expected; 2],
                "{report}"
            );
        }
    }
}

#[test]
fn any_kind_can_stand_behind_the_buffers() {
    let fenced = Experiment::new(lock("peterson-fenced")).model(Model::Tso).registers(Kind::Safe);
    assert_violated(&fenced.check().unwrap(), Property::Mutex);
    assert_violated(&fenced.clone().seed(1).episodes(50_000).stress().unwrap(), Property::Mutex);
    let report = fenced
        .set("turn", Kind::Atomic)
        .property(Property::Mutex)
        .property(Property::Reach)
        .check()
        .unwrap();
    assert!(!report.results.is_empty(), "{report}");
    assert!(report.results.iter().all(|it| it.verdict == Verdict::Holds), "{report}");
}

#[test]
fn a_trace_is_held_against_other_code_and_other_models() {
    let trace = |model| {
        assert_violated(
            &Experiment::new(lock("peterson-acqrel")).model(model).check().unwrap(),
            Property::Mutex,
        )
    };
    let replay = |name: &str, trace: &Trace, model| {
        Experiment::new(lock(name)).model(model).replay(trace).unwrap().verdict(Property::Mutex)
    };
    let tso = trace(Model::Tso);
    let rust = trace(Model::Rust);
    assert_eq!(replay("peterson-acqrel", &tso, Model::Sc), Verdict::NotFound);
    assert_eq!(replay("peterson-acqrel", &tso, Model::Rust), Verdict::Violated);
    for name in ["peterson-fenced", "peterson-seqcst"] {
        assert_eq!(
            [replay(name, &tso, Model::Tso), replay(name, &rust, Model::Rust)],
            [Verdict::NotFound; 2]
        );
    }
    // A fence that does not help is no fix, although the trace does not have it.
    let early = assert_violated(
        &Experiment::new(lock("peterson-fence-early")).model(Model::Tso).check().unwrap(),
        Property::Mutex,
    );
    let mut bare = early.clone();
    bare.events.retain(|event| event.event != nonatomic::EventKind::Fence);
    assert_eq!(replay("peterson-fence-early", &bare, Model::Tso), Verdict::Violated);
}

#[test]
fn a_report_says_what_was_left_out() {
    let (out, _) = common::run(&["check", "peterson-acqrel", "--registers", "atomic"], 0);
    assert!(out.contains("orderings were not examined: `--model rust`"), "{out}");
    let (out, _) = common::run(&["check", "seqlock-fenced", "--model", "rust"], 0);
    assert!(out.contains("load buffering"), "{out}");
    let (out, _) =
        common::run(&["check", "peterson-fenced", "--model", "rust", "--property", "all"], 0);
    assert!(
        out.contains("reach holds within a bound")
            && out.contains("starvation-freedom UNKNOWN")
            && out.contains("no-race holds")
            && !out.contains("load buffering"),
        "{out}"
    );
}

#[test]
fn what_is_not_built_is_refused_with_what_is() {
    let refusals = [
        ("check peterson --model rust --registers safe", "--model tso"),
        ("stress peterson --model tso --mode free", "--registers native"),
        ("loom peterson --model rust", "`check` and `stress`"),
        ("export peterson --model tso", "`check`"),
        ("weakest peterson --model rust", "no kinds to choose"),
        ("provides plain --model rust", "--model sc"),
        ("check peterson --threads 2 --model arm", "sc, tso, rust"),
    ];
    for (command, hint) in refusals {
        let (_, error) = common::run(&command.split(' ').collect::<Vec<_>>(), 2);
        assert!(error.contains(hint), "{command}: {error}");
    }
}

/// Two threads that raise their flags inside semaphores of their own, and then look at the other's.
struct GuardedFlags<const HALTS: bool>(Registers<bool>, [Semaphore; 2]);

impl<const HALTS: bool> GuardedFlags<HALTS> {
    fn raise_and_look(&self, t: &impl Thread) -> bool {
        let Self(flag, semaphores) = self;
        let i = t.id();
        t.with(semaphores[i], || t.store(flag[i], true, Release));
        t.load(flag[1 - i], Acquire)
    }
}

impl<const HALTS: bool> Protocol for GuardedFlags<HALTS> {
    const INFO: Info = Info::new("guarded-flags").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self(layout.per_thread("flag", false), ["a", "b"].map(|name| layout.semaphore(name)))
    }
    fn round(&self, t: &impl Thread) {
        let is_raised = self.raise_and_look(t);
        if HALTS {
            t.outcome(is_raised);
            t.halt()
        }
        if !is_raised {
            t.critical(|| ());
        }
        t.store(self.0[t.id()], false, Release);
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn freeing_a_semaphore_empties_the_buffer_on_the_cpu_as_it_does_under_tso() {
    let once = Experiment::protocol::<GuardedFlags<true>>().model(Model::Tso);
    let allowed = once.outcomes().unwrap();
    assert!(!allowed.contains(&vec![0, 0]));
    let seen = once.time(Duration::from_millis(300)).outcomes_on_cpu().unwrap();
    assert!(!seen.is_empty());
    assert!(seen.keys().all(|outcome| allowed.contains(outcome)), "{seen:?}");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_shipped_semaphore_orders_as_much_as_it_does_under_tso() {
    let lock = Experiment::protocol::<GuardedFlags<false>>().property(Property::Mutex);
    let verdict = |model| lock.clone().model(model).check().unwrap().verdict(Property::Mutex);
    assert_eq!([Model::Tso, Model::Rust].map(verdict), [Verdict::Holds, Verdict::Violated]);
    let memory = Region::<256>::new();
    let inside = AtomicUsize::new(0);
    SharedProtocol::<GuardedFlags<false>>::create(&memory, 2).unwrap();
    let visit = |flags: &GuardedFlags<false>, t: &NativeThread| {
        if !flags.raise_and_look(t) {
            assert_eq!(inside.fetch_add(1, SeqCst), 0, "both are inside");
            inside.fetch_sub(1, SeqCst);
        }
        t.store(flags.0[t.id()], false, Release);
    };
    std::thread::scope(|scope| {
        for id in 0..2 {
            let mut side = SharedProtocol::attach(&memory, 2, id).unwrap();
            scope.spawn(move || (0..3_000_000).for_each(|_| side.run(visit)));
        }
    });
}
