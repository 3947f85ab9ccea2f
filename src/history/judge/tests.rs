//! Holds the judge to a plain search of the step functions.

use std::collections::HashSet;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::api::Bounds;
use crate::history::History;
use crate::memory::{Effect, Intervals, Kind, RegisterState, Step, Tally};

/// Every state that a register can be in after the events so far.
struct StepFunctions {
    states: HashSet<Intervals>,
    domain: Bounds,
    threads: usize,
    /// The line of the read that left no state.
    stuck: Option<usize>,
}

impl StepFunctions {
    fn step(&mut self, line: usize, next: impl Fn(Intervals) -> Vec<Intervals>) {
        let mut todo: Vec<Intervals> = self.states.drain().flat_map(next).collect();
        while let Some(state) = todo.pop() {
            if self.states.insert(state.clone()) {
                for thread in (0..self.threads).filter(|&t| state.state().needs_order(t)) {
                    todo.push(after(state.clone(), thread, Effect::OrderWrite(0)));
                }
            }
        }
        if self.stuck.is_none() && self.states.is_empty() {
            self.stuck = Some(line);
        }
    }

    fn values_for(&self, thread: usize) -> Vec<i64> {
        let returnable =
            |value: &i64| self.states.iter().any(|state| returns(state, thread, *value));
        self.domain.values().filter(returnable).collect()
    }
}

fn after(mut state: Intervals, thread: usize, effect: Effect) -> Intervals {
    state.apply(Step { thread, effect }, &mut Tally::default());
    state
}

fn returns(state: &Intervals, thread: usize, value: i64) -> bool {
    state.returnable(thread).is_none_or(|values| values.contains(&value))
}

/// A random history, and for each kind the line at which the step functions get stuck on it.
///
/// Reads mostly return what one kind allows, so that histories stay near the border of that kind.
fn random_case(seed: u64) -> (History, Vec<Option<usize>>) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let threads = rng.random_range(2..=5);
    let domain = Bounds { min: 0, max: rng.random_range(1..=4) };
    let guide = rng.random_range(0..Kind::ALL.len());
    let unknown = rng.random_ratio(1, 4);
    let mut history = if unknown { History::new().unknown_initial() } else { History::new() };
    let search = |&kind: &Kind| {
        let initial = if unknown { domain.values() } else { 0..=0 };
        let states = initial.map(|value| Intervals::new(RegisterState::new(kind, value))).collect();
        StepFunctions { states, domain, threads, stuck: None }
    };
    let mut searches: Vec<StepFunctions> = Kind::ALL.iter().map(search).collect();
    // Slow threads have long operations.
    let turns: Vec<usize> = (0..threads).flat_map(|t| vec![t; rng.random_range(1..=4)]).collect();
    let mut writing = vec![None; threads];
    for line in 1..rng.random_range(6..50) {
        let t = *turns.choose(&mut rng).unwrap();
        let mut value = rng.random_range(domain.values());
        let all = |next: &dyn Fn(Intervals) -> Vec<Intervals>, searches: &mut [StepFunctions]| {
            searches.iter_mut().for_each(|search| search.step(line, next));
        };
        match writing[t].take() {
            None if *writing[t].insert(rng.random_ratio(2, 5)) => {
                history.start_write(t, value).unwrap();
                all(&|state| vec![after(state, t, Effect::StartWrite(0, value))], &mut searches);
            }
            None => {
                history.start_read(t).unwrap();
                all(&|state| vec![after(state, t, Effect::StartRead(0))], &mut searches);
            }
            Some(true) => {
                history.finish_write(t).unwrap();
                let finish = |state: Intervals| {
                    let ways =
                        state.state().finishes(t, domain).filter(|_| !state.state().needs_order(t));
                    ways.map(|way| after(state.clone(), t, Effect::FinishWrite(0, way))).collect()
                };
                all(&finish, &mut searches);
            }
            Some(false) => {
                if rng.random_ratio(29, 30) {
                    value = *searches[guide].values_for(t).choose(&mut rng).unwrap_or(&value);
                }
                history.finish_read(t, value).unwrap();
                let finish = |state: Intervals| {
                    if returns(&state, t, value) {
                        vec![after(state, t, Effect::FinishRead(0, value))]
                    } else {
                        Vec::new()
                    }
                };
                all(&finish, &mut searches);
            }
        }
    }
    (history, searches.iter().map(|search| search.stuck).collect())
}

#[test]
fn the_judge_stops_at_the_read_at_which_the_step_functions_do() {
    let mut patterns = HashSet::new();
    for seed in 0..5_000 {
        let (history, expected) = random_case(seed);
        let judgement = history.judge();
        for (&kind, &line) in Kind::ALL.iter().zip(&expected) {
            let found = (judgement.allows(kind), judgement.unexplained(kind).map(|read| read.line));
            assert_eq!(
                found,
                (Some(line.is_none()), line),
                "{kind}, seed {seed}\n{}",
                history.to_csv()
            );
        }
        patterns.insert(expected.iter().map(Option::is_none).collect::<Vec<bool>>());
    }
    assert_eq!(patterns.len(), 7, "every possible set of kinds turns up");
}
