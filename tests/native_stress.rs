//! `stress` on the machine's own registers.

use std::process::Command;
use std::time::Duration;

use nonatomic::algorithms::{Bakery, Dekker, Peterson, Szymanski3BitSemaphore};
use nonatomic::prelude::*;
use nonatomic::{Experiment, Hardware, Kind, Mode, Property, Report, Verdict};

const OPEN: u8 = 0;
const PANICS: u8 = 1;
const OVERFLOWS: u8 = 2;
const HALTS: u8 = 3;
const WAITS: u8 = 4;
const LOOPS_ON_READS: u8 = 5;
const LOOPS: u8 = 6;
const INDEXES: u8 = 7;

struct Broken<const HOW: u8> {
    zero: Registers<u8>,
}

impl<const HOW: u8> Algorithm for Broken<HOW> {
    const INFO: Info = Info::new("broken");

    fn new(layout: &mut Layout) -> Self {
        Self { zero: layout.array("zero", 1, 0..2, |_| 0) }
    }
    fn lock(&self, t: &impl Thread) {
        match HOW {
            OPEN => {}
            PANICS => panic!("on purpose"),
            OVERFLOWS => t.write(self.zero[0], 2),
            HALTS => t.halt(),
            WAITS => t.wait_until(|| t.read(self.zero[0]) == 1),
            LOOPS_ON_READS => while t.read(self.zero[0]) == 0 {},
            LOOPS => loop {
                std::thread::park();
            },
            _ => t.write(self.zero[1], 0),
        }
    }
    fn unlock(&self, _: &impl Thread) {}
}

fn stress<A: Algorithm>(threads: usize, episodes: u64) -> Report {
    let experiment = Experiment::of::<A>().threads(threads).seed(1).episodes(episodes);
    experiment.stress_on(Hardware::Native).unwrap()
}

fn reason(report: &Report, property: Property) -> &str {
    assert_eq!(report.verdict(property), Verdict::Violated, "{report}");
    report.finding(property).and_then(|finding| finding.reason.as_deref()).unwrap()
}

#[test]
fn correct_locks_do_every_round() {
    let reports = [
        stress::<Peterson>(2, 2),
        stress::<Dekker>(2, 2),
        stress::<Szymanski3BitSemaphore>(2, 2),
        stress::<Bakery>(64, 2),
    ];
    for report in reports {
        let effort = report.effort.as_ref().unwrap();
        assert_eq!(report.verdict(Property::Mutex), Verdict::NotFound, "{report}");
        assert_eq!((effort.seed, effort.episodes, effort.entries), (1, 2, 64 + 128), "{report}");
        assert!(effort.operations >= 4 * effort.entries);
        assert_eq!(effort.pinned.len(), report.threads);
        assert!(report.registers.is_empty() && !report.is_cut());
    }
}

#[test]
fn a_lock_that_lets_everyone_in_is_caught() {
    let report = stress::<Broken<OPEN>>(8, 100_000);
    assert!(reason(&report, Property::Mutex).starts_with("two threads were inside at once"));
}

#[test]
fn a_panic_is_a_finding_with_its_line() {
    let report = stress::<Broken<PANICS>>(2, 9);
    let how = reason(&report, Property::NoPanic);
    assert!(how.contains("native_stress.rs:") && how.ends_with("on purpose"), "{how}");
    let report = stress::<Broken<OVERFLOWS>>(2, 9);
    assert!(reason(&report, Property::NoPanic).contains("writes 2 to zero[0]"));
    let report = stress::<Broken<INDEXES>>(2, 9);
    assert!(reason(&report, Property::NoPanic).contains("panics"));
}

#[test]
fn a_thread_that_halts_while_waiting_breaks_reach() {
    assert!(reason(&stress::<Broken<HALTS>>(2, 2), Property::Reach).contains("halts at"));
}

#[test]
fn a_deadlock_is_noted_and_does_not_hang() {
    let report = stress::<Broken<WAITS>>(2, 1);
    assert!(report.to_string().contains("STUCK"), "{report}");
}

#[test]
fn the_time_limit_ends_a_bare_loop() {
    let experiment = Experiment::of::<Broken<LOOPS_ON_READS>>().time(Duration::from_millis(1));
    assert_eq!(experiment.stress_on(Hardware::Native).unwrap().effort.unwrap().entries, 0);
}

#[test]
fn code_that_cannot_be_stopped_is_an_error() {
    let experiment = Experiment::of::<Broken<LOOPS>>().episodes(1);
    let error = experiment.stress_on(Hardware::Native).unwrap_err();
    assert!(error.to_string().contains("without touching a register"), "{error}");
}

#[test]
fn what_the_hardware_cannot_do_is_refused_or_unknown() {
    let peterson = || Experiment::of::<Peterson>().episodes(1);
    let refusals = [
        (peterson().set("turn", Kind::Safe), "cannot be given a kind"),
        (peterson().mode(Mode::Controlled), "controlled mode"),
        (peterson().property(Property::Reach), "only mutex"),
        (peterson().threads(3), "exactly 2 threads"),
        (peterson().cores([60_000]), "usable core"),
    ];
    for (experiment, cause) in refusals {
        let error = experiment.stress_on(Hardware::Native).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let report = peterson().all_properties().stress_on(Hardware::Native).unwrap();
    let verdicts: Vec<Verdict> = report.results.iter().map(|finding| finding.verdict).collect();
    assert_eq!(verdicts, [Verdict::NotFound, Verdict::Unknown, Verdict::Unknown, Verdict::Unknown]);
}

#[test]
fn a_relaxed_report_says_that_it_is_outside_the_models() {
    let arguments = "stress peterson --registers native-relaxed --episodes 1 --json".split(' ');
    let output = Command::new(env!("CARGO_BIN_EXE_nonatomic")).args(arguments).output().unwrap();
    let report: Report = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report.hardware.as_deref(), Some("native-relaxed"));
    assert!(report.notes[0].contains("outside the register models"));
    assert_eq!(output.status.code(), Some(report.violation().is_some().into()));
}

/// On one core a thread sees every earlier store, so there the missing fence cannot show.
#[test]
#[ignore = "needs two cores; ci/host.sh runs it"]
fn the_store_buffer_breaks_peterson_unless_it_is_fenced() {
    let peterson = Experiment::of::<Peterson>().seed(1);
    let probe = peterson.clone().episodes(1).stress_on(Hardware::Native).unwrap();
    let cores = probe.effort.unwrap().pinned;
    assert!(cores[0] != cores[1], "this test needs a core for each thread, and got {cores:?}");

    // The run ends at the first violation. The limit is for cores that are seldom free together.
    let hunt = peterson.clone().time(Duration::from_secs(300));
    let unfenced = hunt.stress_on(Hardware::NativeRelaxed).unwrap();
    assert!(reason(&unfenced, Property::Mutex).starts_with("two threads were inside at once"));

    // However busy the cores are, the fenced lock gets longer than the bug needed to show.
    let time = Duration::from_secs_f64(2.0 * unfenced.seconds).max(Duration::from_secs(5));
    let fenced = peterson.time(time).stress_on(Hardware::Native).unwrap();
    assert_eq!(fenced.verdict(Property::Mutex), Verdict::NotFound, "{fenced}");
}
