//! Finds a real run to a set of states.
//!
//! The search is made again, and this time the set after each turn is kept. A state that is new in
//! one of them was reached from the one before by a single thread, so the way back is short to find.

use std::collections::VecDeque;
use std::hash::Hash;

use foldhash::fast::FixedState;
use indexmap::IndexMap;
use indexmap::map::Entry;

use super::forest::{EMPTY, Forest, Set};
use super::levels::{Levels, Wide};
use super::rules::{Direction, Rules};
use super::spread::Spread;
use crate::check::packed;
use crate::limits::{Budget, Cut};
use crate::memory::Step;

/// A run into `held[goal]`, which must have a reachable state. The sets that are `held` stay valid.
pub(super) fn run_to(
    forest: &mut Forest<'_>,
    levels: &Levels<'_>,
    forward: &[Rules<'_>],
    held: &mut [Set],
    goal: usize,
) -> Result<Vec<Step>, Cut> {
    let mut spread = Spread::from_starts(forest, levels, forward, &[packed::initial()])?;
    let mut sets = [held, &[spread.set][..]].concat();
    let mut movers = Vec::new();
    let mut hit = forest.intersection(spread.set, sets[goal])?;
    while hit == EMPTY {
        let grown = spread.grow(forest, &mut sets);
        held.copy_from_slice(&sets[..held.len()]);
        movers.push(grown?.expect("the goal is reachable"));
        sets.push(spread.set);
        hit = forest.intersection(spread.set, sets[goal])?;
    }

    let backward = levels.rules(Direction::Backward)?;
    let rings = &sets[held.len()..];
    let mut state = forest.least(hit);
    let mut steps = Vec::new();
    for (turn, &thread) in movers.iter().enumerate().rev() {
        let earlier = |state: &Vec<u32>| {
            let mut earlier = backward[thread].successors(state);
            earlier.retain(|state| forest.contains(rings[turn + 1], state));
            earlier
        };
        let is_old = |state: &Vec<u32>| forest.contains(rings[turn], state);
        let bytes = 4 * state.len();
        let mut way = find_way(state, bytes, earlier, is_old, levels.budget)?;
        for leap in way.windows(2) {
            steps.push(steps_of_leap(
                levels,
                levels.state(&leap[1]),
                thread,
                levels.state(&leap[0]),
            )?);
        }
        state = way.pop().expect("a way has a state");
    }
    Ok(steps.into_iter().rev().flatten().collect())
}

/// The steps by which `thread` makes a leap.
fn steps_of_leap(
    levels: &Levels<'_>,
    from: Wide,
    thread: usize,
    to: Wide,
) -> Result<Vec<Step>, Cut> {
    let space = levels.space;
    let successors = |state: &Wide| {
        let mut successors = Vec::new();
        space.each_move(state, thread, |next, _| successors.push(next));
        successors.dedup();
        successors
    };
    let way = find_way(from, 0, successors, |state| *state == to, levels.budget)?;
    Ok(way.windows(2).flat_map(|pair| space.steps(&pair[0], thread, &pair[1])).collect())
}

/// A way from `start` to a goal, of which there is one, with the fewest choices. A leap has only
/// one, so this looks at little else. Each state owns `bytes`.
fn find_way<T: Clone + Eq + Hash>(
    start: T,
    bytes: usize,
    successors: impl Fn(&T) -> Vec<T>,
    is_goal: impl Fn(&T) -> bool,
    budget: &Budget,
) -> Result<Vec<T>, Cut> {
    // Each state with the number of the one before it.
    let mut seen: IndexMap<T, usize, FixedState> = [(start, 0)].into_iter().collect();
    let mut queue = VecDeque::from([0]);
    let mut lease = budget.lease(0)?;
    loop {
        budget.clock.check()?;
        let number = queue.pop_front().expect("there is a way");
        let (state, _) = seen.get_index(number).expect("it was seen");
        if is_goal(state) {
            return Ok(way_to(&seen, number));
        }
        let successors = successors(state);
        let is_choice = successors.len() > 1;
        for next in successors {
            if let Entry::Vacant(entry) = seen.entry(next) {
                lease.grow(bytes + 2 * size_of::<T>() + 64)?;
                if is_choice {
                    queue.push_back(entry.index());
                } else {
                    queue.push_front(entry.index());
                }
                entry.insert(number);
            }
        }
    }
}

/// The states from the first of `seen` to the one with this `number`.
fn way_to<T: Clone>(seen: &IndexMap<T, usize, FixedState>, mut number: usize) -> Vec<T> {
    let mut way = Vec::new();
    loop {
        let (state, &previous) = seen.get_index(number).expect("it was seen");
        way.push(state.clone());
        if number == 0 {
            way.reverse();
            return way;
        }
        number = previous;
    }
}
