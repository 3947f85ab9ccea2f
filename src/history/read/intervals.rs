//! Puts the starts and ends of timed operations in order.
//!
//! A clock cannot tell which of two events with one timestamp came first, so operations that
//! touch overlap. More overlap never makes a kind forbid a history, so a coarse clock raises no
//! false alarm. A thread's own operations stay in order. But where several threads go from one
//! operation to the next at one time, an order of events can keep that of only one of them and let
//! all else overlap. A thread that writes is preferred, since its order says the most.

use foldhash::HashMap;

use super::Fault;
use crate::history::History;
use crate::history::datum::brief;
use crate::history::track::{NEVER, Track};
use crate::names::grouped;

/// The end of an operation that has none.
pub(super) const OPEN: i128 = i128::MAX;

pub(super) struct Interval {
    pub(super) start: i128,
    pub(super) end: i128,
    pub(super) thread: u32,
    pub(super) value: u32,
    pub(super) line: u32,
    pub(super) writes: bool,
}

/// Adds each list of intervals to the track with its index.
pub(super) fn arrange(lists: Vec<Vec<Interval>>, history: &mut History) -> Result<(), Fault> {
    if let Some(first) = lists.iter().flatten().next()
        && lists.iter().flatten().all(|interval| interval.end == OPEN)
    {
        return Err(Fault::new(first.line, "no operation has an `end`").hint(super::rows::FORMS));
    }
    let mut ties = 0;
    for (index, mut intervals) in lists.into_iter().enumerate() {
        intervals.sort_unstable_by_key(|it| (it.start, it.end, it.line));
        let touching = touching(&intervals, history)?;
        ties += lay_out(&intervals, &touching, history, index);
    }
    if ties > 0 {
        history.notes.push(format!(
            "several threads end one operation and start the next at one timestamp ({} in all). \
             Only one of them is held to its own order there, so a finer clock may forbid more",
            grouped(ties)
        ));
    }
    Ok(())
}

/// For each interval, the one of the same thread that ends just as it starts.
fn touching(intervals: &[Interval], history: &History) -> Result<Vec<Option<u32>>, Fault> {
    let mut last = HashMap::default();
    let link = |(index, interval): (usize, &Interval)| {
        if interval.end < interval.start {
            return Err(Fault::new(interval.line, "the operation ends before it starts"));
        }
        let Some(before) = last.insert(interval.thread, index) else { return Ok(None) };
        let Interval { end, line, .. } = intervals[before];
        if end > interval.start {
            let name = brief(&history.threads[interval.thread as usize]);
            let cause =
                format!("thread {name} starts an operation while that of line {line} is open");
            return Err(Fault::new(interval.line, cause).hint(
                "a thread has one operation open at a time: give one of them another thread",
            ));
        }
        Ok((end == interval.start).then_some(before as u32))
    };
    intervals.iter().enumerate().map(link).collect()
}

/// Returns the number of times at which the order within a thread was given up.
fn lay_out(
    intervals: &[Interval],
    touching: &[Option<u32>],
    history: &mut History,
    index: usize,
) -> u64 {
    let (track, threads) = (&mut history.tracks[index], &history.threads);
    let mut ends: Vec<usize> = (0..intervals.len()).filter(|&k| intervals[k].end != OPEN).collect();
    ends.sort_by_key(|&k| intervals[k].end);
    let mut ends = ends.into_iter().peekable();
    // For each interval that has started, its index in the track.
    let mut placed = vec![0; intervals.len()];
    let finish = |track: &mut Track, index: usize| {
        if track.operations[index].finish == NEVER {
            track.finish(index, track.operations[index].start_line);
        }
    };
    let (mut ties, mut first) = (0, 0);
    for group in intervals.chunk_by(|one, other| one.start == other.start) {
        while let Some(k) = ends.next_if(|&k| intervals[k].end < group[0].start) {
            finish(track, placed[k]);
        }
        let group = first..first + group.len();
        first = group.end;
        let going_on =
            group.clone().filter_map(|k| Some((&intervals[touching[k]? as usize], &intervals[k])));
        // By name, so that the order of the rows does not matter.
        let rank = |(old, new): &(&Interval, &Interval)| {
            (!old.writes, !new.writes, &threads[new.thread as usize])
        };
        let in_order = going_on.clone().min_by_key(rank).map(|(_, new)| new.thread);
        ties += u64::from(going_on.clone().any(|(_, new)| Some(new.thread) != in_order));
        let is_in_order = |k: &usize| Some(intervals[*k].thread) == in_order;
        for k in group.clone().filter(|k| !is_in_order(k)).chain(group.filter(is_in_order)) {
            if let Some(before) = touching[k].filter(|_| is_in_order(&k)) {
                finish(track, placed[before as usize]);
            }
            let Interval { thread, writes, value, line, end, .. } = intervals[k];
            placed[k] = track.start(thread, writes, value, line);
            if end == OPEN {
                track.open.insert(thread, placed[k]);
            }
        }
    }
    ends.for_each(|k| finish(track, placed[k]));
    ties
}
