//! Saved runs, and their replay.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::{self, *};

use nonatomic_sync::atomic::{AtomicBool, AtomicU8};
use nonatomic_sync::{Arc, Builder, Outcome, Verdict, thread};

use crate::{assert_prints, both, builder};

fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("saved-{name}-{}", std::process::id()))
}

/// As the first search of a test of that name.
fn run_as(name: &str, builder: Builder, test: impl Fn() + Send + Sync + 'static) -> Outcome {
    let thread = std::thread::Builder::new().name(name.into());
    thread.spawn(move || builder.run(test)).unwrap().join().unwrap()
}

fn hand_over(ordering: Ordering) {
    let item = AtomicU8::new(0);
    let is_ready = AtomicBool::new(false);
    let writer = || {
        item.store(7, Relaxed);
        is_ready.store(true, ordering);
    };
    both(writer, || {
        assert!(!is_ready.load(Acquire) || item.load(Relaxed) == 7, "a \"stale\"\titem \\ é")
    });
}

fn timeline(outcome: &Outcome) -> String {
    outcome.to_string().split("\n\n").nth(1).unwrap().to_owned()
}

#[test]
fn a_replay_makes_the_saved_run_and_no_other() {
    static RUNS: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    let counted = || {
        RUNS.fetch_add(1, Relaxed);
        hand_over(Relaxed);
    };
    for finder in [builder(), builder().random(1000)] {
        let found = run_as("a::b", finder.output(folder("replay")), counted);
        assert_prints(&found, &["replay: NONATOMIC_REPLAY=", "cargo test -- --exact a::b"]);
        let replay = builder().replay(found.file.clone().unwrap());
        RUNS.store(0, Relaxed);
        let replayed = run_as("a::b", replay.clone(), counted);
        assert_eq!((RUNS.load(Relaxed), &replayed.reason), (1, &found.reason));
        assert_eq!(timeline(&replayed).trim_end(), timeline(&found).trim_end());
        let mended = run_as("a::b", replay.clone(), || hand_over(Release));
        assert_prints(&mended, &["not-found, 1 execution: the saved run cannot happen now"]);
        assert_prints(&run_as("other", replay, counted), &["unknown", "is of the test \"a::b\""]);
    }
    std::fs::remove_dir_all(folder("replay")).unwrap();
}

#[test]
fn a_replay_has_what_the_search_had_learnt_of_loops_and_arcs() {
    let test = || {
        let is_set = Arc::new(AtomicBool::new(false));
        let own = is_set.clone();
        thread::spawn(move || own.store(true, Relaxed));
        while !is_set.load(Relaxed) {}
        assert_eq!(Arc::strong_count(&is_set), 1);
    };
    let found = run_as("learnt", builder().output(folder("learnt")), test);
    let replayed = run_as("learnt", builder().replay(found.file.clone().unwrap()), test);
    assert_eq!((replayed.verdict, &replayed.reason), (Verdict::Violated, &found.reason), "{found}");
    std::fs::remove_dir_all(folder("learnt")).unwrap();
}

#[test]
fn a_bad_file_is_refused_by_name_and_any_script_is_played() {
    let file = folder("bad").with_extension("json");
    let replay = |text: &[u8]| {
        std::fs::write(&file, text).unwrap();
        run_as("t", builder().replay(&file), || hand_over(Release))
    };
    let with_script =
        |script: &str| format!(r#"{{"format": 2, "test": "t", "run": {{"script": "{script}"}}}}"#);
    for (text, words) in [
        (String::new(), "no saved run"),
        (with_script("")[..40].to_owned(), "cut short"),
        (with_script("99:1:behind:1"), "its script has \"99:1:behind:1\""),
        (with_script("").replace('2', "3"), "newer format"),
    ] {
        assert_prints(&replay(text.as_bytes()), &["unknown", "saved-bad", words]);
    }
    let utf16: Vec<u8> =
        format!("\u{feff}{}", with_script("")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_prints(&replay(&utf16), &["the saved run passes now"]);
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let mut word = |_| {
            let what = ["preempt", "next", "behind", "fail", "choose:0"][rng.usize(..5)];
            format!("{}:{}:{what}:{}", rng.u8(..4), rng.i8(-1..4), [0, 1, 2, 19][rng.usize(..4)])
        };
        let script = (0..12).map(&mut word).collect::<Vec<String>>().join(" ");
        assert_eq!(replay(with_script(&script).as_bytes()).verdict, Verdict::NotFound, "{script}");
    }
    std::fs::remove_file(&file).unwrap();
    assert_prints(&run_as("t", builder().replay(&file), || ()), &["cannot be read"]);
}
