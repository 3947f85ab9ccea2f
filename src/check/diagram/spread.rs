//! A set of states that grows until no thread can add to it.
//!
//! The threads take turns, and in its turn each goes as far as it can by itself. The turns sweep to
//! and fro, as in 0, 1, 2, 1, 0. If they only went one way, a thread would react at once to those
//! before it, but a whole sweep late to those after it. The sets on the way would then record who has
//! moved when, and be far larger than the last. A backward search begins at the other end.

use super::closure::{ANYWHERE, closure};
use super::forest::{EMPTY, Forest, Set};
use super::levels::{Levels, Wide};
use super::rules::Rules;
use crate::limits::Cut;

pub(super) struct Spread<'r, 'a> {
    rules: &'r [Rules<'a>],
    pub(super) set: Set,
    /// What it must stay within.
    pub(super) within: Set,
    /// The position in the sweeps.
    turn: usize,
    /// The threads that are known to add nothing, as a bit set.
    settled: u64,
}

impl<'r, 'a> Spread<'r, 'a> {
    /// Goes back from `set`, by backward `rules`.
    pub(super) fn back_from(rules: &'r [Rules<'a>], set: Set, within: Set) -> Self {
        Self { rules, set, within, turn: rules.len(), settled: 0 }
    }

    /// Begins with the `starts` that the `levels` were made for.
    pub(super) fn from_starts(
        forest: &mut Forest<'_>,
        levels: &Levels<'_>,
        rules: &'r [Rules<'a>],
        starts: &[Wide],
    ) -> Result<Self, Cut> {
        let mut set = EMPTY;
        for start in starts {
            let single = forest.single(&levels.values(start))?;
            set = forest.union(set, single)?;
        }
        Ok(Self { rules, set, within: ANYWHERE, turn: 0, settled: 0 })
    }

    /// Goes on until a thread has added something, and returns that thread. `None` is the end.
    /// Of all other sets, only those that are `held` stay valid.
    pub(super) fn grow(
        &mut self,
        forest: &mut Forest<'_>,
        held: &mut [Set],
    ) -> Result<Option<usize>, Cut> {
        while self.set != self.within
            && self.set != EMPTY
            && let Some(thread) = self.next_thread()
        {
            let closed = closure(forest, &self.rules[thread], self.set, self.within)?;
            let has_grown = closed != self.set;
            self.set = closed;
            let mut roots = vec![&mut self.set, &mut self.within];
            roots.extend(held.iter_mut());
            forest.collect(&mut roots)?;
            if has_grown {
                self.settled = 1 << thread;
                return Ok(Some(thread));
            }
            self.settled |= 1 << thread;
        }
        Ok(None)
    }

    /// The next thread of the sweeps that may still add something.
    fn next_thread(&mut self) -> Option<usize> {
        let period = 2 * self.rules.len();
        for _ in 0..period {
            let thread = self.turn.min(period - 1 - self.turn);
            self.turn = (self.turn + 1) % period;
            if self.settled >> thread & 1 == 0 {
                return Some(thread);
            }
        }
        None
    }
}
