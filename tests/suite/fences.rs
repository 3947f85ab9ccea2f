//! `fences` against the lower bounds of `data/fences.csv`.

use nonatomic::{Experiment, Fences, Model, Property, Verdict};

use crate::common::{self, lock, rows_of};

/// For these, fences in the source are as few as fences that differ by thread and path.
const EXACT: [&str; 5] = ["peterson", "dekker", "dijkstra", "burns-lynch", "lamport-fast"];

fn fences(name: &str, model: Model) -> Fences {
    Experiment::new(lock(name)).model(model).fences().unwrap()
}

fn assert_rows(wanted: impl Fn(&str) -> bool) {
    for row in
        rows_of(include_str!("../data/fences.csv")).iter().filter(|row| wanted(row.get("lock")))
    {
        for model in [Model::Tso, Model::Rust] {
            // The table is of these two alone. Some of its locks can hang whatever their fences.
            let experiment = Experiment::new(lock(row.get("lock"))).model(model);
            let found =
                experiment.property(Property::Mutex).property(Property::NoRace).fences().unwrap();
            let least = row.get(model.name()).parse().ok();
            assert!(!found.unfinished && found.solo_fences >= least, "{found}");
            assert_eq!(found.verdict == Verdict::Violated, least.is_none(), "{found}");
            if least.is_none() || EXACT.contains(&row.get("lock")) {
                assert_eq!(found.solo_fences, least, "{found}");
            }
            assert_eq!(
                found.solo_fences.unwrap_or(0),
                found.fences.iter().map(|it| it.solo).sum::<usize>()
            );
        }
    }
}

#[test]
fn the_counts_that_are_known_exactly() {
    assert_rows(|name| EXACT.contains(&name) || ["hyman", "token"].contains(&name));
}

#[test]
#[ignore = "slow; ci/verdicts.sh runs it"]
fn no_count_is_below_its_bound() {
    assert_rows(|_| true);
}

#[test]
fn petersons_fences_go_where_the_fenced_twins_have_them() {
    let places = |model| {
        fences("peterson", model)
            .fences
            .iter()
            .map(|it| format!("{} {}", it.side, it.source))
            .collect::<Vec<_>>()
    };
    assert_eq!(places(Model::Tso), ["after algorithms/peterson.rs:24"]);
    assert_eq!(
        places(Model::Rust),
        ["after algorithms/peterson.rs:23", "after algorithms/peterson.rs:24"]
    );
    assert_eq!(fences("peterson-fenced", Model::Rust).solo_fences, Some(0));
    assert_eq!(fences("peterson-one-fence", Model::Rust).solo_fences, Some(2));
}

#[test]
fn orderings_that_could_be_weaker_are_listed() {
    let weaker = |name, model| {
        fences(name, model)
            .weaker
            .iter()
            .map(|it| format!("{} {}", it.access, it.enough))
            .collect::<Vec<_>>()
    };
    assert_eq!(weaker("ring-acqrel", Model::Rust), [""; 0]);
    assert_eq!(weaker("seqlock-fenced", Model::Rust), [""; 0]);
    // Tickets wrap, so a thread that takes an old number again must not see an old `serving`.
    assert_eq!(
        weaker("ticket", Model::Rust),
        [
            "read-modify-write of next AcqRel",
            "load of serving Acquire",
            "read-modify-write of serving Release"
        ]
    );
    assert!(weaker("peterson-fenced", Model::Tso).contains(&"fence none".into()));
}

#[test]
fn a_violation_names_the_ordering_that_it_lacks() {
    let text = |arguments: &str| common::run(&arguments.split(' ').collect::<Vec<_>>(), 1).0;
    let tso = text("check peterson-acqrel --model tso --property mutex");
    assert!(
        tso.contains("is still in the buffer of thread")
            && tso.contains("a `SeqCst` fence is missing"),
        "{tso}"
    );
    let ring = text("check ring-relaxed-head --model rust");
    assert!(
        ring.contains("`Release` on the store at algorithms/ring.rs")
            && ring.contains("`Acquire` on the load at"),
        "{ring}"
    );
    assert!(
        text("check peterson-one-fence --model rust").contains("a `SeqCst` fence after the store")
    );
    assert!(text("check ring-early --model tso").contains("wrong item"));
}

#[test]
fn the_json_says_when_no_fences_help_or_time_is_up() {
    let none = common::json(&["fences", "hyman", "--model", "tso", "--json"], 0);
    assert!(none["solo_fences"].is_null() && none["verdict"] == "violated");
    let cut =
        common::json(&["fences", "lamport-3bit", "--threads", "5", "--time", "100ms", "--json"], 3);
    assert!(cut["solo_fences"].is_null() && cut["verdict"] == "unknown");
    assert!(common::run(&["fences", "peterson", "--model", "sc"], 2).1.contains("--model rust"));
}

#[test]
fn fences_order_what_a_ghost_sees() {
    let fences = Experiment::new(common::lock("hi-lo-hi")).fences().unwrap();
    assert_ne!(fences.verdict, Verdict::Violated, "{fences}");
}
