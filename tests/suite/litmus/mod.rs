//! Outcomes under each model: against `data/litmus.json`, against the axioms by brute force, and on
//! the CPU.

mod axioms;
#[path = "../../../examples/litmus/program.rs"]
mod program;

use std::collections::BTreeSet;
use std::time::Duration;

use nonatomic::{Experiment, Model, Property, Verdict};
use program::{Operation, Program, Verb};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

type Outcomes = BTreeSet<Vec<i64>>;

const KNOWN: &str = include_str!("../../data/litmus.json");

fn known() -> impl Iterator<Item = (Program, impl Fn(Model) -> Outcomes)> {
    let json: Vec<serde_json::Value> = serde_json::from_str(KNOWN).unwrap();
    assert_eq!(json.len(), 66);
    let expected = json.into_iter().map(|it| {
        move |model: Model| serde_json::from_value(it["outcomes"][model.name()].clone()).unwrap()
    });
    Program::parse_all(KNOWN).unwrap().into_iter().zip(expected)
}

fn random_programs() -> impl Iterator<Item = Program> {
    let count = std::env::var("RANDOM_LITMUS").map_or(60, |it| it.parse().unwrap());
    (0..count).map(|seed| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let threads = rng.random_range(2..=3);
        let mut values = 0;
        // Half of the programs lean towards `SeqCst`, where the search is least exact.
        let strong = if rng.random() { 0.6 } else { 0.1 };
        let mut line = |position: usize| {
            let location = *["x", "y", "x", "y", "z"].choose(&mut rng).unwrap();
            values += 1;
            let (head, orderings): (String, &[&str]) = match rng.random_range(0..12) {
                0..4 => (format!("load {location}"), &["relaxed", "acquire"]),
                4 | 5 if position == 1 => {
                    ("fence".into(), &["acquire", "release", "acqrel", "seqcst", "seqcst"])
                }
                4..9 => (format!("store {location} {}", 1 + values % 3), &["relaxed", "release"]),
                9 => (
                    format!("swap {location} {}", 1 + values % 3),
                    &["relaxed", "acquire", "release", "acqrel"],
                ),
                10 => (format!("add {location} 1"), &["relaxed", "acqrel"]),
                _ => (
                    format!("cas {location} {} 3", values % 2),
                    &["relaxed", "acquire", "release", "acqrel"],
                ),
            };
            let ordering = if rng.random_bool(strong) {
                "seqcst"
            } else {
                orderings.choose(&mut rng).unwrap()
            };
            Operation::parse(&format!("{head} {ordering}")).unwrap()
        };
        let threads = (0..threads)
            .map(|thread| (0..if thread == 2 { 2 } else { 3 }).map(&mut line).collect())
            .collect();
        Program { name: format!("seed {seed}"), threads, forbidden: None }
    })
}

fn outcomes(program: &Program, model: Model) -> Outcomes {
    program.with(|it| it.model(model).outcomes()).unwrap()
}

/// Asks `check` about the values that the loads return, for some of those that can and cannot be.
fn assert_check_agrees(program: &Program, model: Model, allowed: &Outcomes, near: &Outcomes) {
    let counts: Vec<usize> = program
        .threads
        .iter()
        .map(|it| it.iter().filter(|it| !matches!(it.verb, Verb::Store(_) | Verb::Fence)).count())
        .collect();
    let returns = |outcomes: &Outcomes| -> Outcomes {
        outcomes.iter().map(|it| it[..counts.iter().sum()].to_vec()).collect()
    };
    let allowed = returns(allowed);
    let sequential = returns(&outcomes(program, Model::Sc));
    let near = returns(near);

    for values in allowed.difference(&sequential).take(3).chain(near.difference(&allowed).take(3)) {
        let mut rest = values.iter().copied();
        let forbidden =
            Some(counts.iter().map(|&count| rest.by_ref().take(count).collect()).collect());
        let report = Program { forbidden, ..program.clone() }
            .with(|it| it.model(model).registers(nonatomic::Kind::Atomic).check())
            .unwrap();
        let expected = if allowed.contains(values) { Verdict::Violated } else { Verdict::Holds };
        assert_eq!(report.verdict(Property::NoPanic), expected, "{program:?} {values:?}\n{report}");
    }
}

/// The outcomes of the same program without any ordering: those that are only just forbidden.
fn without_orderings(program: &Program) -> Outcomes {
    let mut relaxed = program.clone();
    for operations in &mut relaxed.threads {
        operations.retain(|it| it.verb != Verb::Fence);
        operations.iter_mut().for_each(|it| it.ordering = std::sync::atomic::Ordering::Relaxed);
    }
    outcomes(&relaxed, Model::Rust)
}

#[test]
fn each_known_program_has_exactly_its_outcomes() {
    for (program, expected) in known() {
        for &model in Model::ALL {
            assert_eq!(
                outcomes(&program, model),
                expected(model),
                "{} under {model}",
                program.name
            );
            assert_eq!(
                axioms::outcomes(&program, model),
                expected(model),
                "the axioms: {} under {model}",
                program.name
            );
        }
    }
}

#[test]
fn check_decides_the_known_outcomes() {
    for (program, expected) in known() {
        let near = without_orderings(&program);
        for model in [Model::Tso, Model::Rust] {
            assert_check_agrees(&program, model, &expected(model), &near);
        }
    }
}

#[test]
fn random_programs_agree_with_the_axioms() {
    let mut weak = 0;

    for program in random_programs() {
        let near = without_orderings(&program);
        for &model in Model::ALL {
            let expected = axioms::outcomes(&program, model);
            assert_eq!(outcomes(&program, model), expected, "{program:?} under {model}");
            assert_check_agrees(&program, model, &expected, &near);
        }
        weak += usize::from(outcomes(&program, Model::Rust) != outcomes(&program, Model::Sc));
    }
    assert!(weak > 5, "{weak} programs have weak outcomes");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn this_cpu_does_nothing_that_tso_or_rust_forbids() {
    let time = std::env::var("LITMUS_MS").map_or(1, |it| it.parse().unwrap());
    for (program, expected) in known() {
        let counts =
            program.with(|it| it.time(Duration::from_millis(time)).outcomes_on_cpu()).unwrap();
        assert!(!counts.is_empty());
        let seen: Outcomes = counts.into_keys().collect();
        assert!(
            seen.is_subset(&expected(Model::Tso)) && seen.is_subset(&expected(Model::Rust)),
            "{}: {seen:?}",
            program.name
        );
    }
}

#[test]
fn a_program_that_does_not_halt_has_no_outcomes() {
    for experiment in [
        Experiment::of::<nonatomic::algorithms::Peterson>(),
        Experiment::protocol::<nonatomic::algorithms::Ring>(),
    ] {
        assert!(
            experiment
                .outcomes()
                .unwrap_err()
                .to_string()
                .contains("in no run do all its threads halt")
        );
        assert!(experiment.outcomes_on_cpu().is_err());
    }
    let once = Experiment::protocol::<nonatomic::algorithms::MailboxOnce>();
    assert_eq!(once.outcomes().unwrap(), [vec![]].into());
    assert!(
        once.model(Model::Rust)
            .outcomes()
            .unwrap_err()
            .to_string()
            .contains("can panic under rust")
    );
}
