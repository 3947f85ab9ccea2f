//! The kinds that need no search: each read is checked as it finishes.

use std::collections::BTreeMap;

use super::pass::{EarlyEnd, Prefix, WorkBudget};
use crate::history::track::{TrackEvent, TrackOperation};

/// A compare-and-swap is a read and then a write. It is best for the write to start early, so it
/// starts as soon as the read can return what it expects.
pub(super) fn safe(prefix: Prefix, budget: &mut WorkBudget) -> Result<(), EarlyEnd> {
    // `None` is garbage that no read has seen yet.
    let mut stored = prefix.initial;
    let mut writers = 0;
    let mut overlapped = false;
    let mut last_finish = 0;
    // The compare-and-swaps that wait for a write to overlap them.
    let mut waiting = 0;
    for TrackEvent { position, starts, operation, .. } in prefix.events() {
        budget.earn()?;
        if operation.writes && starts {
            let differs = stored.is_some_and(|value| value != operation.expected);
            if operation.swaps() && writers == 0 && differs {
                waiting += 1;
            } else {
                writers += 1 + waiting;
                waiting = 0;
                overlapped = writers > 1;
            }
        } else if operation.writes {
            if writers == 0 {
                return Err(EarlyEnd::At(position));
            }
            writers -= 1;
            stored = if overlapped { None } else { Some(operation.value) };
            last_finish = position;
        } else if !starts
            && writers == 0
            && last_finish < operation.start
            && *stored.get_or_insert(operation.value) != operation.value
        {
            return Err(EarlyEnd::At(position));
        }
    }
    Ok(())
}

pub(super) fn weak(prefix: Prefix, budget: &mut WorkBudget) -> Result<(), EarlyEnd> {
    weak_and(prefix, budget, |_, _| true)
}

/// A read that no write of its value overlaps needs that value stored at its start. The best
/// source is the write of that value that finished last, ordered at its finish. No write may then
/// be ordered in the zone from that finish to the start of the read. As in a weak register, no
/// write lies wholly inside a zone, so there is room for all unless the zones of two sources meet.
pub(super) fn regular(prefix: Prefix, budget: &mut WorkBudget) -> Result<(), EarlyEnd> {
    let mut zones: BTreeMap<u32, u32> = BTreeMap::new();
    weak_and(prefix, budget, |read, source| {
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
    prefix: Prefix,
    budget: &mut WorkBudget,
    mut also: impl FnMut(&TrackOperation, u32) -> bool,
) -> Result<(), EarlyEnd> {
    // For each value, the last finish, past or to come, among the writes that have started.
    let mut last_finish = prefix.by_value(None);
    last_finish[prefix.initial_or_guess() as usize] = Some(0);
    // A write that finished before this position has been replaced by one that has finished too.
    let mut replaced = 0;
    let mut replaced_at_start = vec![0; prefix.track.operations.len()];
    for TrackEvent { position, starts, index, operation } in prefix.events() {
        budget.earn()?;
        let source = &mut last_finish[operation.value as usize];
        match (operation.writes, starts) {
            (true, true) => *source = Some(operation.finish).max(*source),
            (true, false) => replaced = operation.start.max(replaced),
            (false, true) => replaced_at_start[index] = replaced,
            (false, false) => {
                let is_live = |finish| finish >= replaced_at_start[index];
                if !source.is_some_and(|finish| is_live(finish) && also(&operation, finish)) {
                    return Err(EarlyEnd::At(position));
                }
            }
        }
    }
    Ok(())
}
