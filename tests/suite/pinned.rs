//! State counts, traces and reports that a change of structure must leave as they are.
//!
//! After a change that is meant to alter them, run this with `REPIN=1` and read the difference.

use std::fmt::Write;

use nonatomic::{Mode, Property, Report};

use crate::common;

const COMMANDS: [&str; 14] = [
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

#[test]
fn whole_reports() {
    let mut actual = String::new();
    for command in COMMANDS {
        let arguments: Vec<&str> = command.split(' ').chain(["--json"]).collect();
        let output = common::command(&arguments).output().unwrap();
        let mut json: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        // Notes are prose, and free to change.
        json.as_object_mut().unwrap().retain(|name, _| name != "seconds" && name != "notes");
        writeln!(actual, "{command} exits {}\n{json}", output.status.code().unwrap()).unwrap();
    }
    assert_pinned("reports.txt", &actual);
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
        let (lock, kind, states) = (row.get("lock"), row.get("registers"), all.states.unwrap());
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
