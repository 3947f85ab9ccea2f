//! The engines against a plain search, on random small locks. `RANDOM_LOCKS` sets how many.

mod plain;
mod program;

use nonatomic::{Engine, Experiment, Mode, Property, Reduction, Report, Verdict};
use plain::Answer;
use program::{PROGRAM, Program, Random, Twist};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

fn cases() -> impl Iterator<Item = (u64, Program, Experiment)> {
    let count = std::env::var("RANDOM_LOCKS").map_or(300, |count| count.parse().unwrap());
    (0..count).map(|seed| {
        let program = Program::random(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        PROGRAM.set(program.clone());
        let experiment = Experiment::of::<Random>().threads(program.code.len()).jobs(1);
        let kinds = program.registers.iter().enumerate();
        let experiment =
            kinds.fold(experiment, |it, (r, (kind, _))| it.set(&format!("r{r}"), *kind));
        (seed, program, experiment)
    })
}

fn length(report: &Report, property: Property) -> Option<usize> {
    let finding = report.finding(property).unwrap();
    assert!(
        finding.empty || matches!(finding.verdict, Verdict::Holds | Verdict::Violated),
        "{report}"
    );
    finding.trace.as_ref().map(|trace| trace.operations())
}

fn answer(report: &Report) -> Answer {
    Answer {
        mutex: length(report, Property::Mutex),
        reach: length(report, Property::Reach),
        deadlocks: length(report, Property::DeadlockFreedom).is_some(),
        starves: length(report, Property::StarvationFreedom).is_some(),
        is_empty: report.finding(Property::Mutex).unwrap().empty,
    }
}

#[test]
fn the_checker_agrees_with_a_plain_search_under_every_choice_of_reductions() {
    let mut answers = Vec::new();
    for (seed, program, experiment) in cases() {
        let Some(expected) = plain::search(&program, 60_000) else { continue };
        // All reductions, and one of the seven other choices.
        for off in [0, 1 + seed % 7] {
            let reductions =
                Reduction::ALL.iter().enumerate().filter(|(bit, _)| off >> bit & 1 == 1);
            let experiment =
                reductions.fold(experiment.clone(), |it, (_, reduction)| it.without(*reduction));
            let report = experiment.clone().all_properties().check().unwrap();
            assert_eq!(answer(&report), expected, "seed {seed}, off {off}: {program:?}\n{report}");
            let alone = experiment.property(Property::Mutex).check().unwrap();
            assert_eq!(
                length(&alone, Property::Mutex),
                expected.mutex,
                "seed {seed}, off {off}: {program:?}"
            );
        }
        answers.push([
            expected.mutex.is_some(),
            expected.reach.is_some(),
            expected.deadlocks,
            expected.starves,
        ]);
    }
    for property in 0..4 {
        let violated = answers.iter().filter(|answer| answer[property]).count();
        assert!(
            violated >= 20 && answers.len() - violated >= 20,
            "{violated} of {} is too one-sided",
            answers.len()
        );
    }
}

#[test]
fn so_it_does_with_semaphores() {
    // How many locks have both liveness properties, only deadlock freedom, and neither.
    let mut counts = [0; 3];
    for (seed, mut program, experiment) in cases() {
        program.add_guards(&mut Xoshiro256PlusPlus::seed_from_u64(!seed));
        PROGRAM.set(program.clone());
        let Some(expected) = plain::search(&program, 5_000) else { continue };
        let report = experiment.all_properties().check().unwrap();
        assert_eq!(answer(&report), expected, "seed {seed}: {program:?}\n{report}");
        counts[usize::from(expected.starves) + usize::from(expected.deadlocks)] += 1;
    }
    assert!(counts.iter().all(|&count| count >= 10), "{counts:?} is too one-sided");
}

#[test]
fn the_two_engines_agree_in_verdicts_and_states() {
    let mut seen = std::collections::HashMap::<(Property, Verdict), usize>::new();
    for (seed, mut program, mut experiment) in cases() {
        match seed % 4 {
            0 => program.twist = Some((1, Twist::Ticket(seed / 4 % 6))),
            1 => experiment = experiment.rounds(1 + (seed / 4 % 2) as u32),
            _ => {}
        }
        PROGRAM.set(program.clone());
        let experiment = experiment.property(Property::Mutex).property(Property::Reach);
        let plain = Reduction::ALL.iter().fold(experiment.clone(), |it, &off| it.without(off));
        let explicit = plain.clone().engine(Engine::Explicit).check().unwrap();
        for (experiment, is_plain) in [(plain, true), (experiment, false)] {
            let report = experiment.clone().engine(Engine::Diagram).check().unwrap();
            let context = format!("seed {seed}: {program:?}\n{report}{explicit}");
            assert!(!is_plain || report.states == explicit.states, "{context}");
            assert_eq!(report.results.len(), explicit.results.len(), "{context}");
            for (found, truth) in report.results.iter().zip(&explicit.results) {
                assert_eq!(
                    (found.verdict, &found.reason),
                    (truth.verdict, &truth.reason),
                    "{context}"
                );
                *seen.entry((found.property, found.verdict)).or_default() += 1;
                if found.verdict == Verdict::Violated {
                    let replayed = experiment.replay(found.trace.as_ref().unwrap()).unwrap();
                    assert_eq!(replayed.verdict(found.property), Verdict::Violated, "{context}");
                }
            }
        }
    }
    assert!(seen.len() == 7 && seen.values().all(|&count| count >= 20), "{seen:?}");
}

#[test]
fn stress_finds_only_what_the_checker_finds_and_its_traces_replay() {
    let mut found = [0; 2];
    for (seed, program, experiment) in cases() {
        let experiment = experiment.property(Property::Mutex).property(Property::Reach).seed(seed);
        let truth = experiment.check().unwrap();
        let mut reports =
            vec![experiment.clone().mode(Mode::Controlled).episodes(20).stress().unwrap()];
        reports.extend((seed % 10 == 0).then(|| experiment.clone().episodes(3).stress().unwrap()));
        for finding in reports.iter().flat_map(|report| &report.results) {
            let Some(trace) = &finding.trace else {
                let is_idle =
                    finding.reason.as_ref().is_some_and(|it| it.contains("got in before"));
                assert!(
                    finding.verdict == Verdict::NotFound || is_idle,
                    "seed {seed}: {program:?}"
                );
                continue;
            };
            let shortest = length(&truth, finding.property);
            assert!(
                shortest.is_some_and(|it| it <= trace.operations()),
                "seed {seed}: {program:?}\n{trace}"
            );
            assert_eq!(
                experiment.replay(trace).unwrap().verdict(finding.property),
                Verdict::Violated
            );
            found[usize::from(finding.property == Property::Reach)] += 1;
        }
    }
    assert!(found.iter().all(|&count| count >= 20), "{found:?}");
}

#[test]
fn no_pass_is_broken_by_stress_or_rests_on_a_thread_that_was_kept_out() {
    let mut passes = 0;
    let mut refusals = 0;
    let mut kept_out = 0;
    for (seed, mut program, experiment) in cases() {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(!seed);
        let twist = match seed % 3 {
            0 => Twist::HiddenExit(rng.random_range(1..40)),
            1 => Twist::OpenExit(rng.random_range(1..4)),
            _ => Twist::Ticket(rng.random_range(1..7)),
        };
        program.twist = Some((rng.random_range(0..2), twist));
        PROGRAM.set(program.clone());
        let experiment = experiment.property(Property::Mutex);
        let verdict = match experiment.check() {
            Ok(report) => report.verdict(Property::Mutex),
            Err(error) => {
                assert!(matches!(twist, Twist::HiddenExit(_)), "seed {seed}: {error}");
                refusals += 1;
                continue;
            }
        };
        kept_out += usize::from(verdict == Verdict::Unknown);
        if matches!(verdict, Verdict::Holds | Verdict::HoldsWithinBound) {
            passes += 1;
            assert!(!matches!(twist, Twist::Ticket(4..)), "seed {seed}: {program:?}");
            let hunt = experiment.mode(Mode::Controlled).seed(seed).episodes(100).stress().unwrap();
            assert!(hunt.violation().is_none(), "seed {seed}: {program:?}\n{hunt}");
        }
    }
    assert!(passes >= 20 && refusals >= 20 && kept_out >= 20, "{passes} {refusals} {kept_out}");
}
