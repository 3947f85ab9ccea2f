//! A lock with readers, as [`std::sync::RwLock`] is.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::{self as real, LockResult, PoisonError, TryLockError, TryLockResult};

use super::contents::Contents;
use super::opaque_debug;
use super::raw_lock::{Hold, Holder, RawLock, RealLock, even_if_poisoned, unless_poisoned};
use super::word::Owner;
use crate::engine::access::Effect;

const OWNER: Owner = Owner::new("rw-lock");

/// As [`std::sync::RwLock`]. In a search, a writer that waits holds no reader up.
pub struct RwLock<T: ?Sized> {
    raw: RawLock<real::RwLock<()>>,
    contents: Contents<T>,
}

/// As [`std::sync::RwLockReadGuard`].
#[must_use = "the lock is freed as soon as the guard is dropped"]
pub struct RwLockReadGuard<'a, T: ?Sized> {
    value: *const T,
    _hold: Hold<'a, real::RwLockReadGuard<'a, ()>>,
}

/// As [`std::sync::RwLockWriteGuard`].
#[must_use = "the lock is freed as soon as the guard is dropped"]
pub struct RwLockWriteGuard<'a, T: ?Sized> {
    value: *mut T,
    _hold: Hold<'a, real::RwLockWriteGuard<'a, ()>>,
}

// SAFETY: readers share the contents, and a writer has them alone.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}
// SAFETY: a reference to either guard is a `&T`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockReadGuard<'_, T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Sync> Sync for RwLockWriteGuard<'_, T> {}
impl<T: ?Sized> UnwindSafe for RwLock<T> {}
impl<T: ?Sized> RefUnwindSafe for RwLock<T> {}

impl RealLock for real::RwLock<()> {
    const OWNER: &'static Owner = &OWNER;
    const WRITERS_VERB: &'static str = "write-lock";

    #[inline]
    fn is_poisoned(&self) -> bool {
        real::RwLock::is_poisoned(self)
    }
}

impl<T> RwLock<T> {
    /// A free lock round `value`.
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self { raw: RawLock::new(real::RwLock::new(())), contents: Contents::new(value) }
    }

    /// Gives the value back.
    pub fn into_inner(self) -> LockResult<T> {
        let is_poisoned = self.raw.was_poisoned();
        unless_poisoned(self.contents.into_inner(), is_poisoned)
    }
}

impl<T: ?Sized> RwLock<T> {
    #[track_caller]
    fn reader<'a>(
        &'a self,
        when_held: Effect,
        take_real: impl FnOnce(&'a real::RwLock<()>) -> Option<real::RwLockReadGuard<'a, ()>>,
    ) -> Option<LockResult<RwLockReadGuard<'a, T>>> {
        let source = Location::caller();
        let (hold, is_poisoned) = self.raw.take(Holder::Reader, when_held, take_real, source)?;
        let value = self.contents.get(OWNER.name, source);
        Some(unless_poisoned(RwLockReadGuard { value, _hold: hold }, is_poisoned))
    }

    #[track_caller]
    fn writer<'a>(
        &'a self,
        when_held: Effect,
        take_real: impl FnOnce(&'a real::RwLock<()>) -> Option<real::RwLockWriteGuard<'a, ()>>,
    ) -> Option<LockResult<RwLockWriteGuard<'a, T>>> {
        let source = Location::caller();
        let (hold, is_poisoned) = self.raw.take(Holder::Writer, when_held, take_real, source)?;
        let value = self.contents.get(OWNER.name, source);
        Some(unless_poisoned(RwLockWriteGuard { value, _hold: hold }, is_poisoned))
    }

    /// Waits until there is no writer, and reads.
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        self.reader(Effect::Wait, |real| Some(real.read().unwrap_or_else(PoisonError::into_inner)))
            .expect("a wait ends with the lock")
    }

    /// Reads if there is no writer.
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let taken = self.reader(Effect::Read, |real| even_if_poisoned(real.try_read()));
        Ok(taken.ok_or(TryLockError::WouldBlock)??)
    }

    /// Waits until it is free, and writes.
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        self.writer(Effect::Wait, |real| Some(real.write().unwrap_or_else(PoisonError::into_inner)))
            .expect("a wait ends with the lock")
    }

    /// Writes if it is free.
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let taken = self.writer(Effect::Read, |real| even_if_poisoned(real.try_write()));
        Ok(taken.ok_or(TryLockError::WouldBlock)??)
    }

    /// Whether a thread has panicked while it wrote.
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

impl<T: ?Sized> Deref for RwLockReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: there is no writer.
        unsafe { &*self.value }
    }
}

impl<T: ?Sized> Deref for RwLockWriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: this thread has the lock alone.
        unsafe { &*self.value }
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this thread has the lock alone, and the guard is borrowed exclusively.
        unsafe { &mut *self.value }
    }
}

impl<T> From<T> for RwLock<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Default> Default for RwLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLockReadGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLockWriteGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

opaque_debug!(RwLock<T>);
