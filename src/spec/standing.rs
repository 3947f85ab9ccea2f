//! All that a property may know of a thread.

use crate::memory::Action;

/// How far a thread has got with its round.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Phase {
    /// It has not begun one, and need not.
    #[default]
    Idle,
    /// It has begun, and has not got what it came for.
    Waiting,
    Served,
}

/// The section that a thread is in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Section {
    #[default]
    Outside,
    Critical,
}

impl Section {
    pub(crate) const ALL: &[Self] = &[Self::Outside, Self::Critical];

    /// Whether two threads in these sections break `mutex`.
    pub(crate) fn clashes_with(self, other: Self) -> bool {
        self == Self::Critical && other == Self::Critical
    }
}

/// Where a thread is, and what it does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Standing {
    pub(crate) action: Action,
    pub(crate) phase: Phase,
    pub(crate) section: Section,
}

impl Standing {
    pub(crate) fn waits(self) -> bool {
        self.phase == Phase::Waiting
    }

    pub(crate) fn is_inside(self) -> bool {
        self.section != Section::Outside
    }

    /// Whether a step from here to `next` gives the thread what it came for.
    pub(crate) fn is_served_at(self, next: Self) -> bool {
        self.phase != Phase::Served && !next.waits()
    }

    /// Whether a run can be just although the thread never moves from here, and nothing blocks it.
    pub(crate) fn may_rest(self) -> bool {
        self.phase == Phase::Idle || matches!(self.action, Action::Halt(_))
    }
}
