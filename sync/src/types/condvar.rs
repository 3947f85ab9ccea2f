//! Condition variables, as in [`std::sync::Condvar`].

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{self as real, LockResult, PoisonError};
use std::time::{Duration, Instant};

use super::mutex::MutexGuard;
use super::opaque_debug;
use super::raw_lock::{Hold, unless_poisoned};
use super::word::{EarlyEnd, Owner, Step, Word, choose_early_end};
use crate::engine::access::{Effect, Sort};
use crate::engine::{Source, operate, with_run};
use crate::stressed::is_real;

static OWNER: Owner = Owner::new("condvar");

/// As [`std::sync::Condvar`]. A search lets `notify_one` wake each of the threads that wait.
pub struct Condvar {
    real: real::Condvar,
    /// A bit for each thread that waits. It orders nothing: the mutex does that.
    word: Word,
}

/// Whether a wait has timed out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the wait has timed out.
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    /// One on which no thread waits.
    #[track_caller]
    pub const fn new() -> Self {
        Self { real: real::Condvar::new(), word: Word::new() }
    }

    /// Changes the set of waiting threads, and returns what it was.
    fn change(&self, verb: &'static str, source: Source, next: impl Fn(u64) -> u64) -> u64 {
        self.word
            .apply(Step::new(&OWNER, verb, Sort::Update, Relaxed, source), |bits| {
                Effect::Write(next(bits))
            })
            .value
    }

    /// Frees the mutex, waits, and takes it again. Also returns whether the wait has timed out.
    #[track_caller]
    fn wait_for<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: Option<Duration>,
    ) -> (LockResult<MutexGuard<'a, T>>, bool) {
        let mutex = guard.mutex;
        let source = Location::caller();
        if is_real() {
            let Hold::Real(held) = guard.hold else { panic!("the guard is from a search") };
            let (held, timed_out) = self.wait_really(held, limit);
            return (
                unless_poisoned(mutex.guard(Hold::Real(held), source), mutex.is_poisoned()),
                timed_out,
            );
        }
        let early = choose_early_end(true, limit.is_some(), source);
        if early != EarlyEnd::No {
            drop(guard);
            return (mutex.lock(), early == EarlyEnd::TimedOut);
        }
        let own = 1 << with_run(|run| run.current);
        self.change("wait on", source, |waiting| waiting | own);
        drop(guard);
        let step = Step {
            can_time_out: limit.is_some(),
            ..Step::new(&OWNER, "wake on", Sort::Await, Relaxed, source)
        };
        let found = self
            .word
            .apply(step, |waiting| if waiting & own == 0 { Effect::Read } else { Effect::Wait });
        if found.has_timed_out {
            self.change("stop waiting on", source, |waiting| waiting & !own);
        }
        (mutex.lock(), found.has_timed_out)
    }

    fn wait_really<'a>(
        &self,
        held: real::MutexGuard<'a, ()>,
        limit: Option<Duration>,
    ) -> (real::MutexGuard<'a, ()>, bool) {
        let Some(limit) = limit else {
            return (self.real.wait(held).unwrap_or_else(PoisonError::into_inner), false);
        };
        let (held, result) =
            self.real.wait_timeout(held, limit).unwrap_or_else(PoisonError::into_inner);
        (held, result.timed_out())
    }

    /// Frees the mutex, waits for a notification, and takes the mutex again. It may also wake for no reason.
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        self.wait_for(guard, None).0
    }

    /// Waits for as long as `condition` holds.
    #[track_caller]
    pub fn wait_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// [`wait`](Self::wait), for at most `limit`. In a search no time passes, and any limit may be met.
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let (result, timed_out) = self.wait_for(guard, Some(limit));
        let is_poisoned = result.is_err();
        let guard = result.unwrap_or_else(PoisonError::into_inner);
        unless_poisoned((guard, WaitTimeoutResult(timed_out)), is_poisoned)
    }

    /// [`wait_while`](Self::wait_while), for at most `limit`.
    #[track_caller]
    pub fn wait_timeout_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        limit: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let started = Instant::now();
        let mut result = WaitTimeoutResult(false);
        while condition(&mut guard) {
            if result.timed_out() {
                return Ok((guard, result));
            }
            (guard, result) = self.wait_timeout(guard, limit.saturating_sub(started.elapsed()))?;
        }
        Ok((guard, WaitTimeoutResult(false)))
    }

    /// Wakes one of the threads that wait, if any does.
    #[track_caller]
    pub fn notify_one(&self) {
        if is_real() {
            return self.real.notify_one();
        }
        let source = Location::caller();
        let waiting = self
            .change("notify", source, |waiting| if waiting.count_ones() > 1 { waiting } else { 0 });
        if waiting.count_ones() > 1 {
            let chosen = operate(|run| run.choose((waiting.count_ones() - 1).into(), source));
            let from_chosen_on = (0..chosen).fold(waiting, |rest, _| rest & (rest - 1));
            let woken = 1 << from_chosen_on.trailing_zeros();
            self.word.apply(Step::new(&OWNER, "", Sort::Sequel, Relaxed, source), |bits| {
                Effect::Write(bits & !woken)
            });
        }
    }

    /// Wakes every thread that waits.
    #[track_caller]
    pub fn notify_all(&self) {
        if is_real() {
            return self.real.notify_all();
        }
        self.change("notify all on", Location::caller(), |_| 0);
    }
}

impl Default for Condvar {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

opaque_debug!(Condvar);
