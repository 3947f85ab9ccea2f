//! What the web page and the SVG picture hold. `ci/browser.sh` tests how the page behaves.

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::common::{self, seeded};

/// What `report` writes for `flag`, which is `--html` or `--svg`.
#[track_caller]
fn draw(document: &Value, flag: &str, status: i32) -> String {
    let folder = tempfile::tempdir().unwrap();
    let [input, output] = ["in", "out"].map(|it| folder.path().join(it).display().to_string());
    std::fs::write(&input, document.to_string()).unwrap();
    common::run(&["report", &input, "--json", flag, &output], status);
    std::fs::read_to_string(output).unwrap()
}

/// The page without its style and its script.
#[track_caller]
fn content(document: &Value, status: i32) -> String {
    let page = draw(document, "--html", status);
    page[page.find("<main>").unwrap()..page.find("</main>").unwrap()].into()
}

fn check(arguments: &[&str]) -> Value {
    common::json(&[&["check", "--json"], arguments].concat(), 1)
}

fn count(markup: &str, class: &str) -> usize {
    markup.matches(&format!("class=\"{class}\"")).count()
}

/// The timeline alone, without the samples of its legend.
fn measures(content: &str) -> &str {
    content.split_once("class=\"measures\"").unwrap().1
}

#[test]
fn the_picture_in_the_manual_is_current() {
    assert!(
        draw(&check(&["peterson"]), "--svg", 1) == include_str!("../../docs/timeline.svg"),
        "run: nonatomic check peterson --json | nonatomic report - --svg docs/timeline.svg"
    );
}

#[test]
fn the_last_row_of_a_picture_is_about_as_full_as_the_first() {
    for kind in ["safe", "regular"] {
        let picture = draw(&check(&["peterson", "--registers", kind]), "--svg", 1);
        let rows = picture.split("class=\"stave\"").skip(1);
        let measures: Vec<usize> = rows.map(|row| row.matches("<svg x=").count()).collect();
        assert!(2 * measures[measures.len() - 1] >= measures[0], "{kind}: {measures:?}");
    }
}

#[test]
fn a_command_writes_the_same_page_as_report() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page").display().to_string();
    for (command, status) in [("check", 1), ("table", 0)] {
        let document = common::json(&[command, "peterson", "--json", "--html", &page], status);
        assert!(std::fs::read_to_string(&page).unwrap() == draw(&document, "--html", status));
    }
}

#[test]
fn the_timeline_marks_what_the_trace_holds() {
    for kind in ["safe", "regular"] {
        let report = check(&["peterson", "--registers", kind]);
        let events = report["results"][0]["trace"]["events"].as_array().unwrap();
        let with = |field: &str, value: &str| events.iter().filter(|it| it[field] == value).count();
        let page = content(&report, 1);
        let timeline = measures(&page);
        assert_eq!(timeline.matches('←').count(), with("event", "start_write"));
        assert_eq!(timeline.matches('→').count(), with("event", "start_read"));
        assert_eq!(timeline.matches("a4 4").count(), with("event", "order_write"));
        assert_eq!(count(timeline, "flicker"), with("oddity", "flicker") + with("oddity", "stale"));
        assert_eq!(count(timeline, "garbage"), with("oddity", "garbage"));
        assert_eq!((count(timeline, "section bad"), count(timeline, "cycle")), (2, 0));
        assert!(count(timeline, "overlap") > 0);
    }
}

fn sample(name: &str) -> Value {
    serde_json::from_str(&std::fs::read_to_string(format!("tests/data/{name}.json")).unwrap())
        .unwrap()
}

/// How many arrows end in a plain read and in one that synchronizes, and how many accesses race.
fn marks(timeline: &str) -> [usize; 3] {
    ["reads-from head", "synchronizes head", "race"].map(|class| count(timeline, class))
}

#[test]
fn a_trace_shows_what_each_load_read_and_both_sides_of_its_race() {
    let replayed = common::json(&["replay", "tests/data/formats/2-race.json", "--json"], 1);
    let page = content(&replayed, 1);
    assert_eq!(marks(measures(&page)), [4, 2, 2]);
    for part in [">about to write data[0]<", ">line 138<", "<code>Acquire</code> on the load"] {
        common::assert_has(&page, part);
    }
    assert!(!page.contains('`'));
    let sections = check(&["peterson-leaky", "--model", "rust", "--property", "no-race"]);
    let page = content(&sections, 1);
    assert_eq!(count(measures(&page), "race"), 2);
    assert_eq!(count(&page, "section bad"), 2);
}

#[test]
fn a_trace_of_an_earlier_release_is_drawn_with_what_it_has() {
    assert_eq!(marks(measures(&content(&sample("formats/2-race"), 1))), [6, 0, 0]);
    for name in ["1-mutex", "1-reach", "1-liveness", "2-tso", "2-rust", "2-update"] {
        common::assert_has(draw(&sample(&format!("formats/{name}")), "--svg", 1), ">line ");
    }
}

#[test]
fn explanations_that_point_nowhere_are_not_drawn() {
    let mut edited = trace(
        json!([{"thread": 0, "event": "load", "register": "x", "value": 0, "store": u64::MAX}]),
        None,
    );
    edited["race"] =
        json!([{"thread": 0, "event": 1, "writes": true}, {"thread": 8, "writes": true}]);
    assert_eq!(marks(measures(&content(&edited, 1))), [0, 0, 0]);
}

#[test]
fn the_run_of_a_test_has_the_same_marks() {
    let race = sample("sync/race");
    assert_eq!(marks(measures(&content(&race, 1))), [1, 1, 2]);
    let picture = draw(&race, "--svg", 1);
    // The legend has one more of each.
    assert_eq!(marks(&picture), [2, 2, 3]);
    common::assert_has(&picture, "<title>tests::hands_over: violated</title>");
    let flicker = content(&sample("sync/flicker"), 1);
    // The write that never ends is in 8 measures, one read in 2, and the read without a start in 1.
    let bars = measures(&flicker).split("class=\"operation\" d=\"").skip(1);
    let pieces = bars.map(|rest| rest.split('"').next().unwrap().matches('M').count());
    assert_eq!(pieces.sum::<usize>(), 11);
    for part in ["<tspan>handler </tspan>2", "1,200 steps are left out", "class=\"stuck\""] {
        common::assert_has(&flicker, part);
    }
}

#[test]
fn the_text_of_a_test_stays_text() {
    let name = r#"<zz `<zz` \"&\u0001"#;
    let documents = ["race", "pop", "cut"].map(|it| sample(&format!("sync/{it}")));
    let mut all = json!({"format": 1, "command": "report", "documents": documents}).to_string();
    for word in ["tests", "thread 1", "slot", "ready", "src", "preemptions", "limit"] {
        all = all.replace(word, name);
    }
    for flag in ["--html", "--svg"] {
        let markup = draw(&serde_json::from_str(&all).unwrap(), flag, 1);
        assert!(markup.contains("&lt;zz"));
        assert!(!markup.contains("<zz") && !markup.contains('\u{1}'));
    }
}

#[test]
fn only_a_write_makes_an_overlap_and_only_on_its_register() {
    let overlaps = |first: &str, register: &str| {
        let events = json!([
            {"thread": 0, "event": first, "register": "x", "value": 1},
            {"thread": 1, "event": "start_read", "register": register},
            {"thread": 1, "event": "finish_read", "register": register, "value": 0},
            {"thread": 1, "event": "crit"},
        ]);
        count(measures(&content(&trace(events, None), 1)), "overlap")
    };
    let cases = [("start_write", "x"), ("start_write", "y"), ("start_read", "x")];
    assert_eq!(cases.map(|(first, register)| overlaps(first, register)), [1, 0, 0]);
}

fn trace(events: Value, cycle_start: Option<usize>) -> Value {
    json!({
        "format": 1, "lock": "mine", "threads": 8, "registers": {"x": "safe", "y": "regular"},
        "property": "mutex", "events": events, "cycle_start": cycle_start,
    })
}

#[test]
fn a_cycle_is_bracketed_even_if_empty_but_not_after_a_failed_replay() {
    let mut report = check(&["dekker", "--property", "starvation-freedom"]);
    assert!(content(&report, 1).contains(">repeats for ever<"));
    report["results"][0]["verdict"] = json!("not-found");
    assert_eq!(count(&content(&report, 0), "cycle"), 0);
    let still = trace(json!([{"thread": 5, "event": "noncrit"}]), Some(1));
    assert!(content(&still, 1).contains(">stays like this for ever<"));
}

#[test]
fn nothing_but_a_proof_looks_like_one() {
    for (verdict, unfinished, status) in
        [("not-found", false, 0), ("not-found", true, 3), ("unknown", true, 3)]
    {
        let report = json!({
            "format": 1, "command": "stress", "lock": "mine", "threads": 2, "registers": {},
            "seed": 1, "unfinished": unfinished, "results": [{"property": "mutex", "verdict": verdict}],
        });
        let table = json!({"format": 1, "command": "table", "rows": [report]});
        for page in [content(&report, status), content(&table, status)] {
            assert!(!page.contains("holds") && !page.contains('✓'), "{page}");
            assert_eq!(count(&page, "banner"), usize::from(unfinished), "{page}");
            assert_eq!(page.contains("no proof"), verdict == "not-found", "{page}");
        }
    }
}

#[test]
fn a_lone_shard_says_that_it_is_one() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page").display().to_string();
    common::run(&["table", "dekker", "--shard", "2/3", "--html", &page], 0);
    assert!(
        std::fs::read_to_string(page).unwrap().contains("not complete.</strong> It is shard 2/3")
    );
}

#[test]
fn names_stay_text() {
    // Short enough that no label cuts it.
    let name = r#"<zz \"&\u0001"#;
    let report = check(&["peterson"]).to_string().replace("peterson", name).replace("turn", name);
    let mut report: Value = serde_json::from_str(&report.replace("thread 1", name)).unwrap();
    let name = report["lock"].clone();
    report["notes"] = json!([name]);
    report["results"][1]["reason"] = name.clone();
    report["results"][0]["trace"]["labels"] = json!({"flag[0]": [name, name]});
    report["results"][0]["trace"]["conclusion"] = json!([name]);
    let table = json!({"format": 1, "command": "table", "notes": [name], "unfinished": true, "rows": [report]});
    let all = json!({"format": 1, "command": "report", "documents": [report, table, bench(&name)]});
    for flag in ["--html", "--svg"] {
        let markup = draw(&all, flag, 1);
        assert!(markup.contains("flag[0] ← &lt;zz &quot;&amp;\u{fffd}"));
        assert!(!markup.contains("<zz") && !markup.contains("zz \"") && !markup.contains('\u{1}'));
    }
}

fn bench(lock: &Value) -> Value {
    json!({"format": 1, "command": "bench", "notes": [lock], "rows": [{
        "lock": lock, "threads": 2, "entries_per_second": 1234567.8,
        "p50_ns": 42, "p99_ns": 1234, "p999_ns": 999_999, "max_ns": 1_000_000,
        "percentiles": [[0.0, 10], [90.0, 100], [99.0, 1000], [99.9, 10_000], [100.0, 1_000_000]],
    }]})
}

#[test]
fn latency_is_plotted_on_logarithmic_axes() {
    let page = content(&bench(&json!("mine")), 0);
    // From 10 ns to 10 ms, and from 0% through 90%, 99% and 99.9% to the maximum.
    assert!(
        page.contains("\"0.00,100.00 25.00,83.33 50.00,66.67 75.00,50.00 100.00,16.67 \""),
        "{page}"
    );
    assert!(page.contains("<td>1,234,567<td>–<td>42 ns<td>1.23 µs<td>1 ms<td>1 ms"), "{page}");
}

#[test]
fn a_lock_that_failed_its_benchmark_does_not_look_fast() {
    let mut stuck = bench(&json!("mine"));
    let row = &mut stuck["rows"][0];
    row["max_ns"] = json!(0);
    row["failure"] = json!("stuck");
    row["registers"] = json!("safe");
    let page = content(&stuck, 0);
    for part in ["✗ mine (safe), 2 threads:</strong> stuck", "✗ failed", "points=\"\""] {
        assert!(page.contains(part), "no `{part}` in {page}");
    }
    assert!(!page.contains("42 ns"));
}

#[test]
fn events_in_any_order_are_drawn_in_proportion() {
    let kinds = nonatomic::EventKind::ALL.to_vec();
    let event =
        (0..8, prop::sample::select(kinds), prop::sample::select(vec!["x", "y"]), any::<bool>());
    let event = event.prop_map(|(thread, event, register, enters)| {
        json!({"thread": thread, "event": event, "register": register, "value": 1, "enters": enters})
    });
    let config = seeded(8, 64);
    proptest!(config, |(events in prop::collection::vec(event, 0..300), cycle in 0..400usize)| {
        let cycle_start = (cycle <= events.len()).then_some(cycle);
        let page = content(&trace(json!(events), cycle_start), 1);
        prop_assert!(page.len() < 3000 + 600 * events.len(), "{} bytes", page.len());
        prop_assert_eq!(page.contains("for ever"), cycle_start.is_some());
    });
}

#[test]
fn a_page_gives_the_model_of_a_table_and_the_kind_that_is_provided() {
    let table =
        |model| content(&common::json(&["table", "ticket", "--model", model, "--json"], 0), 0);
    let sc = table("sc");
    let tso = table("tso");
    assert!(sc.contains("no store buffers") && !tso.contains("no store buffers"), "{tso}");
    assert!(tso.contains("the store buffers of x86"), "{tso}");
    let provides = common::json(&["provides", "plain", "--registers", "atomic", "--json"], 0);
    assert!(content(&provides, 0).contains("provides atomic"));
}
