//! Shared memory for a `static`.

use core::fmt;
use core::ops::Deref;
use core::sync::atomic::AtomicUsize;

/// `WORDS` words of zeroed memory that start a cache line, for one shared lock, protocol or register.
///
/// Any other `&[AtomicUsize]` does as well, such as one that lies in a mapped file.
///
/// # Examples
///
/// ```
/// use nonatomic::algorithms::Peterson;
/// use nonatomic::native::{Region, SharedLock};
///
/// static MEMORY: Region<128> = Region::new();
/// assert!(SharedLock::<Peterson, u32>::words(2)? <= MEMORY.len());
/// # Ok::<(), nonatomic::Error>(())
/// ```
#[repr(C, align(128))]
pub struct Region<const WORDS: usize>([AtomicUsize; WORDS]);

impl<const WORDS: usize> Region<WORDS> {
    /// Zeroed memory.
    pub const fn new() -> Self {
        Self([const { AtomicUsize::new(0) }; WORDS])
    }
}

impl<const WORDS: usize> Default for Region<WORDS> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const WORDS: usize> Deref for Region<WORDS> {
    type Target = [AtomicUsize];

    fn deref(&self) -> &[AtomicUsize] {
        &self.0
    }
}

// The words may hold a lock's data, which only its holder may read.
impl<const WORDS: usize> fmt::Debug for Region<WORDS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Region").field("words", &WORDS).finish_non_exhaustive()
    }
}
