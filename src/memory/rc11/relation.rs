//! Relations on the events of a graph, with the operators in which the axioms are written.

use crate::memory::{members, set_of};

/// A set of pairs of events, which are numbered from 0. Each event has a row of bits.
#[derive(Clone)]
pub(super) struct Relation {
    count: usize,
    /// Row after row.
    words: Vec<u64>,
}

impl Relation {
    /// The pairs among `count` events for which `holds`.
    pub(super) fn of(count: usize, holds: impl Fn(usize, usize) -> bool) -> Self {
        let mut relation = Self::empty(count);
        for a in 0..count {
            for (word, first) in relation.row_mut(a).iter_mut().zip((0..count).step_by(64)) {
                *word = set_of(64.min(count - first), |b| holds(a, first + b));
            }
        }
        relation
    }

    fn empty(count: usize) -> Self {
        Self { count, words: vec![0; count * count.div_ceil(64)] }
    }

    /// `[A]`: each event for which `holds`, paired with itself.
    pub(super) fn identity(count: usize, holds: impl Fn(usize) -> bool) -> Self {
        let mut relation = Self::empty(count);
        for event in (0..count).filter(|&event| holds(event)) {
            relation.row_mut(event)[event / 64] = 1 << (event % 64);
        }
        relation
    }

    pub(super) fn has(&self, a: usize, b: usize) -> bool {
        self.row(a)[b / 64] >> (b % 64) & 1 == 1
    }

    /// `r ∪ s`.
    pub(super) fn or(&self, other: &Self) -> Self {
        self.combine(other, |own, theirs| own | theirs)
    }

    /// `r ∩ s`.
    pub(super) fn and(&self, other: &Self) -> Self {
        self.combine(other, |own, theirs| own & theirs)
    }

    /// `r \ s`.
    pub(super) fn minus(&self, other: &Self) -> Self {
        self.combine(other, |own, theirs| own & !theirs)
    }

    /// `r ; s`.
    pub(super) fn then(&self, other: &Self) -> Self {
        let mut result = Self::empty(self.count);
        for a in 0..self.count {
            for (number, &word) in self.row(a).iter().enumerate() {
                for bit in members(word) {
                    add_row(result.row_mut(a), other.row(64 * number + bit));
                }
            }
        }
        result
    }

    /// `r⁺`, by the algorithm of Warshall (1962).
    pub(super) fn closure(&self) -> Self {
        let mut result = self.clone();
        let mut onward = Vec::new();
        for middle in 0..self.count {
            result.row(middle).clone_into(&mut onward);
            for a in 0..self.count {
                if result.has(a, middle) {
                    add_row(result.row_mut(a), &onward);
                }
            }
        }
        result
    }

    pub(super) fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    pub(super) fn is_irreflexive(&self) -> bool {
        (0..self.count).all(|a| !self.has(a, a))
    }

    pub(super) fn is_acyclic(&self) -> bool {
        self.closure().is_irreflexive()
    }

    fn combine(&self, other: &Self, word: impl Fn(u64, u64) -> u64) -> Self {
        let mut result = self.clone();
        for (own, &theirs) in result.words.iter_mut().zip(&other.words) {
            *own = word(*own, theirs);
        }
        result
    }

    fn row(&self, event: usize) -> &[u64] {
        let width = self.count.div_ceil(64);
        &self.words[event * width..][..width]
    }

    fn row_mut(&mut self, event: usize) -> &mut [u64] {
        let width = self.count.div_ceil(64);
        &mut self.words[event * width..][..width]
    }
}

fn add_row(row: &mut [u64], more: &[u64]) {
    row.iter_mut().zip(more).for_each(|(own, more)| *own |= more);
}
