//! In which order threads see operations on different registers.

use std::sync::atomic::Ordering;

use super::Kind;
use crate::names::named;

named! {
    /// The memory model: in which order threads see operations on different registers.
    #[derive(Default)]
    "memory model" enum Model {
        /// Sequential consistency: a finished write is visible at once. Orderings change nothing.
        #[default]
        Sc = "sc",
        /// x86: each thread's stores wait in a first-in, first-out buffer.
        Tso = "tso",
        /// What Rust lets the compiler and any CPU do: RC11 (Lahav, Vafeiadis, Kang, Hur and
        /// Dreyer, 2017), with the release sequences of C++20.
        Rust = "rust",
    }
}

impl Model {
    pub(crate) fn is_sc(&self) -> bool {
        *self == Self::Sc
    }

    /// The kind of a register that is given none.
    pub(crate) fn usual_kind(self) -> Kind {
        if self == Self::Sc { Kind::Safe } else { Kind::Atomic }
    }
}

/// How an access is ordered with others.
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

/// How closely a weak memory is followed. Its states are endless, so a search must choose.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Precision {
    /// How many stores a buffer holds, or how many writes a register remembers.
    pub(crate) keep: usize,
    /// What happens to the older ones. If true they are pooled, which covers every run and adds some
    /// that are not real. If false they are given up, which leaves only real runs.
    pub(crate) covers: bool,
    /// Whether to follow which accesses to plain memory each thread has seen.
    pub(crate) races: bool,
    /// Whether some store takes its ordering from a fence before it.
    pub(crate) relaxed_stores: bool,
    /// Whether `SeqCst` fences are ordered as they run. If not, they count as `AcqRel`.
    pub(crate) orders_fences: bool,
    pub(crate) seq_cst: SeqCstRule,
}

/// What a `SeqCst` access does beyond acquiring and releasing. No rule here is exact.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SeqCstRule {
    /// Nothing. It allows too much.
    Ignore,
    /// It closes no cycle with other such accesses, or with the fences next to them. That allows a little too much.
    NoCycles,
    /// It has a fence on both sides. That allows too little.
    Fenced,
}

impl Precision {
    /// Allows every run that the axioms do, as long as it reads nothing very old.
    pub(crate) const LOOSE: Self = Self {
        keep: 200,
        covers: false,
        races: true,
        relaxed_stores: true,
        orders_fences: false,
        seq_cst: SeqCstRule::Ignore,
    };

    /// For random runs, nearly all of which should be real.
    pub(crate) const RANDOM: Self =
        Self { keep: 8, orders_fences: true, seq_cst: SeqCstRule::NoCycles, ..Self::LOOSE };
}
