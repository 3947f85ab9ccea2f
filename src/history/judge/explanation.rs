//! The ways to explain a history as atomic, and which of them are worth keeping.

use std::cmp::Reverse;

use super::pass::{EarlyEnd, WorkBudget};

/// A set of open operations that will finish, by slot.
pub(super) type SlotSet = u128;
/// A set of operations that never finish, by the bits that they have been lent.
pub(super) type Claims = u128;

/// What sorting an explanation costs, in comparisons of the kind that the budget counts.
pub(super) const SORTING: usize = 30;

/// What matters of one way to explain the events so far.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Explanation {
    pub(super) stored: u32,
    /// The operations that started before the last write took effect, and the explained reads.
    pub(super) early: SlotSet,
    /// Of the writes that never finish, those that start up to this position are early.
    pub(super) early_until: u32,
    /// The reads that are explained, and the other operations that have yet to take effect.
    pub(super) spare: SlotSet,
    /// The operations that never finish, and have taken effect.
    pub(super) claims: Claims,
}

impl Explanation {
    /// Only explanations of one group compare. `swaps` are the open compare-and-swaps.
    pub(super) fn group(&self, swaps: SlotSet) -> (u32, SlotSet) {
        (self.stored, self.spare & swaps)
    }

    /// Whether this one can explain every future that `other`, of the same group, can.
    fn covers(&self, other: &Self) -> bool {
        (other.early & !self.early) | (other.spare & !self.spare) == 0
            && self.claims & !other.claims == 0
            && self.early_until >= other.early_until
    }

    pub(super) fn claim_count(&self) -> u32 {
        self.claims.count_ones()
    }

    /// Sorts an explanation before those that it covers.
    pub(super) fn rank(&self) -> (u32, Reverse<(u32, u32)>) {
        let size = self.early.count_ones() + self.spare.count_ones();
        (self.claim_count(), Reverse((size, self.early_until)))
    }
}

/// How many rivals are kept: explanations that differ only in their operations that never finish.
#[derive(Clone, Copy)]
pub(super) struct Beam {
    pub(super) width: usize,
    /// Whether a further rival is merged into another, which then has the best of both, or dropped.
    /// Merging can explain too much, and dropping too little.
    pub(super) merges: bool,
    /// How many more claims than another an explanation may have, and still be kept.
    slack: u32,
    /// Whether an operation that never finishes may take effect again and again.
    pub(super) reuses: bool,
    /// Whether anything has been dropped or merged.
    pub(super) inexact: bool,
}

impl Beam {
    pub(super) fn dropping(width: usize) -> Self {
        Self { width, merges: false, slack: Claims::BITS, reuses: false, inexact: false }
    }

    pub(super) fn merging(width: usize) -> Self {
        Self { merges: true, ..Self::dropping(width) }
    }

    /// Keeps only the explanations with the fewest claims, and those with up to `slack` more.
    pub(super) fn thrifty(slack: u32) -> Self {
        Self { slack, ..Self::dropping(1) }
    }

    /// Claims nothing, and so explains the most.
    pub(super) fn reusing() -> Self {
        Self { reuses: true, ..Self::merging(1) }
    }

    /// The most claims with which an explanation is kept beside the `others`.
    pub(super) fn most_claims(&self, others: &[Explanation]) -> u32 {
        let fewest = others.iter().map(Explanation::claim_count).min();
        fewest.map_or(Claims::BITS, |fewest| fewest + self.slack)
    }

    pub(super) fn drop_costly(&mut self, explanations: &mut Vec<Explanation>, most_claims: u32) {
        let count = explanations.len();
        explanations.retain(|explanation| explanation.claim_count() <= most_claims);
        self.inexact |= explanations.len() < count;
    }

    /// Adds `new` to the group at `kept[first..]` if it is worth it, and returns what was added.
    pub(super) fn admit(
        &mut self,
        kept: &mut Vec<Explanation>,
        first: usize,
        new: Explanation,
        budget: &mut WorkBudget,
    ) -> Result<Option<Explanation>, EarlyEnd> {
        let group = &mut kept[first..];
        let covered = group.iter().position(|old| old.covers(&new));
        budget.spend(SORTING + covered.unwrap_or(group.len()))?;
        if covered.is_some() {
            return Ok(None);
        }
        let mut rivals =
            group.iter_mut().filter(|old| old.early == new.early && old.spare == new.spare);
        let Some(last) = rivals.nth(self.width - 1) else {
            kept.push(new);
            return Ok(Some(new));
        };
        self.inexact = true;
        if !self.merges {
            return Ok(None);
        }
        last.claims &= new.claims;
        last.early_until = last.early_until.max(new.early_until);
        Ok(Some(*last))
    }

    /// Empties `all` into `best`, but for the explanations that are not worth keeping.
    pub(super) fn keep_the_best(
        &mut self,
        all: &mut Vec<Explanation>,
        best: &mut Vec<Explanation>,
        swaps: SlotSet,
        budget: &mut WorkBudget,
    ) -> Result<(), EarlyEnd> {
        if all.iter().any(|explanation| explanation.claims != 0) {
            let most_claims = self.most_claims(all);
            self.drop_costly(all, most_claims);
        }
        all.sort_unstable_by(|one, other| {
            one.group(swaps).cmp(&other.group(swaps)).then_with(|| one.rank().cmp(&other.rank()))
        });
        best.clear();
        for group in all.chunk_by(|one, other| one.group(swaps) == other.group(swaps)) {
            let first = best.len();
            for &explanation in group {
                self.admit(best, first, explanation, budget)?;
            }
        }
        all.clear();
        Ok(())
    }
}
