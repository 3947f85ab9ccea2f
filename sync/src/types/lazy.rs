//! What loom's `lazy_static!` declares.

use super::once_lock::OnceLock;
use crate::engine::is_searching;

/// A static that each run makes when it first uses it, and drops at its end.
#[derive(Debug)]
pub struct Lazy<T> {
    init: fn() -> T,
    value: OnceLock<T>,
}

// SAFETY: it works only in a search, where each run has its own value, on one OS thread.
unsafe impl<T> Sync for Lazy<T> {}

impl<T: 'static> Lazy<T> {
    /// One that `init` makes.
    #[track_caller]
    pub const fn new(init: fn() -> T) -> Self {
        Self { init, value: OnceLock::new() }
    }

    /// The value. The reference must not be kept beyond the run.
    ///
    /// # Panics
    ///
    /// Outside a search.
    #[track_caller]
    pub fn get(&'static self) -> &'static T {
        assert!(is_searching(), "a lazy static works only inside a search");
        self.value.get_or_init(self.init)
    }
}
