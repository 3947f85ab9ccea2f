//! Replay accepts real runs, names the first event of any other, and opens files as people save them.

use nonatomic::algorithms::{AttiyaWelch, AttiyaWelchAlt, Dekker, DekkerRwSafe, Peterson};
use nonatomic::{Blocking, EventKind, Experiment, Finding, Kind, Property, Trace, Verdict};

use crate::common;

fn trace(experiment: Experiment, property: Property) -> Trace {
    experiment.property(property).check().unwrap().results.remove(0).trace.unwrap()
}

fn peterson() -> Trace {
    trace(Experiment::of::<Peterson>(), Property::Mutex)
}

#[track_caller]
fn rejected(experiment: Experiment, trace: &Trace, reason: &str) -> Finding {
    let finding = experiment.replay(trace).unwrap().results.remove(0);
    assert_eq!(finding.verdict, Verdict::NotFound);
    assert!(finding.reason.as_ref().unwrap().contains(reason), "{:?}", finding.reason);
    finding
}

#[test]
fn a_value_that_the_lock_or_the_kind_forbids_is_rejected() {
    let first =
        |kind: EventKind| peterson().events.iter().position(|event| event.event == kind).unwrap();
    let cases = [
        (first(EventKind::StartWrite), 0, "it writes 1 to flag"),
        (first(EventKind::FinishRead), 0, "can only return 1 here"),
        (first(EventKind::FinishRead), 7, "outside its domain"),
    ];
    for (index, value, reason) in cases {
        let mut trace = peterson();
        trace.events[index].value = Some(value);
        assert_eq!(rejected(Experiment::of::<Peterson>(), &trace, reason).event, Some(index));
    }
    let mut trace = peterson();
    trace.events[first(EventKind::FinishWrite)].stored = Some(0);
    rejected(Experiment::of::<Peterson>(), &trace, "no choice of `stored`");
}

#[test]
fn another_kind_is_tried_with_every_choice_of_hidden_steps() {
    for kind in [Kind::Weak, Kind::Regular] {
        let report = Experiment::of::<Peterson>().registers(kind).replay(&peterson()).unwrap();
        assert_eq!(report.verdict(Property::Mutex), Verdict::Violated, "{report}");
    }
    for kind in [Kind::WriteOrder, Kind::Atomic] {
        let finding = rejected(
            Experiment::of::<Peterson>().set("turn", kind),
            &peterson(),
            "from turn, which can only return",
        );
        assert_eq!(finding.event, Some(peterson().events.len() - 1));
    }
    let starvation =
        trace(Experiment::of::<Dekker>().registers(Kind::Regular), Property::StarvationFreedom);
    let report = Experiment::of::<Dekker>().registers(Kind::Safe).replay(&starvation).unwrap();
    assert_eq!(report.verdict(Property::StarvationFreedom), Verdict::Violated, "{report}");
}

#[test]
fn a_fixed_lock_leaves_the_trace_at_a_named_line() {
    let deadlock = trace(Experiment::of::<AttiyaWelchAlt>(), Property::Reach);
    rejected(Experiment::of::<AttiyaWelch>(), &deadlock, "algorithms/attiya_welch.rs:");
    rejected(
        Experiment::of::<DekkerRwSafe>(),
        &trace(Experiment::of::<Dekker>(), Property::DeadlockFreedom),
        "the code leaves the trace at algorithms/dekker.rs:",
    );
}

#[test]
fn a_run_that_stops_short_is_not_a_violation() {
    let mut mutex = peterson();
    mutex.events.pop();
    rejected(Experiment::of::<Peterson>(), &mutex, "no two threads are in the critical section");
    // A reach trace ends at the first doomed state.
    let mut reach = trace(Experiment::of::<AttiyaWelchAlt>(), Property::Reach);
    assert_eq!(
        reach
            .stuck
            .iter()
            .map(|it| it.waiting_on.values().copied().collect())
            .collect::<Vec<Vec<i64>>>(),
        [[1], [1]]
    );
    reach.events.pop();
    rejected(Experiment::of::<AttiyaWelchAlt>(), &reach, "can still get in");
}

#[test]
fn a_cycle_must_close_and_be_just() {
    let atomic = Experiment::of::<Dekker>().registers(Kind::Atomic);
    let blocked = trace(atomic.clone().blocking(Blocking::Writes), Property::StarvationFreedom);
    assert!(
        blocked.conclusion.iter().any(|line| line.contains("it is blocked each time")),
        "{blocked}"
    );
    let mut unjust = blocked.clone();
    unjust.blocking = Blocking::None;
    rejected(atomic.clone(), &unjust, "not just");
    let mut open = blocked;
    open.cycle_start = Some(0);
    rejected(atomic, &open, "does not lead back");
}

fn replay_bytes(bytes: &[u8], status: i32) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    common::run(&["replay", file.path().to_str().unwrap()], status).1
}

#[test]
fn files_open_as_windows_saves_them() {
    let text = peterson().to_json().replace('\n', "\r\n");
    for text in [format!("\u{feff}{text}"), text] {
        replay_bytes(text.as_bytes(), 1);
        replay_bytes(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(), 1);
        replay_bytes(&text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>(), 1);
    }
}

#[test]
fn a_bad_file_exits_2_and_names_the_cause() {
    let text = peterson().to_json();
    let cases = [
        (String::new(), "is empty"),
        (text[..text.len() / 2].to_owned(), "is truncated"),
        ("thread,event".into(), "not valid JSON"),
        ("[]".into(), "no `format`"),
        (text.replace("\"format\": 1", "\"format\": 3"), "has format 3"),
        (text.replace("\"threads\": 2", "\"threads\": 3"), "exactly 2 threads"),
        (text.replace("\"thread\":1", "\"thread\":9"), "names thread 9"),
        (text.replace("start_read", "begin_read"), "unknown variant `begin_read`"),
        (text.replace("\"value\":1,", ""), "without a `value`"),
        (text.replace("\"peterson\"", "\"petersen\""), "did you mean `peterson`?"),
    ];
    for (text, cause) in cases {
        let error = replay_bytes(text.as_bytes(), 2);
        assert!(error.contains(cause), "{cause}: {error}");
    }
}

#[test]
fn no_change_to_one_event_makes_replay_panic() {
    let original = trace(Experiment::of::<Peterson>().registers(Kind::Regular), Property::Mutex);
    let mut reproduced = 0;
    for index in 0..original.events.len() {
        for (number, &event) in EventKind::ALL.iter().enumerate() {
            let mut trace = original.clone();
            trace.events[index].event = event;
            trace.events[index].thread ^= usize::from(number == index % 9);
            let report =
                Experiment::of::<Peterson>().registers(Kind::ALL[number % 5]).replay(&trace);
            reproduced += usize::from(report.is_ok_and(|report| report.violation().is_some()));
        }
    }
    assert!(
        (1..=original.events.len()).contains(&reproduced),
        "only an unchanged trace can be reproduced"
    );
}

/// These files are never rewritten: what users have stored must open in every later release.
#[test]
fn format_1_opens() {
    let path =
        |name: &str| format!("{}/tests/data/formats/1-{name}.json", env!("CARGO_MANIFEST_DIR"));
    for name in ["mutex", "reach", "liveness", "counter", "check", "stress"] {
        common::run(&["replay", &path(name)], 1);
    }
    for name in ["check", "stress", "table"] {
        let stored: serde_json::Value =
            serde_json::from_str(&std::fs::read_to_string(path(name)).unwrap()).unwrap();
        let output = common::command(&["report", &path(name), "--json"]).output().unwrap();
        assert_eq!(serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap(), stored);
    }
}

#[test]
fn format_2_opens() {
    let path =
        |name: &str| format!("{}/tests/data/formats/2-{name}.json", env!("CARGO_MANIFEST_DIR"));
    for name in ["tso", "rust", "race", "update", "provides"] {
        common::run(&["replay", &path(name)], 1);
        let stored: serde_json::Value =
            serde_json::from_str(&std::fs::read_to_string(path(name)).unwrap()).unwrap();
        let output = common::command(&["report", &path(name), "--json"]).output().unwrap();
        assert_eq!(serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap(), stored);
        assert_eq!(stored["format"], 2);
    }
}

#[test]
fn history_judges_the_calls_of_a_construction_in_its_trace() {
    let judgement = common::json(&["history", "tests/data/formats/2-provides.json", "--json"], 0);
    assert_eq!(judgement["allowed"]["atomic"], false);
    assert!(judgement.to_string().contains("on-change()"), "{judgement}");
}
