//! `nonatomic loom`, and `nonatomic replay` on the shipped traces.
#![cfg(feature = "loom")]

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

use crate::common;

fn nonatomic(arguments: &str) -> Command {
    let mut command = common::command(&arguments.split(' ').collect::<Vec<&str>>());
    command.current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}

/// The exit status and the report.
#[track_caller]
fn json(command: &mut Command) -> (i32, Value) {
    let Output { status, stdout, stderr } = command.arg("--json").output().unwrap();
    assert_eq!(String::from_utf8_lossy(&stderr), "");
    (status.code().unwrap(), serde_json::from_slice(&stdout).unwrap())
}

#[track_caller]
fn assert_error(command: &mut Command, cause: &str) {
    let output = command.output().unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && error.contains(cause), "{error}");
}

#[test]
fn the_exit_status_follows_the_verdict() {
    for (arguments, status, verdict) in [
        ("loom peterson --set turn=atomic --rounds 2", 0, "holds-within-bound"),
        ("loom peterson --property reach", 0, "unknown"),
        ("loom peterson --registers regular", 1, "violated"),
        ("loom bakery --threads 4 --time 50ms", 3, "unknown"),
        ("loom bakery --threads 4 --max-memory 100K", 3, "unknown"),
    ] {
        let (code, report) = json(&mut nonatomic(arguments));
        assert_eq!((code, &report["results"][0]["verdict"]), (status, &verdict.into()), "{report}");
    }
}

#[test]
fn a_saved_trace_replays() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.json");
    let (status, report) = json(nonatomic("loom peterson --save").arg(&file));
    assert_eq!((status, &report["command"], &report["rounds"]), (1, &"loom".into(), &1.into()));
    assert!(report["executions"].as_u64().unwrap() > 1);
    assert_eq!(json(nonatomic("replay").arg(&file)).0, 1);
}

#[test]
fn bad_usage_is_an_error() {
    assert_error(&mut nonatomic("loom bakery --threads 5"), "loom runs at most 4 threads, not 5");
    assert_error(&mut nonatomic("loom bakery --rounds 0"), "rounds must be at least 1");
    assert_error(nonatomic("loom dekker").env("LOOM_MAX_DURATION", "1m"), "LOOM_MAX_DURATION");
}

#[test]
fn looms_variables_change_nothing() {
    let variables = [
        ("LOOM_CHECKPOINT_FILE", "missing/checkpoint.json"),
        ("LOOM_CHECKPOINT_INTERVAL", "1"),
        ("LOOM_LOCATION", "1"),
        ("LOOM_LOG", "trace"),
        ("LOOM_MAX_BRANCHES", "2"),
        ("LOOM_MAX_DURATION", "0"),
        ("LOOM_MAX_PERMUTATIONS", "1"),
        ("LOOM_MAX_PREEMPTIONS", "0"),
    ];
    for arguments in ["loom peterson", "loom dekker"] {
        let (_, plain) = json(&mut nonatomic(arguments));
        let (_, limited) = json(nonatomic(arguments).envs(variables));
        for field in ["executions", "states", "results"] {
            assert_eq!(limited[field], plain[field]);
        }
    }
}

#[test]
fn every_shipped_trace_is_reproduced_and_documented() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = std::fs::read_to_string(root.join("docs/counterexamples.md")).unwrap();
    let files: Vec<_> = root.join("traces").read_dir().unwrap().map(Result::unwrap).collect();
    assert_eq!(files.len(), 12);
    for file in files {
        let (status, report) = json(nonatomic("replay").arg(file.path()));
        assert_eq!((status, &report["results"][0]["verdict"]), (1, &"violated".into()), "{report}");
        assert!(page.contains(file.file_name().to_str().unwrap()), "{file:?}");
    }
}

#[test]
fn replay_tries_the_papers_runs_on_other_kinds() {
    for (trace, kind, verdict) in [
        ("peterson-safe", "regular", "violated"),
        ("peterson-safe", "write-order", "not-found"),
        ("attiya-welch-alt-regular", "weak", "violated"),
        ("attiya-welch-alt-regular", "write-order", "not-found"),
    ] {
        let (_, report) =
            json(&mut nonatomic(&format!("replay traces/{trace}.json --registers {kind}")));
        assert_eq!(report["results"][0]["verdict"], verdict, "{trace} on {kind}");
    }
}
