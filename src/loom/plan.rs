//! What a search is told to follow.

use crate::memory::{MemoryConfig, Move};
use crate::spec::{ObservedMemory, Property, ThreadStatus};

/// One of loom's threads only starts the others.
pub(super) const LOOM_THREADS: usize = loom::MAX_THREADS - 1;

/// Which runs a search follows, and what it looks for. A run starts at stage 0 of its plan.
pub(super) trait SearchPlan: Send {
    /// The stage after `made`, or `None` to leave that move out.
    fn after(&self, stage: usize, made: Move) -> Option<usize>;

    /// Whether the search ends in a state in which the threads have these `statuses`.
    fn is_goal(
        &self,
        stage: usize,
        statuses: &[ThreadStatus],
        observed: &ObservedMemory,
        config: &MemoryConfig,
    ) -> bool;
}

/// Every run, until one breaks any of these properties.
pub(super) struct Violation(pub(super) Vec<Property>);

impl SearchPlan for Violation {
    fn after(&self, stage: usize, _: Move) -> Option<usize> {
        Some(stage)
    }

    fn is_goal(
        &self,
        _: usize,
        statuses: &[ThreadStatus],
        observed: &ObservedMemory,
        config: &MemoryConfig,
    ) -> bool {
        self.0
            .iter()
            .any(|&property| observed.violators(config, property, |thread| statuses[thread]) != 0)
    }
}
