//! Locks on real atomics.

#[cfg(feature = "std")]
pub(crate) mod erased;
