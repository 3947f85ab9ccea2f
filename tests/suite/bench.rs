//! `bench`, as the command line runs it. No test here depends on how fast a lock is.

use std::process::{Command, Output};

use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};
use serde_json::Value;

fn run(arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nonatomic"));
    command.arg("bench").args(arguments.split_whitespace()).output().unwrap()
}

fn bench(arguments: &str) -> Value {
    let output = run(&format!("{arguments} --json"));
    assert_eq!(output.status.code(), Some(0), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn rows(bench: &Value) -> &[Value] {
    let rows = bench["rows"].as_array().unwrap();
    assert!(!rows.is_empty(), "{bench}");
    rows
}

/// `lock/threads` of each row.
fn subjects(bench: &Value) -> Vec<String> {
    let subject = |row: &Value| format!("{}/{}", row["lock"].as_str().unwrap(), row["threads"]);
    rows(bench).iter().map(subject).collect()
}

#[test]
fn a_sweep_has_the_locks_that_fit_and_the_baselines() {
    let bench = bench("peterson bakery peterson --threads 1,3 --time 4ms --repeats 2");
    let expected = "peterson/1 bakery/1 parking_lot::Mutex/1 std::sync::Mutex/1 test-and-set/1 \
                    bakery/3 parking_lot::Mutex/3 std::sync::Mutex/3 test-and-set/3";
    assert_eq!(subjects(&bench).join(" "), expected);
    assert!(bench["notes"].to_string().contains("Not written for 3 threads: peterson."));
    for row in rows(&bench) {
        let latencies =
            ["p50_ns", "p99_ns", "p999_ns", "max_ns"].map(|it| row[it].as_u64().unwrap());
        assert!(latencies.is_sorted(), "{row}");
        assert_eq!(row["percentiles"].as_array().unwrap().last().unwrap()[1], row["max_ns"]);
        assert!((0.0..=1.0).contains(&row["fairness"].as_f64().unwrap()), "{row}");
        assert_eq!((&row["mutex_violated"], &row["failure"]), (&false.into(), &Value::Null));
        // Two repeats of 2 ms, whose median is their mean.
        let by_thread = row["entries_by_thread"].as_array().unwrap();
        let entries: f64 = by_thread.iter().map(|count| count.as_f64().unwrap()).sum();
        assert_eq!(row["entries_per_second"], entries * 250.0);
    }
}

#[test]
fn the_default_leaves_out_the_wrong_locks() {
    let subjects = subjects(&bench("--threads 1 --time 1ms --repeats 1"));
    let has = |subject: &str| subjects.iter().any(|it| it == subject);
    assert!(has("dekker/1") && has("lamport-1bit-fair/1") && !has("hyman/1") && !has("voting/1"));
}

#[test]
fn a_simulated_kind_comes_with_atomic_as_its_yardstick() {
    let bench =
        bench("szymanski-3bit-semaphore --registers safe --threads 2 --time 5ms --repeats 1");
    let registers: Vec<Option<&str>> =
        rows(&bench).iter().map(|it| it["registers"].as_str()).collect();
    assert_eq!(registers, [Some("safe"), Some("atomic"), None, None, None]);
    assert!(rows(&bench).iter().all(|row| row["failure"].is_null()), "{bench}");
}

#[test]
fn requests_behind_a_fixed_rate_count_from_when_they_were_due() {
    // At most 20 of the 20,000 requests can be served, so half of them wait about 10 ms or more.
    let bench = bench("dekker --threads 1 --time 20ms --repeats 1 --inside 1ms --rate 1e6");
    for row in rows(&bench) {
        assert!(row["p50_ns"].as_u64().unwrap() > 9_000_000, "{row}");
        assert!(row["entries_by_thread"][0].as_u64().unwrap() <= 21, "{row}");
    }
    assert!(bench["notes"].to_string().contains("behind the rate"));
}

#[test]
fn more_threads_than_cores_bring_a_warning() {
    let cores = std::thread::available_parallelism().unwrap().get();
    let notes = |threads: usize| {
        bench(&format!("bakery --threads {threads} --time 1ms --repeats 1"))["notes"].to_string()
    };
    assert!(!notes(1).contains("outnumber"));
    assert!(cores >= 64 || notes(cores + 1).contains("outnumber cores"));
    // No run can outnumber 64 cores, but on any machine it can be given fewer.
    let core = core_affinity::get_core_ids().unwrap()[0].id;
    let crowded = bench(&format!("bakery --threads 2 --cores {core} --time 1ms --repeats 1"));
    assert!(crowded["notes"].to_string().contains("outnumber cores"), "{crowded}");
}

#[test]
fn the_histograms_are_an_interval_log() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("latency.hlog");
    let arguments = "peterson --threads 2 --time 2ms --repeats 1 --rate 1e5 --histograms";
    let bench = bench(&format!("{arguments} {}", path.display()));
    let log = std::fs::read(path).unwrap();
    let intervals = IntervalLogIterator::new(&log).filter_map(|entry| match entry.unwrap() {
        LogEntry::Interval(it) => Some((it.tag()?.to_string(), it.max() as u64)),
        _ => None,
    });
    let maxima = rows(&bench).iter().map(|row| row["max_ns"].as_u64().unwrap());
    let expected: Vec<(String, u64)> = subjects(&bench).into_iter().zip(maxima).collect();
    assert_eq!(intervals.collect::<Vec<(String, u64)>>(), expected);
}

#[test]
fn bad_usage_is_refused_before_the_run() {
    let cases = [
        ("petersen", "did you mean `peterson`"),
        ("peterson --threads 3,4", "exactly 2 threads, not 3"),
        ("--threads 0", "1..=64"),
        ("--repeats 0", "--repeats"),
        ("--time 0s", "too short"),
        ("--inside 1h", "too short"),
        ("--rate 0", "requests a second"),
        ("--rate NaN", "requests a second"),
        ("--cores 60000", "usable core"),
        ("--time 1h --histograms no/such/folder/h", "its folder does not exist"),
        ("--time 1h --histograms same --output same", "named twice"),
    ];
    for (arguments, cause) in cases {
        let output = run(arguments);
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && error.contains(cause), "{arguments}: {error}");
    }
}

#[test]
fn a_lock_with_the_name_of_a_baseline_is_told_apart() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("latency.hlog");
    // At a fixed rate, even a thread that never gets a core has latencies, and so a line in the log.
    let arguments = "test-and-set --threads 1 --time 50ms --repeats 1 --rate 1e5 --histograms";
    let text = String::from_utf8(run(&format!("{arguments} {}", path.display())).stdout).unwrap();
    let (table, _notes) = text.split_once("\n\n").unwrap();
    assert_eq!(table.matches("test-and-set (native)").count(), 1, "{text}");
    let log = std::fs::read_to_string(path).unwrap();
    for tag in ["Tag=test-and-set/1,", "Tag=test-and-set/1/native,"] {
        assert_eq!(log.matches(tag).count(), 1, "{tag} in\n{log}");
    }
}
