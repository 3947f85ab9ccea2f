//! Plain memory, and its data races.
//!
//! An access is no event: it counts as done just before its thread's next one. It lasts from the
//! moment at which a pointer is given out until that pointer is gone, and all of it must happen
//! before a conflicting access begins.

use super::Source;
use super::clock::{Clock, Index};
use super::failure::Touch;
use super::run::{Pause, Run};

/// One access, by where it ends.
#[derive(Clone, Copy)]
struct Last {
    thread: usize,
    index: Index,
    source: Source,
}

pub(crate) struct CellState {
    write: Last,
    /// For each thread, its last read since that write.
    reads: Clock,
    /// The latest of those by each of the last two threads that have read, for the report.
    last_reads: [Last; 2],
    open_reads: u32,
    is_being_written: bool,
}

impl Run {
    /// `is_made_now` says that this is where it is made, which is a write.
    pub(crate) fn add_cell(&mut self, is_made_now: bool, source: Source) -> u32 {
        let index = if is_made_now { self.next_index() } else { 0 };
        let write = Last { thread: self.current, index, source };
        let no_read = Last { index: 0, ..write };
        self.cells.push(CellState {
            write,
            reads: Clock::EMPTY,
            last_reads: [no_read; 2],
            open_reads: 0,
            is_being_written: false,
        });
        self.cells.len() as u32 - 1
    }

    #[inline]
    pub(crate) fn open_cell(
        &mut self,
        cell: u32,
        writes: bool,
        source: Source,
    ) -> Result<(), Pause> {
        let thread = self.current;
        let mut known = self.graph.views[thread].happens_before;
        known.advance(thread);
        let state = &mut self.cells[cell as usize];
        let mut with_reads = known;
        with_reads.join(&state.reads);
        let follows_write =
            !state.is_being_written && state.write.index <= known[state.write.thread];
        let follows_reads = state.open_reads == 0 && with_reads == known;
        if !follows_write || writes && !follows_reads {
            return Err(self.report_race(cell, follows_write, writes, source));
        }
        let access = Last { thread, index: known[thread], source };
        if writes {
            state.is_being_written = true;
            state.write = access;
            state.reads = Clock::EMPTY;
        } else {
            state.open_reads += 1;
            if state.last_reads[0].thread != thread {
                state.last_reads[1] = state.last_reads[0];
            }
            state.last_reads[0] = access;
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn close_cell(&mut self, cell: u32, writes: bool) {
        let index = self.next_index();
        let state = &mut self.cells[cell as usize];
        if writes {
            state.is_being_written = false;
            state.write.thread = self.current;
            state.write.index = index;
        } else {
            state.open_reads -= 1;
            state.reads[self.current] = index;
        }
    }

    #[cold]
    fn report_race(
        &mut self,
        cell: u32,
        is_with_read: bool,
        writes: bool,
        source: Source,
    ) -> Pause {
        let state = &self.cells[cell as usize];
        let known = &self.graph.views[self.current].happens_before;
        let is_unordered = |read: &&Last| {
            read.thread != self.current && state.reads[read.thread] > known[read.thread]
        };
        let read = state.last_reads.iter().find(is_unordered).unwrap_or(&state.last_reads[0]);
        let (first, does) = match (is_with_read, state.is_being_written, state.open_reads) {
            (false, true, _) => (&state.write, "is still writing a cell"),
            (false, false, _) => (&state.write, "writes a cell"),
            (true, _, 0) => (read, "reads a cell"),
            (true, _, _) => (read, "is still reading a cell"),
        };
        let first = Touch { thread: first.thread, does, source: first.source };
        self.race(first, if writes { "writes it" } else { "reads it" }, source)
    }
}
