//! The kinds, and the order among them.

use crate::names::named;

named! {
    /// What a register guarantees when operations overlap, from weakest to strongest.
    ///
    /// Neither of `Safe` and `Weak` contains the other. In every kind a finished write is visible
    /// at once: store buffers, caches and compiler reordering are outside all five.
    #[derive(Default)]
    "register kind" enum Kind {
        /// A read that overlaps a write returns anything. Overlapping writes leave anything.
        #[default]
        Safe = "safe",
        /// A read returns any write that no later finished write has replaced. Reads need not agree
        /// on the order of overlapping writes (Shao, Welch, Pierce and Lee, 2011).
        Weak = "weak",
        /// A read returns the value stored at its start, or that of any write that it overlaps.
        Regular = "regular",
        /// As `Regular`, but never a write that a finished write is ordered after.
        WriteOrder = "write-order",
        /// Each operation takes effect at one instant.
        Atomic = "atomic",
    }
}

impl Kind {
    /// Whether this kind allows only histories that `other` allows too.
    ///
    /// # Examples
    ///
    /// ```
    /// use nonatomic::Kind;
    ///
    /// assert!(Kind::Regular.is_at_least(Kind::Weak));
    /// assert!(!Kind::Safe.is_at_least(Kind::Weak) && !Kind::Weak.is_at_least(Kind::Safe));
    /// ```
    pub fn is_at_least(self, other: Self) -> bool {
        self == other || self.strength() > other.strength()
    }

    pub(crate) fn strength(self) -> u8 {
        match self {
            Self::Safe | Self::Weak => 0,
            Self::Regular => 1,
            Self::WriteOrder => 2,
            Self::Atomic => 3,
        }
    }

    /// Whether a write stores its value at an `order_write` step of its own.
    pub(in crate::memory) fn orders_writes(self) -> bool {
        matches!(self, Self::Regular | Self::Atomic)
    }
}
