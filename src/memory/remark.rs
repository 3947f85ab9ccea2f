//! What can be said of one step of a run.

use crate::names::named;

named! {
    /// How an overlap shows in an [`Event`](crate::Event).
    "oddity" enum Oddity {
        /// The operation overlaps another thread's write.
        Overlap = "overlap",
        /// The read returns a value that is not stored.
        Flicker = "flicker",
        /// The read returns an earlier value, although a write of another has started.
        Stale = "stale",
        /// The write leaves an arbitrary value.
        Garbage = "garbage",
    }
}

/// What is worth saying of one step.
#[derive(Default)]
pub(crate) struct Remark {
    pub(crate) oddity: Option<Oddity>,
    pub(crate) text: Option<String>,
    /// The step of the store that it reads, or that leaves the buffer in it.
    pub(crate) store: Option<usize>,
}

/// An access of the run so far, as later remarks refer to it.
#[derive(Clone)]
pub(super) struct NotedAccess {
    pub(super) thread: usize,
    pub(super) register: usize,
    /// What it writes, if it writes.
    pub(super) value: i64,
    /// ` at line 12`.
    pub(super) at: String,
    /// The index of its step.
    pub(super) step: usize,
}
