//! Plain memory, and its data races.
//!
//! An access is no event: it counts as done just before its thread's next one. It lasts from the
//! moment at which a pointer is given out until that pointer is gone, and all of it must happen
//! before a conflicting access begins.

use super::Source;
use super::failure::{Failure, Touch};
use super::graph::{NONE, START};
use super::record::{Act, Subject};
use super::run::{Pause, Run};

/// A thread's last write of a cell, or its last read since that write.
#[derive(Clone, Copy)]
pub(crate) struct Plain {
    source: Source,
    thread: u32,
    /// The thread's last event when the access ended.
    after: u32,
    /// How many pointers keep it from ending.
    open: u32,
    /// The next in the list that has the write of a cell, and then the reads.
    next: u32,
}

impl Run {
    /// `is_made_now` says that this is where it is made, which is a write. A cell has the number of its write.
    #[inline]
    pub(crate) fn add_cell(&mut self, is_made_now: bool, source: Source) -> u32 {
        let thread = if is_made_now { self.current as u32 } else { NONE };
        let after = self.graph.lasts[self.current];
        self.plain.push(Plain { source, thread, after, open: 0, next: NONE });
        let cell = self.plain.len() as u32 - 1;
        if is_made_now {
            self.note_aside(Act::Make, Subject::Cell(cell), source);
        }
        cell
    }

    /// Begins an access, and returns its number.
    #[inline(always)]
    pub(crate) fn open_cell(
        &mut self,
        cell: u32,
        writes: bool,
        source: Source,
    ) -> Result<u32, Pause> {
        // The last run has checked all that comes before a kept event.
        if !self.graph.has_kept() {
            self.check_cell(cell, writes, source)?;
        }
        self.note_aside(if writes { Act::Write } else { Act::Read }, Subject::Cell(cell), source);
        let thread = self.current as u32;
        let mut access = Plain { source, thread, after: START, open: 1, next: NONE };
        if writes {
            self.plain[cell as usize] = access;
            return Ok(cell);
        }
        access.next = self.plain[cell as usize].next;
        let mut number = access.next;
        while let Some(read) = self.plain.get_mut(number as usize) {
            if read.thread == thread {
                read.source = source;
                read.open += 1;
                return Ok(number);
            }
            number = read.next;
        }
        number = self.plain.len() as u32;
        self.plain[cell as usize].next = number;
        self.plain.push(access);
        Ok(number)
    }

    /// A pointer may have moved to another thread, and the access then ends there.
    #[inline(always)]
    pub(crate) fn close_cell(&mut self, access: u32) {
        let access = &mut self.plain[access as usize];
        access.open = access.open.saturating_sub(1);
        access.thread = self.current as u32;
        access.after = self.graph.lasts[self.current];
    }

    /// Fails if a new access would race with the cell's write, or, as a write, with one of its reads.
    #[inline(always)]
    fn check_cell(&mut self, cell: u32, writes: bool, source: Source) -> Result<(), Pause> {
        let mut number = cell;
        while let Some(earlier) = self.plain.get(number as usize) {
            if earlier.open > 0 || !self.comes_after(earlier) {
                return Err(self.race_on_cell(cell, number, writes, source));
            }
            number = if writes { earlier.next } else { NONE };
        }
        Ok(())
    }

    #[inline(always)]
    fn comes_after(&self, access: &Plain) -> bool {
        let thread = access.thread as usize;
        if thread == self.current || access.thread == NONE || self.is_in_tail() {
            return true;
        }
        let known = self.graph.last(self.current).happens_before[thread];
        known > self.graph.event(access.after).happens_before[thread]
    }

    #[cold]
    fn race_on_cell(&mut self, cell: u32, earlier: u32, writes: bool, source: Source) -> Pause {
        let first = self.plain[earlier as usize];
        let first = Touch {
            thread: first.thread as usize,
            act: if earlier == cell { Act::Write } else { Act::Read },
            subject: Some(Subject::Cell(cell)),
            is_open: first.open > 0,
            source: first.source,
        };
        self.race(first, if writes { Act::Write } else { Act::Read }, source)
    }

    /// Fails because what the current thread does races with `first`.
    #[cold]
    pub(super) fn race(&mut self, first: Touch, act: Act, source: Source) -> Pause {
        let second = Touch { thread: self.current, act, is_open: false, source, ..first };
        self.fail(Failure::Race([first, second]))
    }

    /// Making an atomic is a plain write, which must happen before each use.
    #[inline(always)]
    pub(super) fn check_made(&mut self, number: u32, source: Source) -> Result<(), Pause> {
        let location = self.graph.location(number);
        let (thread, index) = location.made_by;
        if index <= self.graph.last(self.current).happens_before[thread] || thread == self.current {
            return Ok(());
        }
        let subject = Some(Subject::Location(number));
        let made =
            Touch { thread, act: Act::Make, subject, is_open: false, source: location.source };
        Err(self.race(made, Act::Use, source))
    }

    /// The value of an atomic that the thread reads as plain memory, or also writes.
    pub(crate) fn read_plainly(
        &mut self,
        number: u32,
        writes: bool,
        source: Source,
    ) -> Result<u64, Pause> {
        self.check_made(number, source)?;
        let location = self.graph.location(number);
        let reads = if writes { &location.reads[..] } else { &[] };
        let conflicting = location.writes[1..].iter().map(|write| &write.event).chain(reads);
        let known = &self.graph.last(self.current).happens_before;
        let happened = conflicting.filter(|&&event| event < self.graph.now);
        let Some(event) = happened.map(|&it| self.graph.event(it)).find(|it| !it.is_in(known))
        else {
            return Ok(self.graph.latest(number).value);
        };
        let first = Touch {
            thread: event.thread.into(),
            act: if event.writes() { Act::Write } else { Act::Read },
            subject: Some(Subject::Location(number)),
            is_open: false,
            source: event.source,
        };
        Err(self.race(first, if writes { Act::Write } else { Act::Read }, source))
    }
}
