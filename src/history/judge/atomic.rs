//! Atomicity, by a search that decides nothing until an operation finishes.
//!
//! A write takes effect only when it finishes, or when a read that needs it does. It then either
//! takes effect now, or is slipped in just before the write that took effect last, where it
//! disturbs nothing. Every linearisation can be rearranged into one of that form.

use std::cmp::Reverse;

use super::{Budget, Case, Stop};
use crate::Cut;
use crate::history::track::{Operation, Step};

/// A set of open operations, by slot.
type Slots = u128;

/// What matters of one way to explain the events so far.
#[derive(Clone, Copy)]
struct Guess {
    stored: u32,
    /// The operations that started before the last write took effect, and the explained reads.
    early: Slots,
    /// The reads that are explained, and the writes that have yet to take effect.
    spare: Slots,
}

impl Guess {
    /// Whether this guess can explain every future that `other` can.
    fn covers(&self, other: &Self) -> bool {
        (other.early & !self.early) | (other.spare & !self.spare) == 0
    }
}

/// The open operations and their slots, the first to finish last.
#[derive(Default)]
struct Open {
    operations: Vec<(Operation, Slots)>,
    slots: Slots,
}

pub(super) fn judge(case: Case, budget: &mut Budget) -> Result<(), Stop> {
    let guess = |stored| Guess { stored, early: 0, spare: 0 };
    let mut guesses: Vec<Guess> = initial_values(case).into_iter().map(guess).collect();
    let (mut open, mut next) = (Open::default(), Vec::new());
    for Step { position, starts, operation, .. } in case.steps() {
        budget.earn()?;
        budget.spend(guesses.len())?;
        if starts {
            let slot = open.add(operation)?;
            for guess in &mut guesses {
                let explained = !operation.writes && guess.stored == operation.value;
                guess.spare |= if explained || operation.writes { slot } else { 0 };
                guess.early |= if explained { slot } else { 0 };
            }
        } else {
            open.finish_first(&guesses, &mut next);
            keep_the_best(&mut next, &mut guesses, budget)?;
            if guesses.is_empty() {
                return Err(Stop::At(position));
            }
        }
    }
    Ok(())
}

impl Open {
    fn add(&mut self, operation: Operation) -> Result<Slots, Stop> {
        let slot = Slots::checked_shl(1, self.slots.trailing_ones()).ok_or(Stop::Cut(Cut::Size))?;
        let place = self.operations.partition_point(|(other, _)| other.finish > operation.finish);
        self.operations.insert(place, (operation, slot));
        self.slots |= slot;
        Ok(slot)
    }

    /// Adds to `next` each way in which the first operation to finish can do so.
    fn finish_first(&mut self, guesses: &[Guess], next: &mut Vec<Guess>) {
        let &(operation, slot) = self.operations.last().expect("a finish follows its start");
        let alike = self.operations.iter().filter(|(other, _)| other.value == operation.value);
        let reads = alike.clone().filter(|(it, _)| !it.writes).fold(0, |set, (_, it)| set | it);
        let writes = alike.filter(|(it, _)| it.writes).map(|&(_, slot)| slot);
        // Of writes with one value, the first to finish is the least use later.
        let first_of = |set: Slots| writes.clone().rfind(|write| write & set != 0);
        let mut keep = |stored, early: Slots, spare: Slots| {
            next.push(Guess { stored, early: early & !slot, spare: spare & !slot });
        };
        for &Guess { stored, early, spare } in guesses {
            if (spare & slot != 0) != operation.writes {
                keep(stored, early, spare);
                continue;
            }
            let sources = if operation.writes { slot } else { spare };
            if let Some(write) = first_of(sources) {
                keep(operation.value, self.slots, (spare | reads) & !write);
            }
            if let Some(write) = first_of(sources & early).filter(|_| early & slot != 0) {
                keep(stored, early, (spare | reads & early) & !write);
            }
        }
        self.operations.pop();
        self.slots &= !slot;
    }
}

/// Empties `all` into `best`, but for the guesses that another covers.
fn keep_the_best(
    all: &mut Vec<Guess>,
    best: &mut Vec<Guess>,
    budget: &mut Budget,
) -> Result<(), Stop> {
    /// What sorting a guess costs, in comparisons of the kind that the budget counts.
    const SORTING: usize = 30;
    let size = |guess: &Guess| guess.early.count_ones() + guess.spare.count_ones();
    all.sort_by_cached_key(|guess| (guess.stored, Reverse(size(guess))));
    best.clear();
    for group in all.chunk_by(|one, other| one.stored == other.stored) {
        let first = best.len();
        for guess in group {
            let covered = best[first..].iter().position(|kept| kept.covers(guess));
            budget.spend(SORTING + covered.unwrap_or(best.len() - first))?;
            best.extend(covered.is_none().then_some(guess));
        }
    }
    all.clear();
    Ok(())
}

/// The initial value, or else each that a read could have seen, and one that none did.
fn initial_values(case: Case) -> Vec<u32> {
    if let Some(value) = case.initial {
        return vec![value];
    }
    let early = case.steps().take_while(|step| step.starts || !step.operation.writes);
    let seen = early.filter(|step| !step.operation.writes).map(|step| step.operation.value);
    let mut values: Vec<u32> = seen.chain([case.track.values.len() as u32]).collect();
    values.sort_unstable();
    values.dedup();
    values
}
