//! What a search is told to follow.

use crate::memory::{MemoryConfig, Step};
use crate::spec::{ObservedMemory, Property, ThreadStatus};

/// One of loom's threads only starts the others.
pub(super) const LOOM_THREADS: usize = loom::MAX_THREADS - 1;

/// Which runs a search follows, and what it looks for. A run starts at stage 0 of its plan.
pub(super) trait SearchPlan: Send {
    /// The stage after `step`, or `None` to leave that step out.
    fn after(&self, stage: usize, step: Step) -> Option<usize>;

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
    fn after(&self, stage: usize, _: Step) -> Option<usize> {
        Some(stage)
    }

    fn is_goal(
        &self,
        _: usize,
        statuses: &[ThreadStatus],
        observed: &ObservedMemory,
        config: &MemoryConfig,
    ) -> bool {
        self.0.iter().any(|&it| observed.violators(config, it, |thread| statuses[thread]) != 0)
    }
}
