//! What the runs so far have shown of a test. Some of it changes what a path means, and the search then starts anew.

use std::collections::HashSet;

use super::Source;
use super::timed_loops::TimedLoops;

/// Places in the source, by line and column alone, so that a file can hold them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Places(pub(crate) Vec<(u32, u32)>);

/// The places whose operations act in another way. A saved run has these.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Lines {
    /// Those that count as spin hints.
    pub(crate) heads: Places,
    /// Those that make an `Arc` whose count is looked at.
    pub(crate) watched_arcs: Places,
    /// The accesses of a handler that must not miss a write, since it could not go on from there.
    pub(crate) fresh_reads: Places,
}

#[derive(Clone, Default)]
pub(crate) struct Learnt {
    pub(crate) lines: Lines,
    /// Whether the test has given any hint.
    pub(crate) has_hints: bool,
    /// The keys and shapes of the laps that go on for ever.
    pub(crate) endless: HashSet<u64>,
    /// The loops that have had time to end by the clock, and have not.
    pub(crate) outwaited: Places,
    pub(crate) timed: TimedLoops,
    /// Whether the test may spawn, wait or spin after it has joined all its threads.
    pub(crate) goes_on_after_joins: bool,
}

impl Places {
    #[inline]
    pub(crate) fn has(&self, source: Source) -> bool {
        !self.0.is_empty() && self.0.contains(&(source.line(), source.column()))
    }

    pub(crate) fn add(&mut self, source: Source) {
        if !self.has(source) {
            self.0.push((source.line(), source.column()));
        }
    }
}
