//! A set of states that grows until no thread can add to it.

use super::closure::{ANYWHERE, closure};
use super::forest::{EMPTY, Forest, Set};
use super::levels::{Levels, Wide};
use super::rules::Rules;
use crate::limits::Cut;

/// The threads take turns, and in its turn each goes as far as it can by itself.
pub(super) struct Spread<'r, 'a> {
    rules: &'r [Rules<'a>],
    pub(super) set: Set,
    /// What it must stay within.
    pub(super) within: Set,
    turns: usize,
    /// How many threads in a row are known to add nothing.
    settled: usize,
}

impl<'r, 'a> Spread<'r, 'a> {
    pub(super) fn new(rules: &'r [Rules<'a>], set: Set, within: Set) -> Self {
        Self { rules, set, within, turns: 0, settled: 0 }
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
        Ok(Self::new(rules, set, ANYWHERE))
    }

    /// Goes on until a thread has added something, and returns that thread. `None` is the end.
    /// Of all other sets, only those that are `held` stay valid.
    pub(super) fn grow(
        &mut self,
        forest: &mut Forest<'_>,
        held: &mut [Set],
    ) -> Result<Option<usize>, Cut> {
        while self.settled < self.rules.len() && self.set != self.within && self.set != EMPTY {
            let thread = self.turns % self.rules.len();
            let closed = closure(forest, &self.rules[thread], self.set, self.within)?;
            let has_grown = closed != self.set;
            self.set = closed;
            let mut roots = vec![&mut self.set, &mut self.within];
            roots.extend(held.iter_mut());
            forest.collect(&mut roots)?;
            self.turns += 1;
            if has_grown {
                self.settled = 1;
                return Ok(Some(thread));
            }
            self.settled += 1;
        }
        Ok(None)
    }
}
