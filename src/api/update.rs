//! The read-modify-writes.

use super::Bounds;

/// What a read-modify-write does to the value that it reads. Values are encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[allow(unreachable_pub, reason = "the sealed trait of the engines names it")]
pub enum Update {
    Swap(i64),
    /// If it finds the first value, it writes the second.
    CompareExchange(i64, i64),
    Add(i64),
    Sub(i64),
    Or(i64),
    And(i64),
    Xor(i64),
    Max(i64),
    Min(i64),
    /// A weak compare-and-swap that fails whatever it finds.
    SpuriousFailure,
}

#[cfg_attr(not(target_has_atomic = "ptr"), allow(dead_code, reason = "no update ships there"))]
impl Update {
    /// What it writes if it reads `old`. A sum or a difference wraps round within `domain`. Any
    /// other result may lie outside it.
    #[inline(always)]
    pub(crate) fn written(self, old: i64, domain: Bounds) -> Option<i64> {
        match self {
            Self::Swap(new) => Some(new),
            Self::CompareExchange(current, new) => (old == current).then_some(new),
            Self::Add(amount) => Some(wrap(i128::from(old) + i128::from(amount), domain)),
            Self::Sub(amount) => Some(wrap(i128::from(old) - i128::from(amount), domain)),
            Self::Or(mask) => Some(old | mask),
            Self::And(mask) => Some(old & mask),
            Self::Xor(mask) => Some(old ^ mask),
            Self::Max(value) => Some(old.max(value)),
            Self::Min(value) => Some(old.min(value)),
            Self::SpuriousFailure => None,
        }
    }

    /// Whether it can end without a write, and so has an ordering of its own for that.
    #[inline(always)]
    pub(crate) fn can_fail(self) -> bool {
        matches!(self, Self::CompareExchange(..) | Self::SpuriousFailure)
    }

    /// If it is a sum or a difference, what it adds, modulo 2 to the 64th.
    #[inline(always)]
    pub(crate) fn addend(self) -> Option<i64> {
        match self {
            Self::Add(amount) => Some(amount),
            Self::Sub(amount) => Some(amount.wrapping_neg()),
            _ => None,
        }
    }
}

/// The value of `domain` that equals `value` modulo the size of the domain.
#[inline(always)]
fn wrap(value: i128, domain: Bounds) -> i64 {
    let min = i128::from(domain.min);
    let max = i128::from(domain.max);
    // A shipped sum is seldom further out than one step, and is then spared the division.
    let wrapped = if min <= value && value <= max {
        value
    } else if value == max + 1 {
        min
    } else if value == min - 1 {
        max
    } else {
        min + (value - min).rem_euclid(max - min + 1)
    };
    wrapped as i64
}
