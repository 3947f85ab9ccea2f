//! What to say and show of a read that has no explanation.

use std::collections::BTreeSet;

use super::datum::brief;
use super::track::{Initial, Operation, Track};
use super::{History, Moment};
use crate::Kind;

/// The operations of this many events before the read's finish are shown, whatever they are.
const RECENT: usize = 16;

/// Why `kind` cannot explain the read that finishes at `position`.
pub(super) fn reason(history: &History, track: &Track, position: u32, kind: Kind) -> String {
    let read = track.at(position).operation;
    let value = brief(&track.value(&read));
    match kind {
        Kind::Safe => {
            "No write overlaps it, so it must return what is stored, and that is another value."
                .into()
        }
        Kind::Weak => match (source(track, &read), history.initial_of(track)) {
            (None, Initial::Known(initial)) if track.index_of(initial) != read.value => {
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
fn source<'a>(track: &'a Track, read: &Operation) -> Option<&'a Operation> {
    let started = track.operations.iter().take_while(|write| write.start < read.finish);
    started.filter(|it| it.writes && it.value == read.value).max_by_key(|write| write.finish)
}

/// The events around the read that finishes at `position`, and those that bear on it from afar.
pub(super) fn timeline(history: &History, track: &Track, position: u32) -> Vec<Moment> {
    let read = track.at(position).operation;
    let newest_first = || (1..=position).rev().map(|position| track.at(position).operation);
    let dissent =
        newest_first().find(|it| !it.writes && it.finish < position && it.value != read.value);
    let landmarks = [
        source(track, &read).copied(),
        newest_first().find(|it| it.writes && it.finish < read.start),
        dissent,
        dissent.and_then(|other| source(track, &other).copied()),
    ];
    let shown = newest_first().take(RECENT).chain(landmarks.into_iter().flatten());
    let positions: BTreeSet<u32> = shown.flat_map(|it| [it.start, it.finish]).collect();
    let mut previous = 0;
    let moments = positions.range(..=position).map(|&position| {
        let step = track.at(position);
        let Operation { thread, start_line, finish_line, .. } = step.operation;
        Moment {
            line: if step.starts { start_line } else { finish_line } as usize,
            thread: history.threads[thread as usize].to_string(),
            event: step.event(),
            value: step.has_value().then(|| track.value(&step.operation)),
            skipped: (position - 1 - std::mem::replace(&mut previous, position)) as usize,
        }
    });
    moments.collect()
}
