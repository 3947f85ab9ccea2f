//! A register whose reads last, as on real threads and in traces.

use rand::{Rng, RngExt};

use super::{Finish, Freedom, Kind, State, members};
use crate::lock::Bounds;

/// How far above the largest value written so far a counter flickers.
const COUNTER_FLICKER: i64 = 2;

/// A [`State`], and what each open read has been able to see.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Intervals {
    state: State,
    readers: u64,
    /// By thread. Blank unless the thread is in `readers`.
    readings: Vec<Reading>,
    /// The value of the write that started last.
    newest: i64,
    highest: i64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Reading {
    flickers: bool,
    overlapped: bool,
    /// Each once, the value that was stored at the start first.
    values: Vec<i64>,
}

/// What was unusual about one read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Oddities {
    pub(crate) overlapped: bool,
    /// It returned a value that was not stored, and that is not stale.
    pub(crate) flickered: bool,
    /// It returned an earlier value, although a write of another had started.
    pub(crate) stale: bool,
}

/// Counts of what a run has tried.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) operations: u64,
    pub(crate) entries: u64,
    /// The threads that made them.
    pub(crate) entered: u64,
    pub(crate) overlaps: u64,
    pub(crate) flickered: u64,
    pub(crate) stale: u64,
    pub(crate) garbage: u64,
}

impl Tally {
    pub(crate) fn add(&mut self, other: &Self) {
        self.operations += other.operations;
        self.entries += other.entries;
        self.entered |= other.entered;
        self.overlaps += other.overlaps;
        self.flickered += other.flickered;
        self.stale += other.stale;
        self.garbage += other.garbage;
    }

    pub(crate) fn count_entry(&mut self, thread: usize) {
        self.entries += 1;
        self.entered |= 1 << thread;
    }

    pub(crate) fn count_read(&mut self, read: Oddities) {
        self.operations += 1;
        self.overlaps += u64::from(read.overlapped);
        self.flickered += u64::from(read.flickered);
        self.stale += u64::from(read.stale);
    }

    pub(crate) fn count_write(&mut self, overlapped: bool) {
        self.operations += 1;
        self.overlaps += u64::from(overlapped);
    }
}

impl Intervals {
    pub(crate) fn new(kind: Kind, initial: i64, threads: usize) -> Self {
        let readings = vec![Reading::default(); threads];
        Self {
            state: State::new(kind, initial),
            readers: 0,
            readings,
            newest: initial,
            highest: initial,
        }
    }

    /// Starts over, and keeps the allocations.
    pub(crate) fn reset(&mut self, initial: i64) {
        members(self.readers).for_each(|thread| self.close(thread));
        self.state.reset(initial);
        (self.newest, self.highest) = (initial, initial);
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    pub(crate) fn start_read(&mut self, thread: usize) {
        self.readers |= 1 << thread;
        self.readings[thread].values.push(self.state.stored());
        self.readings[thread].observe(&self.state);
    }

    /// What the thread's open read can return if it finishes now. `None` is the whole domain.
    pub(crate) fn returnable(&self, thread: usize) -> Option<&[i64]> {
        let reading = &self.readings[thread];
        (!reading.flickers).then_some(&reading.values)
    }

    /// `value` must be [returnable](Self::returnable).
    pub(crate) fn finish_read(&mut self, thread: usize, value: i64) -> Oddities {
        let reading = &self.readings[thread];
        let (overlapped, first) = (reading.overlapped, reading.values[0]);
        let odd = self.state.kind() != Kind::Atomic && (overlapped || value != first);
        let stale = odd && value != self.newest && (value == first || !overlapped);
        self.close(thread);
        Oddities { overlapped, flickered: odd && !stale && value != self.state.stored(), stale }
    }

    /// Returns whether another write is open.
    pub(crate) fn start_write(&mut self, thread: usize, value: i64) -> bool {
        let overlaps = self.state.writers().next().is_some();
        self.state.start_write(thread, value);
        (self.newest, self.highest) = (value, self.highest.max(value));
        self.show_readers();
        overlaps
    }

    pub(crate) fn order_write(&mut self, thread: usize) {
        self.state.order_write(thread);
        self.show_readers();
    }

    // A finish makes nothing readable that an open read could not return already.
    pub(crate) fn finish_write(&mut self, thread: usize, finish: Finish) {
        self.state.finish_write(thread, finish);
    }

    /// The part of a counter's domain over which it flickers, so that `1 + max` cannot overflow.
    pub(crate) fn near_highest(&self, domain: Bounds) -> Bounds {
        Bounds {
            min: domain.min,
            max: domain.max.min(self.highest.saturating_add(COUNTER_FLICKER)),
        }
    }

    /// A random value for the thread's open read to return.
    pub(crate) fn draw_read(&self, thread: usize, domain: Bounds, rng: &mut impl Rng) -> i64 {
        match self.returnable(thread) {
            None => rng.random_range(domain.values()),
            Some(&[only]) => only,
            Some(values) => values[rng.random_range(0..values.len())],
        }
    }

    /// A random way for the thread's open write to finish.
    pub(crate) fn draw_finish(&self, thread: usize, domain: Bounds, rng: &mut impl Rng) -> Finish {
        match self.state.freedom(thread) {
            Freedom::None | Freedom::Overtake(0) => Finish::default(),
            Freedom::Garbage => {
                Finish { stored: Some(rng.random_range(domain.values())), overtakes: 0 }
            }
            Freedom::Overtake(rivals) => {
                Finish { stored: None, overtakes: rivals & rng.next_u64() }
            }
        }
    }

    fn show_readers(&mut self) {
        members(self.readers).for_each(|thread| self.readings[thread].observe(&self.state));
    }

    fn close(&mut self, thread: usize) {
        self.readers &= !(1 << thread);
        let reading = &mut self.readings[thread];
        reading.values.clear();
        (reading.flickers, reading.overlapped) = (false, false);
    }
}

impl Reading {
    fn observe(&mut self, state: &State) {
        self.overlapped |= state.writers().next().is_some();
        match state.readable() {
            None => self.flickers = true,
            Some(values) => values.for_each(|value| {
                if !self.values.contains(&value) {
                    self.values.push(value);
                }
            }),
        }
    }
}
