//! Locks that are wrong in ways that could pass without evidence, or kill the process.

use std::cell::Cell;
use std::hint::black_box;
use std::panic::catch_unwind;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use nonatomic::algorithms::{Dekker, Hyman, Peterson};
use nonatomic::native::Proven;
use nonatomic::prelude::*;
use nonatomic::{
    Cut, Engine, Error, Experiment, Hardware, Kind, Mode, Model, Property, Report, Verdict,
};

use crate::common;

struct Parts {
    flag: Registers<bool>,
    turn: Register<usize>,
    slot: Private<u8>,
}

impl Parts {
    fn announce(&self, t: &impl Thread) {
        t.write(self.flag[t.id()], true);
        t.write(self.turn, t.id());
    }

    fn may_enter(&self, t: &impl Thread) -> bool {
        !t.read(self.flag[1 - t.id()]) || t.read(self.turn) != t.id()
    }
}

/// A lock on the atomic registers of Peterson's, with this entry protocol.
macro_rules! peterson {
    (|$t:ident, $parts:ident| $entry:expr) => {{
        struct Variant(Parts);
        impl Algorithm for Variant {
            const INFO: Info = Info::new("variant").threads(2..=2);
            fn new(layout: &mut Layout) -> Self {
                let flag = layout.per_thread("flag", false);
                let turn = layout.one("turn", 0..2, 0);
                Self(Parts { flag, turn, slot: layout.private("slot", 0..9, 0) })
            }
            fn lock(&self, $t: &impl Thread) {
                let $parts = &self.0;
                $entry
            }
            fn unlock(&self, t: &impl Thread) {
                t.write(self.0.flag[t.id()], false);
            }
        }
        Experiment::of::<Variant>().registers(Kind::Atomic).seed(1)
    }};
}

/// A bakery with a flaw.
struct Bakery<const FLAW: u8>(Registers<bool>, Registers<u64>);

const HIGH_TICKETS: u8 = 0;
const HIGH_FOR_ONE: u8 = 1;
const WRAPS: u8 = 2;
const WAITS_FOR_ITSELF: u8 = 3;

impl<const FLAW: u8> Algorithm for Bakery<FLAW> {
    const INFO: Info = Info::new("flawed-bakery");

    fn new(layout: &mut Layout) -> Self {
        Self(layout.per_thread("choosing", false), layout.counters("ticket"))
    }
    fn lock(&self, t: &impl Thread) {
        let Self(choosing, ticket) = self;
        let i = t.id();
        if FLAW == HIGH_TICKETS || FLAW == HIGH_FOR_ONE && i == 1 {
            return t.write(ticket[i], 40 + i as u64);
        }
        t.write(choosing[i], true);
        let mine = (1 + t.fold(0..t.count(), 0, |most, k| most.max(t.read(ticket[k])))) % 256;
        t.write(ticket[i], mine);
        t.write(choosing[i], false);
        for k in (0..t.count()).filter(|&k| k != i || FLAW == WAITS_FOR_ITSELF) {
            t.wait_until(|| !t.read(choosing[k]));
            t.wait_until(|| {
                let theirs = t.read(ticket[k]);
                theirs == 0 || (mine, i) < (theirs, k)
            });
        }
    }
    fn unlock(&self, t: &impl Thread) {
        t.write(self.1[t.id()], 0);
    }
}

// SAFETY: it guards no data here. The test shows that the mark is refused.
unsafe impl Proven for Bakery<WRAPS> {
    const THREADS: std::ops::RangeInclusive<usize> = 2..=2;
}

fn searches(experiment: &Experiment) -> Vec<Result<Report, Error>> {
    vec![
        experiment.check(),
        experiment.clone().engine(Engine::Diagram).check(),
        #[cfg(feature = "loom")]
        experiment.loom(),
    ]
}

fn every_engine(experiment: &Experiment) -> Vec<Result<Report, Error>> {
    let hunt = experiment.clone().episodes(50);
    let mut outcomes = searches(experiment);
    outcomes.extend([hunt.stress(), hunt.mode(Mode::Controlled).stress()]);
    outcomes
}

#[track_caller]
fn assert_refused(outcomes: Vec<Result<Report, Error>>, cause: &str) {
    for outcome in outcomes {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

fn failure(test: impl FnOnce() + std::panic::UnwindSafe) -> String {
    *catch_unwind(test).unwrap_err().downcast().unwrap()
}

#[test]
fn hidden_state_is_found_in_a_loop_that_shares_its_line() {
    fn spin(t: &impl Thread, test: impl Fn() -> bool) {
        t.wait_until(test);
    }
    let gives_up = peterson!(|t, parts| {
        spin(t, || t.read(parts.turn) < 2 && !t.read(parts.flag[t.id()]));
        parts.announce(t);
        let tries = Cell::new(0);
        spin(t, || parts.may_enter(t) || tries.replace(tries.get() + 1) > 500);
    });
    assert_refused(searches(&gives_up), "hidden state");
}

#[test]
fn hidden_state_is_found_on_one_way_round_a_loop_and_across_rounds() {
    let one_way = peterson!(|t, parts| {
        parts.announce(t);
        let tries = Cell::new(0);
        t.wait_until(|| match (t.read(parts.flag[1 - t.id()]), t.read(parts.turn) == t.id()) {
            (true, true) => t.read(parts.flag[t.id()]) && tries.replace(tries.get() + 1) > 200,
            _ => true,
        });
    });
    assert_refused(searches(&one_way), "hidden state");
    static ROUNDS: AtomicUsize = AtomicUsize::new(0);
    let skips = peterson!(|t, parts| if ROUNDS.fetch_add(1, Relaxed) % 900 != 899 {
        parts.announce(t);
        t.wait_until(|| parts.may_enter(t));
    });
    assert_refused(vec![skips.check()], "hidden state");
}

#[test]
fn a_cap_that_keeps_a_thread_out_gives_unknown_and_the_cap_that_helps() {
    for (experiment, cap) in [
        (Experiment::of::<Bakery<HIGH_TICKETS>>(), 40),
        (Experiment::of::<Bakery<HIGH_FOR_ONE>>(), 41),
    ] {
        for report in searches(&experiment).into_iter().map(Result::unwrap) {
            assert_eq!(report.verdict(Property::Mutex), Verdict::Unknown, "{report}");
            assert!(
                report.is_cut() && report.to_string().contains(&format!("--counter-cap {cap}"))
            );
        }
        let wider = experiment.counter_cap(41).registers(Kind::Atomic).check().unwrap();
        assert_eq!(wider.verdict(Property::Mutex), Verdict::Violated);
    }
}

#[test]
fn a_bound_on_rounds_that_keeps_a_thread_out_gives_unknown() {
    let late = peterson!(|t, parts| if t.id() == 0 {
        t.write(parts.turn, t.get(parts.slot).into());
        t.set(parts.slot, 1);
    } else {
        t.wait_until(|| t.read(parts.turn) == 1);
    });
    for report in searches(&late.clone().rounds(1)).into_iter().map(Result::unwrap) {
        assert!(report.is_cut() && report.to_string().contains("--rounds 2"), "{report}");
    }
    assert_eq!(late.rounds(2).check().unwrap().verdict(Property::Mutex), Verdict::Violated);
}

#[test]
fn stress_in_which_nobody_gets_in_is_unknown() {
    let stuck = Experiment::of::<Bakery<WAITS_FOR_ITSELF>>().episodes(1);
    let controlled = stuck.clone().mode(Mode::Controlled);
    for report in [stuck.stress(), controlled.stress(), stuck.stress_on(Hardware::Native)] {
        let report = report.unwrap();
        assert!(report.is_cut() && report.verdict(Property::Mutex) == Verdict::Unknown, "{report}");
    }
    assert!(
        failure(|| Experiment::of::<Bakery<WAITS_FOR_ITSELF>>().episodes(1).assert_stress())
            .contains("no thread got in")
    );
}

#[test]
fn doom_in_which_the_cap_plays_no_part_violates_reach() {
    for &kind in Kind::ALL {
        let experiment = Experiment::of::<Bakery<WAITS_FOR_ITSELF>>().registers(kind);
        let report = experiment.check().unwrap();
        let trace = report.finding(Property::Reach).unwrap().trace.as_ref().unwrap();
        assert_eq!(experiment.replay(trace).unwrap().verdict(Property::Reach), Verdict::Violated);
        let sound = Experiment::of::<Bakery<WRAPS>>().registers(kind).check().unwrap();
        assert_eq!(sound.finding(Property::Reach), None);
    }
}

#[test]
fn a_bounded_verdict_earns_no_mark() {
    Experiment::of::<Bakery<WRAPS>>().registers(Kind::Atomic).assert_check();
    assert!(failure(Experiment::assert_proven::<Bakery<WRAPS>>).contains("without a bound"));
}

#[test]
fn the_trace_of_another_lock_shows_no_fix() {
    let message = failure(|| Experiment::of::<Dekker>().assert_fixed("traces/peterson-safe.json"));
    assert!(message.contains("of peterson, not of dekker"), "{message}");
}

#[test]
fn a_limit_between_the_verdict_and_its_trace_keeps_the_verdict() {
    let experiment = Experiment::of::<nonatomic::algorithms::SzymanskiBits>().threads(4).jobs(1);
    let experiment =
        experiment.registers(Kind::Regular).property(Property::Mutex).engine(Engine::Explicit);
    let mut findings = (1..12)
        .map(|size| experiment.clone().max_memory(size << 20).check().unwrap().results.remove(0));
    let first = findings.find(|finding| finding.verdict != Verdict::Unknown).unwrap();
    assert_eq!(
        (first.verdict, first.cut, first.trace),
        (Verdict::Violated, Some(Cut::Memory), None)
    );
}

#[test]
fn a_guard_that_panics_when_dropped_gets_a_message() {
    struct MustFinish(bool);
    impl Drop for MustFinish {
        fn drop(&mut self) {
            assert!(self.0, "left early");
        }
    }
    let guarded = peterson!(|t, parts| {
        let mut guard = MustFinish(false);
        parts.announce(t);
        t.wait_until(|| parts.may_enter(t));
        guard.0 = black_box(true);
    });
    assert_refused(every_engine(&guarded), "panics in `Drop` at tests/suite/evidence.rs");
}

#[test]
#[cfg(unix)]
fn a_stack_overflow_gets_a_message() {
    fn deeper(depth: u64) -> u64 {
        if black_box(depth) == u64::MAX { 0 } else { black_box(deeper(depth + 1)) + 1 }
    }
    #[inline(never)]
    fn big() -> bool {
        black_box(&[1_u8; 64 << 20].map(black_box))[7] == 1
    }
    let recursive = peterson!(|t, parts| t.write(parts.flag[0], deeper(0) == 0));
    let greedy = peterson!(|t, parts| t.write(parts.flag[0], big()));
    for experiment in [recursive, greedy] {
        let hunt = experiment.clone().episodes(1);
        let outcomes =
            vec![experiment.check(), hunt.stress(), hunt.mode(Mode::Controlled).stress()];
        assert_refused(outcomes, "overflowed its stack of 2 MiB");
    }
}

#[test]
fn the_time_limit_holds_when_the_lock_sleeps() {
    // Were the limit ignored, the watchdog would end these runs with an error.
    let sleepy = peterson!(|t, parts| {
        parts.announce(t);
        std::thread::sleep(Duration::from_secs(3600));
    });
    for report in every_engine(&sleepy.time(Duration::from_millis(10))) {
        assert_eq!(report.unwrap().finding(Property::Mutex).unwrap().cut, Some(Cut::Time));
    }
}

#[test]
fn a_report_says_what_its_verdict_leaves_out() {
    let text = |experiment: Experiment| experiment.check().unwrap().to_string();
    assert!(text(Experiment::of::<Dekker>()).contains("`--property all`"));
    assert!(
        !text(Experiment::of::<Dekker>().registers(Kind::Atomic).all_properties()).contains("ask")
    );
    let textbook = text(Experiment::of::<Peterson>());
    assert!(textbook.contains("atomic`), mutex holds.") && textbook.contains("`weakest peterson`"));
    let wrong = text(Experiment::of::<Hyman>());
    assert!(wrong.contains("mutex is violated too") && !wrong.contains("weakest"), "{wrong}");
    assert!(!text(Experiment::of::<Peterson>().registers(Kind::Safe)).contains("weakest"));
    assert!(
        common::run(&["stress", "peterson", "--time", "5m"], 1).0.contains("`weakest peterson`")
    );
}

#[test]
fn the_timeline_shows_private_registers() {
    let counts = peterson!(|t, parts| t.set(parts.slot, t.get(parts.slot) ^ 7));
    let timeline = counts.check().unwrap().to_string();
    assert!(timeline.contains("slot -> 0") && timeline.contains("slot <- 7"), "{timeline}");
}

#[test]
fn under_weak_memory_a_lock_that_nobody_enters_gets_no_plain_pass() {
    let shut = peterson!(|t, parts| t.wait_until(|| t.read(parts.turn) == 1));
    for model in [Model::Tso, Model::Rust] {
        let report = shut.clone().model(model).property(Property::Mutex).check().unwrap();
        assert_eq!(report.verdict(Property::Mutex), Verdict::Unknown, "{report}");
        assert!(report.to_string().contains("thread 0 never gets in"), "{report}");
    }
}

#[test]
fn under_rust_a_violation_counts_only_with_its_trace() {
    let experiment = Experiment::of::<Dekker>().model(Model::Rust).property(Property::Mutex);
    let mut has_met_the_gap = false;
    for size in (1..400).map(|step| step << 15) {
        let finding = experiment.clone().max_memory(size).check().unwrap().results.remove(0);
        if finding.verdict == Verdict::Violated {
            assert!(finding.trace.is_some() && has_met_the_gap, "{size}: {finding:?}");
            return;
        }
        has_met_the_gap = finding.cut == Some(Cut::Memory);
    }
    panic!("no limit was enough");
}
