//! One thread's leaps as rules on the values of levels, whatever those stand for.
//!
//! A leap is a move at the thread's own level, together with a move at one other level at most.

use std::collections::BTreeMap;

use crate::limits::{Budget, Cut, Lease};

/// In place of a relation: nothing below changes.
pub(super) const STAY: u32 = u32::MAX;

/// Moves at one level, each from a value to a value.
pub(super) type Pairs = Vec<(u32, u32)>;

/// What one thread can do.
#[derive(Default)]
pub(super) struct ThreadSteps {
    pub(super) level: usize,
    /// The moves at its level that need no other.
    pub(super) alone: Pairs,
    /// Those that go with a move at another level.
    pub(super) joint: Vec<JointSteps>,
}

/// Leaps that touch two levels. Any move at the one goes with any move at the other.
pub(super) struct JointSteps {
    pub(super) other_level: usize,
    /// The moves at the other level.
    pub(super) theirs: Pairs,
    /// The moves at the thread's own level.
    pub(super) own: Pairs,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Forward,
    Backward,
}

/// A [`ThreadSteps`] in one direction, sorted by the highest level that each leap touches.
pub(super) struct Rules<'a> {
    /// How many values each level has.
    pub(super) widths: Vec<usize>,
    /// By level and value: each next value, with the relation that goes with it further down.
    /// It ends at the thread's own level.
    pub(super) tops: Vec<Lists<(u32, u32)>>,
    pub(super) relations: Vec<LevelSteps>,
    _lease: Lease<'a>,
}

pub(super) struct LevelSteps {
    pub(super) level: usize,
    pub(super) steps: Lists<u32>,
}

impl<'a> Rules<'a> {
    pub(super) fn new(
        widths: Vec<usize>,
        thread_steps: &ThreadSteps,
        direction: Direction,
        budget: &'a Budget,
    ) -> Result<Self, Cut> {
        let turn = |&(from, to): &(u32, u32)| match direction {
            Direction::Forward => (from, to),
            Direction::Backward => (to, from),
        };
        // The lists, and the drafts of a closure.
        let mut lease = budget.lease(widths.iter().sum::<usize>() * 16)?;
        let mut scratch = budget.lease(0)?;
        // For an upper level, a move there and a lower level: the numbers of the moves that go with it.
        let mut partners: BTreeMap<(usize, (u32, u32), usize), Vec<usize>> = BTreeMap::new();
        let mut lower_steps: Vec<&Pairs> = Vec::new();
        for JointSteps { other_level, theirs, own } in &thread_steps.joint {
            let mut ends = [(thread_steps.level, own), (*other_level, theirs)];
            if *other_level < thread_steps.level {
                ends.reverse();
            }
            let [(upper, above), (lower, below)] = ends;
            budget.clock.check()?;
            scratch.grow(above.len() * 128)?;
            for step in above {
                partners.entry((upper, turn(step), lower)).or_default().push(lower_steps.len());
            }
            lower_steps.push(below);
        }
        lease.grow((partners.len() + thread_steps.alone.len()) * 8)?;

        let mut tops = vec![Vec::new(); thread_steps.level + 1];
        let alone = thread_steps.alone.iter().map(turn).map(|(from, to)| (from, (to, STAY)));
        tops[thread_steps.level].extend(alone);
        let mut numbers = BTreeMap::<Vec<usize>, u32>::new();
        let mut relations = Vec::new();
        for ((upper, (from, to), level), parts) in partners {
            if !numbers.contains_key(&parts) {
                let pairs: Pairs =
                    parts.iter().flat_map(|&number| lower_steps[number]).map(turn).collect();
                budget.clock.check()?;
                lease.grow(4 * (widths[level] + pairs.len()))?;
                numbers.insert(parts.clone(), relations.len() as u32);
                relations.push(LevelSteps { level, steps: Lists::new(widths[level], pairs) });
            }
            tops[upper].push((from, (to, numbers[&parts])));
        }
        let tops =
            tops.into_iter().zip(&widths).map(|(top, &width)| Lists::new(width, top)).collect();
        Ok(Self { widths, tops, relations, _lease: lease })
    }

    /// The states to which one leap leads from a single state.
    pub(super) fn successors(&self, state: &[u32]) -> Vec<Vec<u32>> {
        let mut successors = Vec::new();
        for (level, top) in self.tops.iter().enumerate() {
            for &(value, relation) in top.of(state[level]) {
                let mut next = state.to_vec();
                next[level] = value;
                let Some(LevelSteps { level, steps }) = self.relations.get(relation as usize)
                else {
                    successors.push(next);
                    continue;
                };
                for &value in steps.of(state[*level]) {
                    next[*level] = value;
                    successors.push(next.clone());
                }
            }
        }
        successors
    }
}

/// A list for each value of a level.
pub(super) struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Ord + Copy> Lists<T> {
    fn new(width: usize, mut pairs: Vec<(u32, T)>) -> Self {
        pairs.sort_unstable();
        pairs.dedup();
        let start =
            |value: usize| pairs.partition_point(|&(from, _)| (from as usize) < value) as u32;
        let starts = (0..=width).map(start).collect();
        Self { starts, items: pairs.iter().map(|&(_, item)| item).collect() }
    }

    #[inline(always)]
    pub(super) fn of(&self, value: u32) -> &[T] {
        &self.items[self.starts[value as usize] as usize..self.starts[value as usize + 1] as usize]
    }
}
