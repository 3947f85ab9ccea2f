//! How an access is ordered with others.

use std::sync::atomic::Ordering;

/// An [`Ordering`], or the reason why an access has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Order {
    /// It is to a ghost, which stands outside the model.
    Ghost,
    /// It is to plain memory, and must be ordered by others.
    Data,
    /// It states no ordering, and counts as relaxed.
    Plain,
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

impl Order {
    pub(crate) fn acquires(self) -> bool {
        matches!(self, Self::Acquire | Self::AcqRel | Self::SeqCst)
    }

    pub(crate) fn releases(self) -> bool {
        matches!(self, Self::Release | Self::AcqRel | Self::SeqCst)
    }

    /// The part of it that applies to a load.
    pub(crate) fn load_half(self) -> Self {
        match self {
            Self::Release => Self::Relaxed,
            Self::AcqRel => Self::Acquire,
            other => other,
        }
    }

    pub(crate) fn is_atomic(self) -> bool {
        self >= Self::Plain
    }

    /// The ordering that the code states, if it states one.
    pub(crate) fn stated(self) -> Option<Ordering> {
        Some(match self {
            Self::Ghost | Self::Data | Self::Plain => return None,
            Self::Relaxed => Ordering::Relaxed,
            Self::Acquire => Ordering::Acquire,
            Self::Release => Ordering::Release,
            Self::AcqRel => Ordering::AcqRel,
            Self::SeqCst => Ordering::SeqCst,
        })
    }
}

impl From<Ordering> for Order {
    fn from(ordering: Ordering) -> Self {
        match ordering {
            Ordering::Relaxed => Self::Relaxed,
            Ordering::Acquire => Self::Acquire,
            Ordering::Release => Self::Release,
            Ordering::AcqRel => Self::AcqRel,
            _ => Self::SeqCst,
        }
    }
}
