//! Tells when a run of the search of [`graphs`](super::graphs) is one that no core with interrupts can make.
//!
//! A *firing* is one round of an interrupt. One core reorders nothing, so two rules hold. The axioms have them too.
//!
//! - The compiler may move an access past a whole firing, but never into one. So at each register, no other access
//!   lies between two of one firing in the order of coherence.
//! - It keeps `SeqCst` accesses in order. So no access misses a write until an interrupted thread has made a weaker one.

use nonatomic_sync::executions::{EventNumber, Executions};

/// An interrupt, and the number of its round.
pub(super) type Firing = (usize, u32);

#[derive(Clone, Copy)]
struct Access {
    event: EventNumber,
    firing: Option<Firing>,
    /// The first access of its firing to this cell. Outside a firing, itself.
    first: EventNumber,
}

/// The atomic accesses of the present run.
pub(super) struct Firings {
    /// By cell, in the order in which they were made. So those of one firing are neighbours.
    accesses: Vec<Vec<Access>>,
    /// Whether an interrupted thread has made an access that is weaker than `SeqCst`.
    pub(super) may_be_reordered: bool,
    /// Whether a rule is broken. It then stays so.
    pub(super) is_impossible: bool,
    /// The pairs of accesses that it has compared in this run.
    pub(super) comparisons: u64,
}

impl Firings {
    pub(super) fn new(cells: usize) -> Self {
        Self {
            accesses: vec![Vec::new(); cells],
            may_be_reordered: false,
            is_impossible: false,
            comparisons: 0,
        }
    }

    pub(super) fn begin_run(&mut self) {
        self.accesses.iter_mut().for_each(Vec::clear);
        self.may_be_reordered = false;
        self.is_impossible = false;
        self.comparisons = 0;
    }

    /// The current thread has just made an access to `cell`, perhaps in a `firing`.
    pub(super) fn note(&mut self, executions: &Executions, cell: usize, firing: Option<Firing>) {
        let event = executions.now().event();
        let accesses = &mut self.accesses[cell];
        let previous = accesses.last().filter(|last| firing.is_some() && last.firing == firing);
        let new = Access { event, firing, first: previous.map_or(event, |access| access.first) };
        let rank = |event: EventNumber| executions.coherence_rank(event);
        let lies_within = |inner: Access, outer: Access| {
            inner.firing != outer.firing
                && rank(outer.first) < rank(inner.event)
                && rank(inner.event) < rank(outer.event)
        };
        self.is_impossible |=
            accesses.iter().any(|&old| lies_within(old, new) || lies_within(new, old));
        self.is_impossible |=
            !self.may_be_reordered && executions.missed_by(event).next().is_some();
        self.comparisons += accesses.len() as u64;
        accesses.push(new);
    }
}
