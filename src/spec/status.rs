//! All that a property may know of a thread.

use crate::memory::{Action, MemoryConfig, Touch};

/// How far a thread has got with its round.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Phase {
    /// It has not begun one, and need not.
    #[default]
    Idle,
    /// It has begun, and has not got what it came for.
    Waiting,
    Served,
    /// It is a protocol's thread, and has halted.
    Done,
}

impl Phase {
    pub(crate) fn is_in_round(self) -> bool {
        matches!(self, Self::Waiting | Self::Served)
    }
}

/// The section that a thread is in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Section {
    #[default]
    Outside,
    Critical,
    Shared,
}

impl Section {
    pub(crate) const ALL: &[Self] = &[Self::Outside, Self::Critical, Self::Shared];

    /// Whether two threads in these sections break `mutex`.
    pub(crate) fn clashes_with(self, other: Self) -> bool {
        self.touch().zip(other.touch()).is_some_and(|(own, theirs)| own.conflicts_with(theirs))
    }

    /// A section counts as an access to one cell that all sections share.
    fn touch(self) -> Option<Touch> {
        (self != Self::Outside).then_some(Touch { cell: None, writes: self == Self::Critical })
    }
}

/// Where a thread is, and what it does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ThreadStatus {
    pub(crate) action: Action,
    pub(crate) phase: Phase,
    pub(crate) section: Section,
    /// Whether it holds the interrupt mask.
    pub(crate) is_masking: bool,
}

impl ThreadStatus {
    pub(crate) fn waits(self) -> bool {
        self.phase == Phase::Waiting
    }

    pub(crate) fn is_inside(self) -> bool {
        self.section != Section::Outside
    }

    /// Whether `thread`, whose status this is, is an interrupt in the middle of a round.
    pub(crate) fn is_firing(self, config: &MemoryConfig, thread: usize) -> bool {
        config.is_interrupt(thread) && self.phase.is_in_round()
    }

    /// The accesses to plain memory that the thread is making, or can start at once.
    pub(crate) fn touches(self) -> impl Iterator<Item = Touch> {
        self.section
            .touch()
            .into_iter()
            .chain(self.action.touch().filter(|touch| touch.cell.is_some()))
    }

    /// Whether the two threads are at accesses to plain memory that conflict.
    pub(super) fn races_with(self, other: Self) -> bool {
        self.touches().any(|own| other.touches().any(|theirs| own.conflicts_with(theirs)))
    }

    /// Whether a step from here to `next` gives the thread what it came for.
    pub(crate) fn is_served_at(self, next: Self) -> bool {
        matches!(self.phase, Phase::Idle | Phase::Waiting) && !next.waits()
    }

    /// Whether a run can be just although the thread never moves from here, and nothing blocks it.
    pub(crate) fn may_rest(self) -> bool {
        self.phase == Phase::Idle || matches!(self.action, Action::Halt(_))
    }
}

/// Whether `thread` can move: no other thread is an interrupt in the middle of a round. An interrupt also
/// waits while another thread masks.
#[inline]
pub(crate) fn may_move(
    config: &MemoryConfig,
    thread: usize,
    status: impl Fn(usize) -> ThreadStatus,
) -> bool {
    if config.interrupts == 0 {
        return true;
    }
    let holds_up = |other: usize| {
        let theirs = status(other);
        theirs.is_firing(config, other) || config.is_interrupt(thread) && theirs.is_masking
    };
    !(0..config.threads).any(|other| other != thread && holds_up(other))
}
