//! The command line's contract: JSON, exit status, errors, files and signals.

use std::process::{Child, Stdio};
use std::time::Duration;

use crate::common::{command, json, run};

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

#[test]
fn check_prints_the_documented_json() {
    let report = json(&words("check peterson --set flag[0]=regular --json"), 1);
    assert_eq!(
        (&report["format"], &report["command"], &report["threads"]),
        (&1.into(), &"check".into(), &2.into())
    );
    assert_eq!(
        report["registers"],
        serde_json::json!({"flag[0]": "regular", "flag[1]": "safe", "turn": "safe"})
    );
    assert!(report["states"].is_u64() && report["seconds"].is_f64());
    assert_eq!(report["results"][1], serde_json::json!({"property": "reach", "verdict": "holds"}));
    let events = &report["results"][0]["trace"]["events"];
    assert_eq!(
        (&events[0]["event"], &events[1]["event"], &events[1]["value"]),
        (&"noncrit".into(), &"start_write".into(), &1.into())
    );
    assert!(events[1]["source"].as_str().unwrap().starts_with("algorithms/peterson.rs:"));
}

#[test]
fn a_quiet_stress_run_says_what_it_tried_and_that_it_is_no_proof() {
    let report = json(&words("stress dekker --episodes 5 --seed 3 --json"), 0);
    assert_eq!(
        (&report["seed"], &report["results"][0]["verdict"]),
        (&3.into(), &"not-found".into())
    );
    assert!(
        report["operations"].as_u64() > Some(0)
            && report["entries"].is_u64()
            && report["states"].is_null()
    );
    assert_eq!(report["pinned"].as_array().unwrap().len(), 2);
    let (text, _) = run(&words("stress dekker --episodes 5"), 0);
    assert!(
        ["entries", "Overlaps", "Flickered reads", "Stale reads", "pinned", "no proof"]
            .iter()
            .all(|it| text.contains(it)),
        "{text}"
    );
}

#[test]
fn bad_usage_exits_2_and_says_what_would_work() {
    let cases = [
        ("check petersen", "did you mean `peterson`?"),
        ("stress peterson --threads 3", "exactly 2 threads, not 3\n  locks for 3 threads: aravind"),
        ("stress bakery --threads 65", "2 to 64 threads"),
        ("check peterson --registers regullar", "regular"),
        ("stress peterson --registers nativ", "did you mean `native`?"),
        ("check peterson --set trun=atomic", "choose from: flag, turn, flag[0], flag[1]"),
        ("check peterson --set turn", "NAME=KIND"),
        ("check peterson --set turn=strong", "choose from: safe, weak"),
        ("check peterson --blocking writes", "--registers atomic"),
        ("check peterson --time soon", "such as 500ms"),
        ("check peterson --max-memory lots", "such as 500M"),
        ("check peterson --jobs 0", "at least 1"),
        ("stress peterson --cores 9999", "no usable core `9999`"),
        ("table peterson --threads 3", "exactly 2 threads"),
        ("table --shard 0/2", "K from 1 to N"),
        ("weakest bakery --property reach", "only mutex can be decided"),
        ("stress dekker --time 8h --save no/such/folder/trace.json", "its folder does not exist"),
        ("stress dekker --time 8h --html .", "cannot write ."),
        ("check dekker --output twice --html twice", "named twice"),
    ];
    for (line, advice) in cases {
        let (out, error) = run(&words(line), 2);
        assert!(out.is_empty() && error.contains(advice), "{line}: {error}");
    }
}

#[test]
fn a_cut_search_exits_3_unless_it_found_a_violation() {
    let (text, _) = run(&words("check aravind --threads 5 --max-memory 20M"), 3);
    assert!(
        text.contains("UNKNOWN: the memory limit ended the search after")
            && !text.contains("holds"),
        "{text}"
    );
    let (text, _) = run(&words("check bakery-no-choosing --property all"), 1);
    assert!(text.contains("reach UNKNOWN: with an unbounded counter"), "{text}");
    let report =
        json(&words("check token --threads 8 --engine explicit --max-memory 16M --json"), 1);
    assert_eq!(report["results"][1]["verdict"], "unknown");
    run(&words("table aravind --threads 5 --max-memory 20M"), 3);
    assert_eq!(json(&words("weakest dekker --time 0 --json"), 3)["unfinished"], true);
}

#[test]
fn the_table_tells_not_found_from_holds() {
    let (checked, _) = run(&words("table peterson dekker"), 0);
    let (stressed, _) = run(&words("table dekker --engine stress --time 20ms"), 0);
    let signs = |text: &str, lock: &str| -> String {
        text.lines().find(|it| it.starts_with(lock)).unwrap().split_whitespace().skip(2).collect()
    };
    assert_eq!(
        (signs(&checked, "peterson"), signs(&checked, "dekker")),
        ("✗✓✗✓✓✓".into(), "✓✓✓✓✓✓".into())
    );
    assert_eq!(signs(&stressed, "dekker"), "······");
}

#[test]
fn the_widest_table_and_the_list_fit_100_columns() {
    for line in ["table --all --threads 2", "list"] {
        let (text, _) = run(&words(line), 0);
        assert!(
            text.lines().count() > 35 && text.lines().all(|line| line.chars().count() <= 100),
            "{text}"
        );
    }
}

#[test]
fn a_saved_trace_replays_as_the_report_says() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.json");
    let path = path.to_str().unwrap();
    let (text, _) = run(&["check", "peterson", "--save", path], 1);
    assert!(text.ends_with(&format!("replay: nonatomic replay {path}\n")), "{text}");
    run(&["replay", path], 1);
    assert!(run(&["replay", path, "--registers", "atomic"], 0).0.contains("cannot happen"));
    assert!(run(&["replay", path, "--html", path], 2).1.contains("overwritten"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_write_still_prints_the_result() {
    let (text, error) = run(&words("check peterson --save /dev/full"), 2);
    assert!(
        text.contains("mutex VIOLATED") && error.contains("cannot write /dev/full"),
        "{text}{error}"
    );
}

#[test]
fn a_closed_pipe_is_quiet() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = command(&["check", "dekker"]).stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn colour_is_for_terminals_and_heeds_no_color() {
    let coloured = |variables: &[&str]| {
        let mut command = command(&["check", "peterson"]);
        command
            .env_remove("NO_COLOR")
            .env_remove("CLICOLOR_FORCE")
            .envs(variables.iter().map(|name| (name, "1")));
        command.output().unwrap().stdout.contains(&0x1b)
    };
    assert_eq!(
        [coloured(&[]), coloured(&["CLICOLOR_FORCE"]), coloured(&["CLICOLOR_FORCE", "NO_COLOR"])],
        [false, true, false]
    );
}

#[test]
fn help_has_examples_and_completions_know_the_locks() {
    for name in
        words("list stress check loom table weakest replay history bench report export completions")
    {
        assert!(run(&[name, "--help"], 0).0.contains("Examples:"), "{name}");
    }
    assert!(run(&["completions", "bash"], 0).0.contains("szymanski-flag"));
}

#[cfg(target_os = "linux")]
mod signals {
    use super::*;

    fn start(line: &str) -> Child {
        command(&words(line)).stdout(Stdio::piped()).spawn().unwrap()
    }

    /// Waits until the child handles `signal`, sends it, and returns what the child printed.
    fn interrupt(child: Child, signal: i32) -> serde_json::Value {
        let handles = || {
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
            // The handlers are set before any thread starts.
            status.lines().any(|line| line.starts_with("Threads:") && !line.ends_with("\t1"))
        };
        while !handles() {
            std::thread::sleep(Duration::from_millis(10));
        }
        // SAFETY: `kill` takes no pointers, and the child has not been reaped, so the id is its own.
        unsafe { libc::kill(child.id() as i32, signal) };
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(3));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    #[test]
    fn a_signal_ends_a_command_with_its_report_so_far() {
        let report =
            interrupt(start("check aravind --threads 6 --max-memory 4G --json"), libc::SIGINT);
        assert_eq!(
            (&report["results"][0]["verdict"], &report["results"][0]["cut"]),
            (&"unknown".into(), &"interrupt".into())
        );
        for line in [
            "stress dekker --time 10m --json",
            "table --threads 6 --max-memory 4G --json",
            "weakest aravind --threads 6 --max-memory 4G --json",
        ] {
            assert_eq!(interrupt(start(line), libc::SIGTERM)["unfinished"], true, "{line}");
        }
    }

    #[test]
    fn a_killed_stress_run_leaves_a_whole_report() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("so-far.json");
        let mut child =
            start(&format!("stress dekker --time 10m --every 1ms --output {}", path.display()));
        while !path.exists() {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(10));
        }
        child.kill().unwrap();
        child.wait().unwrap();
        assert_eq!(json(&["report", path.to_str().unwrap(), "--json"], 3)["unfinished"], true);
    }
}
