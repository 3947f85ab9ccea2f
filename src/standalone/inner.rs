//! What a register keeps behind its mutex.

use std::thread::{self, ThreadId};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::recorder::Recorder;
use crate::api::Bounds;
use crate::history::{Datum, History, LoggedEvent};
use crate::memory::{Kind, Sampled, State, members};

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
}

pub(super) struct Inner {
    register: Sampled,
    pub(super) kind: Kind,
    pub(super) seed: u64,
    started: u64,
    /// Who has borrowed each slot.
    writers: [Option<ThreadId>; MAX_WRITES],
    recorder: Option<Recorder>,
}

impl Inner {
    pub(super) fn new(kind: Kind, domain: Bounds, initial: i64) -> Self {
        let seed = rand::random();
        let register = Sampled::new(State::new(kind, initial), domain, seed);
        Self { register, kind, seed, started: 0, writers: [None; MAX_WRITES], recorder: None }
    }

    pub(super) fn reseed(&mut self, seed: u64) {
        (self.seed, self.register.rng) = (seed, Xoshiro256PlusPlus::seed_from_u64(seed));
    }

    #[track_caller]
    pub(super) fn record(&mut self, history: History) {
        assert!(self.started == 0, "`record` must come before the first read or write");
        self.recorder = Some(Recorder::new(history));
    }

    pub(super) fn history(&self) -> Option<History> {
        self.recorder.as_ref().map(|recorder| recorder.history.clone())
    }

    pub(super) fn start_read(&mut self) -> OpenOperation {
        self.register.begin_read(self.started);
        self.ticket(self.started, LoggedEvent::StartRead)
    }

    pub(super) fn finish_read(&mut self, ticket: OpenOperation) -> i64 {
        let value = self.register.end_read(ticket.id);
        self.note_finish(ticket, LoggedEvent::FinishRead(Datum::Integer(value)));
        value
    }

    /// `None` if there is no room for another write.
    pub(super) fn start_write(&mut self, value: i64) -> Option<OpenOperation> {
        let slot = self.register.begin_write(value)?;
        self.writers[slot] = Some(thread::current().id());
        Some(self.ticket(slot as u64, LoggedEvent::StartWrite(Datum::Integer(value))))
    }

    pub(super) fn all_writes_are_mine(&self) -> bool {
        members(self.register.writes).all(|slot| self.writers[slot] == Some(thread::current().id()))
    }

    pub(super) fn finish_write(&mut self, ticket: OpenOperation) {
        self.register.end_write(ticket.id as usize);
        self.note_finish(ticket, LoggedEvent::FinishWrite(None));
    }

    fn ticket(&mut self, id: u64, start: LoggedEvent) -> OpenOperation {
        self.started += 1;
        let lane = self.recorder.as_mut().map_or(0, |recorder| recorder.start(start));
        OpenOperation { id, lane, draw: self.register.rng.random() }
    }

    fn note_finish(&mut self, ticket: OpenOperation, finish: LoggedEvent) {
        if let Some(recorder) = &mut self.recorder {
            recorder.finish(ticket.lane, finish);
        }
    }
}
