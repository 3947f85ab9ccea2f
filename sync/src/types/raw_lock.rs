//! What [`Mutex`](crate::Mutex) and [`RwLock`](crate::RwLock) have in common: holding a lock, and poison.
//!
//! Outside a search, std's lock does all the work. In a search the lock is one word, and a mutex is a lock
//! that has only writers. A writer poisons the lock if its thread begins to panic while it holds it.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

use super::thread::panicking;
use super::word::{Owner, Step, Word};
use crate::engine::access::{Effect, Sort};
use crate::engine::{Source, is_searching};
use crate::stressed::is_real;

/// The word has two bits, and above them the number of readers.
const WRITER: u64 = 1;
const POISONED: u64 = 2;
const READER: u64 = 4;

/// One of std's locks, with nothing in it.
pub(super) trait RealLock {
    const OWNER: &'static Owner;
    /// What a timeline says that a writer does, such as `lock`.
    const WRITERS_VERB: &'static str;

    fn is_poisoned(&self) -> bool;
}

/// A lock without its contents.
pub(super) struct RawLock<R> {
    real: R,
    word: Word,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holder {
    Reader,
    Writer,
}

/// Frees the lock when it is dropped. `G` is the guard of std's lock.
pub(super) enum Hold<'a, G> {
    Real(G),
    Searched { _hold: SearchedHold<'a> },
}

pub(super) struct SearchedHold<'a> {
    word: &'a Word,
    owner: &'static Owner,
    holder: Holder,
    was_panicking: bool,
    source: Source,
}

pub(super) fn unless_poisoned<G>(guard: G, is_poisoned: bool) -> LockResult<G> {
    if is_poisoned { Err(PoisonError::new(guard)) } else { Ok(guard) }
}

pub(super) fn even_if_poisoned<G>(result: TryLockResult<G>) -> Option<G> {
    match result {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

impl<R: RealLock> RawLock<R> {
    #[track_caller]
    pub(super) const fn new(real: R) -> Self {
        Self { real, word: Word::new() }
    }

    /// Takes the lock, or else does what `when_held` says. Outside a search, `take_real` does either.
    /// Returns the hold, and whether the lock is poisoned.
    #[inline(always)]
    pub(super) fn take<'a, G>(
        &'a self,
        holder: Holder,
        when_held: Effect,
        take_real: impl FnOnce(&'a R) -> Option<G>,
        source: Source,
    ) -> Option<(Hold<'a, G>, bool)> {
        if is_real() {
            let guard = take_real(&self.real)?;
            return Some((Hold::Real(guard), self.real.is_poisoned()));
        }
        let (verb, share, in_the_way) = match holder {
            Holder::Reader => ("read-lock", READER, WRITER),
            Holder::Writer => (R::WRITERS_VERB, WRITER, !POISONED),
        };
        let effect = |bits: u64| {
            if bits & in_the_way == 0 { Effect::Write(bits + share) } else { when_held }
        };
        let owner = R::OWNER;
        let found = self.word.apply(Step::new(owner, verb, Sort::Update, Acquire, source), effect);
        if !found.has_written {
            return None;
        }
        let hold =
            SearchedHold { word: &self.word, owner, holder, was_panicking: panicking(), source };
        Some((Hold::Searched { _hold: hold }, found.value & POISONED != 0))
    }

    /// This is an operation, which other threads can come before.
    pub(super) fn is_poisoned(&self, source: Source) -> bool {
        if is_real() {
            return self.real.is_poisoned();
        }
        self.word.load(R::OWNER, source) & POISONED != 0
    }

    /// The same with no operation, for one who has the only reference.
    pub(super) fn was_poisoned(&self) -> bool {
        if is_searching() { self.word.latest() & POISONED != 0 } else { self.real.is_poisoned() }
    }
}

impl Drop for SearchedHold<'_> {
    #[inline]
    fn drop(&mut self) {
        if !is_searching() {
            return;
        }
        let step = |sort: Sort| Step::new(self.owner, "unlock", sort, Release, self.source);
        match self.holder {
            // Other readers may come and go before a reader leaves.
            Holder::Reader => {
                self.word.apply(step(Sort::Update), |bits| Effect::Write(bits.wrapping_sub(READER)))
            }
            Holder::Writer => {
                let poison = if !self.was_panicking && panicking() { POISONED } else { 0 };
                self.word
                    .apply(step(Sort::Exclusive), |bits| Effect::Write(bits & !WRITER | poison))
            }
        };
    }
}
