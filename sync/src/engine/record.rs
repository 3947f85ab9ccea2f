//! Writes a run down: as a script that makes it again, and with what a timeline needs besides the events.
//!
//! A search records nothing. It runs a failing path once more, with a record.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Source;
use super::clock::{Index, MAX_THREADS};
use super::run::Run;
use super::steer::script::{Deviation, Move};

/// A longer run is shown without its later plain accesses.
const MOST_ASIDES: usize = 1 << 22;
const MOST_ALTERNATIVES: usize = 4096;

/// Something that a thread uses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Subject {
    Location(u32),
    Cell(u32),
    /// A block of the heap, by its address.
    Block(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Act {
    Make,
    Read,
    Write,
    Allocate,
    Free,
    /// Any operation on something that has been freed.
    Use,
}

/// What a thread does that is no event.
pub(crate) struct Aside {
    /// The number of the next event.
    pub(crate) before: u32,
    pub(crate) thread: usize,
    pub(crate) act: Act,
    pub(crate) subject: Subject,
    pub(crate) source: Source,
}

/// An atomic, a cell, a lock or the like, as it was last used.
#[derive(Clone)]
pub(crate) struct Thing {
    pub(crate) what: &'static str,
    pub(crate) made: Source,
    pub(crate) first_use: Source,
    pub(crate) address: usize,
}

/// A step of a register that flickers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// An operation begins.
    Start,
    /// It ends.
    Finish,
    /// It does both.
    Whole,
}

/// The words for an event, where its values would say nothing.
pub(crate) enum Label {
    /// That of an operation on a word, or of a mask.
    Verb(&'static str),
    /// The same, if it has come to nothing.
    Attempt(&'static str),
    CompilerFence,
    /// A compare-and-swap that has not written.
    Failed,
    /// `text` follows the name of the register.
    Register {
        stage: Stage,
        text: String,
        note: String,
    },
}

#[derive(Default)]
pub(crate) struct Record {
    pub(crate) deviations: Vec<Deviation>,
    /// If they are wanted, the moves that the run could have made since its last deviation.
    pub(crate) alternatives: Option<Vec<Deviation>>,
    /// For each thread, the plain switches since its last event: the index of its next, and who has run instead.
    pub(crate) plain_switches: [Vec<(Index, usize)>; MAX_THREADS],
    /// Whether the rest is wanted.
    pub(crate) is_for_timeline: bool,
    pub(crate) asides: Vec<Aside>,
    pub(crate) things: BTreeMap<Subject, Thing>,
    /// The addresses of each futex's queue, and that of its atomic.
    pub(crate) futexes: Vec<(Range<usize>, Range<usize>)>,
    /// Its thread, and how many events and asides there were.
    pub(crate) last_panic: Option<(usize, u32, usize)>,
    pub(crate) labels: BTreeMap<u32, Label>,
}

impl Run {
    fn deviation(&self, what: Move) -> Deviation {
        Deviation { thread: self.current, index: self.next_index(), what }
    }

    /// Notes that the current thread does not do the plain thing, before or with its next event.
    pub(super) fn note_move(&mut self, what: Move) {
        let deviation = self.deviation(what);
        if let Some(record) = &mut self.record {
            record.deviations.push(deviation);
            record.alternatives.iter_mut().for_each(Vec::clear);
        }
    }

    pub(super) fn wants_alternatives(&self) -> bool {
        let alternatives = self.record.as_ref().and_then(|record| record.alternatives.as_ref());
        alternatives.is_some_and(|it| it.len() < MOST_ALTERNATIVES)
    }

    pub(super) fn note_alternative(&mut self, what: Move) {
        let deviation = self.deviation(what);
        if let Some(Record { alternatives: Some(alternatives), .. }) = self.record.as_deref_mut() {
            alternatives.push(deviation);
        }
    }

    /// The record, if it is for a timeline.
    #[inline(always)]
    pub(crate) fn timeline_record(&mut self) -> Option<&mut Record> {
        self.record.as_deref_mut().filter(|record| record.is_for_timeline)
    }

    #[inline(always)]
    pub(crate) fn note_aside(&mut self, act: Act, subject: Subject, source: Source) {
        if self.record.is_some() {
            self.add_aside(act, subject, source);
        }
    }

    #[cold]
    fn add_aside(&mut self, act: Act, subject: Subject, source: Source) {
        let aside = Aside { before: self.graph.now, thread: self.current, act, subject, source };
        if let Some(record) = self.timeline_record().filter(|it| it.asides.len() < MOST_ASIDES) {
            record.asides.push(aside);
        }
    }

    /// The current thread begins to unwind.
    pub(crate) fn note_panic(&mut self) {
        let panic = (self.current, self.graph.now);
        if let Some(record) = self.timeline_record() {
            record.last_panic = Some((panic.0, panic.1, record.asides.len()));
        }
    }

    /// Gives the event that the current thread has just made its words. A lap alone makes none.
    #[inline]
    pub(crate) fn label(&mut self, label: impl FnOnce() -> Label) {
        if self.record.is_none() || self.is_going_round_alone() {
            return;
        }
        let event = self.graph.lasts[self.current];
        if let Some(record) = self.timeline_record() {
            record.labels.insert(event, label());
        }
    }
}
