//! Channels, as in [`std::sync::mpsc`].

use std::fmt;
use std::panic::Location;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::mpsc as real;
pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError};
use std::time::Duration;

use super::alloc::Tracker;
use super::arc::Arc;
use super::word::{EarlyEnd, Owner, Step, Word, choose_early_end};
use crate::engine::access::{Effect, Sort};
use crate::engine::record::Label;
use crate::engine::{Source, is_searching, operate, with_run};
use crate::stressed::is_real;

static OWNER: Owner = Owner::new("channel");
/// The word has two bits, and above them the number of messages.
const NO_SENDER: u64 = 1;
const NO_RECEIVER: u64 = 2;
const MESSAGE: u64 = 4;

/// As [`std::sync::mpsc::Sender`].
pub struct Sender<T> {
    real: real::Sender<(T, Tracker)>,
    end: Arc<End>,
}

/// As [`std::sync::mpsc::Receiver`]. A search reports a message that is never received or dropped.
pub struct Receiver<T> {
    // First, so that the senders learn of it before the messages are dropped.
    end: End,
    real: real::Receiver<(T, Tracker)>,
}

/// One end of a channel. When it is dropped, it sets its `bit` in the word.
struct End {
    word: std::sync::Arc<Word>,
    bit: u64,
    source: Source,
}

impl Drop for End {
    fn drop(&mut self) {
        if is_searching() {
            let step = Step::new(&OWNER, "close an end of", Sort::Update, Release, self.source);
            self.word.apply(step, |bits| Effect::Write(bits | self.bit));
        }
    }
}

/// A channel with no bound on its messages.
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = real::channel();
    let word = std::sync::Arc::new(Word::new());
    let source = Location::caller();
    let end = |bit: u64| End { word: word.clone(), bit, source };
    (
        Sender { real: sender, end: Arc::new(end(NO_SENDER)) },
        Receiver { real: receiver, end: end(NO_RECEIVER) },
    )
}

impl<T> Sender<T> {
    /// Sends `message`, or gives it back if the receiver is gone.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        let source = Location::caller();
        let effect = |bits: u64| {
            if bits & NO_RECEIVER == 0 { Effect::Write(bits + MESSAGE) } else { Effect::Read }
        };
        if !is_real()
            && !self
                .end
                .word
                .apply(Step::new(&OWNER, "send on", Sort::Update, Release, source), effect)
                .has_written
        {
            return Err(SendError(message));
        }
        let sent = self.real.send((message, Tracker::new("Messages", source)));
        sent.map_err(|SendError((message, _))| SendError(message))
    }
}

impl<T> Receiver<T> {
    /// Takes a message in a search. If there is none yet, it does what `when_empty` says.
    fn take(
        &self,
        when_empty: Effect,
        can_time_out: bool,
        source: Source,
    ) -> Result<T, TryRecvError> {
        let effect = |bits: u64| match bits {
            MESSAGE.. => Effect::Write(bits - MESSAGE),
            NO_SENDER => Effect::Read,
            _ => when_empty,
        };
        let step = Step {
            can_time_out,
            ..Step::new(&OWNER, "receive from", Sort::Update, Acquire, source)
        };
        let found = self.end.word.apply(step, effect);
        if found.has_written {
            return self.real.try_recv().map(|(message, _)| message);
        }
        if found.value != NO_SENDER {
            return Err(TryRecvError::Empty);
        }
        operate(|run| run.fence(Acquire, source));
        with_run(|run| run.label(|| Label::Verb("")));
        Err(TryRecvError::Disconnected)
    }

    /// Waits for a message, or until every sender is gone.
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.recv_at(Location::caller())
    }

    fn recv_at(&self, source: Source) -> Result<T, RecvError> {
        if is_real() {
            return self.real.recv().map(|(message, _)| message);
        }
        self.take(Effect::Wait, false, source).map_err(|_| RecvError)
    }

    /// Takes a message if there is one.
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        if is_real() {
            return self.real.try_recv().map(|(message, _)| message);
        }
        self.take(Effect::Read, false, Location::caller())
    }

    /// [`recv`](Self::recv), for at most `limit`. In a search no time passes, and any limit may be met.
    #[track_caller]
    pub fn recv_timeout(&self, limit: Duration) -> Result<T, RecvTimeoutError> {
        if is_real() {
            return self.real.recv_timeout(limit).map(|(message, _)| message);
        }
        let waits = choose_early_end(false, true, Location::caller()) == EarlyEnd::No;
        self.take(if waits { Effect::Wait } else { Effect::Read }, true, Location::caller())
            .map_err(|error| match error {
                TryRecvError::Empty => RecvTimeoutError::Timeout,
                TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
            })
    }

    /// The messages, until every sender is gone.
    #[track_caller]
    pub fn iter(&self) -> impl Iterator<Item = T> {
        let source = Location::caller();
        std::iter::from_fn(move || self.recv_at(source).ok())
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self { real: self.real.clone(), end: self.end.clone() }
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}
