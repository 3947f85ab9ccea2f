//! A token that one thread waits for, and that any can give. Parking and `block_on` are built on it.

use std::panic::Location;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::Wake;

use super::opaque_debug;
use super::word::{EarlyEnd, Owner, Step, Word, choose_early_end};
use crate::engine::Source;
use crate::engine::access::{Effect, Sort};
use crate::stressed::is_real;

static OWNER: Owner = Owner::new("token");

/// A token. It is there or not: two notifications before a wait are one.
pub struct Notify {
    word: Word,
    is_there: Mutex<bool>,
    changed: Condvar,
}

impl Notify {
    /// A token that is not there.
    #[track_caller]
    pub const fn new() -> Self {
        Self { word: Word::new(), is_there: Mutex::new(false), changed: Condvar::new() }
    }

    /// Gives the token.
    #[track_caller]
    pub fn notify(&self) {
        if is_real() {
            *self.is_there.lock().unwrap_or_else(PoisonError::into_inner) = true;
            return self.changed.notify_one();
        }
        self.word
            .apply(Step::new(&OWNER, "give", Sort::Update, Release, Location::caller()), |_| {
                Effect::Write(1)
            });
    }

    /// Waits for the token, and takes it. It may also return for no reason.
    #[track_caller]
    pub fn wait(&self) {
        if is_real() {
            let is_there = self.is_there.lock().unwrap_or_else(PoisonError::into_inner);
            let waited = self.changed.wait_while(is_there, |is_there| !*is_there);
            return *waited.unwrap_or_else(PoisonError::into_inner) = false;
        }
        self.wait_in_search(false, Location::caller());
    }

    pub(super) fn wait_in_search(&self, can_time_out: bool, source: Source) {
        if choose_early_end(true, can_time_out, source) == EarlyEnd::No {
            let step =
                Step { can_time_out, ..Step::new(&OWNER, "take", Sort::Update, Acquire, source) };
            self.word.apply(step, |token| if token == 1 { Effect::Write(0) } else { Effect::Wait });
        }
    }
}

impl Wake for Notify {
    fn wake(self: Arc<Self>) {
        self.notify();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.notify();
    }
}

impl Default for Notify {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

opaque_debug!(Notify);
