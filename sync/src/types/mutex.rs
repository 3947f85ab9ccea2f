//! Mutual exclusion, as with [`std::sync::Mutex`].

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::{self as real, LockResult, PoisonError, TryLockError, TryLockResult};

use super::contents::Contents;
use super::opaque_debug;
use super::raw_lock::{Hold, Holder, RawLock, RealLock, even_if_poisoned, unless_poisoned};
use super::word::Owner;
use crate::engine::Source;
use crate::engine::access::Effect;

const OWNER: Owner = Owner::new("mutex");

/// As [`std::sync::Mutex`].
pub struct Mutex<T: ?Sized> {
    raw: RawLock<real::Mutex<()>>,
    contents: Contents<T>,
}

/// As [`std::sync::MutexGuard`].
#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
pub struct MutexGuard<'a, T: ?Sized> {
    pub(super) mutex: &'a Mutex<T>,
    value: *mut T,
    pub(super) hold: Hold<'a, real::MutexGuard<'a, ()>>,
}

// SAFETY: only the holder of the lock reaches the contents.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}
// SAFETY: a `&MutexGuard` is a `&T`.
unsafe impl<T: ?Sized + Sync> Sync for MutexGuard<'_, T> {}
impl<T: ?Sized> UnwindSafe for Mutex<T> {}
impl<T: ?Sized> RefUnwindSafe for Mutex<T> {}

impl RealLock for real::Mutex<()> {
    const OWNER: &'static Owner = &OWNER;
    const WRITERS_VERB: &'static str = "lock";

    #[inline]
    fn is_poisoned(&self) -> bool {
        real::Mutex::is_poisoned(self)
    }
}

impl<T> Mutex<T> {
    /// A free mutex round `value`.
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self { raw: RawLock::new(real::Mutex::new(())), contents: Contents::new(value) }
    }

    /// Gives the value back.
    pub fn into_inner(self) -> LockResult<T> {
        let is_poisoned = self.raw.was_poisoned();
        unless_poisoned(self.contents.into_inner(), is_poisoned)
    }
}

impl<T: ?Sized> Mutex<T> {
    pub(super) fn guard<'a>(
        &'a self,
        hold: Hold<'a, real::MutexGuard<'a, ()>>,
        source: Source,
    ) -> MutexGuard<'a, T> {
        MutexGuard { mutex: self, value: self.contents.get(OWNER.name, source), hold }
    }

    #[track_caller]
    fn take<'a>(
        &'a self,
        when_held: Effect,
        take_real: impl FnOnce(&'a real::Mutex<()>) -> Option<real::MutexGuard<'a, ()>>,
    ) -> Option<LockResult<MutexGuard<'a, T>>> {
        let source = Location::caller();
        let (hold, is_poisoned) = self.raw.take(Holder::Writer, when_held, take_real, source)?;
        Some(unless_poisoned(self.guard(hold, source), is_poisoned))
    }

    /// Waits until it is free, and takes it.
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        self.take(Effect::Wait, |real| Some(real.lock().unwrap_or_else(PoisonError::into_inner)))
            .expect("a wait ends with the lock")
    }

    /// Takes it if it is free.
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let taken = self.take(Effect::Read, |real| even_if_poisoned(real.try_lock()));
        Ok(taken.ok_or(TryLockError::WouldBlock)??)
    }

    /// Whether a thread has panicked while it held this.
    #[track_caller]
    pub fn is_poisoned(&self) -> bool {
        self.raw.is_poisoned(Location::caller())
    }

    /// The value, with no need to lock.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        let is_poisoned = self.raw.was_poisoned();
        unless_poisoned(self.contents.get_mut(), is_poisoned)
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: this thread holds the lock.
        unsafe { &*self.value }
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this thread holds the lock, and the guard is borrowed exclusively.
        unsafe { &mut *self.value }
    }
}

impl<T> From<T> for Mutex<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Default> Default for Mutex<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

opaque_debug!(Mutex<T>);
