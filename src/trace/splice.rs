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

use super::{Run, Simulator};
use crate::api::Error;
use crate::memory::{Action, Effect, MemoryConfig, Move, RegisterState, Step};
use crate::program::{Automaton, Node};
use crate::spec::Property;

const MAX_STATES: usize = 40_000;
/// The most numbers in all states together, and the most steps to learn from.
const MAX_NUMBERS: usize = 1 << 20;
const MAX_STEPS: usize = 10_000;
const EXTRA_RUNS: usize = 16;
const EXTRA_STEPS: usize = 500;
/// The most ways to finish one write that are tried.
const MAX_FINISHES: usize = 8;

/// A node for each thread, then the number of a state for each register and semaphore.
type Numbers = Box<[u32]>;

/// The cost of getting to a state, and the state and the move before it.
type Way = (usize, Option<(usize, Move)>);

/// A violation by `threads` that is shorter than `best`, as moves for the shrinker.
/// `simulator` must be keyed, and allow the `recorded` steps.
pub(super) fn splice(
    simulator: &mut Simulator,
    best: &Run,
    recorded: &[Step],
    threads: &[usize],
) -> Option<Vec<Move>> {
    let automata = learn(simulator, &recorded[..recorded.len().min(MAX_STEPS)], threads).ok()?;
    let config = &simulator.program.config;
    let bound = best.size().0;
    let distances =
        automata.iter().map(|automaton| distances(&automaton.nodes, best.property)).collect();
    let mut splicer = Splicer { config, automata, distances, states: IndexSet::default() };
    let cells = (0..config.cells.len()).map(|r| splicer.number(config.initial(r)));
    let start: Numbers = std::iter::repeat_n(0, config.threads).chain(cells).collect();
    let limit = MAX_STATES.min(MAX_NUMBERS / start.len());
    let mut seen: IndexMap<Numbers, Way, FixedState> = IndexMap::default();
    seen.insert(start, (0, None));
    let mut queue = BinaryHeap::from([(Reverse(0), 0)]);
    while let Some((_, id)) = queue.pop()
        && seen.len() < limit
    {
        let (state, cost) = seen.get_index(id).map(|(state, &(cost, _))| (state.clone(), cost))?;
        if best.property.violators(config.threads, |thread| splicer.node(&state, thread).status)
            != 0
        {
            let back = std::iter::successors(seen[id].1, |&(earlier, _)| seen[earlier].1);
            let mut moves: Vec<Move> = back.map(|(_, made)| made).collect();
            moves.reverse();
            return Some(moves);
        }
        for &thread in threads {
            for (made, next) in splicer.moves(&state, thread) {
                let cost = cost + usize::from(made.costs());
                let left = splicer.estimate(&next, threads);
                if cost + left < bound && seen.get(&next).is_none_or(|known| cost < known.0) {
                    let (id, _) = seen.insert_full(next, (cost, Some((id, made))));
                    // Trusting the estimate a little too much finds a short run far sooner.
                    queue.push((Reverse(2 * cost + 3 * left), id));
                }
            }
        }
    }
    None
}

/// Watches the run, and a few short random runs of `threads` for the turns that it never took.
fn learn(
    simulator: &mut Simulator,
    recorded: &[Step],
    threads: &[usize],
) -> Result<Vec<Automaton>, Error> {
    let mut automata: Vec<Automaton> = Vec::new();
    for thread in 0..simulator.program.threads {
        automata.push(Automaton::new(&simulator.program, thread));
        automata[thread].note_runner(None, simulator.runner(thread))?;
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for run in 0..=EXTRA_RUNS {
        simulator.restart();
        let mut nodes = vec![0; automata.len()];
        let mut mover = threads[0];
        for turn in 0..if run == 0 { recorded.len() } else { EXTRA_STEPS } {
            if rng.random_ratio(1, 1 << (run % 4)) {
                mover = threads[rng.random_range(0..threads.len())];
            }
            let step = if run == 0 {
                recorded.get(turn).copied()
            } else {
                simulator.draw(mover, &mut rng)
            };
            if let Some(step @ Step { thread, effect }) = step
                && simulator.follow(&[step])
                && !effect.leaves_open()
            {
                let from = Some((nodes[thread], effect.value_read()));
                nodes[thread] = automata[thread].note_runner(from, simulator.runner(thread))?;
            }
        }
    }
    Ok(automata)
}

/// For each node, the fewest reads and writes from there to where its thread can be a violator.
fn distances(nodes: &[Node], property: Property) -> Vec<usize> {
    let start = |node: &Node| if property.can_violate(node.status) { 0 } else { MAX_STEPS };
    let mut distances: Vec<usize> = nodes.iter().map(start).collect();
    let mut changed: bool = true;
    while std::mem::take(&mut changed) {
        for (id, node) in nodes.iter().enumerate().rev() {
            let cost = usize::from(
                Effect::next(node.status.action, false).is_some_and(Effect::starts_operation),
            );
            for next in node.targets() {
                if distances[next] + cost < distances[id] {
                    distances[id] = distances[next] + cost;
                    changed = true;
                }
            }
        }
    }
    distances
}

struct Splicer<'a> {
    config: &'a MemoryConfig,
    automata: Vec<Automaton>,
    /// By thread and node.
    distances: Vec<Vec<usize>>,
    states: IndexSet<RegisterState, FixedState>,
}

impl Splicer<'_> {
    fn number(&mut self, state: RegisterState) -> u32 {
        self.states.insert_full(state.without_dead_values()).0 as u32
    }

    fn node(&self, state: &Numbers, thread: usize) -> &Node {
        &self.automata[thread].nodes[state[thread] as usize]
    }

    fn cell(&self, state: &Numbers, cell: usize) -> &RegisterState {
        &self.states[state[self.config.threads + cell] as usize]
    }

    /// The operations that the two threads nearest to the critical section still have to start.
    fn estimate(&self, state: &Numbers, threads: &[usize]) -> usize {
        let mut first = MAX_STEPS;
        let mut second = MAX_STEPS;
        for &thread in threads {
            let cell = self.node(state, thread).status.action.cell();
            let has_started = cell.is_some_and(|r| self.cell(state, r).is_writing(thread));
            let distance =
                self.distances[thread][state[thread] as usize] - usize::from(has_started);
            second = second.min(first.max(distance));
            first = first.min(distance);
        }
        first + second
    }

    fn moves(&mut self, state: &Numbers, thread: usize) -> Vec<(Move, Numbers)> {
        let node = self.node(state, thread);
        let action = node.status.action;
        let next = node.next.clone();
        let mut moves = Vec::new();
        for (value, target) in next {
            let mut after = state.clone();
            after[thread] = target as u32;
            let Some(r) = action.cell() else {
                let effect = if let Action::Choose(..) = action {
                    Some(Effect::Choose(value))
                } else {
                    Effect::next(action, false)
                };
                moves.extend(effect.map(|effect| (Move { thread, effect }, after)));
                continue;
            };
            if action.is_load() {
                moves.extend(self.cell(state, r).read(thread, r, value).map(|made| (made, after)));
                continue;
            }
            let now = self.cell(state, r).clone();
            let fitting = now
                .moves(thread, action, self.config.domain(r), self.config)
                .filter(|made| made.effect.value_read() == value);
            for made in fitting.take(MAX_FINISHES) {
                let mut cell = now.clone();
                let is_done = cell.make(made, self.config.has_whole_writes(r));
                after[thread] = if is_done { target as u32 } else { state[thread] };
                after[self.config.threads + r] = self.number(cell);
                moves.push((made, after.clone()));
            }
        }
        moves
    }
}
