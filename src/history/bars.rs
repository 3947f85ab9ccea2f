//! The operations of a history, for its web page.

use std::ops::Range;

use serde::Serialize;

use super::datum::brief;
use super::recording::History;
use super::track::{NEVER, TrackOperation, Verb};

/// An operation as a drawing needs it. Its ends count the events of its register.
#[derive(Serialize)]
pub(crate) struct Bar {
    thread: String,
    verb: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expected: Option<String>,
    start: u32,
    finish: Option<u32>,
    lines: [u32; 2],
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    failed: bool,
}

impl History {
    /// The operations of a register in the given range, in order of start.
    pub(crate) fn bars(&self, register: usize, range: Range<usize>) -> Vec<Bar> {
        let track = &self.tracks[register];
        let bar = |operation: &TrackOperation| {
            let has_value = operation.verb() != Verb::Read || operation.found().is_some();
            Bar {
                thread: brief(&self.threads[operation.thread as usize]),
                verb: operation.verb().noun(),
                value: has_value.then(|| brief(&track.value(operation.value))),
                expected: track.expected(operation).as_deref().map(brief),
                start: operation.start,
                finish: if operation.finish == NEVER { None } else { Some(operation.finish) },
                lines: [operation.start_line, operation.finish_line],
                failed: operation.failed,
            }
        };
        track.operations[range].iter().map(bar).collect()
    }
}
