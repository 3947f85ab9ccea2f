//! Tells when a run of the search of [`graphs`](super::graphs) splits a *firing*, one round of an interrupt.
//!
//! The compiler may delay an access of the interrupted thread past a whole firing, but never into one. So at each
//! register, no other access lies between two of one firing in the order of coherence. The axioms say the same.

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
    /// Whether some firing is split. It then stays so, and the run is none that a core can make.
    pub(super) is_split: bool,
    /// The pairs of accesses that it has compared in this run.
    pub(super) comparisons: u64,
}

impl Firings {
    pub(super) fn new(cells: usize) -> Self {
        Self { accesses: vec![Vec::new(); cells], is_split: false, comparisons: 0 }
    }

    pub(super) fn begin_run(&mut self) {
        self.accesses.iter_mut().for_each(Vec::clear);
        self.is_split = false;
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
        self.is_split |= accesses.iter().any(|&old| lies_within(old, new) || lies_within(new, old));
        self.comparisons += accesses.len() as u64;
        accesses.push(new);
    }
}
