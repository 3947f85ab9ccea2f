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
}

impl Update {
    /// What it writes if it reads `old`. A sum wraps round within `domain`.
    #[cfg_attr(not(target_has_atomic = "ptr"), allow(dead_code, reason = "no update ships there"))]
    pub(crate) fn written(self, old: i64, domain: Bounds) -> Option<i64> {
        match self {
            Self::Swap(new) => Some(new),
            Self::CompareExchange(current, new) => (old == current).then_some(new),
            Self::Add(amount) => {
                let [old, amount, min, max] = [old, amount, domain.min, domain.max].map(i128::from);
                Some((min + (old - min + amount).rem_euclid(max - min + 1)) as i64)
            }
        }
    }
}
