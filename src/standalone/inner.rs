//! What a register keeps behind its mutex, and its steps.
//!
//! On real threads the register's own generator makes a step's choices. In a search, the search does.

use nonatomic_sync::for_nonatomic::{Steps, is_searching};
use nonatomic_sync::thread::{self, ThreadId};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::recorder::Recorder;
use crate::api::{Bounds, Source};
use crate::history::{Datum, History, LoggedEvent};
use crate::memory::{Kind, Numbered, RegisterState, Sampled, members};

/// The most writes that can be open at once.
pub(super) const MAX_WRITES: usize = u64::BITS as usize;

/// Stands for an open operation.
#[derive(Clone, Copy, Debug)]
pub(super) struct OpenOperation {
    /// The number of a read, or the slot of a write.
    id: u64,
    /// Its thread in the recording.
    lane: usize,
    /// A random number in `0..1`, for its stall.
    pub(super) draw: f64,
    pub(super) source: Source,
}

pub(super) struct Inner {
    register: Sampled,
    rng: Xoshiro256PlusPlus,
    pub(super) kind: Kind,
    pub(super) seed: u64,
    started: u64,
    /// Who has borrowed each slot.
    writers: [Option<ThreadId>; MAX_WRITES],
    recorder: Option<Recorder>,
}

/// Calls a step of the register, with the chooser that is in charge as its last argument.
macro_rules! step {
    ($inner:ident.$step:ident($($argument:expr),*), $source:expr) => {
        if is_searching() {
            $inner.register.$step($($argument,)* &mut Numbered(|most| Steps::choose(most, $source)))
        } else {
            $inner.register.$step($($argument,)* &mut $inner.rng)
        }
    };
}

impl Inner {
    pub(super) fn new(kind: Kind, domain: Bounds, initial: i64) -> Self {
        // A search has no use for it, and the system's generator would allocate in its first run alone.
        let seed = if is_searching() { 0 } else { rand::random() };
        Self {
            register: Sampled::new(RegisterState::new(kind, initial), domain),
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            kind,
            seed,
            started: 0,
            writers: [None; MAX_WRITES],
            recorder: None,
        }
    }

    pub(super) fn reseed(&mut self, seed: u64) {
        self.seed = seed;
        self.rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    }

    #[track_caller]
    pub(super) fn record(&mut self, history: History) {
        assert!(self.started == 0, "`record` must come before the first read or write");
        self.recorder = Some(Recorder::new(history));
    }

    pub(super) fn history(&self) -> Option<History> {
        self.recorder.as_ref().map(|recorder| recorder.history.clone())
    }

    pub(super) fn stored(&self) -> i64 {
        self.register.state.stored()
    }

    pub(super) fn open_writes(&self) -> u32 {
        self.register.writes.count_ones()
    }

    /// A read that starts and finishes in one step.
    pub(super) fn read(&mut self, source: Source) -> i64 {
        let value = step!(self.read(), source);
        let ticket = self.ticket(self.started, LoggedEvent::StartRead, source);
        self.note_finish(ticket, LoggedEvent::FinishRead(Datum::Integer(value)));
        value
    }

    pub(super) fn start_read(&mut self, source: Source) -> OpenOperation {
        step!(self.begin_read(self.started), source);
        self.ticket(self.started, LoggedEvent::StartRead, source)
    }

    pub(super) fn finish_read(&mut self, ticket: OpenOperation) -> i64 {
        let value = step!(self.end_read(ticket.id), ticket.source);
        self.note_finish(ticket, LoggedEvent::FinishRead(Datum::Integer(value)));
        value
    }

    /// `None` if there is no room for another write.
    pub(super) fn start_write(&mut self, value: i64, source: Source) -> Option<OpenOperation> {
        let slot = step!(self.begin_write(value), source)?;
        self.writers[slot] = Some(thread::current().id());
        Some(self.ticket(slot as u64, LoggedEvent::StartWrite(Datum::Integer(value)), source))
    }

    pub(super) fn all_writes_are_mine(&self) -> bool {
        members(self.register.writes).all(|slot| self.writers[slot] == Some(thread::current().id()))
    }

    /// Returns what it has left, if overlap has made that arbitrary.
    pub(super) fn finish_write(&mut self, ticket: OpenOperation) -> Option<i64> {
        let garbage = step!(self.end_write(ticket.id as usize), ticket.source);
        self.note_finish(ticket, LoggedEvent::FinishWrite(None));
        garbage
    }

    fn ticket(&mut self, id: u64, start: LoggedEvent, source: Source) -> OpenOperation {
        self.started += 1;
        let lane = self.recorder.as_mut().map_or(0, |recorder| recorder.start(start));
        OpenOperation { id, lane, draw: self.rng.random(), source }
    }

    fn note_finish(&mut self, ticket: OpenOperation, finish: LoggedEvent) {
        if let Some(recorder) = &mut self.recorder {
            recorder.finish(ticket.lane, finish);
        }
    }
}
