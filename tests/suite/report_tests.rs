//! `nonatomic report` on the results of `sync` tests.

use serde_json::{Value, json};

use crate::common;
use crate::report::{Folder, assert_has, numbers};

const SAMPLES: &str = "tests/data/sync";

fn sample(name: &str) -> Value {
    let text = std::fs::read_to_string(format!("{SAMPLES}/{name}.json")).unwrap();
    serde_json::from_str(&text).unwrap()
}

/// 1,000 random runs. They find nothing, or else a run of so many `steps`.
fn random(seed: u64, steps: Option<usize>) -> Value {
    let mut test = sample("race");
    test["mode"] = json!("random");
    test["seed"] = json!(seed);
    test["executions"] = json!(1000);
    test["seconds"] = json!(0.1 * seed as f64);
    test["text"] = json!(format!("the text of seed {seed}"));
    test["run"]["script"] = json!(format!("the script of seed {seed}"));
    match steps {
        Some(steps) => test["run"]["steps"].as_array_mut().unwrap().truncate(steps),
        None => {
            test["verdict"] = json!("not-found");
            test.as_object_mut().unwrap().retain(|field, _| field != "run" && field != "reason");
        }
    }
    test
}

#[test]
fn one_result_prints_its_text_and_comes_back_whole() {
    let folder = Folder::new();
    for (name, status) in [("race", 1), ("flicker", 1), ("cut", 3), ("push", 0), ("pop", 0)] {
        let mut test = sample(name);
        test["from_a_later_release"] = json!([1]);
        folder.save("in", &test);
        assert_eq!(folder.text("in", status), format!("{}\n", test["text"].as_str().unwrap()));
        assert_eq!(folder.json("in", status), test);
    }
    let mut test = sample("push");
    test["text"] = json!("a\u{1b}[2J\tb\rc");
    folder.save("in", &test);
    assert_eq!(folder.text("in", 0), "a\u{fffd}[2J    b\u{fffd}c\n");
}

#[test]
fn a_folder_gives_a_table_and_then_the_failures() {
    let (text, _) = common::run(&["report", SAMPLES], 1);
    assert!(text.starts_with("5 tests: 2 passed, 2 violated and 1 unknown\n"), "{text}");
    assert_has(&text, &["tests::push#2           UNKNOWN", "tests::pop: at most 3 preemptions"]);
    for (name, is_in_full) in [("race", true), ("cut", true), ("push", false)] {
        assert_eq!(text.contains(sample(name)["text"].as_str().unwrap()), is_in_full, "{name}");
    }
    let folder = Folder::new();
    folder.put("notes.txt", "no result");
    assert_has(&folder.text(".", 2), &["has no .json file"]);
    folder.save("push.json", &sample("push"));
    folder.save("cut.json", &sample("cut"));
    assert_has(&folder.text(".", 3), &["2 tests"]);
    assert_has(&folder.text(". --output push.json", 2), &["overwritten"]);
}

#[test]
fn tests_stand_beside_other_results() {
    let race = format!("{SAMPLES}/race.json");
    let (text, _) = common::run(&["report", "tests/data/formats/1-table.json", &race], 1);
    assert_has(&text, &["1 test: 1 violated", "a data race on `slot`", "═", "hyman"]);
}

#[test]
fn seeds_add_up_and_the_shortest_violation_stays() {
    let folder = Folder::new();
    for (seed, steps) in [(1, None), (2, Some(8)), (3, Some(5)), (4, None)] {
        folder.save(&seed.to_string(), &random(seed, steps));
    }
    assert_has(&folder.text("4 1 --output quiet", 0), &["2,000 random runs with seeds 1 and 4"]);
    let whole = folder.json("1 2 3 4", 1);
    let sums = ["seeds", "seed", "executions", "text"].map(|field| &whole[field]);
    assert_eq!(json!(sums), json!([[1, 2, 3, 4], 3, 4000, "the text of seed 3"]));
    assert_eq!(whole["run"], random(3, Some(5))["run"]);
    assert_eq!(folder.json("3 quiet 2", 1), whole);

    // Files that share a seed still count each of their other seeds.
    folder.text("1 2 3 --output loud", 1);
    assert_has(&folder.text("quiet loud", 1), &["Seed 1 is repeated, in quiet and loud"]);
    assert_eq!(folder.json("quiet loud", 1), whole);
}

#[test]
fn only_runs_of_the_same_search_add_up() {
    let folder = Folder::new();
    folder.save("one", &random(1, None));
    for (field, value) in [("test", "other"), ("source", "a.rs:1"), ("mode", "stress")] {
        let mut other = random(2, None);
        other[field] = json!(value);
        folder.save("other", &other);
        assert_has(&folder.text("one other", 0), &["2 tests", "no proof"]);
    }
}

#[test]
fn an_ordering_is_only_as_weak_as_every_test_allows() {
    let all = common::json(&["report", SAMPLES, "--json"], 1);
    let fields = ["source", "tests", "weakest", "load_buffering", "unknown", "needed_by"];
    let rows = all["orderings"].as_array().unwrap().iter().map(|it| fields.map(|field| &it[field]));
    let expected = json!([
        ["src/lib.rs:9", 2, [], [], [], ["tests::pop"]],
        ["src/lib.rs:40", 2, ["Acquire"], [], [], ["tests::pop"]],
        ["src/lib.rs:52", 2, [], [], [], ["tests::pop", "tests::push"]],
        ["src/lib.rs:52", 2, [], ["Relaxed"], [], []],
        ["src/lib.rs:61", 1, ["Relaxed"], [], [], []],
        ["src/lib.rs:70", 2, [], [], ["Release"], ["tests::push"]],
    ]);
    assert_eq!(json!(Vec::from_iter(rows)), expected);
    assert_eq!(all["tests_without_orderings"], 3);

    let folder = Folder::new();
    folder.save("all", &all);
    assert_eq!(folder.json("all", 1), all);
    let text = folder.text("all --html page", 1);
    let parts = [
        "2 of 6 orderings can be weakened",
        "needed by tests::pop and tests::push",
        "passes with no fence in 1 test",
        "load buffering rules out",
        "UNKNOWN with",
        "either too strong or untested",
        "two changes together may fail",
        "3 tests had no list",
    ];
    assert_has(&text, &parts);
    assert_has(&folder.get("page"), &parts);
}

#[test]
fn the_orderings_of_two_seeds_are_those_that_both_allow() {
    let folder = Folder::new();
    for (seed, passes) in
        [(1, json!(["Relaxed", "Acquire", "Release"])), (2, json!(["Acquire", "Release"]))]
    {
        let mut test = random(seed, None);
        test["orderings"] = json!([
            {"source": "a.rs:1", "column": 1, "access": "update", "stated": "AcqRel", "passes": passes},
        ]);
        folder.save(&seed.to_string(), &test);
    }
    assert_has(&folder.text("1 2", 0), &["passes with `Acquire` or `Release` in 1 test"]);
    assert_eq!(folder.json("1 2", 0)["orderings"][0]["passes"], json!(["Acquire", "Release"]));
}

#[test]
fn damage_is_named() {
    let step = json!({"thread": 0, "kind": "other", "text": ""});
    let cases = [
        ("race", "/test", json!(null), "it has no `test`"),
        ("race", "/test", json!("x".repeat(1001)), "`test` has more than 1000 characters"),
        ("race", "/mode", json!("guess"), "`mode`: unknown variant `guess`"),
        ("race", "/verdict", json!("holds"), "a `run` that fails, but the verdict holds"),
        ("race", "/executions", json!(-1), "`executions`: invalid value"),
        ("race", "/seconds", json!(1e300), "1e300 `seconds`"),
        ("race", "/run", json!([]), "`run`: it is not an object"),
        ("race", "/run/threads", json!([]), "0 `threads`"),
        ("race", "/run/steps", json!(vec![step; 1001]), "1001 `steps`"),
        ("race", "/run/steps/2/thread", json!(2), "step 2 names thread 2, which has no lane"),
        ("race", "/run/steps/2/races", json!("yes"), "step 2: `races`: invalid type"),
        ("race", "/run/steps/4/reads_from", json!(8), "step 4 reads from step 8"),
        ("flicker", "/seed", json!(null), "no `seed`"),
        ("flicker", "/run/steps/5/started", json!(1), "step 5 has `started` 1"),
        ("push", "/orderings/1/passes", json!(["SeqCst"]), "ordering 1: `passes` has SeqCst"),
        ("push", "/orderings/1/unknown", json!(["Relaxed"]), "in both `passes` and `unknown`"),
    ];
    let folder = Folder::new();
    for (name, pointer, value, message) in cases {
        let mut damaged = sample(name);
        *damaged.pointer_mut(pointer).unwrap() = value;
        folder.save("bad", &damaged);
        assert_has(&folder.text("bad", 2), &["bad is ", message]);
    }
}

#[test]
fn the_largest_number_is_drawn_or_refused_in_every_field() {
    let folder = Folder::new();
    folder.save("other", &sample("flicker"));
    for pointer in numbers(&sample("flicker"), String::new()) {
        let mut changed = sample("flicker");
        *changed.pointer_mut(&pointer).unwrap() = json!(u64::MAX);
        folder.save("in", &changed);
        let is_count = ["/executions", "/seed", "/run/omitted"].contains(&pointer.as_str());
        folder.text("in other --html page --svg picture", if is_count { 1 } else { 2 });
    }
}

#[test]
fn what_real_tests_save_is_shown_and_merged() {
    use nonatomic::sync::atomic::{AtomicBool, AtomicU8, Ordering, Ordering::*};
    use nonatomic::sync::{Builder, thread};

    fn hand_over(ordering: Ordering) {
        let item = AtomicU8::new(0);
        let is_ready = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                item.store(7, Relaxed);
                is_ready.store(true, ordering);
            });
            assert!(!is_ready.load(Acquire) || item.load(Relaxed) == 7, "<stale>");
        });
    }

    let folder = tempfile::tempdir().unwrap();
    let run_as = |name: &str, builder: Builder, ordering| {
        let test = move || builder.run(move || hand_over(ordering));
        std::thread::Builder::new().name(name.into()).spawn(test).unwrap().join().unwrap()
    };
    let builder = Builder::new().output(folder.path());
    run_as("strong", builder.clone().weaken(true), SeqCst);
    (1..=2).for_each(|seed| _ = run_as("hunt", builder.clone().random(50).seed(seed), Release));
    let wrong = run_as("wrong", builder, Relaxed);
    let page = folder.path().join("page.html");
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_nonatomic"))
        .arg("report")
        .args([folder.path(), "--html".as_ref(), &page])
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1), "{text}{}", String::from_utf8_lossy(&output.stderr));
    for part in [&wrong.to_string(), "100", "Release", "too strong or untested"] {
        assert!(text.contains(part), "no {part} in {text}");
    }
    let page = std::fs::read_to_string(page).unwrap();
    assert!(page.contains("item.store(7, Relaxed);") && page.contains("&lt;stale&gt;"));
}
