//! Write-order, in time proportional to the events times the writes that overlap.
//!
//! Whether a write was overtaken is decided as late as its own finish. It can have been if another
//! write stored its value since it started, and since a read last relied on it. So all that
//! matters of a run is the value stored, and the finish of the first write that cannot have been
//! overtaken.

use super::{Budget, Case, Stop};
use crate::history::track::{NEVER, Step};

/// A value that may be the stored one until the write that finishes at `deadline`.
struct Guess {
    stored: u32,
    deadline: u32,
}

pub(super) fn judge(case: Case, budget: &mut Budget) -> Result<(), Stop> {
    let stuck = match pass(case, budget) {
        Err(Stop::At(position)) => position,
        outcome => return outcome,
    };
    // A pass heeds a read from its start. The reads that had started are enough for a conflict,
    // but the first read to finish without an explanation may be any that finishes among them.
    let reads = || case.steps().filter(|step| !step.operation.writes);
    let started = reads().take_while(|step| step.position <= stuck);
    let last = started.map(|step| step.operation.finish).max().unwrap_or(stuck);
    let finishes = reads().filter(|step| !step.starts).map(|step| step.position);
    let finishes: Vec<u32> =
        finishes.skip_while(|&f| f < stuck).take_while(|&f| f < last).collect();
    let mut cut = None;
    let allowed = finishes.partition_point(|&horizon| {
        let outcome = pass(Case { horizon, ..case }, budget);
        if let Err(Stop::Cut(cause)) = outcome {
            cut = Some(cause);
        }
        outcome.is_ok()
    });
    Err(cut.map_or(Stop::At(finishes.get(allowed).copied().unwrap_or(last)), Stop::Cut))
}

/// Stops at the start of a read.
fn pass(case: Case, budget: &mut Budget) -> Result<(), Stop> {
    let explained = explained_by_a_new_write(case);
    let mut guesses = vec![Guess { stored: case.initial_or_guess(), deadline: NEVER }];
    // For each value, the last finish among the writes that have started.
    let mut last_finish = case.by_value(0);
    for Step { position, starts, index, operation } in case.steps() {
        budget.earn()?;
        budget.spend(guesses.len())?;
        let (value, source) = (operation.value, &mut last_finish[operation.value as usize]);
        match (operation.writes, starts) {
            (true, true) => {
                *source = operation.finish.max(*source);
                guesses.iter_mut().for_each(|it| it.deadline = it.deadline.min(operation.finish));
            }
            (true, false) => {
                guesses.retain(|guess| guess.deadline > position && guess.stored != value);
                guesses.push(Guess { stored: value, deadline: NEVER });
            }
            (false, true) if !explained[index] => {
                // Of the open writes that the read can rely on, the last to finish binds least.
                for guess in guesses.iter_mut().filter(|guess| guess.stored != value) {
                    guess.deadline = guess.deadline.min(*source);
                }
                guesses.retain(|guess| guess.deadline > position);
                if guesses.is_empty() {
                    return Err(Stop::At(position));
                }
            }
            (false, _) => {}
        }
    }
    Ok(())
}

/// For each read, whether a write of its value starts during it.
fn explained_by_a_new_write(case: Case) -> Vec<bool> {
    let mut explained = vec![false; case.track.operations.len()];
    let mut last_start = case.by_value(0);
    for Step { position, starts, index, operation } in case.steps() {
        let start = &mut last_start[operation.value as usize];
        match (operation.writes, starts) {
            (true, true) => *start = position,
            (false, false) => explained[index] = *start > operation.start,
            _ => {}
        }
    }
    explained
}
