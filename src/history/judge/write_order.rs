//! Write-order, in time proportional to the events times the writes that overlap.
//!
//! Whether a write was overtaken is decided as late as its own finish. It can have been if another
//! write stored its value since it started, and since a read last relied on it. So all that
//! matters of a run is the value stored, and the finish of the first write that cannot have been
//! overtaken.

use super::pass::{EarlyEnd, Prefix, WorkBudget};
use crate::history::track::{NEVER, TrackEvent};

/// A value that may be the stored one until the write that finishes at `deadline`.
struct StoredValue {
    stored: u32,
    deadline: u32,
}

pub(super) fn judge(prefix: Prefix, budget: &mut WorkBudget) -> Result<(), EarlyEnd> {
    let stuck = match pass(prefix, budget) {
        Err(EarlyEnd::At(position)) => position,
        outcome => return outcome,
    };
    // A pass heeds a read from its start. The reads that had started are enough for a conflict,
    // but the first read to finish without an explanation may be any that finishes among them.
    let reads = || prefix.events().filter(|event| !event.operation.writes);
    let started = reads().take_while(|event| event.position <= stuck);
    let last = started.map(|event| event.operation.finish).max().unwrap_or(stuck);
    let finishes = reads().filter(|event| !event.starts).map(|event| event.position);
    let finishes: Vec<u32> =
        finishes.skip_while(|&finish| finish < stuck).take_while(|&finish| finish < last).collect();
    let mut cut = None;
    let allowed = finishes.partition_point(|&horizon| {
        let outcome = pass(Prefix { horizon, ..prefix }, budget);
        if let Err(EarlyEnd::Cut(cause)) = outcome {
            cut = Some(cause);
        }
        outcome.is_ok()
    });
    if let Some(cause) = cut {
        return Err(EarlyEnd::Cut(cause));
    }
    Err(EarlyEnd::At(finishes.get(allowed).copied().unwrap_or(last)))
}

/// Stops at the start of a read.
fn pass(prefix: Prefix, budget: &mut WorkBudget) -> Result<(), EarlyEnd> {
    let explained = explained_by_a_new_write(prefix);
    let mut candidates = vec![StoredValue { stored: prefix.initial_or_guess(), deadline: NEVER }];
    // For each value, the last finish among the writes that have started.
    let mut last_finish = prefix.by_value(0);
    for TrackEvent { position, starts, index, operation } in prefix.events() {
        budget.earn()?;
        budget.spend(candidates.len())?;
        let value = operation.value;
        let source = &mut last_finish[operation.value as usize];
        match (operation.writes, starts) {
            (true, true) => {
                *source = operation.finish.max(*source);
                for candidate in &mut candidates {
                    candidate.deadline = candidate.deadline.min(operation.finish);
                }
            }
            (true, false) => {
                candidates
                    .retain(|candidate| candidate.deadline > position && candidate.stored != value);
                candidates.push(StoredValue { stored: value, deadline: NEVER });
            }
            (false, true) if !explained[index] => {
                // Of the open writes that the read can rely on, the last to finish binds least.
                for candidate in candidates.iter_mut().filter(|candidate| candidate.stored != value)
                {
                    candidate.deadline = candidate.deadline.min(*source);
                }
                candidates.retain(|candidate| candidate.deadline > position);
                if candidates.is_empty() {
                    return Err(EarlyEnd::At(position));
                }
            }
            (false, _) => {}
        }
    }
    Ok(())
}

/// For each read, whether a write of its value starts during it.
fn explained_by_a_new_write(prefix: Prefix) -> Vec<bool> {
    let mut explained = vec![false; prefix.track.operations.len()];
    let mut last_start = prefix.by_value(0);
    for TrackEvent { position, starts, index, operation } in prefix.events() {
        let start = &mut last_start[operation.value as usize];
        match (operation.writes, starts) {
            (true, true) => *start = position,
            (false, false) => explained[index] = *start > operation.start,
            _ => {}
        }
    }
    explained
}
