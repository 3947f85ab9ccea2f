//! Pruning that is wrong loses runs without a sign, so loom's states are compared with those of a
//! plain search. That one asks [`Simulator`], which replays traces, what can happen next.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::program;
use crate::algorithms::*;
use crate::loom::plan::SearchPlan;
use crate::loom::search;
use crate::memory::{Effect, Finish, Kind, MemoryConfig, Move, RegisterState, Step};
use crate::program::{Key, Program};
use crate::settings::Settings;
use crate::spec::{ObservedMemory, ThreadStatus};
use crate::trace::Simulator;

/// The threads' keys, and the registers and semaphores.
type Whole = (Vec<Key>, Vec<RegisterState>);

/// Every run, past violations too.
struct Everything;

impl SearchPlan for Everything {
    fn after(&self, stage: usize, _: Move) -> Option<usize> {
        Some(stage)
    }

    fn is_goal(&self, _: usize, _: &[ThreadStatus], _: &ObservedMemory, _: &MemoryConfig) -> bool {
        false
    }
}

fn by_loom(program: &Arc<Program>) -> HashSet<Whole> {
    let search = search(program, Everything, &Settings::default().start(None), 1 << 30);
    let search = search.lock();
    assert!(search.stop.is_none());
    search.seen().map(|(keys, it)| (keys, it.memory.states().cloned().collect())).collect()
}

fn by_plain_search(program: &Arc<Program>) -> HashSet<Whole> {
    let mut simulator = Simulator::new(program, true).unwrap();
    let mut seen = HashSet::new();
    let mut runs = VecDeque::from([Vec::new()]);
    while let Some(run) = runs.pop_front() {
        simulator.restart();
        if simulator.follow(&run) && seen.insert(whole(&simulator, &run)) {
            for thread in 0..program.threads {
                for effects in guesses(&simulator, thread) {
                    let steps = effects.into_iter().map(|effect| Step { thread, effect });
                    runs.push_back(run.iter().copied().chain(steps).collect());
                }
            }
        }
    }
    seen
}

/// Whatever the thread might do next, possible or not. Reads and atomic writes are taken whole.
fn guesses(simulator: &Simulator, thread: usize) -> Vec<Vec<Effect>> {
    let program = &simulator.program;
    let values = |r: usize| program.config.domain(r).values();
    match simulator.pending(thread).filter(|_| simulator.can_move(thread)) {
        Some(start @ Effect::StartRead(r)) => {
            values(r).map(|value| vec![start, Effect::FinishRead(r, value)]).collect()
        }
        Some(start @ Effect::StartWrite(r, _)) if program.config.kinds[r] == Kind::Atomic => {
            vec![vec![start, Effect::OrderWrite(r), Effect::FinishWrite(r, Finish::default())]]
        }
        Some(Effect::FinishWrite(r, _)) => {
            let garbage = values(r).map(|value| Finish { stored: Some(value), overtakes: 0 });
            let sets =
                (0..1 << program.threads).map(|overtakes| Finish { stored: None, overtakes });
            let effects = garbage.chain(sets).map(|finish| Effect::FinishWrite(r, finish));
            effects
                .filter(|&effect| simulator.allows(Step { thread, effect }))
                .map(|effect| vec![effect])
                .collect()
        }
        other => other.into_iter().map(|effect| vec![effect]).collect(),
    }
}

/// The state of `simulator`, which has followed `run`.
fn whole(simulator: &Simulator, run: &[Step]) -> Whole {
    let program = &simulator.program;
    let keys = (0..program.threads).map(|thread| simulator.runner(thread).local().key().clone());
    let mut cells: Vec<RegisterState> =
        (0..program.config.cells.len()).map(|r| program.config.initial(r)).collect();
    for &step in run {
        step.effect.cell().map(|r| cells[r].make(Move::around(step), false));
    }
    (keys.collect(), cells)
}

/// Asserts that both searches reach the same states within `rounds`, and returns how many.
#[track_caller]
fn compare(program: &Program, rounds: u32) -> usize {
    let mut program = program.clone();
    program.rounds = Some(rounds);
    program.config.counter_cap = program.config.has_counters().then_some(2);
    let program = Arc::new(program);
    let loom = by_loom(&program);
    let plain = by_plain_search(&program);
    let lost = plain.difference(&loom).count();
    let invented = loom.difference(&plain).count();
    assert_eq!((lost, invented), (0, 0), "{} on {:?}", program.name, program.config.kinds);
    loom.len()
}

#[test]
fn loom_reaches_exactly_the_states_of_a_plain_search() {
    for &kind in Kind::ALL {
        assert!(compare(&program::<Peterson>(2, kind), 2) > 100);
        compare(&program::<AttiyaWelchAlt>(2, kind), 1);
        compare(&program::<Bakery>(2, kind), 1);
    }
}

#[test]
fn so_it_does_with_semaphores_and_halts() {
    compare(&program::<Szymanski3BitSemaphore>(2, Kind::Safe), 1);
    compare(&program::<Lamport3BitReread>(2, Kind::Regular), 1);
}

#[test]
fn so_it_does_with_three_and_four_threads() {
    compare(&program::<Token>(3, Kind::WriteOrder), 1);
    compare(&program::<BurnsLynch>(3, Kind::Safe), 1);
    compare(&program::<Token>(4, Kind::Atomic), 1);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn so_it_does_for_any_lock_and_mix_of_kinds(
        lock in prop::sample::select(catalogue()),
        kinds in prop::collection::vec(prop::sample::select(Kind::ALL), 8),
    ) {
        let mut program = lock.program(2).unwrap();
        program.config.kinds.iter_mut().zip(kinds).for_each(|(kind, chosen)| *kind = chosen);
        compare(&program, 1);
    }
}
