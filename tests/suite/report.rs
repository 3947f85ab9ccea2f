//! `nonatomic report`: what it opens, what it merges, and what it refuses.

use proptest::prelude::*;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::{self, seeded};

const TABLE: [&str; 4] = ["table", "peterson", "dekker", "--json"];

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn put(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    pub fn save(&self, name: &str, document: &Value) {
        self.put(name, document.to_string());
    }

    pub fn get(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// Runs `report` here, and returns its status, standard output and standard error.
    pub fn attempt(&self, arguments: &str) -> (i32, String, String) {
        let mut command = common::command(&["report"]);
        let output = command.args(arguments.split(' ')).current_dir(&self.0).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        (output.status.code().unwrap(), out, err)
    }

    /// Asserts the status, and returns standard output and then standard error.
    #[track_caller]
    pub fn text(&self, arguments: &str, status: i32) -> String {
        let (actual, out, err) = self.attempt(arguments);
        assert_eq!(actual, status, "{arguments}\n{out}{err}");
        out + &err
    }

    #[track_caller]
    pub fn json(&self, arguments: &str, status: i32) -> Value {
        self.text(&format!("{arguments} --output out.json"), status);
        serde_json::from_str(&self.get("out.json")).unwrap()
    }

    /// Writes the shards of [`TABLE`] to `1`, `2` and so on.
    fn with_shards(count: usize) -> Self {
        let folder = Self::new();
        (1..=count).for_each(|k| folder.save(&k.to_string(), &shard(k, count, &[])));
        folder
    }
}

fn shard(index: usize, count: usize, more: &[&str]) -> Value {
    common::json(&[&TABLE, more, &["--shard", &format!("{index}/{count}")]].concat(), 0)
}

fn peterson() -> Value {
    common::json(&["check", "peterson", "--json"], 1)
}

/// A stress report on Peterson's lock, with the checker's violation or with none.
fn hunt(seed: u64, finds: bool) -> Value {
    let checked = peterson();
    let nothing = json!({"property": "mutex", "verdict": "not-found"});
    json!({
        "format": 1, "command": "stress", "lock": "peterson", "threads": 2,
        "registers": checked["registers"], "seed": seed, "operations": 1000, "entries": 10,
        "seconds": 2.0, "results": [if finds { &checked["results"][0] } else { &nothing }],
    })
}

fn untimed_rows(mut table: Value) -> Value {
    table["rows"].as_array_mut().unwrap().iter_mut().for_each(|row| row["seconds"] = json!(0));
    table["rows"].take()
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in:\n{text}"));
}

#[test]
fn a_saved_result_comes_back_unchanged_with_its_status() {
    let folder = Folder::new();
    let commands: [(&[&str], i32); _] = [
        (&["check", "peterson", "--json"], 1),
        (&["check", "dekker", "--json"], 0),
        (&["check", "dekker", "--property", "all", "--json"], 1),
        (&["replay", "traces/peterson-safe.json", "--json"], 1),
        (&["weakest", "peterson", "--json"], 0),
        (&["stress", "dekker", "--mode", "controlled", "--episodes", "3", "--json"], 0),
        #[cfg(feature = "loom")]
        (&["loom", "peterson", "--json"], 1),
        (&TABLE, 0),
    ];
    for (command, status) in commands {
        let document = common::json(command, status);
        folder.save("saved", &document);
        assert_eq!(folder.json("saved --html page", status), document, "{command:?}");
    }
}

#[test]
fn a_bare_trace_is_shown_as_a_claim() {
    let folder = Folder::new();
    let trace = peterson()["results"][0]["trace"].take();
    folder.save("trace", &trace);
    let parts = ["mutex VIOLATED in 8 operations\n", "IN CRITICAL SECTION", "`replay` checks it"];
    assert_has(&folder.text("trace", 1), &parts);
    assert_eq!(folder.json("trace", 1), trace);
}

#[test]
fn shards_in_any_order_merge_into_the_unsharded_table() {
    let whole = untimed_rows(common::json(&TABLE, 0));
    // Of eight shards of six cells, the last two are empty and need not be there.
    for (count, files) in [(1, "1"), (4, "3 1 4 2"), (8, "8 7 6 5 4 3 2 1"), (8, "1 2 3 4 5 6")] {
        let merged = Folder::with_shards(count).json(files, 0);
        assert_eq!((merged.get("unfinished"), merged.get("shard")), (None, None));
        assert_eq!(untimed_rows(merged), whole, "{files}");
    }
}

#[test]
fn missing_shards_are_named_in_every_form_and_can_be_added_later() {
    let folder = Folder::with_shards(4);
    let missing = "Shards 2/4 and 4/4 are missing: 3 of 6 cells are here.";
    let text = folder.text("3 1 --output partial --html page", 3);
    for form in [text, folder.get("page"), folder.text("partial", 3)] {
        assert_has(&form, &[missing, "This table is not complete."]);
    }
    assert_has(&folder.get("partial"), &[missing, "\"unfinished\": true"]);
    assert_has(&folder.text("partial 4", 3), &["Shard 2/4 is missing"]);
    assert_eq!(folder.json("4 partial 2", 0), folder.json("1 2 3 4", 0));
    assert_has(&folder.text("partial 3", 2), &["shard 3/4 is repeated, in partial and 3"]);
}

#[test]
fn an_interrupted_shard_leaves_the_table_incomplete() {
    let folder = Folder::with_shards(2);
    let mut second = shard(2, 2, &[]);
    second["rows"].as_array_mut().unwrap().pop();
    folder.save("late", &second);
    assert_has(&folder.text("1 late", 2), &["late is a damaged table", "2 of its 3 cells"]);
    second["unfinished"] = json!(true);
    folder.save("late", &second);
    assert_has(&folder.text("1 late", 3), &["In late, shard 2/2 did not finish", "not complete"]);
}

#[test]
fn mismatched_shards_are_named_with_their_difference() {
    let folder = Folder::with_shards(3);
    folder.save("other", &shard(3, 3, &["--set", "turn=atomic"]));
    folder.save("half", &shard(2, 2, &[]));
    let parts = ["mismatched", "other (shard 3/3) has `set: turn=atomic`, but 1 (shard 1/3)"];
    assert_has(&folder.text("other 1 2", 2), &parts);
    assert_has(&folder.text("1 half 3", 2), &["half (shard 2/2) has a split into 2, but 1"]);
}

#[test]
fn the_runs_of_one_hunt_add_up() {
    let folder = Folder::new();
    for seed in 1..=3 {
        folder.save(&seed.to_string(), &hunt(seed, seed == 2));
    }
    let quiet = folder.text("3 1 --output quiet", 0);
    assert_has(&quiet, &["2,000 operations with seeds 1 and 3", "no proof"]);
    let whole = folder.json("3 2 1", 1);
    let sums = ["seeds", "seed", "operations", "seconds"].map(|field| &whole[field]);
    assert_eq!(json!(sums), json!([[1, 2, 3], 2, 3000, 6.0]));
    assert_eq!(whole["results"], hunt(2, true)["results"]);
    assert_eq!(folder.json("2 quiet", 1), whole);
}

#[test]
fn a_repeated_seed_is_named_and_keeps_its_finding_but_not_its_work() {
    let folder = Folder::new();
    folder.save("a", &hunt(7, false));
    folder.save("b", &hunt(7, true));
    let parts = ["warning: Seed 7 is repeated, in a and b", "Tried 1,000 operations", "VIOLATED"];
    assert_has(&folder.text("a b", 1), &parts);
}

#[test]
fn different_questions_stand_side_by_side() {
    let folder = Folder::with_shards(2);
    let mut atomic = hunt(1, false);
    atomic["registers"]["turn"] = json!("atomic");
    folder.save("atomic", &atomic);
    folder.save("safe", &hunt(1, false));
    folder.save("check", &peterson());
    let all = folder.json("atomic 2 check safe 1 check", 1);
    let commands = all["documents"].as_array().unwrap().iter().map(|it| &it["command"]);
    assert_eq!(Vec::from_iter(commands), ["stress", "table", "check", "stress", "check"]);
    folder.save("all", &all);
    assert_eq!(folder.json("all", 1), all);
    folder.text("safe 1", 3);
    folder.text("check 1", 1);
}

#[test]
fn files_open_however_they_were_saved() {
    let folder = Folder::new();
    let document = peterson();
    let text = format!("\u{feff}{document:#}").replace('\n', "\r\n");
    folder.put("utf8", &text);
    folder.put("utf16", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    assert_eq!([folder.json("utf8", 1), folder.json("utf16", 1)], [document.clone(), document]);
}

#[test]
fn damage_is_named() {
    let folder = Folder::new();
    let table = shard(1, 1, &[]);
    let cases = [
        ("/format", json!(3), "bad has format 3"),
        ("/command", json!("history"), "is from `history`"),
        ("/command", json!("fly"), "unknown command \"fly\""),
        ("/seconds", json!(1e308), "`seconds`"),
        ("/shard/index", json!(0), "there can be no shard 0/1"),
        ("/rows/1/format", json!(3), "row 1 of bad has format 3"),
        ("/rows/0/results/0/verdict", json!("fine"), "bad is a damaged table"),
        ("/rows/0/results/0/trace/format", json!(3), "result 0 of row 0 of bad has format 3"),
        ("/rows/0/results/0/trace/events/3/thread", json!(9), "event 3 names thread 9"),
    ];
    for (pointer, value, message) in cases {
        let mut damaged = table.clone();
        *damaged.pointer_mut(pointer).unwrap() = value;
        folder.save("bad", &damaged);
        assert_has(&folder.text("bad", 2), &[message]);
    }
    folder.put("bad", &table.to_string()[..200]);
    assert_has(&folder.text("bad", 2), &["bad is truncated"]);
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let folder = Folder::new();
    let document = peterson();
    folder.save("in", &document);
    for outputs in ["--output in", "--html ./in", "--svg in", "--svg new --html new"] {
        assert_has(&folder.text(&format!("in {outputs}"), 2), &["overwritten"]);
    }
    assert_eq!(folder.get("in"), document.to_string());
    folder.save("none", &hunt(1, false));
    assert_has(&folder.text("none --svg new", 2), &["no trace to draw"]);
}

/// The JSON pointer of each number. Only the first items of a list count, as all are alike.
pub fn numbers(json: &Value, at: String) -> Vec<String> {
    let below = |(key, item): (String, &Value)| numbers(item, format!("{at}/{key}"));
    match json {
        Value::Number(_) => vec![at],
        Value::Array(items) => (0..2).map(|k| k.to_string()).zip(items).flat_map(below).collect(),
        Value::Object(fields) => {
            fields.keys().cloned().zip(fields.values()).flat_map(below).collect()
        }
        _ => Vec::new(),
    }
}

#[test]
fn no_number_makes_it_panic() {
    let row = json!({
        "lock": "a", "threads": 2, "entries_per_second": 1.0, "p50_ns": 1, "p99_ns": 2, "p999_ns": 3,
        "max_ns": 4, "percentiles": [[50.0, 1], [100.0, 4]],
    });
    let documents = [
        shard(1, 6, &[]),
        hunt(1, false),
        hunt(2, false),
        json!({"format": 1, "command": "bench", "rows": [row]}),
    ];
    let folder = Folder::new();
    let whole = json!({"format": 1, "command": "report", "documents": documents});
    let values = [json!(0), json!(-1), json!(u64::MAX), json!(i64::MIN), json!(1e308), json!(64)];
    let changes = (
        prop::sample::select(numbers(&whole, String::new())),
        prop::sample::select(values.to_vec()),
    );
    let config = seeded(8, 256);
    proptest!(config, |(changes in prop::collection::vec(changes, 1..3))| {
        let mut damaged = whole.clone();
        changes.into_iter().for_each(|(at, value)| *damaged.pointer_mut(&at).unwrap() = value);
        folder.save("in", &damaged);
        let (status, _, err) = folder.attempt("in --html /dev/null");
        prop_assert!(matches!(status, 2 | 3), "{status}: {err}");
    });
}

#[test]
fn hunts_for_different_kinds_of_a_construction_do_not_add_up() {
    let folder = Folder::new();
    for (seed, property) in [(1, "provides-safe"), (2, "provides-atomic")] {
        let mut run = hunt(seed, false);
        run["format"] = json!(2);
        run["results"][0]["property"] = json!(property);
        folder.save(&seed.to_string(), &run);
    }
    assert_eq!(folder.text("1 2", 0).matches("Tried 1,000 operations").count(), 2);
}
