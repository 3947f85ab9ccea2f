//! Relations on the events of a graph, with the operators in which the axioms are written.

use crate::memory::set_of;

/// A set of pairs of events, which are numbered from 0. Each event has a row of bits.
#[derive(Clone)]
pub(super) struct Relation {
    rows: Vec<Vec<u64>>,
}

impl Relation {
    /// The pairs among `count` events for which `holds`.
    pub(super) fn of(count: usize, holds: impl Fn(usize, usize) -> bool) -> Self {
        let word = |a: usize, first: usize| set_of(64.min(count - first), |b| holds(a, first + b));
        let row = |a: usize| (0..count).step_by(64).map(|first| word(a, first)).collect();
        Self { rows: (0..count).map(row).collect() }
    }

    /// `[A]`: each event for which `holds`, paired with itself.
    pub(super) fn identity(count: usize, holds: impl Fn(usize) -> bool) -> Self {
        Self::of(count, |a, b| a == b && holds(a))
    }

    pub(super) fn has(&self, a: usize, b: usize) -> bool {
        has_bit(&self.rows[a], b)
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
        let mut result = self.minus(self);
        for (a, row) in result.rows.iter_mut().enumerate() {
            for middle in (0..self.rows.len()).filter(|&middle| self.has(a, middle)) {
                add_row(row, &other.rows[middle]);
            }
        }
        result
    }

    /// `r⁺`, by the algorithm of Warshall (1962).
    pub(super) fn closure(&self) -> Self {
        let mut result = self.clone();
        for middle in 0..self.rows.len() {
            let onward = result.rows[middle].clone();
            for row in result.rows.iter_mut().filter(|row| has_bit(row, middle)) {
                add_row(row, &onward);
            }
        }
        result
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.iter().flatten().all(|&word| word == 0)
    }

    pub(super) fn is_irreflexive(&self) -> bool {
        (0..self.rows.len()).all(|a| !self.has(a, a))
    }

    pub(super) fn is_acyclic(&self) -> bool {
        self.closure().is_irreflexive()
    }

    fn combine(&self, other: &Self, word: fn(u64, u64) -> u64) -> Self {
        let mut result = self.clone();
        for (own, &theirs) in result.rows.iter_mut().flatten().zip(other.rows.iter().flatten()) {
            *own = word(*own, theirs);
        }
        result
    }
}

fn has_bit(row: &[u64], event: usize) -> bool {
    row[event / 64] >> (event % 64) & 1 == 1
}

fn add_row(row: &mut [u64], more: &[u64]) {
    row.iter_mut().zip(more).for_each(|(own, more)| *own |= more);
}
