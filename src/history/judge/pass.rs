//! What each pass over a track is given, and how it can end.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::history::track::{Track, TrackEvent};
use crate::limits::Cut;

/// The comparisons that each event may take on average, and the most that can be saved up for a
/// hard stretch. They make the time linear.
const WORK_PER_EVENT: u64 = 2_000;
const WORK_SAVED: u64 = 200_000_000;
/// Under a time limit, the comparisons between two looks at the clock.
const WORK_PER_LOOK: u64 = 100_000;

/// Why a pass over a track ended early.
pub(super) enum EarlyEnd {
    /// The read that finishes at this position is the first with no explanation.
    At(u32),
    /// The read that finishes here has none. The search was cut before it knew of earlier ones.
    AtOrBefore(u32),
    Cut(Cut),
}

/// The events of a track up to a position, to be judged.
#[derive(Clone, Copy)]
pub(super) struct Prefix<'a> {
    pub(super) track: &'a Track,
    pub(super) horizon: u32,
    /// The number of values. As an index, it stands for an initial value that never occurs.
    pub(super) values: u32,
    /// `None` if it is unknown.
    pub(super) initial: Option<u32>,
}

impl Prefix<'_> {
    /// The events, but for failed operations and the reads that have not finished by the horizon.
    pub(super) fn events(&self) -> impl Iterator<Item = TrackEvent> {
        let events = (1..self.horizon + 1).map(|position| self.track.at(position));
        events.filter(|TrackEvent { operation, .. }| {
            !operation.failed && (operation.writes || operation.finish <= self.horizon)
        })
    }

    /// A table with an entry for each value, and for an initial one that never occurs.
    pub(super) fn by_value<T: Clone>(&self, entry: T) -> Vec<T> {
        vec![entry; self.values as usize + 1]
    }

    /// The initial value, or the best guess for a weak, regular or write-order register.
    ///
    /// In those, a read that can see the initial value can see every write that has started. So
    /// the initial value only matters to a read whose value no write has yet.
    pub(super) fn initial_or_guess(&self) -> u32 {
        if let Some(value) = self.initial {
            return value;
        }
        let mut written = self.by_value(false);
        for TrackEvent { operation, starts, .. } in self.events() {
            written[operation.value as usize] |= operation.writes;
            if !starts && !written[operation.value as usize] {
                return operation.value;
            }
        }
        self.values
    }

    /// The initial value, or else each that an operation could have seen, and one that none did.
    pub(super) fn initial_values(&self) -> Vec<u32> {
        if let Some(value) = self.initial {
            return vec![value];
        }
        let mut values = vec![self.values];
        for TrackEvent { operation, starts, .. } in self.events() {
            if !operation.writes {
                values.push(operation.value);
            } else if !starts {
                break;
            } else if operation.swaps() {
                values.push(operation.expected);
            }
        }
        values.sort_unstable();
        values.dedup();
        values
    }
}

/// The work that the searches may still do: a count that is the same on each machine, or a time.
pub(in crate::history) struct WorkBudget<'a> {
    saved: u64,
    /// Whether a search has been cut for want of work, which a time limit would have given it.
    pub(in crate::history) ran_out: bool,
    time: Option<(Instant, Duration)>,
    interrupt: &'a AtomicBool,
}

impl<'a> WorkBudget<'a> {
    pub(in crate::history) fn new(time: Option<Duration>, interrupt: &'a AtomicBool) -> Self {
        match time {
            Some(time) => {
                Self { saved: 0, ran_out: false, time: Some((Instant::now(), time)), interrupt }
            }
            None => Self { saved: WORK_SAVED, ran_out: false, time: None, interrupt },
        }
    }

    /// Called once for each event.
    pub(super) fn earn(&mut self) -> Result<(), EarlyEnd> {
        if self.time.is_none() {
            self.saved = WORK_SAVED.min(self.saved + WORK_PER_EVENT);
        }
        if self.interrupt.load(Relaxed) { Err(EarlyEnd::Cut(Cut::Interrupt)) } else { Ok(()) }
    }

    pub(super) fn spend(&mut self, work: usize) -> Result<(), EarlyEnd> {
        if let Some(left) = self.saved.checked_sub(work as u64) {
            self.saved = left;
            return Ok(());
        }
        match self.time {
            None => {
                self.ran_out = true;
                Err(EarlyEnd::Cut(Cut::Size))
            }
            Some((started, time)) if started.elapsed() >= time => Err(EarlyEnd::Cut(Cut::Time)),
            Some(_) => {
                self.saved = WORK_PER_LOOK;
                self.earn()
            }
        }
    }
}
