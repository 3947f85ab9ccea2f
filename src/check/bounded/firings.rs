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
}

/// The atomic accesses of the present run.
pub(super) struct Firings {
    /// By cell, in the order in which they were made. So those of one firing are neighbours.
    accesses: Vec<Vec<Access>>,
    /// Whether some firing is split. It then stays so, and the run is none that a core can make.
    pub(super) is_split: bool,
}

impl Firings {
    pub(super) fn new(cells: usize) -> Self {
        Self { accesses: vec![Vec::new(); cells], is_split: false }
    }

    pub(super) fn begin_run(&mut self) {
        self.accesses.iter_mut().for_each(Vec::clear);
        self.is_split = false;
    }

    /// The current thread has just made an access to `cell`, perhaps in a `firing`.
    pub(super) fn note(&mut self, executions: &Executions, cell: usize, firing: Option<Firing>) {
        let new = Access { event: executions.now().event(), firing };
        let accesses = &mut self.accesses[cell];
        let rank = |access: Access| executions.coherence_rank(access.event);
        let splits = |first: Access, middle: Access, last: Access| {
            first.firing.is_some()
                && first.firing == last.firing
                && rank(first) < rank(middle)
                && rank(middle) < rank(last)
        };
        self.is_split |= accesses.windows(2).any(|pair| splits(pair[0], new, pair[1]));
        if let Some(&previous) = accesses.last() {
            self.is_split |= accesses.iter().any(|&middle| splits(previous, middle, new));
        }
        accesses.push(new);
    }
}
