//! What several test files need: the expected verdicts, the binary, and a few assertions.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;

use nonatomic::history::{History, Judgement};
use nonatomic::{AnyLock, Experiment, Kind, Property, Trace, Verdict};
use proptest::test_runner::{Config, RngSeed};

pub struct Row(HashMap<&'static str, &'static str>);

pub fn rows() -> Vec<Row> {
    rows_of(include_str!("../data/verdicts.csv"))
}

pub fn rows_of(csv: &'static str) -> Vec<Row> {
    let mut lines = csv.lines();
    let header = lines.next().unwrap();
    lines.map(|line| Row(header.split(',').zip(line.split(',')).collect())).collect()
}

pub fn lock(name: &str) -> AnyLock {
    nonatomic::algorithms::everything().into_iter().find(|lock| lock.info().name() == name).unwrap()
}

impl Row {
    pub fn get(&self, column: &str) -> &'static str {
        self.0[column]
    }

    pub fn experiment(&self) -> Experiment {
        Experiment::new(lock(self.get("lock")))
            .threads(self.get("threads").parse().unwrap())
            .registers(self.get("registers").parse().unwrap())
    }
}

pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nonatomic"));
    command.args(arguments);
    command
}

/// Runs the binary, asserts its exit status, and returns its standard output and error.
#[track_caller]
pub fn run(arguments: &[&str], status: i32) -> (String, String) {
    let output = command(arguments).output().unwrap();
    let out = String::from_utf8(output.stdout).unwrap();
    let err = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{arguments:?}\n{out}{err}");
    (out, err)
}

#[track_caller]
pub fn json(arguments: &[&str], status: i32) -> serde_json::Value {
    serde_json::from_str(&run(arguments, status).0).unwrap()
}

/// A property test that tries the same cases on every run.
pub fn seeded(seed: u64, cases: u32) -> Config {
    Config {
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        ..Config::with_cases(cases)
    }
}

/// The message with which `code` panics.
pub fn panic_of<R>(code: impl FnOnce() -> R) -> String {
    let payload = catch_unwind(AssertUnwindSafe(code)).err().expect("it should panic");
    let text = payload.downcast_ref::<String>().map(String::as_str);
    text.or(payload.downcast_ref::<&str>().copied()).unwrap().into()
}

pub fn judge(text: &str) -> Judgement {
    History::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}")).judge()
}

/// A file of intervals. Its `rows` have spaces between them.
pub fn intervals(rows: &str) -> String {
    format!("thread,op,value,start,end\n{}", rows.replace(' ', "\n"))
}

/// Saves `clean` with each line ending and in each encoding, and loads it again.
pub fn saved_every_way(clean: &str) -> Vec<History> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut loaded = Vec::new();
    for text in ["\n", "\r\n", "\r"].map(|end| clean.replace('\n', end)) {
        let marked = format!("\u{feff}{text}");
        let encodings: [Vec<u8>; 7] = [
            text.trim_end().into(),
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().map(|c| c as u8).collect(),
        ];
        for bytes in encodings {
            std::fs::write(&file, bytes).unwrap();
            loaded.push(History::load(&file).unwrap());
        }
    }
    loaded
}

/// Asserts the counts of operations and threads, and that only `atomic` forbids the read on `line`.
#[track_caller]
pub fn assert_not_atomic(judgement: &Judgement, counts: (usize, usize), line: usize) {
    assert_eq!((judgement.operations, judgement.threads), counts, "{judgement}");
    assert_eq!(judgement.allows(Kind::WriteOrder), Some(true), "{judgement}");
    let unexplained = judgement.unexplained(Kind::Atomic).map(|read| read.line);
    assert_eq!(unexplained, Some(line), "{judgement}");
}

/// Runs a closure when it is dropped.
pub struct OnDrop<F: Fn()>(pub F);

impl<F: Fn()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[track_caller]
pub fn assert_has(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}

/// The trace with which a check breaks `property`. It must replay.
#[track_caller]
pub fn assert_violated(experiment: &Experiment, property: Property) -> Trace {
    let report = experiment.check().unwrap();
    assert_eq!(report.verdict(property), Verdict::Violated, "{report}");
    let trace = report.finding(property).unwrap().trace.clone().unwrap();
    let stored = Trace::from_json(&trace.to_json()).unwrap();
    assert_eq!(experiment.replay(&stored).unwrap().verdict(property), Verdict::Violated);
    trace
}
