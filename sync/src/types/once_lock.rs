//! A value that is set once, as in [`std::sync::OnceLock`].

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::PoisonError;

use super::atomic::AtomicBool;
use super::atomic::Ordering::{Acquire, Release};
use super::contents::Contents;
use super::mutex::Mutex;

const WHAT: &str = "once-lock";

/// As [`std::sync::OnceLock`].
pub struct OnceLock<T> {
    is_set: AtomicBool,
    setting: Mutex<()>,
    contents: Contents<Option<T>>,
}

// SAFETY: one thread writes the value, and others read it only after `is_set` has told them so.
unsafe impl<T: Send + Sync> Sync for OnceLock<T> {}
impl<T: UnwindSafe + RefUnwindSafe> RefUnwindSafe for OnceLock<T> {}

impl<T> OnceLock<T> {
    /// One that is not set.
    #[track_caller]
    pub const fn new() -> Self {
        Self {
            is_set: AtomicBool::new(false),
            setting: Mutex::new(()),
            contents: Contents::new(None),
        }
    }

    /// The value, if it is set.
    #[track_caller]
    pub fn get(&self) -> Option<&T> {
        if !self.is_set.load_as(None, Acquire) {
            return None;
        }
        // SAFETY: it is set, and so never written again.
        unsafe { &*self.contents.get(WHAT, Location::caller()) }.as_ref()
    }

    /// The value. If it is not set, one of the threads that ask sets it, and the others wait.
    #[track_caller]
    pub fn get_or_init(&self, init: impl FnOnce() -> T) -> &T {
        if let Some(value) = self.get() {
            return value;
        }
        let _setting = self.setting.lock().unwrap_or_else(PoisonError::into_inner);
        let contents = self.contents.get(WHAT, Location::caller());
        // SAFETY: only the holder of `setting` writes, and only while no reference has been given out.
        unsafe {
            if (*contents).is_none() {
                *contents = Some(init());
                self.is_set.store_as(None, true, Release);
            }
            (*contents).as_ref().expect("it is set")
        }
    }

    /// Sets the value, or else gives it back.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), T> {
        let mut unused = Some(value);
        self.get_or_init(|| unused.take().expect("it is set only once"));
        unused.map_or(Ok(()), Err)
    }

    /// The value, with no need to synchronise.
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.contents.get_mut().as_mut()
    }

    /// Gives the value back.
    pub fn into_inner(self) -> Option<T> {
        self.contents.into_inner()
    }
}

impl<T> Default for OnceLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for OnceLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OnceLock").finish_non_exhaustive()
    }
}
