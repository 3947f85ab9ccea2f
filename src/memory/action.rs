//! What a thread asks for.

/// What a thread does next. The first number is that of a register or semaphore.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Mark(Mark),
    Load(usize),
    Store(usize, i64),
    Acquire(usize),
    Release(usize),
    /// Nothing, ever again.
    Halt(Halt),
    /// Nothing, because its code has panicked or written outside a domain.
    Panic,
}

/// A step that only tells the properties where a thread is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Mark {
    /// It begins a round.
    Begin,
    /// It leaves a section.
    Leave,
}

/// Why a thread has stopped for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Halt {
    /// Its own code says so.
    Code,
    /// It would write this value, which is above the cap, to a counter.
    Cap(i64),
    /// It has used up its rounds.
    Rounds,
}

impl Action {
    /// The register or semaphore that it uses.
    pub(crate) fn cell(self) -> Option<usize> {
        match self {
            Self::Load(r) | Self::Store(r, _) | Self::Acquire(r) | Self::Release(r) => Some(r),
            Self::Mark(_) | Self::Halt(_) | Self::Panic => None,
        }
    }

    /// Whether the thread will never move again.
    pub(crate) fn is_final(self) -> bool {
        matches!(self, Self::Halt(_) | Self::Panic)
    }

    /// Whether the thread has been stopped by a bound of the search, and not by its code.
    pub(crate) fn meets_bound(self) -> bool {
        matches!(self, Self::Halt(Halt::Cap(_) | Halt::Rounds))
    }
}
