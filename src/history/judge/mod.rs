//! Finds, for each kind, the first read of a track that the kind cannot explain.
//!
//! That is the read whose finish ends the shortest prefix that the kind does not allow. The step
//! functions of `register` define the answer, but searching their states takes exponential time.
//! Each kind has a faster method here, and the tests hold it to the step functions.

mod atomic;
mod direct;
#[cfg(test)]
mod tests;
mod write_order;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::track::{Initial, Step, Track};
use crate::{Cut, Kind};

/// The comparisons that each event may take on average, and the most that can be saved up for a
/// hard stretch. They make the time linear. They also bound the memory, as a search compares
/// what it keeps.
const WORK_PER_EVENT: u64 = 2_000;
const WORK_SAVED: u64 = 200_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Allowed,
    /// The read that finishes at `position` has no explanation. Unless `first`, the search was
    /// cut, and an earlier one may have none either.
    Forbidden {
        position: u32,
        first: bool,
    },
    Undecided(Cut),
}

impl Outcome {
    pub(super) fn position(self) -> Option<u32> {
        match self {
            Self::Forbidden { position, .. } => Some(position),
            _ => None,
        }
    }
}

/// Why a pass over a track ended early.
enum Stop {
    At(u32),
    Cut(Cut),
}

/// A prefix of a track, to be judged.
#[derive(Clone, Copy)]
struct Case<'a> {
    track: &'a Track,
    horizon: u32,
    /// `None` if it is unknown.
    initial: Option<u32>,
}

impl Case<'_> {
    fn steps(&self) -> impl Iterator<Item = Step> {
        self.track.steps(self.horizon)
    }

    /// A table with an entry for each value, and for an initial one that never occurs.
    fn by_value<T: Clone>(&self, entry: T) -> Vec<T> {
        vec![entry; self.track.values.len() + 1]
    }

    /// The initial value, or the best guess for a weak, regular or write-order register.
    ///
    /// In those, a read that can see the initial value can see every write that has started. So
    /// the initial value only matters to a read whose value no write has yet.
    fn initial_or_guess(&self) -> u32 {
        self.initial.unwrap_or_else(|| {
            let mut written = self.by_value(false);
            let unwritten = self.steps().find(|Step { operation, starts, .. }| {
                written[operation.value as usize] |= operation.writes;
                !starts && !written[operation.value as usize]
            });
            unwritten.map_or(self.track.values.len() as u32, |step| step.operation.value)
        })
    }
}

/// The work that the searches may still do.
pub(super) struct Budget<'a> {
    saved: u64,
    interrupt: &'a AtomicBool,
}

impl<'a> Budget<'a> {
    pub(super) fn new(interrupt: &'a AtomicBool) -> Self {
        Self { saved: WORK_SAVED, interrupt }
    }

    /// Called once for each event.
    fn earn(&mut self) -> Result<(), Stop> {
        self.saved = WORK_SAVED.min(self.saved + WORK_PER_EVENT);
        if self.interrupt.load(Relaxed) { Err(Stop::Cut(Cut::Interrupt)) } else { Ok(()) }
    }

    fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.saved = self.saved.checked_sub(work as u64).ok_or(Stop::Cut(Cut::Size))?;
        Ok(())
    }
}

/// The outcome for each of [`Kind::ALL`].
pub(super) fn judge(track: &Track, initial: &Initial, budget: &mut Budget) -> Vec<Outcome> {
    let initial = match initial {
        Initial::Known(value) => Some(track.index_of(value)),
        Initial::Unknown => None,
    };
    let mut outcomes: Vec<Outcome> = Vec::new();
    for &kind in Kind::ALL {
        // What a weaker kind cannot explain, this one cannot either.
        let weaker = Kind::ALL.iter().zip(&outcomes).filter(|(other, _)| kind.is_at_least(**other));
        let bound = weaker.filter_map(|(_, outcome)| outcome.position()).min();
        let case = Case { track, horizon: bound.unwrap_or(track.end()), initial };
        let pass = match kind {
            Kind::Safe => direct::safe,
            Kind::Weak => direct::weak,
            Kind::Regular => direct::regular,
            Kind::WriteOrder => write_order::judge,
            Kind::Atomic => atomic::judge,
        };
        outcomes.push(match (pass(case, budget), bound) {
            (Ok(()), _) => Outcome::Allowed,
            (Err(Stop::At(position)), _) => Outcome::Forbidden { position, first: true },
            (Err(Stop::Cut(_)), Some(position)) => Outcome::Forbidden { position, first: false },
            (Err(Stop::Cut(cut)), None) => Outcome::Undecided(cut),
        });
    }
    outcomes
}
