//! Mutual exclusion, as with [`std::sync::Mutex`].

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{self as real, LockResult, PoisonError, TryLockError, TryLockResult};

use super::contents::Contents;
use super::opaque_debug;
use super::thread::panicking;
use super::word::{Owner, Step, Word};
use crate::engine::access::{Effect, Sort};
use crate::engine::{Source, is_searching};
use crate::stressed::is_real;

static OWNER: Owner = Owner::new("mutex");
/// The bits of the word.
const HELD: u64 = 1;
const POISONED: u64 = 2;

/// As [`std::sync::Mutex`].
pub struct Mutex<T: ?Sized> {
    real: real::Mutex<()>,
    word: Word,
    contents: Contents<T>,
}

/// As [`std::sync::MutexGuard`].
#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
pub struct MutexGuard<'a, T: ?Sized> {
    pub(super) mutex: &'a Mutex<T>,
    value: *mut T,
    /// `None` in a search.
    pub(super) real: Option<real::MutexGuard<'a, ()>>,
    source: Source,
    was_panicking: bool,
}

// SAFETY: only the holder of the lock reaches the contents.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}
// SAFETY: a `&MutexGuard` is a `&T`.
unsafe impl<T: ?Sized + Sync> Sync for MutexGuard<'_, T> {}
impl<T: ?Sized> UnwindSafe for Mutex<T> {}
impl<T: ?Sized> RefUnwindSafe for Mutex<T> {}

pub(super) fn unless_poisoned<G>(guard: G, is_poisoned: bool) -> LockResult<G> {
    if is_poisoned { Err(PoisonError::new(guard)) } else { Ok(guard) }
}

/// Takes the word, or else does what `when_held` says. Returns what it has found, if it has taken it.
fn take(word: &Word, when_held: Effect, source: Source) -> Option<u64> {
    let effect = |bits: u64| if bits & HELD == 0 { Effect::Write(bits | HELD) } else { when_held };
    let found = word.apply(Step::new(&OWNER, "lock", Sort::Update, Acquire, source), effect);
    found.has_written.then_some(found.value)
}

fn free(word: &Word, poison: u64, source: Source) {
    word.apply(Step::new(&OWNER, "unlock", Sort::Exclusive, Release, source), |bits| {
        Effect::Write(bits & !HELD | poison)
    });
}

impl<T> Mutex<T> {
    /// A free mutex round `value`.
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self { real: real::Mutex::new(()), word: Word::new(), contents: Contents::new(value) }
    }

    /// Gives the value back.
    pub fn into_inner(self) -> LockResult<T> {
        let is_poisoned = self.was_poisoned();
        unless_poisoned(self.contents.into_inner(), is_poisoned)
    }
}

impl<T: ?Sized> Mutex<T> {
    pub(super) fn guard<'a>(
        &'a self,
        real: Option<real::MutexGuard<'a, ()>>,
        source: Source,
    ) -> MutexGuard<'a, T> {
        let value = self.contents.get(OWNER.name, source);
        MutexGuard { mutex: self, value, real, source, was_panicking: panicking() }
    }

    /// Waits until it is free, and takes it.
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let source = Location::caller();
        if is_real() {
            let real = self.real.lock().unwrap_or_else(PoisonError::into_inner);
            return unless_poisoned(self.guard(Some(real), source), self.real.is_poisoned());
        }
        let found = take(&self.word, Effect::Wait, source);
        unless_poisoned(self.guard(None, source), found == Some(POISONED))
    }

    /// Takes it if it is free.
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let source = Location::caller();
        if is_real() {
            let real = super::rw_lock::even_if_poisoned(self.real.try_lock())
                .ok_or(TryLockError::WouldBlock)?;
            return Ok(unless_poisoned(self.guard(Some(real), source), self.real.is_poisoned())?);
        }
        let found = take(&self.word, Effect::Read, source).ok_or(TryLockError::WouldBlock)?;
        Ok(unless_poisoned(self.guard(None, source), found == POISONED)?)
    }

    /// Whether a thread has panicked while it held this.
    #[track_caller]
    pub fn is_poisoned(&self) -> bool {
        if is_real() {
            return self.real.is_poisoned();
        }
        self.word.load(&OWNER, Location::caller()) & POISONED != 0
    }

    /// The same, for one who has the lock or the only reference.
    fn was_poisoned(&self) -> bool {
        if is_searching() { self.word.latest() & POISONED != 0 } else { self.real.is_poisoned() }
    }

    /// The value, with no need to lock.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        let is_poisoned = self.was_poisoned();
        unless_poisoned(self.contents.get_mut(), is_poisoned)
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    fn drop(&mut self) {
        if self.real.is_none() && is_searching() {
            let poisons = !self.was_panicking && panicking();
            free(&self.mutex.word, if poisons { POISONED } else { 0 }, self.source);
        }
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
