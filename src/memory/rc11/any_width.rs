//! The machine at the [width](super::width) that a program needs.

use super::views::Views;
use super::width::{Narrow, Wide};
use crate::memory::{Action, Effect, MemoryConfig, Precision, Step, Tally, Touch};

/// Each method is that of [`Views`].
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum AnyViews {
    Narrow(Views<Narrow>),
    Wide(Views<Wide>),
}

impl AnyViews {
    pub(in crate::memory) fn new(config: &MemoryConfig) -> Self {
        if config.is_too_wide_to_prove() {
            Self::Wide(Views::new(config))
        } else {
            Self::Narrow(Views::new(config))
        }
    }

    pub(in crate::memory) fn latest(&self, cell: usize) -> i64 {
        match self {
            Self::Narrow(views) => views.latest(cell),
            Self::Wide(views) => views.latest(cell),
        }
    }

    pub(in crate::memory) fn races(
        &self,
        config: &MemoryConfig,
        thread: usize,
        touch: Touch,
    ) -> bool {
        match self {
            Self::Narrow(views) => views.races(config, thread, touch),
            Self::Wide(views) => views.races(config, thread, touch),
        }
    }

    pub(in crate::memory) fn choices(
        &self,
        config: &MemoryConfig,
        thread: usize,
        action: Action,
        cell: usize,
    ) -> Vec<Effect> {
        match self {
            Self::Narrow(views) => views.choices(config, thread, action, cell),
            Self::Wide(views) => views.choices(config, thread, action, cell),
        }
    }

    #[inline(never)]
    pub(in crate::memory) fn apply(
        &mut self,
        config: &MemoryConfig,
        step: Step,
        action: Action,
        tally: &mut Tally,
    ) {
        match self {
            Self::Narrow(views) => views.apply(config, step, action, tally),
            Self::Wide(views) => views.apply(config, step, action, tally),
        }
    }

    pub(in crate::memory) fn trim(&mut self, precision: Precision) -> bool {
        match self {
            Self::Narrow(views) => views.trim(precision),
            Self::Wide(views) => views.trim(precision),
        }
    }

    pub(in crate::memory) fn heap_bytes(&self) -> usize {
        match self {
            Self::Narrow(views) => views.heap_bytes(),
            Self::Wide(views) => views.heap_bytes(),
        }
    }
}
