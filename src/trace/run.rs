//! A run, as an engine hands it in.

use crate::memory::Step;
use crate::spec::{Blocking, Property};

/// An engine's claim that some steps break a property.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub(crate) property: Property,
    pub(crate) steps: Vec<Step>,
    /// For `reach`, the thread that the checker has found to be doomed.
    pub(crate) victim: Option<usize>,
    pub(crate) cycle_start: Option<usize>,
    pub(crate) blocking: Blocking,
}

impl Run {
    pub(crate) fn new(property: Property, steps: Vec<Step>) -> Self {
        Self { property, steps, victim: None, cycle_start: None, blocking: Blocking::None }
    }

    /// The operations that it starts, and its events.
    pub(super) fn size(&self) -> (usize, usize) {
        (self.steps.iter().filter(|step| step.effect.starts_operation()).count(), self.steps.len())
    }
}

/// Who is doomed in the state at the end of a run, as the checker finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Doomed {
    /// This waiting thread can never get in.
    Thread(usize),
    /// Each waiting thread can still get in.
    Nobody,
    /// The search was too big.
    Unknown,
}

/// The test for a doomed state, which callers hand in so that nothing here depends on the checker.
pub(crate) type Oracle<'a> = &'a mut dyn FnMut(&[Step]) -> Doomed;
