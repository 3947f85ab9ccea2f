//! Pruning that is wrong loses runs without a sign, so loom's states are compared with those of a
//! plain search. That one asks [`World`], which replays traces, what can happen next.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::system;
use crate::algorithms::*;
use crate::loom::plan::SearchPlan;
use crate::loom::search;
use crate::memory::{Bank, Effect, Finish, Kind, State, Step};
use crate::program::{Key, System};
use crate::settings::Settings;
use crate::spec::{Scene, Standing};
use crate::trace::World;

/// The threads' keys, and the registers and semaphores.
type Whole = (Vec<Key>, Vec<State>);

/// Every run, past violations too.
struct Everything;

impl SearchPlan for Everything {
    fn after(&self, stage: usize, _: Step) -> Option<usize> {
        Some(stage)
    }

    fn is_goal(&self, _: usize, _: &[Standing], _: &Scene, _: &Bank) -> bool {
        false
    }
}

fn by_loom(system: &Arc<System>) -> HashSet<Whole> {
    let search = search(system, Everything, &Settings::default().start(None), 1 << 30);
    let search = search.lock();
    assert!(search.stop.is_none());
    search.seen().map(|(keys, it)| (keys, it.memory.states().cloned().collect())).collect()
}

fn by_plain_search(system: &Arc<System>) -> HashSet<Whole> {
    let mut world = World::new(system, true).unwrap();
    let (mut seen, mut runs) = (HashSet::new(), VecDeque::from([Vec::new()]));
    while let Some(run) = runs.pop_front() {
        world.restart();
        if world.follow(&run) && seen.insert(whole(&world, &run)) {
            for thread in 0..system.threads {
                for effects in guesses(&world, thread) {
                    let steps = effects.into_iter().map(|effect| Step { thread, effect });
                    runs.push_back(run.iter().copied().chain(steps).collect());
                }
            }
        }
    }
    seen
}

/// Whatever the thread might do next, possible or not. Reads and atomic writes are taken whole.
fn guesses(world: &World, thread: usize) -> Vec<Vec<Effect>> {
    let system = &world.system;
    let values = |r: usize| system.bank.domain(r).values();
    match world.pending(thread).filter(|_| world.can_move(thread)) {
        Some(start @ Effect::StartRead(r)) => {
            values(r).map(|value| vec![start, Effect::FinishRead(r, value)]).collect()
        }
        Some(start @ Effect::StartWrite(r, _)) if system.bank.kinds[r] == Kind::Atomic => {
            vec![vec![start, Effect::OrderWrite(r), Effect::FinishWrite(r, Finish::default())]]
        }
        Some(Effect::FinishWrite(r, _)) => {
            let garbage = values(r).map(|value| Finish { stored: Some(value), overtakes: 0 });
            let sets = (0..1 << system.threads).map(|overtakes| Finish { stored: None, overtakes });
            let effects = garbage.chain(sets).map(|finish| Effect::FinishWrite(r, finish));
            effects
                .filter(|&effect| world.allows(Step { thread, effect }))
                .map(|it| vec![it])
                .collect()
        }
        other => other.into_iter().map(|effect| vec![effect]).collect(),
    }
}

/// The state of `world`, which has followed `run`.
fn whole(world: &World, run: &[Step]) -> Whole {
    let system = &world.system;
    let keys = (0..system.threads).map(|thread| world.runner(thread).local().key().clone());
    let mut cells: Vec<State> =
        (0..system.bank.cells.len()).map(|r| system.bank.initial(r)).collect();
    for &step in run {
        step.effect.cell().map(|r| cells[r].make(step, false));
    }
    (keys.collect(), cells)
}

/// Asserts that both searches reach the same states within `rounds`, and returns how many.
#[track_caller]
fn compare(system: &System, rounds: u32) -> usize {
    let mut system = system.clone();
    (system.rounds, system.bank.counter_cap) =
        (Some(rounds), system.bank.has_counters().then_some(2));
    let system = Arc::new(system);
    let (loom, plain) = (by_loom(&system), by_plain_search(&system));
    let (lost, invented) = (plain.difference(&loom).count(), loom.difference(&plain).count());
    assert_eq!((lost, invented), (0, 0), "{} on {:?}", system.name, system.bank.kinds);
    loom.len()
}

#[test]
fn loom_reaches_exactly_the_states_of_a_plain_search() {
    for &kind in Kind::ALL {
        assert!(compare(&system::<Peterson>(2, kind), 2) > 100);
        compare(&system::<AttiyaWelchAlt>(2, kind), 1);
        compare(&system::<Bakery>(2, kind), 1);
    }
}

#[test]
fn so_it_does_with_semaphores_and_halts() {
    compare(&system::<Szymanski3BitSemaphore>(2, Kind::Safe), 1);
    compare(&system::<Lamport3BitReread>(2, Kind::Regular), 1);
}

#[test]
fn so_it_does_with_three_and_four_threads() {
    compare(&system::<Token>(3, Kind::WriteOrder), 1);
    compare(&system::<BurnsLynch>(3, Kind::Safe), 1);
    compare(&system::<Token>(4, Kind::Atomic), 1);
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
        let mut system = lock.system(2).unwrap();
        system.bank.kinds.iter_mut().zip(kinds).for_each(|(kind, chosen)| *kind = chosen);
        compare(&system, 1);
    }
}
