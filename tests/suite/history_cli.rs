//! `nonatomic history`: what it prints, and its exit status.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

const INVERSION: &str = "thread,op,value,start,end\nw,write,1,0,9\nr,read,1,1,2\nr,read,0,3,4\n";

fn start(input: &str, arguments: &[&str]) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nonatomic"));
    command.args(["history", "-"]).args(arguments);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let child = command.spawn().unwrap();
    child.stdin.as_ref().unwrap().write_all(input.as_bytes()).unwrap();
    child
}

/// The exit status, standard output and standard error.
fn finish(child: Child) -> (i32, String, String) {
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn run(input: &str, arguments: &[&str]) -> (i32, String, String) {
    finish(start(input, arguments))
}

#[test]
fn the_report_shows_the_read_among_its_neighbours() {
    let expected = "\
3 operations by 2 threads on one register, starting at 0

  safe         ✓ allowed
  weak         ✓ allowed
  regular      ✓ allowed
  write-order  ✓ allowed
  atomic       ✗ not allowed: the read on line 4

Not atomic: on line 4, thread r reads 0

  line  thread r       thread w
     2                 ┌ write 1
     3  read -> 1      │
     4  read -> 0      │              ✗ no explanation

  No one order of all operations explains it and the earlier reads.
";
    assert_eq!(run(INVERSION, &[]), (0, expected.into(), String::new()));
}

#[test]
fn json_has_the_verdicts_and_the_line() {
    let json: Value = serde_json::from_str(&run(INVERSION, &["--json"]).1).unwrap();
    assert_eq!((&json["format"], &json["command"]), (&json!(1), &json!("history")));
    let allowed =
        json!({"safe": true, "weak": true, "regular": true, "write-order": true, "atomic": false});
    assert_eq!(json["allowed"], allowed);
    assert_eq!(json["registers"][0]["unexplained"]["atomic"]["line"], 4);
}

#[test]
fn require_makes_it_a_check() {
    assert_eq!(run(INVERSION, &["--require", "regular"]).0, 0);
    assert_eq!(run(INVERSION, &["--require", "atomic"]).0, 1);
    assert_eq!(run(INVERSION, &["--require", "regular", "--initial", "-1"]).0, 1);
    assert_eq!(
        run(&INVERSION.replace(",0,3", ",x,3"), &["--require", "weak", "--unknown-initial"]).0,
        0
    );
}

#[test]
fn an_undecided_kind_is_null_and_exits_3_if_it_matters() {
    let reads: String = (0..200).map(|thread| format!("{thread},write,{thread},0,1\n")).collect();
    let input = format!("thread,op,value,start,end\n{reads}");
    let (status, out, _) = run(&input, &["--json"]);
    let json: Value = serde_json::from_str(&out).unwrap();
    assert_eq!((status, json["allowed"].get("atomic")), (3, Some(&Value::Null)));
    assert_eq!(run(&input, &["--require", "atomic"]).0, 3);
    assert_eq!(run(&input, &["--require", "write-order"]).0, 0);
}

#[test]
fn an_undecided_kind_says_whether_time_would_help() {
    let mut writes = String::from("thread,op,value,start,end\n");
    for thread in 0..30_000 {
        writes += &format!("{thread},write,{thread},0,{}\n", thread + 1);
    }
    let (_, out, _) = run(&writes, &[]);
    assert!(
        out.contains("write-order  ? unknown: out of budget (`--time` gives it more)"),
        "{out}"
    );
    let few: Vec<&str> = writes.lines().take(200).collect();
    let (_, out, _) = run(&few.join("\n"), &[]);
    assert!(out.contains("overlap at once (`--time` would not help)"), "{out}");
}

#[test]
fn time_limits_the_searches_alone() {
    let (status, out, _) = run(INVERSION, &["--time", "0"]);
    assert_eq!((status, out.matches("unknown: out of time").count()), (3, 2), "{out}");
    assert_eq!(run(INVERSION, &["--time", "1h"]), run(INVERSION, &[]));
}

#[test]
fn bad_input_exits_2_with_the_line_and_the_cause() {
    let (status, out, error) = run("thread,event,value\n\n0,finish_write,\n", &["--json"]);
    assert_eq!((status, &out[..]), (2, ""));
    assert!(error.contains("standard input, line 3: thread 0 finishes a write that it"), "{error}");
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_the_wait_for_input_with_nothing_decided() {
    // More than a pipe holds, so the program is reading by the time that it has all been written.
    let mut child = start(&"\n".repeat(2 << 20), &["--require", "safe"]);
    let _still_open = child.stdin.take();
    let kill = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    let (status, out, _) = finish(child);
    assert_eq!((status, out.matches("unknown: interrupted").count()), (3, 5), "{out}");
}
