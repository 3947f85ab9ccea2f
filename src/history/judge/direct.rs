//! The kinds that need no search: each read is checked as it finishes.

use std::collections::BTreeMap;

use super::{Budget, Case, Stop};
use crate::history::track::{Operation, Step};

pub(super) fn safe(case: Case, budget: &mut Budget) -> Result<(), Stop> {
    // `None` is garbage that no read has seen yet.
    let mut stored = case.initial;
    let (mut writers, mut overlapped, mut last_finish) = (0, false, 0);
    for Step { position, starts, operation, .. } in case.steps() {
        budget.earn()?;
        if operation.writes && starts {
            overlapped = writers > 0;
            writers += 1;
        } else if operation.writes {
            writers -= 1;
            (stored, last_finish) = ((!overlapped).then_some(operation.value), position);
        } else if !starts
            && writers == 0
            && last_finish < operation.start
            && *stored.get_or_insert(operation.value) != operation.value
        {
            return Err(Stop::At(position));
        }
    }
    Ok(())
}

pub(super) fn weak(case: Case, budget: &mut Budget) -> Result<(), Stop> {
    weak_and(case, budget, |_, _| true)
}

/// A read that no write of its value overlaps needs that value stored at its start. The best
/// source is the write of that value that finished last, ordered at its finish. No write may then
/// be ordered in the zone from that finish to the start of the read. As in a weak register, no
/// write lies wholly inside a zone, so there is room for all unless the zones of two sources meet.
pub(super) fn regular(case: Case, budget: &mut Budget) -> Result<(), Stop> {
    let mut zones: BTreeMap<u32, u32> = BTreeMap::new();
    weak_and(case, budget, |read, source| {
        if source > read.start {
            return true;
        }
        let end = zones.entry(source).or_default();
        *end = read.start.max(*end);
        let nearest = zones.range(..read.start).rfind(|(other, _)| **other != source);
        nearest.is_none_or(|(_, &end)| end < source)
    })
}

/// Checks the weak condition, and `also` of each read and the last finish of a write of its value.
fn weak_and(
    case: Case,
    budget: &mut Budget,
    mut also: impl FnMut(&Operation, u32) -> bool,
) -> Result<(), Stop> {
    // For each value, the last finish, past or to come, among the writes that have started.
    let mut last_finish = case.by_value(None);
    last_finish[case.initial_or_guess() as usize] = Some(0);
    // A write that finished before this position has been replaced by one that has finished too.
    let mut replaced = 0;
    let mut replaced_at_start = vec![0; case.track.operations.len()];
    for Step { position, starts, index, operation } in case.steps() {
        budget.earn()?;
        let source = &mut last_finish[operation.value as usize];
        match (operation.writes, starts) {
            (true, true) => *source = Some(operation.finish).max(*source),
            (true, false) => replaced = operation.start.max(replaced),
            (false, true) => replaced_at_start[index] = replaced,
            (false, false) => {
                let live = source.filter(|&finish| finish >= replaced_at_start[index]);
                if !live.is_some_and(|finish| also(&operation, finish)) {
                    return Err(Stop::At(position));
                }
            }
        }
    }
    Ok(())
}
