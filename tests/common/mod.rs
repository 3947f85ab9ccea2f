//! What several test files need: the expected verdicts, and the binary.
#![allow(dead_code, unreachable_pub, reason = "each test file uses its own part")]

use std::collections::HashMap;
use std::process::Command;

use nonatomic::{AnyLock, Experiment};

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
    let (out, err) =
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert_eq!(output.status.code(), Some(status), "{arguments:?}\n{out}{err}");
    (out, err)
}

#[track_caller]
pub fn json(arguments: &[&str], status: i32) -> serde_json::Value {
    serde_json::from_str(&run(arguments, status).0).unwrap()
}
