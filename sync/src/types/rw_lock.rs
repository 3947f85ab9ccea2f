//! A lock with readers, as [`std::sync::RwLock`] is.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{self as real, LockResult, PoisonError, TryLockError, TryLockResult};

use super::contents::Contents;
use super::mutex::unless_poisoned;
use super::opaque_debug;
use super::thread::panicking;
use super::word::{Owner, Step, Word};
use crate::engine::access::{Effect, Sort};
use crate::engine::{Source, is_searching};
use crate::stressed::is_real;

static OWNER: Owner = Owner::new("rw-lock");
/// The word has two bits, and above them the number of readers.
const WRITER: u64 = 1;
const POISONED: u64 = 2;
const READER: u64 = 4;

/// As [`std::sync::RwLock`]. In a search, a writer that waits holds no reader up.
pub struct RwLock<T: ?Sized> {
    real: real::RwLock<()>,
    word: Word,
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

enum Hold<'a, G> {
    Real {
        _guard: G,
    },
    /// `share` is `WRITER` or `READER`.
    Searched {
        word: &'a Word,
        share: u64,
        was_panicking: bool,
        source: Source,
    },
}

// SAFETY: readers share the contents, and a writer has them alone.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}
// SAFETY: a reference to either guard is a `&T`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockReadGuard<'_, T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Sync> Sync for RwLockWriteGuard<'_, T> {}
impl<T: ?Sized> UnwindSafe for RwLock<T> {}
impl<T: ?Sized> RefUnwindSafe for RwLock<T> {}

pub(super) fn even_if_poisoned<G>(result: TryLockResult<G>) -> Option<G> {
    match result {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

impl<G> Drop for Hold<'_, G> {
    fn drop(&mut self) {
        if let Self::Searched { word, share, was_panicking, source } = *self
            && is_searching()
        {
            let poisons = share == WRITER && !was_panicking && panicking();
            let poison = if poisons { POISONED } else { 0 };
            // Other readers may come and go before a reader leaves.
            let sort = if share == WRITER { Sort::Exclusive } else { Sort::Update };
            let effect = |bits: u64| Effect::Write(bits.wrapping_sub(share) | poison);
            word.apply(Step::new(&OWNER, "unlock", sort, Release, source), effect);
        }
    }
}

impl<T> RwLock<T> {
    /// A free lock round `value`.
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self { real: real::RwLock::new(()), word: Word::new(), contents: Contents::new(value) }
    }

    /// Gives the value back.
    pub fn into_inner(self) -> LockResult<T> {
        let is_poisoned = self.was_poisoned();
        unless_poisoned(self.contents.into_inner(), is_poisoned)
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Takes a `share` of the lock, or else does what `when_held` says. Outside a search, `real` does that.
    fn hold<'a, G>(
        &'a self,
        share: u64,
        when_held: Effect,
        real: impl FnOnce() -> Option<G>,
        source: Source,
    ) -> Option<Hold<'a, G>> {
        if is_real() {
            return Some(Hold::Real { _guard: real()? });
        }
        let verb = if share == WRITER { "write-lock" } else { "read-lock" };
        let in_the_way = if share == WRITER { !POISONED } else { WRITER };
        let effect = |bits: u64| {
            if bits & in_the_way == 0 { Effect::Write(bits + share) } else { when_held }
        };
        let found = self.word.apply(Step::new(&OWNER, verb, Sort::Update, Acquire, source), effect);
        let was_panicking = panicking();
        found.has_written.then(|| Hold::Searched { word: &self.word, share, was_panicking, source })
    }

    #[track_caller]
    fn reader<'a>(
        &'a self,
        when_held: Effect,
        real: impl FnOnce() -> Option<real::RwLockReadGuard<'a, ()>>,
    ) -> Option<LockResult<RwLockReadGuard<'a, T>>> {
        let _hold = self.hold(READER, when_held, real, Location::caller())?;
        let value = self.contents.get(OWNER.name, Location::caller());
        Some(unless_poisoned(RwLockReadGuard { value, _hold }, self.was_poisoned()))
    }

    #[track_caller]
    fn writer<'a>(
        &'a self,
        when_held: Effect,
        real: impl FnOnce() -> Option<real::RwLockWriteGuard<'a, ()>>,
    ) -> Option<LockResult<RwLockWriteGuard<'a, T>>> {
        let _hold = self.hold(WRITER, when_held, real, Location::caller())?;
        let value = self.contents.get(OWNER.name, Location::caller());
        Some(unless_poisoned(RwLockWriteGuard { value, _hold }, self.was_poisoned()))
    }

    /// Waits until there is no writer, and reads.
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let real = || Some(self.real.read().unwrap_or_else(PoisonError::into_inner));
        self.reader(Effect::Wait, real).expect("a wait ends with the lock")
    }

    /// Reads if there is no writer.
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        Ok(self
            .reader(Effect::Read, || even_if_poisoned(self.real.try_read()))
            .ok_or(TryLockError::WouldBlock)??)
    }

    /// Waits until it is free, and writes.
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let real = || Some(self.real.write().unwrap_or_else(PoisonError::into_inner));
        self.writer(Effect::Wait, real).expect("a wait ends with the lock")
    }

    /// Writes if it is free.
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        Ok(self
            .writer(Effect::Read, || even_if_poisoned(self.real.try_write()))
            .ok_or(TryLockError::WouldBlock)??)
    }

    /// Whether a thread has panicked while it wrote.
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
