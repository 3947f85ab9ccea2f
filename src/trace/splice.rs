//! Puts pieces of runs together into a shorter violation of `mutex`.
//!
//! Deleting steps cannot take a third thread out of a violation that it has a part in, although two
//! may be able to manage alone. So this interleaves anew what the threads were seen to do. It is a
//! best-first search of bounded size, over only those steps, and only the threads that are left.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::fast::FixedState;
use indexmap::{IndexMap, IndexSet};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Step, What, World};
use crate::register::{Finish, Kind, State};
use crate::system::{Action, Key, System};

const MAX_STATES: usize = 40_000;
/// The most numbers in all states together, and the most steps to learn from.
const MAX_NUMBERS: usize = 1 << 20;
const MAX_STEPS: usize = 10_000;
const EXTRA_RUNS: usize = 16;
const EXTRA_STEPS: usize = 500;
/// The most ways to finish one write that are tried.
const MAX_FINISHES: usize = 8;

/// What one thread was seen to do, by local state. The first is the initial one.
type Habits = IndexMap<Key, Habit, FixedState>;

struct Habit {
    action: Action,
    /// The values that it returned, each with the next local state.
    next: Vec<(i64, usize)>,
    /// The fewest reads and writes from here to the critical section.
    distance: usize,
}

/// A local state for each thread, then a state of each register, then of each semaphore.
type Numbers = Box<[u32]>;

/// The cost of getting to a state, and the state and the move before it.
type Way = (usize, Option<(usize, Step)>);

/// A violation by `threads` with fewer than `bound` operations, as moves for the shrinker.
/// `world` must be keyed, and allow `steps`.
pub(super) fn splice(
    world: &mut World,
    steps: &[Step],
    threads: &[usize],
    bound: usize,
) -> Option<Vec<Step>> {
    let habits = learn(world, &steps[..steps.len().min(MAX_STEPS)], threads);
    let system = &world.system;
    let mut splicer = Splicer { system, habits, states: IndexSet::default() };
    let registers = system.registers.iter().zip(&system.kinds);
    let registers: Vec<u32> =
        registers.map(|(it, &kind)| splicer.number(State::new(kind, it.initial))).collect();
    let start: Numbers =
        [vec![0; system.threads], registers, vec![0; system.semaphores.len()]].concat().into();
    let limit = MAX_STATES.min(MAX_NUMBERS / start.len());
    let mut seen: IndexMap<Numbers, Way, FixedState> = IndexMap::default();
    seen.insert(start, (0, None));
    let mut queue = BinaryHeap::from([(Reverse(0), 0)]);
    while let Some((_, id)) = queue.pop().filter(|_| seen.len() < limit) {
        let (state, cost) = seen.get_index(id).map(|(state, &(cost, _))| (state.clone(), cost))?;
        if threads
            .iter()
            .filter(|&&thread| splicer.habit(&state, thread).action == Action::Crit)
            .count()
            > 1
        {
            let back = std::iter::successors(seen[id].1, |&(earlier, _)| seen[earlier].1);
            return Some(
                back.map(|(_, step)| step).collect::<Vec<Step>>().into_iter().rev().collect(),
            );
        }
        for &thread in threads {
            for (what, next) in splicer.moves(&state, thread) {
                let cost =
                    cost + usize::from(matches!(what, What::FinishRead(..) | What::StartWrite(..)));
                let left = splicer.estimate(&next, threads);
                if cost + left < bound && seen.get(&next).is_none_or(|known| cost < known.0) {
                    // Trusting the estimate a little too much finds a short run far sooner.
                    queue.push((
                        Reverse(2 * cost + 3 * left),
                        seen.insert_full(next, (cost, Some((id, Step { thread, what })))).0,
                    ));
                }
            }
        }
    }
    None
}

/// Watches the run, and a few short random runs of `threads` for the turns that it never took.
fn learn(world: &mut World, steps: &[Step], threads: &[usize]) -> Vec<Habits> {
    let mut all: Vec<Habits> = (0..world.system.threads).map(|_| Habits::default()).collect();
    let note = |habits: &mut Habits, world: &World, thread: usize| {
        let runner = world.runner(thread);
        let distance = if runner.action() == Action::Crit { 0 } else { MAX_STEPS };
        let (local, action) = (runner.local(), runner.action());
        let known = habits.get_index_of(local.key());
        known.unwrap_or_else(|| {
            habits.insert_full(local.key().clone(), Habit { action, next: Vec::new(), distance }).0
        })
    };
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for run in 0..=EXTRA_RUNS {
        world.restart();
        let mut at: Vec<usize> = all
            .iter_mut()
            .enumerate()
            .map(|(thread, habits)| note(habits, world, thread))
            .collect();
        let mut mover = threads[0];
        let mut recorded = steps.iter().copied();
        for _ in 0..if run == 0 { steps.len() } else { EXTRA_STEPS } {
            if rng.random_ratio(1, 1 << (run % 4)) {
                mover = threads[rng.random_range(0..threads.len())];
            }
            let step = if run == 0 { recorded.next() } else { world.draw(mover, &mut rng) };
            let Some(Step { thread, what }) = step.filter(|&step| world.follow(&[step])) else {
                continue;
            };
            if !what.leaves_open() {
                let edge = (what.value_read(), note(&mut all[thread], world, thread));
                let next = &mut all[thread][std::mem::replace(&mut at[thread], edge.1)].next;
                next.extend((!next.contains(&edge)).then_some(edge));
            }
        }
    }
    for habits in &mut all {
        while (0..habits.len()).rev().fold(false, |changed, id| {
            let cost =
                usize::from(matches!(habits[id].action, Action::Read(_) | Action::Write(..)));
            let best = habits[id].next.iter().map(|&(_, next)| habits[next].distance + cost).min();
            best.filter(|&best| best < habits[id].distance)
                .map(|best| habits[id].distance = best)
                .is_some()
                || changed
        }) {}
    }
    all
}

struct Splicer<'a> {
    system: &'a System,
    habits: Vec<Habits>,
    states: IndexSet<State, FixedState>,
}

impl Splicer<'_> {
    fn number(&mut self, state: State) -> u32 {
        self.states.insert_full(state.without_dead_values()).0 as u32
    }

    fn habit(&self, state: &Numbers, thread: usize) -> &Habit {
        &self.habits[thread][state[thread] as usize]
    }

    /// The operations that the two threads nearest to the critical section still have to start.
    fn estimate(&self, state: &Numbers, threads: &[usize]) -> usize {
        let distances = threads.iter().map(|&thread| {
            let habit = self.habit(state, thread);
            let Action::Write(r, _) = habit.action else { return habit.distance };
            let register = &self.states[state[self.system.threads + r] as usize];
            habit.distance - usize::from(register.writers().any(|(writer, _)| writer == thread))
        });
        let nearest = distances
            .fold([MAX_STEPS; 2], |[first, second], it| [first.min(it), second.min(first.max(it))]);
        nearest[0] + nearest[1]
    }

    fn moves(&mut self, state: &Numbers, thread: usize) -> Vec<(What, Numbers)> {
        let (system, mut moves) = (self.system, Vec::new());
        let (register, semaphore) = (system.threads, system.threads + system.registers.len());
        let (action, next) =
            (self.habit(state, thread).action, self.habit(state, thread).next.clone());
        let mut add = |what: What, local: usize, change: Option<(usize, u32)>| {
            let mut next = state.clone();
            next[thread] = local as u32;
            change.into_iter().for_each(|(position, number)| next[position] = number);
            moves.push((what, next));
        };
        for (value, next) in next {
            match action {
                Action::Noncrit => add(What::Noncrit, next, None),
                Action::Crit => add(What::Crit, next, None),
                Action::Acquire(s) if state[semaphore + s] == 0 => {
                    add(What::Acquire(s), next, Some((semaphore + s, 1)))
                }
                Action::Release(s) => add(What::Release(s), next, Some((semaphore + s, 0))),
                Action::Read(r) if self.states[state[register + r] as usize].can_read(value) => {
                    add(What::FinishRead(r, value), next, None);
                }
                Action::Write(r, value) => {
                    for (what, after, done) in
                        write(system, &self.states[state[register + r] as usize], thread, r, value)
                    {
                        add(
                            what,
                            if done { next } else { state[thread] as usize },
                            Some((register + r, self.number(after))),
                        );
                    }
                }
                _ => {}
            }
        }
        moves
    }
}

/// The next moves of a write, each with the register's state and whether the write is then done.
fn write(
    system: &System,
    now: &State,
    thread: usize,
    r: usize,
    value: i64,
) -> Vec<(What, State, bool)> {
    let mut after = now.clone();
    if now.kind() == Kind::Atomic {
        vec![(What::StartWrite(r, value), State::new(Kind::Atomic, value), true)]
    } else if now.writers().all(|(writer, _)| writer != thread) {
        after.start_write(thread, value);
        vec![(What::StartWrite(r, value), after, false)]
    } else if now.needs_order(thread) {
        after.order_write(thread);
        vec![(What::OrderWrite(r), after, false)]
    } else {
        let finished = |finish: Finish| {
            let mut after = now.clone();
            after.finish_write(thread, finish);
            (What::FinishWrite(r, finish), after, true)
        };
        now.finishes(thread, system.domain(r)).take(MAX_FINISHES).map(finished).collect()
    }
}
