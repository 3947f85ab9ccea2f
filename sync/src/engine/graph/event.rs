//! The parts of a graph: events, and locations with their writes.

use std::alloc::Layout;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::{NONE, START};
use crate::engine::Source;
use crate::engine::clock::{Clock, Index};
use crate::engine::path::Cursor;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Load,
    Store,
    /// A read-modify-write that has written.
    Update,
    /// These have no location. `written` is the other thread, or the number of the `Arc`.
    Fence,
    Spawn,
    Join,
    ArcDrop,
    TimeOut,
    End,
    /// A handler begins and ends one firing.
    Interrupt,
    Return,
    /// It only orders others, and no timeline shows it.
    Hidden,
}

/// The clocks come last, so that a replay touches only one line of the cache.
#[repr(C)]
pub(crate) struct Event {
    pub(crate) source: Source,
    pub(crate) read: u64,
    pub(crate) written: u64,
    pub(crate) location: u32,
    /// The position in the modification order of the write that it makes, or else of the one it reads.
    pub(crate) position: u32,
    /// How far the path had got, with this event.
    pub(crate) cursor: Cursor,
    pub(crate) thread: u8,
    pub(crate) kind: Kind,
    pub(crate) ordering: Ordering,
    /// Whether its thread has slept until there was news of it, which stands in for postponing it.
    pub(crate) is_slept_on: bool,
    pub(crate) index: Index,
    /// The choice by which it could be postponed.
    pub(crate) choice: u32,
    /// Its thread's last event, its last at another location, and its last release fence.
    pub(crate) previous: u32,
    pub(crate) prior: u32,
    pub(crate) release_fence: u32,
    /// What happens before it, and itself.
    pub(crate) happens_before: Clock,
    pub(crate) causes: Clock,
}

#[repr(C)]
pub(crate) struct Write {
    pub(crate) value: u64,
    pub(crate) event: u32,
    /// Whether nothing may come between it and the write before it.
    pub(crate) is_update: bool,
    /// What a thread learns by acquiring it.
    pub(crate) released: Clock,
    /// For each thread, its first event that made or read this write.
    pub(super) seen: Clock,
}

/// The type that a pointer is to.
#[derive(Clone, Copy)]
pub(crate) struct Pointee {
    pub(crate) name: fn() -> &'static str,
    pub(crate) layout: Layout,
}

/// What a location stands for.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Unsigned,
    Signed,
    Bool,
    Pointer(&'static Pointee),
    /// The word of a lock or the like.
    Word,
    /// The number of steps that writes have taken on a register that flickers.
    Register,
    /// It stands outside the program, and orders nothing.
    Ghost,
}

impl Role {
    /// Whether it is an atomic of the test's own.
    pub(crate) fn is_atomic(self) -> bool {
        !matches!(self, Self::Word | Self::Register | Self::Ghost)
    }
}

pub(crate) struct Location {
    /// In modification order. The first is the initial value.
    pub(crate) writes: Vec<Write>,
    /// The events that read it, read-modify-writes too.
    pub(crate) reads: Vec<u32>,
    /// The last event that has written it.
    pub(crate) newest: u32,
    pub(crate) role: Role,
    /// Where it was made.
    pub(crate) source: Source,
    /// The thread that made it, and its next event from then. Index 0 if the making is not known.
    pub(crate) made_by: (usize, Index),
}

/// An access that has been decided on.
pub(crate) struct Access {
    pub(crate) location: u32,
    /// The position of the write that it reads, or that it follows.
    pub(crate) after: usize,
    pub(crate) kind: Kind,
    pub(crate) written: u64,
    pub(crate) ordering: Ordering,
}

#[inline(always)]
pub(crate) fn acquires(ordering: Ordering) -> bool {
    matches!(ordering, Acquire | AcqRel | SeqCst)
}

#[inline(always)]
pub(crate) fn releases(ordering: Ordering) -> bool {
    matches!(ordering, Release | AcqRel | SeqCst)
}

impl Event {
    pub(super) fn start() -> Self {
        Self {
            source: std::panic::Location::caller(),
            read: 0,
            written: 0,
            location: NONE,
            position: 0,
            cursor: Cursor::default(),
            thread: 0,
            kind: Kind::Hidden,
            ordering: Relaxed,
            is_slept_on: false,
            index: 0,
            choice: NONE,
            previous: START,
            prior: START,
            release_fence: START,
            happens_before: Clock::EMPTY,
            causes: Clock::EMPTY,
        }
    }

    #[inline(always)]
    pub(crate) fn writes(&self) -> bool {
        matches!(self.kind, Kind::Store | Kind::Update)
    }

    #[inline(always)]
    pub(crate) fn reads(&self) -> bool {
        matches!(self.kind, Kind::Load | Kind::Update)
    }

    /// The position of the write that it reads, or that it follows.
    #[inline(always)]
    pub(crate) fn position_read(&self) -> usize {
        self.position as usize - usize::from(self.kind != Kind::Load)
    }

    /// Whether `clock` has this event.
    #[inline(always)]
    pub(crate) fn is_in(&self, clock: &Clock) -> bool {
        self.index <= clock[self.thread.into()]
    }
}

impl Write {
    /// Whether `read` is its thread's first event to make or read this write.
    pub(crate) fn is_first_seen_by(&self, read: &Event) -> bool {
        self.seen[read.thread.into()] == read.index
    }
}

impl Location {
    #[cold]
    pub(super) fn new(source: Source) -> Self {
        let initial = Write {
            value: 0,
            event: START,
            is_update: false,
            released: Clock::EMPTY,
            seen: Clock::NEVER,
        };
        Self {
            writes: vec![initial],
            reads: Vec::new(),
            newest: START,
            role: Role::Unsigned,
            source,
            made_by: (0, 0),
        }
    }

    /// Whether a read-modify-write has read the write at `position`, so that none can go just after it.
    #[inline(always)]
    pub(crate) fn is_taken(&self, position: usize) -> bool {
        self.writes.get(position + 1).is_some_and(|next| next.is_update)
    }
}
