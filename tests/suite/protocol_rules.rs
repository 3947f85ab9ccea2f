//! What a protocol can say, what it must not, and wrong ones that a careless checker would pass.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use nonatomic::prelude::*;
use nonatomic::{Error, Experiment, Hardware, Kind, Mode, Model, Property, Report, Verdict};

/// A protocol over registers `x` and `y`, a ghost `g`, a data cell `d` and a counter `c` if it is used.
macro_rules! protocol {
    ($(interrupt $interrupt:literal,)? $(counter $c:ident,)? |$t:ident, $x:ident, $y:ident $(, ghost $g:ident)? $(, data $d:ident)?| $body:expr) => {{
        struct Mock {
            $x: Register<u8>,
            $y: Register<u8>,
            $($g: Register<u8>,)?
            $($d: Register<u8>,)?
            $($c: Register<u64>,)?
        }
        impl Protocol for Mock {
            const INFO: Info = Info::new("mock");

            fn new(layout: &mut Layout) -> Self {
                $(layout.interrupt($interrupt);)?
                Self {
                    $x: layout.one("x", 0..3, 0),
                    $y: layout.one("y", 0..3, 0),
                    $($g: layout.ghost("g", 0..3, 0),)?
                    $($d: layout.data("d", 0..3, 0),)?
                    $($c: layout.counter("c"),)?
                }
            }
            #[allow(unused_variables)]
            fn round(&self, $t: &impl Thread) {
                let Self { $x, $y, $($g,)? $($d,)? $($c,)? } = *self;
                $body
            }
        }
        Experiment::protocol::<Mock>()
    }};
}

/// Each simulating engine. Stress goes on until it finds something, if it is `hunting`.
fn engines(experiment: &Experiment, hunting: bool) -> [Result<Report, Error>; 4] {
    let stress = experiment.clone().seed(1);
    let stress = if hunting { stress.time(Duration::from_secs(300)) } else { stress.episodes(100) };
    [
        experiment.check(),
        experiment.clone().rounds(2).loom(),
        stress.stress(),
        stress.mode(Mode::Controlled).stress(),
    ]
}

#[track_caller]
fn assert_refused(experiment: Experiment, cause: &str) {
    for outcome in engines(&experiment, true) {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[track_caller]
fn assert_broken(experiment: Experiment, property: Property) {
    let mut reports = engines(&experiment, true).map(Result::unwrap).to_vec();
    reports.push(crate::real_threads::find_violation(&experiment));
    for report in reports {
        assert_eq!(report.verdict(property), Verdict::Violated, "{report}");
        let trace = report.finding(property).unwrap().trace.as_ref().unwrap();
        assert_eq!(
            experiment.replay(trace).unwrap().verdict(property),
            Verdict::Violated,
            "{report}"
        );
    }
}

#[track_caller]
fn assert_right(experiment: Experiment) {
    for report in engines(&experiment, false).map(Result::unwrap) {
        assert!(report.violation().is_none() && !report.is_cut(), "{report}");
    }
    let findings = experiment.check().unwrap().results;
    assert!(!findings.is_empty());
    assert!(findings.iter().all(|it| it.verdict == Verdict::Holds && it.reason.is_none()));
}

#[test]
fn a_section_inside_a_section_is_refused() {
    let nested = protocol!(|t, x, y| t.critical(|| t.shared(|| ())));
    assert_refused(
        nested.clone(),
        "a section begins inside a section at tests/suite/protocol_rules.rs",
    );
    assert!(nested.episodes(1).stress_on(Hardware::Native).is_err());
}

#[test]
fn a_read_modify_write_needs_an_atomic_register() {
    let swapping = protocol!(|t, x, y| _ = t.swap(x, t.read(y), SeqCst));
    assert_refused(
        swapping.clone().set("x", Kind::Regular),
        "x cannot be regular, because a read-modify-write",
    );
    for report in engines(&swapping, false).map(Result::unwrap) {
        assert_eq!([report.registers["x"], report.registers["y"]], [Kind::Atomic, Kind::Safe]);
        assert!(report.to_string().contains("A read-modify-write touches x, so it is atomic."));
    }
}

#[test]
fn a_ghost_may_be_asserted_but_must_not_steer() {
    let steers = "lets a ghost steer it at tests/suite/protocol_rules.rs";
    assert_refused(protocol!(|t, x, y, ghost g| if t.read(g) == 1 { t.write(x, 1) }), steers);
    assert_refused(protocol!(|t, x, y, ghost g| t.write(x, t.read(g))), steers);
    assert_refused(protocol!(|t, x, y, ghost g| t.wait_until(|| t.read(g) == 0)), steers);
    assert_refused(
        protocol!(|t, x, y, ghost g| {
            let seen = t.read(g);
            if t.read(y) == seen { t.halt() }
        }),
        steers,
    );
    let asserts = protocol!(|t, x, y, ghost g| {
        let seen = t.read(g);
        t.write(g, seen.max(1));
        assert!(t.read(g) == 1);
    });
    assert_refused(asserts.clone().set("g", Kind::Safe), "it is a ghost");
    assert_right(asserts);
}

#[test]
fn a_ghost_orders_nothing() {
    let message = protocol!(|t, x, y, ghost g| {
        if t.id() == 0 {
            t.store(x, 1, Release);
            t.write(g, 1);
        } else {
            let sent = t.read(g);
            assert!(t.load(x, Acquire) >= sent);
        }
    });
    let verdicts = Model::ALL.iter().map(|&it| {
        message
            .clone()
            .registers(Kind::Atomic)
            .model(it)
            .check()
            .unwrap()
            .verdict(Property::NoPanic)
    });
    assert_eq!(
        verdicts.collect::<Vec<_>>(),
        [Verdict::Holds, Verdict::Violated, Verdict::Violated]
    );
}

#[test]
fn wrong_orderings_and_plain_memory_used_as_an_atomic_are_told() {
    assert_refused(protocol!(|t, x, y, data d| _ = t.load(d, Acquire)), "d is plain memory");
    let report = protocol!(|t, x, y| _ = t.load(x, Release)).check().unwrap();
    assert!(report.to_string().contains("a load cannot have release ordering"), "{report}");
}

#[test]
fn shared_sections_may_overlap_each_other_and_nothing_else() {
    assert_right(protocol!(|t, x, y| t.shared(|| _ = t.read(x))));
    let mixed = protocol!(|t, x, y| match t.id() {
        0 => t.critical(|| t.write(x, 1)),
        _ => t.shared(|| _ = t.read(y)),
    });
    assert_broken(mixed, Property::Mutex);
    let try_lock = protocol!(|t, x, y| {
        if t.compare_exchange(x, 0, 1, Acquire, Relaxed).is_ok() {
            t.critical(|| t.write(y, 1));
            t.store(x, 0, Release);
        }
    });
    assert_right(try_lock.clone());
    assert_eq!(
        try_lock.model(Model::Rust).check().unwrap().verdict(Property::NoRace),
        Verdict::Holds
    );
}

#[test]
fn every_choice_is_tried() {
    assert_broken(protocol!(|t, x, y| assert!(t.choose(3..9) != 7)), Property::NoPanic);
    assert_right(protocol!(|t, x, y| assert!((3..9).contains(&t.choose(3..9)))));
}

#[test]
fn a_sum_wraps_in_its_domain_and_a_swap_must_stay_in_it() {
    assert_right(protocol!(|t, x, y| assert!(t.fetch_add(x, 2, SeqCst) < 3)));
    assert_broken(protocol!(|t, x, y| _ = t.swap(x, 3, SeqCst)), Property::NoPanic);
}

#[test]
fn plain_memory_must_be_kept_apart_under_sc_too() {
    let racy = protocol!(|t, x, y, data d| if t.id() == 0 { t.write(d, 1) } else { _ = t.read(d) });
    assert_broken(racy.clone(), Property::NoRace);
    // A race is watched for unasked, and leaves no other pass standing.
    let report = racy.property(Property::NoPanic).check().unwrap();
    assert_eq!(
        [report.verdict(Property::NoRace), report.verdict(Property::NoPanic)],
        [Verdict::Violated, Verdict::Unknown]
    );
    assert_right(protocol!(|t, x, y, data d| _ = t.read(d)));
}

#[test]
fn nothing_moves_while_an_interrupt_runs() {
    let pair = protocol!(interrupt 1, |t, x, y| {
        if t.id() == 0 {
            t.write(x, t.choose(0..3) as u8);
        } else {
            assert!(t.read(x) == t.read(x));
        }
    });
    assert_right(pair.clone().registers(Kind::Atomic));
    // It can begin inside the write, and then sees it flicker.
    assert_broken(pair.registers(Kind::Regular), Property::NoPanic);
}

#[test]
fn an_interrupt_can_make_a_whole_write_inside_a_read() {
    let inside = protocol!(interrupt 1, |t, x, y| if t.id() == 0 { assert!(t.read(x) != 2) } else { t.write(x, 1) });
    assert_broken(inside.clone(), Property::NoPanic);
    assert_right(inside.registers(Kind::Regular));
}

#[test]
fn an_interrupt_that_waits_for_the_thread_below_it_is_doomed() {
    let waits = protocol!(interrupt 1, |t, x, y| {
        if t.id() == 0 {
            t.write(x, 1);
            t.write(x, 0);
        } else {
            t.wait_until(|| t.read(x) == 0);
        }
    })
    .registers(Kind::Atomic);
    let stress = waits.clone().time(Duration::from_secs(300));
    for report in
        [waits.check(), stress.stress(), stress.mode(Mode::Controlled).stress()].map(Result::unwrap)
    {
        let trace =
            report.finding(Property::Reach).and_then(|it| it.trace.as_ref()).expect("a trace");
        assert!(report.to_string().contains("thread 0 stays interrupted"), "{report}");
        assert_eq!(waits.replay(trace).unwrap().verdict(Property::Reach), Verdict::Violated);
    }
    assert!(
        waits.clone().model(Model::Tso).check().is_err()
            && waits.stress_on(Hardware::Native).is_err()
    );
}

#[test]
fn a_halt_is_no_alarm_and_rounds_have_liveness() {
    let once = protocol!(|t, x, y| {
        t.write(x, 1);
        t.halt()
    });
    let findings = once.all_properties().check().unwrap().results;
    assert!(!findings.is_empty());
    assert!(findings.iter().all(|it| it.verdict == Verdict::Holds));
    let starves = protocol!(|t, x, y| {
        t.wait_until(|| t.swap(x, 1, SeqCst) == 0);
        t.store(x, 0, SeqCst);
    });
    let report = starves.all_properties().check().unwrap();
    assert_eq!(
        [report.verdict(Property::DeadlockFreedom), report.verdict(Property::StarvationFreedom)],
        [Verdict::Holds, Verdict::Violated]
    );
    let deadlocks = protocol!(|t, x, y| t.wait_until(|| t.swap(x, 1, SeqCst) == 0));
    assert_eq!(
        deadlocks.all_properties().check().unwrap().verdict(Property::DeadlockFreedom),
        Verdict::Violated
    );
}

#[test]
fn an_assertion_that_no_run_gets_to_is_no_plain_pass() {
    let never = protocol!(|t, x, y| if t.id() == 1 {
        t.wait_until(|| t.read(x) == 1);
        panic!("never");
    });
    let report = never.check().unwrap();
    assert!(report.results[0].empty && report.results[0].verdict == Verdict::Unknown, "{report}");
    let report = never.clone().episodes(20).mode(Mode::Controlled).stress().unwrap();
    assert!(report.results[0].reason.as_ref().unwrap().starts_with("but "), "{report}");
    assert_eq!(
        never.property(Property::Mutex).check().unwrap().verdict(Property::Mutex),
        Verdict::Unknown
    );
    let capped = protocol!(counter c, |t, x, y| {
        t.fetch_add(c, 5, SeqCst);
        panic!("beyond the cap");
    });
    let report = capped.check().unwrap();
    assert!(report.is_cut() && report.to_string().contains("try `--counter-cap 5`"), "{report}");
    assert_eq!(
        capped.counter_cap(5).check().unwrap().verdict(Property::NoPanic),
        Verdict::Violated
    );
}

#[test]
fn a_bug_that_needs_a_long_buffer_or_an_old_write_is_no_pass() {
    // The reader must miss all of twelve stores, and then see a ghost that comes after them.
    let deep = protocol!(|t, x, y, ghost g| {
        if t.id() == 0 {
            (0..12).for_each(|k| t.store(x, 1 + k % 2, Release));
            t.write(g, 1);
        } else {
            let done = t.read(g);
            assert!(t.load(x, Acquire) > 0 || done == 0);
        }
        t.halt()
    });
    assert_eq!(
        deep.clone().model(Model::Tso).check().unwrap().verdict(Property::NoPanic),
        Verdict::Violated
    );
    let report = deep.model(Model::Rust).check().unwrap();
    assert_eq!(report.verdict(Property::NoPanic), Verdict::Violated, "{report}");

    let deeper = protocol!(|t, x, y, ghost g| {
        if t.id() == 0 {
            (0..20).for_each(|k| t.store(x, 1 + k % 2, Release));
            t.write(g, 1);
        } else {
            let done = t.read(g);
            assert!(t.load(x, Acquire) > 0 || done == 0);
        }
        t.halt()
    });
    let report = deeper.model(Model::Tso).check().unwrap();
    assert_eq!(report.verdict(Property::NoPanic), Verdict::HoldsWithinBound, "{report}");
}

#[test]
fn an_endless_loop_of_stores_can_be_proved() {
    let toggles = protocol!(|t, x, y| {
        if t.id() == 0 {
            t.store(x, 1, Release);
            t.store(y, 1, Release);
            t.store(x, 2, Release);
        } else {
            assert!(t.load(y, Acquire) == 0 || t.load(x, Acquire) != 0);
        }
    });
    for model in [Model::Tso, Model::Rust] {
        let report = toggles.clone().model(model).check().unwrap();
        assert_eq!(report.verdict(Property::NoPanic), Verdict::Holds, "{report}");
    }
}

#[test]
fn a_thread_that_the_cap_stops_before_its_section_leaves_mutex_unknown() {
    let late = protocol!(counter c, |t, x, y| {
        if t.id() == 1 {
            t.write(c, 300);
        }
        t.critical(|| ());
    });
    let late = late.registers(Kind::Atomic).property(Property::Mutex);
    for report in [late.check().unwrap(), late.clone().rounds(1).loom().unwrap()] {
        assert_eq!(report.verdict(Property::Mutex), Verdict::Unknown, "{report}");
    }
    assert_eq!(late.counter_cap(300).check().unwrap().verdict(Property::Mutex), Verdict::Violated);
}

#[test]
fn a_thread_that_counts_and_has_no_section_is_kept_out_of_nothing() {
    let counts = protocol!(counter c, |t, x, y| match t.id() {
        0 => t.critical(|| ()),
        _ => t.write(c, t.read(c) + 1),
    });
    let report = counts.registers(Kind::Atomic).check().unwrap();
    assert_eq!(report.verdict(Property::Mutex), Verdict::HoldsWithinBound, "{report}");
}

#[test]
fn nothing_is_found_for_the_mutex_of_code_without_a_section() {
    let none = protocol!(|t, x, y| t.write(x, 1)).property(Property::Mutex);
    assert!(none.weakest().unwrap_err().to_string().contains("mutex cannot be decided"));
    assert!(none.fences().unwrap_err().to_string().contains("no section"));
}

#[test]
fn a_wide_choice_replays_under_weak_memory() {
    let wide = protocol!(|t, x, y| assert!(t.choose(0..5000) != 4999));
    let report = wide.clone().model(Model::Tso).registers(Kind::Atomic).check().unwrap();
    let trace = report.violation().unwrap().trace.as_ref().unwrap();
    assert_eq!(wide.replay(trace).unwrap().verdict(Property::NoPanic), Verdict::Violated);
}

#[test]
fn the_hardware_gives_up_on_a_protocol_that_is_stuck() {
    let stuck = protocol!(|t, x, y| t.wait_until(|| t.read(x) == 1));
    let report = stuck.episodes(1).stress_on(Hardware::Native).unwrap();
    assert_eq!(report.verdict(Property::NoPanic), Verdict::Unknown, "{report}");
    assert!(report.notes.iter().any(|note| note.contains("STUCK")), "{report}");
}

#[test]
fn a_compare_and_swap_keeps_the_half_of_its_ordering_that_is_needed() {
    // Only the load of the success hands the data over, so it must acquire.
    let handover = protocol!(|t, x, y, data d| {
        if t.id() == 0 {
            t.write(d, 1);
            t.store(x, 1, Release);
        } else if t.compare_exchange(x, 1, 2, SeqCst, Relaxed).is_ok() {
            t.read(d);
        }
        t.halt()
    });
    let weaker = handover.fences().unwrap().weaker;
    assert_eq!(weaker.iter().map(|it| &it.enough[..]).collect::<Vec<_>>(), ["Acquire"]);
}

#[test]
fn a_trace_that_a_fix_leaves_before_any_section_is_not_reproduced() {
    let broken = protocol!(|t, x, y| {
        t.read(x);
        t.critical(|| ());
    });
    let fixed = protocol!(|t, x, y| {
        t.wait_until(|| t.swap(y, 1, SeqCst) == 0);
        t.critical(|| ());
        t.store(y, 0, SeqCst);
    });
    let report = broken.registers(Kind::Atomic).check().unwrap();
    let replayed = fixed.replay(report.violation().unwrap().trace.as_ref().unwrap()).unwrap();
    assert_eq!(replayed.verdict(Property::Mutex), Verdict::NotFound, "{replayed}");
}

#[test]
fn loom_asks_for_the_same_evidence_as_the_checker() {
    struct Helped(Register<bool>);
    impl Protocol for Helped {
        const INFO: Info = Info::new("helped").lock();

        fn new(layout: &mut Layout) -> Self {
            Self(layout.one("x", .., false))
        }
        fn round(&self, t: &impl Thread) {
            if t.id() == 0 { t.critical(|| ()) } else { t.write(self.0, true) }
        }
    }
    // The consumer finishes one round, and waits for ever in its second.
    let one_item = protocol!(|t, x, y| {
        if t.id() == 0 {
            t.write(x, 1);
            t.halt()
        }
        t.wait_until(|| t.read(x) == 1);
        t.write(x, 0);
    });
    for (experiment, property) in
        [(Experiment::protocol::<Helped>(), Property::Mutex), (one_item, Property::NoPanic)]
    {
        let experiment = experiment.registers(Kind::Atomic).rounds(2).property(property);
        for report in [experiment.check().unwrap(), experiment.loom().unwrap()] {
            assert_eq!(report.verdict(property), Verdict::HoldsWithinBound, "{report}");
        }
    }
}

#[test]
fn a_pass_shows_what_it_rests_on_where_less_is_known_of_that() {
    let deep = protocol!(|t, x, y, ghost g| {
        if t.id() == 0 {
            t.critical(|| ());
            (0..20).for_each(|k| t.store(x, 1 + k % 2, Release));
            t.write(g, 1);
        } else {
            let done = t.read(g);
            assert!(t.load(x, Acquire) > 0 || done == 0);
        }
        t.halt()
    });
    let report = deep.model(Model::Tso).property(Property::Mutex).check().unwrap();
    assert_eq!(
        [report.verdict(Property::Mutex), report.verdict(Property::NoPanic)],
        [Verdict::Holds, Verdict::HoldsWithinBound],
        "{report}"
    );
}

#[test]
fn a_thread_that_the_cap_keeps_out_is_no_bounded_pass_when_buffers_fill() {
    let late = protocol!(counter c, |t, x, y| {
        if t.id() == 1 {
            t.write(c, 300);
        }
        t.critical(|| t.write(x, 1));
    });
    let late = late.model(Model::Tso).registers(Kind::Regular).property(Property::Mutex);
    let report = late.check().unwrap();
    assert_eq!(report.verdict(Property::Mutex), Verdict::Unknown, "{report}");
    assert!(report.to_string().contains("--counter-cap 300"), "{report}");
}

#[test]
fn the_note_on_atomic_registers_is_about_the_thread_that_was_doomed() {
    // Thread 0 waits for ever on any register, which is no fault unless `reach` is asked for.
    let flickers = protocol!(interrupt 1, |t, x, y| {
        if t.id() == 0 {
            t.write(x, 1);
            t.wait_until(|| t.read(y) == 1);
        } else if t.read(x) == 2 {
            t.wait_until(|| t.read(y) == 1);
        }
    });
    let report = flickers.check().unwrap();
    assert_eq!(report.verdict(Property::Reach), Verdict::Violated, "{report}");
    assert!(report.to_string().contains("(`--registers atomic`), reach holds."), "{report}");
}
