//! What sort of code a program runs, and what only running it shows.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::api::Error;

/// The trait that the code implements.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sort {
    Algorithm,
    Protocol,
    /// With the number of its values.
    Construction(i64),
}

/// Something that the code has been seen to do, in any engine.
#[derive(Default)]
pub(crate) struct Seen(AtomicBool);

/// What the code has been seen to use. It is complete once every automaton has been explored.
#[derive(Default)]
pub(crate) struct Usage {
    /// By register: a read-modify-write.
    pub(crate) updated: Vec<Seen>,
    pub(crate) sections: Seen,
    pub(crate) orderings: Seen,
    pub(crate) relaxed_loads: Seen,
    /// An attempt that fails, or a semaphore.
    pub(crate) waits: Seen,
    /// A way in which it has broken the rules of the API.
    pub(crate) refusal: OnceLock<Error>,
    /// Whether an engine's work is void: there is a refusal, or a register must be made atomic.
    pub(crate) void: Seen,
}

impl Seen {
    #[inline]
    pub(super) fn note(&self) {
        // Writing each time would make the threads of a stress run fight over the cache line.
        if !self.get() {
            self.0.store(true, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub(crate) fn take(&self) -> bool {
        self.0.swap(false, Relaxed)
    }
}

impl Usage {
    pub(super) fn new(registers: usize) -> Self {
        Self { updated: (0..registers).map(|_| Seen::default()).collect(), ..Self::default() }
    }

    /// Notes a breach of the rules of the API, which ends the engine's work.
    pub(super) fn refuse(&self, error: Error) {
        self.refusal.get_or_init(|| error);
        self.void.note();
    }

    /// The registers that a read-modify-write touches.
    pub(crate) fn updated(&self) -> impl Iterator<Item = usize> {
        (0..self.updated.len()).filter(|&r| self.updated[r].get())
    }
}
