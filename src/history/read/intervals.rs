//! Puts the starts and ends of timed operations in order.
//!
//! A clock cannot tell which of two events with one timestamp came first, so operations that
//! touch overlap. More overlap never makes a kind forbid a history, so a coarse clock raises no
//! false alarm. A thread's own operations stay in order. But where several threads go from one
//! operation to the next at one time, an order of events can keep that of only one of them and let
//! all else overlap. A thread that writes is preferred, since its order says the most.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::columns::FORMS;
use super::text::LineError;
use crate::history::datum::brief;
use crate::history::recording::History;
use crate::history::track::{NEVER, Track, TrackOperation, Verb};
use crate::names::grouped;

/// The end of an operation that has none.
pub(super) const OPEN: i128 = i128::MAX;

pub(super) struct TimedOperation {
    pub(super) start: i128,
    pub(super) end: i128,
    pub(super) thread: u32,
    pub(super) expected: u32,
    pub(super) value: u32,
    pub(super) line: u32,
    pub(super) verb: Verb,
    pub(super) status: RowStatus,
}

/// What became of an operation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RowStatus {
    Ok,
    Fail,
    /// The thread went on without an answer. Such an interval is [`OPEN`].
    Unknown,
}

/// Adds each list of intervals to the track with its index.
pub(super) fn arrange(
    lists: Vec<Vec<TimedOperation>>,
    history: &mut History,
) -> Result<(), LineError> {
    let lacks_end =
        |interval: &TimedOperation| interval.end == OPEN && interval.status == RowStatus::Ok;
    if let Some(first) = lists.iter().flatten().next()
        && lists.iter().flatten().all(lacks_end)
    {
        return Err(LineError::new(first.line, "no operation has an `end`").hint(FORMS));
    }
    let mut ties = 0;
    for (index, mut intervals) in lists.into_iter().enumerate() {
        sort(&mut intervals);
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

/// Sorts by start. A log is nearly in that order, so insertion is tried first.
fn sort(intervals: &mut [TimedOperation]) {
    let key = |interval: &TimedOperation| (interval.start, interval.end, interval.line);
    let mut moves_left = 16 * intervals.len();
    for next in 1..intervals.len() {
        let mut place = next;
        while place > 0 && key(&intervals[place - 1]) > key(&intervals[place]) {
            if moves_left == 0 {
                return intervals.sort_unstable_by_key(key);
            }
            intervals.swap(place - 1, place);
            place -= 1;
            moves_left -= 1;
        }
    }
}

/// For each interval, the one of the same thread that ends just as it starts.
fn touching(
    intervals: &[TimedOperation],
    history: &History,
) -> Result<Vec<Option<u32>>, LineError> {
    let mut last = HashMap::default();
    let mut touching = vec![None; intervals.len()];
    for (index, interval) in intervals.iter().enumerate() {
        if interval.end < interval.start {
            return Err(LineError::new(interval.line, "the operation ends before it starts"));
        }
        if interval.status == RowStatus::Fail {
            continue;
        }
        let before = match interval.status {
            RowStatus::Ok => last.insert(interval.thread, index),
            _ => last.get(&interval.thread).copied(),
        };
        let Some(before) = before else { continue };
        let TimedOperation { end, line, .. } = intervals[before];
        if end > interval.start {
            let name = brief(&history.threads[interval.thread as usize]);
            let cause =
                format!("thread {name} starts an operation while that of line {line} is open");
            return Err(LineError::new(interval.line, cause).hint(
                "a thread has one operation open at a time: give one of them another thread",
            ));
        }
        if end == interval.start {
            touching[index] = Some(before as u32);
        }
    }
    Ok(touching)
}

/// Adds the sorted `intervals` to the track with this `index`, as starts and finishes in order.
/// Returns the number of times at which the order within a thread was given up.
fn lay_out(
    intervals: &[TimedOperation],
    touching: &[Option<u32>],
    history: &mut History,
    index: usize,
) -> u64 {
    let track = &mut history.tracks[index];
    let threads = &history.threads;
    // The intervals that have started and will end, the first to do so on top.
    let mut ends: BinaryHeap<Reverse<(i128, usize)>> = BinaryHeap::new();
    // For each interval that has started, its index in the track.
    let mut placed = vec![0; intervals.len()];
    let finish = |track: &mut Track, index: usize| {
        if track.operations[index].finish == NEVER {
            track.finish(index, track.operations[index].start_line);
        }
    };
    // Writers come first. Then by name, so that the order of the rows does not matter.
    let rank = |number: usize| {
        let old = &intervals[touching[number].unwrap_or(0) as usize];
        let new = &intervals[number];
        (old.verb == Verb::Read, new.verb == Verb::Read, &threads[new.thread as usize])
    };
    let mut ties = 0;
    let mut first = 0;
    for group in intervals.chunk_by(|one, other| one.start == other.start) {
        while let Some(&Reverse((end, number))) = ends.peek()
            && end < group[0].start
        {
            ends.pop();
            finish(track, placed[number]);
        }
        let group = first..first + group.len();
        first = group.end;
        // Those whose thread goes on from an operation that ends at this very time.
        let mut going_on = group.clone().filter(|&number| touching[number].is_some());
        let preferred = going_on.clone().min_by_key(|&number| rank(number));
        let ordered_thread = preferred.map(|number| intervals[number].thread);
        let is_ordered = |number: usize| Some(intervals[number].thread) == ordered_thread;
        if going_on.any(|number| !is_ordered(number)) {
            ties += 1;
        }
        // The thread that keeps its order goes last, so that all others overlap both its operations.
        for last in [false, true] {
            for number in group.clone().filter(|&number| is_ordered(number) == last) {
                if last && let Some(before) = touching[number] {
                    finish(track, placed[before as usize]);
                }
                let TimedOperation { thread, verb, expected, value, line, end, status, .. } =
                    intervals[number];
                let operation = TrackOperation::new(thread, verb, expected, value, line);
                placed[number] =
                    track.start(TrackOperation { failed: status == RowStatus::Fail, ..operation });
                if end != OPEN {
                    ends.push(Reverse((end, number)));
                } else if status == RowStatus::Ok {
                    track.latest.insert(thread, placed[number]);
                }
            }
        }
    }
    while let Some(Reverse((_, number))) = ends.pop() {
        finish(track, placed[number]);
    }
    ties
}
