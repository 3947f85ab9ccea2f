//! The step functions, with every choice made at random.

use std::thread::{self, ThreadId};

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IteratorRandom;
use rand::{Rng, RngExt, SeedableRng};

use super::recorder::Recorder;
use crate::Kind;
use crate::history::{Datum, History, LoggedEvent};
use crate::lock::Bounds;
use crate::register::{Finish, Freedom, State, members};

/// A [`State`] has this many threads. Each open write borrows one, and reads need none.
pub(super) const MAX_WRITES: usize = u64::BITS as usize;

/// Stands for an open operation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ticket {
    /// The number of a read, or the thread of the state that a write has borrowed.
    id: u64,
    /// Its thread in the recording.
    lane: usize,
    /// A random number in `0..1`, for its stall.
    pub(super) draw: f64,
}

/// An open read. It may return whatever was readable at any instant of it, so it keeps one value
/// from one instant, all instants being equally likely. Its size is fixed however long it lasts.
struct Sample {
    id: u64,
    instants: u64,
    value: i64,
}

pub(super) struct Model {
    state: State,
    domain: Bounds,
    seed: u64,
    rng: Xoshiro256PlusPlus,
    started: u64,
    reads: Vec<Sample>,
    /// The borrowed threads of the state, and who borrowed each.
    writes: u64,
    writers: [Option<ThreadId>; MAX_WRITES],
    /// The writes that will be ordered at their finish, so that an old value can last a long write.
    late: u64,
    recorder: Option<Recorder>,
}

impl Model {
    pub(super) fn new(kind: Kind, domain: Bounds, initial: i64) -> Self {
        let seed = rand::random();
        Self {
            state: State::new(kind, initial),
            domain,
            seed,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            started: 0,
            reads: Vec::new(),
            writes: 0,
            writers: [None; MAX_WRITES],
            late: 0,
            recorder: None,
        }
    }

    pub(super) fn seed(&mut self, seed: u64) {
        (self.seed, self.rng) = (seed, Xoshiro256PlusPlus::seed_from_u64(seed));
    }

    pub(super) fn kind_and_seed(&self) -> (Kind, u64) {
        (self.state.kind(), self.seed)
    }

    #[track_caller]
    pub(super) fn record(&mut self, history: History) {
        assert!(self.started == 0, "`record` must come before the first read or write");
        self.recorder = Some(Recorder::new(history));
    }

    pub(super) fn history(&self) -> Option<History> {
        self.recorder.as_ref().map(|recorder| recorder.history.clone())
    }

    pub(super) fn start_read(&mut self) -> Ticket {
        self.order_some_writes();
        let value = draw_readable(&self.state, self.domain, &mut self.rng);
        self.reads.push(Sample { id: self.started, instants: 1, value });
        self.ticket(self.started, LoggedEvent::StartRead)
    }

    pub(super) fn finish_read(&mut self, ticket: Ticket) -> i64 {
        self.order_some_writes();
        let place = self.reads.iter().position(|read| read.id == ticket.id);
        let value = self.reads.swap_remove(place.expect("a ticket is used once")).value;
        self.note_finish(ticket, LoggedEvent::FinishRead(Datum::Integer(value)));
        value
    }

    /// `None` if there is no room for another write.
    pub(super) fn start_write(&mut self, value: i64) -> Option<Ticket> {
        let slot = members(!self.writes).next()?;
        self.writes |= 1 << slot;
        self.late = self.late & !(1 << slot) | u64::from(self.rng.random::<bool>()) << slot;
        self.writers[slot] = Some(thread::current().id());
        self.state.start_write(slot, value);
        self.show_readers();
        Some(self.ticket(slot as u64, LoggedEvent::StartWrite(Datum::Integer(value))))
    }

    pub(super) fn all_writes_are_mine(&self) -> bool {
        members(self.writes).all(|slot| self.writers[slot] == Some(thread::current().id()))
    }

    pub(super) fn finish_write(&mut self, ticket: Ticket) {
        let slot = ticket.id as usize;
        self.order_some_writes();
        if self.state.needs_order(slot) {
            self.state.order_write(slot);
            self.show_readers();
        }
        let mut finish = Finish::default();
        match self.state.freedom(slot) {
            Freedom::None => {}
            Freedom::Garbage => finish.stored = Some(self.rng.random_range(self.domain.values())),
            Freedom::Overtake(rivals) => finish.overtakes = rivals & self.rng.next_u64(),
        }
        self.state.finish_write(slot, finish);
        self.writes &= !(1 << slot);
        self.note_finish(ticket, LoggedEvent::FinishWrite(None));
    }

    /// Takes the hidden steps that fall before the next event: any of them, in any order.
    fn order_some_writes(&mut self) {
        let eager = self.writes & !self.late;
        while eager != 0 && self.state.kind().orders_writes() && self.rng.random() {
            let pending = members(eager).filter(|&slot| self.state.needs_order(slot));
            let Some(slot) = pending.choose(&mut self.rng) else { return };
            self.state.order_write(slot);
            self.show_readers();
        }
    }

    fn show_readers(&mut self) {
        for read in &mut self.reads {
            read.instants += 1;
            if self.rng.random_range(0..read.instants) == 0 {
                read.value = draw_readable(&self.state, self.domain, &mut self.rng);
            }
        }
    }

    fn ticket(&mut self, id: u64, start: LoggedEvent) -> Ticket {
        self.started += 1;
        let lane = self.recorder.as_mut().map_or(0, |recorder| recorder.start(start));
        Ticket { id, lane, draw: self.rng.random() }
    }

    fn note_finish(&mut self, ticket: Ticket, finish: LoggedEvent) {
        if let Some(recorder) = &mut self.recorder {
            recorder.finish(ticket.lane, finish);
        }
    }
}

fn draw_readable(state: &State, domain: Bounds, rng: &mut impl Rng) -> i64 {
    match state.readable() {
        Some(values) => values.choose(rng).expect("the stored value is readable"),
        None => rng.random_range(domain.values()),
    }
}
