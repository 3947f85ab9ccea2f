//! What to say and show of a read that has no explanation.

use std::collections::BTreeSet;

use serde::Serialize;

use super::datum::brief;
use super::recording::History;
use super::track::{Initial, Track, TrackEvent, TrackOperation, Verb};
use crate::memory::Kind;
use crate::trace::EventKind;

/// The operations of this many events before the read's finish are shown, whatever they are.
const RECENT: usize = 16;

/// One event in the timeline of an [`Unexplained`](super::Unexplained) read.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Moment {
    /// The line of the event.
    pub line: usize,
    /// The thread that moves.
    pub thread: String,
    /// What it does. A compare-and-swap is a write that has an `expected` value.
    pub event: EventKind,
    /// The value that a `start_write` writes, or that a `finish_read` returns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// The value that a compare-and-swap must find.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected: Option<String>,
    /// How many events of this register the timeline leaves out just before this one, not
    /// counting those of operations that failed.
    pub skipped: usize,
}

/// Why `kind` cannot explain the read or compare-and-swap that finishes at `position`.
pub(super) fn reason(history: &History, track: &Track, position: u32, kind: Kind) -> String {
    let read = track.at(position).operation;
    let found = read.found().expect("only what finds a value can lack an explanation");
    let value = brief(&track.value(found));
    match kind {
        Kind::Safe => {
            "No write overlaps it, so it must return what is stored, and that is another value."
                .into()
        }
        Kind::Weak => match (source(track, &read), history.initial_of(track)) {
            (None, Initial::Known(initial)) if track.index_of(initial) != found => {
                let initial = brief(&track.show(initial));
                let assumed = history.initial.is_none() && track.initial.is_none();
                let is = if assumed { "is taken to be" } else { "is" };
                let hint = if assumed { " (see `--initial`)" } else { "" };
                format!(
                    "No write of {value} has started, and the initial value {is} {initial}{hint}."
                )
            }
            (None, Initial::Known(_)) => {
                format!(
                    "A write has replaced the initial value, and no write of {value} has started."
                )
            }
            (None, Initial::Unknown) => format!(
                "No write of {value} has started, and the initial value is gone or was seen to be another."
            ),
            (Some(write), _) if write.swaps() && write.finish > read.start => format!(
                "The compare-and-swap of line {} would store {value}, but cannot have found what it expects.",
                write.start_line
            ),
            (Some(_), _) => {
                format!("A later write replaced each write of {value} before the read started.")
            }
        },
        Kind::Regular => format!(
            "No order of the writes leaves {value} stored at its start and explains the earlier reads."
        ),
        Kind::WriteOrder => "It disagrees with earlier reads on the order of the writes.".into(),
        Kind::Atomic => "No one order of all operations explains it and the earlier reads.".into(),
    }
}

/// The write of the read's value that finishes last, of those that start in time.
fn source(track: &Track, read: &TrackOperation) -> Option<TrackOperation> {
    let started = track.operations.iter().take_while(|write| write.start < read.finish);
    let writes =
        started.filter(|write| write.writes && !write.failed && Some(write.value) == read.found());
    writes.max_by_key(|write| write.finish).copied()
}

/// The events around the read that finishes at `position`, and those that bear on it from afar.
pub(super) fn timeline(history: &History, track: &Track, position: u32) -> Vec<Moment> {
    let read = track.at(position).operation;
    let newest_first = || {
        (1..=position)
            .rev()
            .map(|position| track.at(position).operation)
            .filter(|operation| !operation.failed)
    };
    let other_read = newest_first().find(|other| {
        other.finish < position && other.found().is_some() && other.found() != read.found()
    });
    let mut shown: Vec<TrackOperation> = newest_first().take(RECENT).collect();
    shown.extend(source(track, &read));
    shown.extend(newest_first().find(|write| write.writes && write.finish < read.start));
    if let Some(other_read) = other_read {
        shown.push(other_read);
        shown.extend(source(track, &other_read));
    }
    let positions: BTreeSet<u32> =
        shown.iter().flat_map(|operation| [operation.start, operation.finish]).collect();
    let mut moments = Vec::new();
    let mut previous = 0;
    for &position in positions.range(..=position) {
        let TrackEvent { starts, operation, .. } = track.at(position);
        let (event, has_value) = match (starts, operation.verb()) {
            (true, Verb::Read) => (EventKind::StartRead, false),
            (false, Verb::Read) => (EventKind::FinishRead, true),
            (true, _) => (EventKind::StartWrite, true),
            (false, _) => (EventKind::FinishWrite, false),
        };
        moments.push(Moment {
            line: if starts { operation.start_line } else { operation.finish_line } as usize,
            thread: history.threads[operation.thread as usize].to_string(),
            event,
            value: has_value.then(|| track.value(operation.value)),
            expected: track.expected(&operation),
            skipped: (previous + 1..position)
                .filter(|&between| !track.at(between).operation.failed)
                .count(),
        });
        previous = position;
    }
    moments
}
