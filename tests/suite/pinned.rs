//! State counts, traces and reports that a change of structure must leave as they are.
//!
//! After a change that is meant to alter them, run this with `REPIN=1` and read the difference.

use std::fmt::Write;

use nonatomic::{Mode, Property, Report};

use crate::common;

const LOCKS: &[&str] = &[
    "check peterson --property all",
    "check dekker --property all",
    "check dekker --registers atomic --blocking writes --property starvation-freedom",
    "check bakery-no-choosing --registers regular",
    "check bakery --rounds 2 --property all",
    "check lamport-3bit-reread --registers atomic",
    "check szymanski-3bit-semaphore --threads 3 --registers atomic",
    "check attiya-welch-alt --registers write-order",
    "stress peterson --registers regular --mode controlled --seed 1",
    "stress attiya-welch-alt --property reach --mode controlled --seed 2",
    "replay traces/peterson-safe.json --registers regular",
    "replay traces/peterson-regular.json --registers atomic",
    "replay tests/data/formats/1-liveness.json --registers regular",
    "weakest peterson",
];

const WEAK_MEMORY: &[&str] = &[
    "check peterson --model tso",
    "check peterson-fenced --model tso --property mutex --property reach",
    "check peterson-one-fence --model tso",
    "check bakery --model tso --rounds 1",
    "check test-and-set --model tso",
    "check mailbox-once-early --model tso",
    "check peterson --model rust",
    "check peterson-acqrel --model rust",
    "check peterson-seqcst --model rust",
    "check peterson-fenced --model rust",
    "check peterson-swap --model rust",
    "check peterson-leaky --model rust",
    "check peterson-fence-early --model rust --property all",
    "check ticket --model rust",
    "check reader-writer --model rust",
    "check ring-acqrel --model rust",
    "check ring-relaxed-head --model rust",
    "check seqlock-fenced --model rust",
    "check seqlock-relaxed --model rust",
    "check sb --model rust",
    "outcomes mp",
    "fences peterson --model tso",
    "fences test-and-set",
    "stress peterson --model tso --mode controlled --seed 3",
    "stress peterson-acqrel --model rust --mode controlled --seed 4",
    "stress ring-relaxed-head --model rust --mode controlled --seed 5",
    "replay tests/data/formats/2-tso.json",
    "replay tests/data/formats/2-tso.json --model sc",
    "replay tests/data/formats/2-tso.json --model rust",
    "replay tests/data/formats/2-rust.json",
    "replay tests/data/formats/2-rust.json --model tso",
    "replay tests/data/formats/2-race.json",
    "replay tests/data/formats/2-update.json",
];

const PROTOCOLS: &[&str] = &[
    "check ring",
    "check ring-early",
    "check mailbox --property all",
    "check double-buffer-clash",
    "check four-slot-clash",
    "check hi-lo",
    "check hi-lo-hi",
    "check reader-writer-stale --registers atomic",
    "provides on-change",
    "provides tromp",
    "provides double-buffer",
    "weakest mailbox",
    "stress hi-lo --mode controlled --seed 6",
    "stress plain --property provides-regular --mode controlled --seed 7",
];

const DIAGRAMS: &[&str] = &[
    "check peterson --engine diagram",
    "check attiya-welch-alt --engine diagram",
    "check lamport-1bit --threads 5",
    "check szymanski-flag --threads 3 --engine diagram",
    "check lamport-3bit-reread --registers atomic --engine diagram",
    "check tournament --threads 4 --registers atomic --engine diagram",
    "check ring-early --engine diagram",
];

#[track_caller]
fn assert_pinned(name: &str, actual: &str) {
    let path = format!("tests/data/pinned/{name}");
    if std::env::var_os("REPIN").is_some() {
        std::fs::write(&path, actual).unwrap();
    }
    let pinned = std::fs::read_to_string(path).unwrap();
    for (actual, pinned) in actual.lines().zip(pinned.lines()) {
        assert_eq!(actual, pinned);
    }
    assert_eq!(actual.lines().count(), pinned.lines().count());
}

/// FNV-1a of the verdicts and traces.
fn digest(report: &Report) -> String {
    let text = serde_json::to_string(&report.results).unwrap();
    let hash = text
        .bytes()
        .fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    format!("{hash:08x}")
}

/// The exit status and the JSON of each command.
fn reports(commands: &[&str]) -> String {
    let mut reports = String::new();
    for command in commands {
        let arguments: Vec<&str> = command.split(' ').chain(["--json"]).collect();
        let output = common::command(&arguments).output().unwrap();
        let mut json: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let fields = json.as_object_mut().unwrap();
        // Notes are prose, and free to change.
        fields.retain(|name, _| name != "seconds" && name != "notes");
        if fields["command"] == "outcomes" {
            // What the CPU did differs from run to run.
            fields.retain(|name, _| name != "runs" && name != "pinned");
            for outcome in fields["outcomes"].as_array_mut().unwrap() {
                outcome.as_object_mut().unwrap().shift_remove("cpu");
            }
        }
        writeln!(reports, "{command} exits {}\n{json}", output.status.code().unwrap()).unwrap();
    }
    reports
}

#[test]
fn reports_of_locks() {
    assert_pinned("reports.txt", &reports(LOCKS));
}

#[test]
fn reports_under_tso_and_rust() {
    assert_pinned("weak-memory.txt", &reports(WEAK_MEMORY));
}

#[test]
fn reports_of_protocols() {
    assert_pinned("protocols.txt", &reports(PROTOCOLS));
}

#[test]
fn reports_from_diagrams() {
    assert_pinned("diagrams.txt", &reports(DIAGRAMS));
}

#[test]
fn the_promela_model() {
    assert_pinned(
        "peterson.pml",
        &common::run(&["export", "peterson", "--registers", "regular"], 0).0,
    );
}

#[test]
fn state_counts_and_traces_of_every_two_thread_row() {
    let mut actual =
        "lock,registers,mutex_states,safety_states,all_states,check,stress\n".to_owned();
    for row in common::rows().iter().filter(|row| row.get("threads") == "2") {
        let experiment = row.experiment().jobs(1);
        let all = experiment.clone().all_properties().check().unwrap();
        let [mutex, safety] = [experiment.clone().property(Property::Mutex), experiment.clone()]
            .map(|experiment| experiment.check().unwrap().states.unwrap());
        let stress = experiment.mode(Mode::Controlled).seed(1).episodes(30).stress().unwrap();
        let lock = row.get("lock");
        let kind = row.get("registers");
        let states = all.states.unwrap();
        writeln!(
            actual,
            "{lock},{kind},{mutex},{safety},{states},{},{}",
            digest(&all),
            digest(&stress)
        )
        .unwrap();
    }
    assert_pinned("rows.csv", &actual);
}
