//! Finds races on plain memory with a few bits in each view.
//!
//! Each data cell has a bit for its last write, and one for each thread's last read. So has the data
//! that the sections guard. A view has the bit set in `unseen` while that access does not happen
//! before it. An access races if its thread's view has the bit of one that it conflicts with.

use std::ops::Range;

use super::views::Views;
use super::width::{TouchSet, Width};
use crate::memory::{MemoryConfig, Touch};

/// The bit for the last read of `cell` by a `reader`, or else for its last write.
fn bit(config: &MemoryConfig, cell: Option<usize>, reader: Option<usize>) -> usize {
    let data_cell = cell.and_then(|cell| config.data.binary_search(&cell).ok());
    let row = data_cell.map_or(0, |number| number + 1);
    let column = reader.map_or(0, |thread| thread + 1);
    row * (config.threads + 1) + column
}

/// The bits of the accesses that `touch` conflicts with.
fn conflicts(config: &MemoryConfig, touch: Touch) -> Range<usize> {
    let write = bit(config, touch.cell, None);
    let reads = if touch.writes { config.threads } else { 0 };
    write..write + 1 + reads
}

impl<W: Width> Views<W> {
    /// Whether some access that conflicts with `touch` does not happen before the thread's next.
    pub(super) fn races(&self, config: &MemoryConfig, thread: usize, touch: Touch) -> bool {
        self.threads[thread].current.unseen.has_any(conflicts(config, touch))
    }

    /// Notes that no view but its thread's own has seen `touch`.
    pub(super) fn note_touch(&mut self, config: &MemoryConfig, thread: usize, touch: Touch) {
        let reader = if touch.writes { None } else { Some(thread) };
        let own = bit(config, touch.cell, reader);
        // Unless it races, whatever sees a write has seen the accesses before it.
        let outdated = if touch.writes { conflicts(config, touch) } else { 0..0 };
        self.each_view(|view| {
            view.unseen.remove(outdated.clone());
            view.unseen.insert(own);
        });
        self.threads[thread].current.unseen.remove(own..own + 1);
        self.threads[thread].acquire.unseen.remove(own..own + 1);
    }
}
