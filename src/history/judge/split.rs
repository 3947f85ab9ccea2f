//! Compare-and-swap for weak, regular and write-order registers, which have only reads and writes.
//!
//! It becomes a read of the expected value, and a write of the new one. The write starts only once
//! a weak register could have returned the expected value. So one that never finishes, or two that
//! each store what the other expects, cannot make a value out of nothing.

use foldhash::HashMap;

use super::pass::{EarlyEnd, Prefix};
use crate::history::track::{ANY, Track, TrackEvent, TrackOperation};

/// A track of reads and writes, made from one with compare-and-swaps.
#[derive(Default)]
pub(super) struct SplitTrack {
    track: Track,
    /// For each event, its position in the original track.
    origins: Vec<u32>,
}

impl SplitTrack {
    pub(super) fn new(whole: Prefix) -> Self {
        let mut split = Self::default();
        let operations = &whole.track.operations;
        // For each original operation, the index of its read and that of its write.
        let mut reads = vec![None; operations.len()];
        let mut writes = vec![None; operations.len()];
        // As in the weak pass: a value can be seen if a write of it finishes after `replaced`.
        let mut last_finish = whole.by_value(None);
        let mut replaced = 0;
        last_finish[whole.initial_or_guess() as usize] = Some(0);
        // The compare-and-swaps whose write has not started, by the value that they expect.
        let mut waiting: HashMap<u32, Vec<usize>> = HashMap::default();
        let mut ready = Vec::new();
        for TrackEvent { position, starts, index, operation } in whole.events() {
            if starts {
                if let Some(value) = operation.found() {
                    let read = TrackOperation { writes: false, value, ..operation };
                    reads[index] = Some(split.start(read, position));
                }
                if operation.swaps() && last_finish[operation.expected as usize] < Some(replaced) {
                    waiting.entry(operation.expected).or_default().push(index);
                } else if operation.writes {
                    ready.push(index);
                }
                while let Some(index) = ready.pop() {
                    let write = operations[index];
                    writes[index] = Some((split.start(write, position), position));
                    let last = &mut last_finish[write.value as usize];
                    *last = Some(write.finish).max(*last);
                    ready.extend(waiting.remove(&write.value).unwrap_or_default());
                }
                continue;
            }
            if let Some(read) = reads[index] {
                split.finish(read, position);
            }
            if let Some((write, start)) = writes[index] {
                split.finish(write, position);
                replaced = replaced.max(start);
            } else if operation.writes {
                // Its read has no explanation, so no pass gets any further.
                break;
            }
        }
        split
    }

    fn start(&mut self, operation: TrackOperation, origin: u32) -> usize {
        self.origins.push(origin);
        self.track.start(TrackOperation { expected: ANY, ..operation })
    }

    fn finish(&mut self, index: usize, origin: u32) {
        self.origins.push(origin);
        self.track.finish(index, 0);
    }

    /// Runs a `pass` on the part that comes from `original`, and answers in its positions.
    pub(super) fn judge(
        &self,
        original: Prefix,
        pass: impl FnOnce(Prefix) -> Result<(), EarlyEnd>,
    ) -> Result<(), EarlyEnd> {
        let horizon = self.origins.partition_point(|&origin| origin <= original.horizon) as u32;
        match pass(Prefix { track: &self.track, horizon, ..original }) {
            Err(EarlyEnd::At(position)) => Err(EarlyEnd::At(self.origins[position as usize - 1])),
            end => end,
        }
    }
}
