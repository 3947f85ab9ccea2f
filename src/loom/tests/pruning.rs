//! Pruning that is wrong loses runs without a sign, so loom's states are compared with those of a
//! plain search. That one asks [`World`], which replays traces, what can happen next.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::system;
use crate::Kind;
use crate::algorithms::*;
use crate::loom::{Plan, search};
use crate::register::{Finish, State};
use crate::settings::Settings;
use crate::system::{Action, Key, System};
use crate::trace::{Step, What, World};

/// The threads' keys, the registers, and which semaphores are taken.
type Whole = (Vec<Key>, Vec<State>, Vec<bool>);

/// Every run, past violations too.
struct Everything;

impl Plan for Everything {
    fn after(&self, stage: usize, _: Step) -> Option<usize> {
        Some(stage)
    }

    fn is_goal(&self, _: usize, _: &[Action]) -> bool {
        false
    }
}

fn by_loom(system: &Arc<System>) -> HashSet<Whole> {
    let search = search(system, Everything, &Settings::default().start(None), 1 << 30);
    let search = search.lock();
    assert!(search.stop.is_none());
    search.seen().map(|(keys, it)| (keys, it.registers.clone(), it.taken.clone())).collect()
}

fn by_plain_search(system: &Arc<System>) -> HashSet<Whole> {
    let mut world = World::new(system, true).unwrap();
    let (mut seen, mut runs) = (HashSet::new(), VecDeque::from([Vec::new()]));
    while let Some(run) = runs.pop_front() {
        world.restart();
        if world.follow(&run) && seen.insert(whole(&world, &run)) {
            for thread in 0..system.threads {
                for whats in guesses(&world, thread) {
                    let steps = whats.into_iter().map(|what| Step { thread, what });
                    runs.push_back(run.iter().copied().chain(steps).collect());
                }
            }
        }
    }
    seen
}

/// Whatever the thread might do next, possible or not. Reads and atomic writes are taken whole.
fn guesses(world: &World, thread: usize) -> Vec<Vec<What>> {
    let system = &world.system;
    let values = |r: usize| system.domain(r).values();
    match world.enabled(thread) {
        Some(start @ What::StartRead(r)) => {
            values(r).map(|value| vec![start, What::FinishRead(r, value)]).collect()
        }
        Some(start @ What::StartWrite(r, _)) if system.kinds[r] == Kind::Atomic => {
            vec![vec![start, What::OrderWrite(r), What::FinishWrite(r, Finish::default())]]
        }
        Some(What::FinishWrite(r, _)) => {
            let garbage = values(r).map(|value| Finish { stored: Some(value), overtakes: 0 });
            let sets = (0..1 << system.threads).map(|overtakes| Finish { stored: None, overtakes });
            let whats = garbage.chain(sets).map(|finish| What::FinishWrite(r, finish));
            whats.filter(|&what| world.allows(Step { thread, what })).map(|it| vec![it]).collect()
        }
        other => other.into_iter().map(|what| vec![what]).collect(),
    }
}

/// The state of `world`, which has followed `run`.
fn whole(world: &World, run: &[Step]) -> Whole {
    let system = &world.system;
    let keys = (0..system.threads).map(|thread| world.runner(thread).local().key().clone());
    let mut registers: Vec<State> =
        (0..system.registers.len()).map(|r| system.intervals(r).state().clone()).collect();
    let mut taken = vec![false; system.semaphores.len()];
    for &Step { thread, what } in run {
        match what {
            What::StartWrite(r, value) => registers[r].start_write(thread, value),
            What::OrderWrite(r) => registers[r].order_write(thread),
            What::FinishWrite(r, finish) => registers[r].finish_write(thread, finish),
            What::Acquire(s) | What::Release(s) => taken[s] = !taken[s],
            _ => {}
        }
    }
    (keys.collect(), registers, taken)
}

/// Asserts that both searches reach the same states within `rounds`, and returns how many.
#[track_caller]
fn compare(system: &System, rounds: u32) -> usize {
    let mut system = system.clone();
    (system.rounds, system.counter_cap) = (Some(rounds), system.has_counters().then_some(2));
    let system = Arc::new(system);
    let (loom, plain) = (by_loom(&system), by_plain_search(&system));
    let (lost, invented) = (plain.difference(&loom).count(), loom.difference(&plain).count());
    assert_eq!((lost, invented), (0, 0), "{} on {:?}", system.name, system.kinds);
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
        system.kinds.iter_mut().zip(kinds).for_each(|(kind, chosen)| *kind = chosen);
        compare(&system, 1);
    }
}
