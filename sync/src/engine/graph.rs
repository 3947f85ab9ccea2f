//! One execution as a graph, by the rules of RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer, 2017) with
//! the release sequences of C++20.
//!
//! - *Modification order.* Each location has a list of its writes. A new one may go anywhere that
//!   coherence allows.
//! - *Happens-before* is a clock for each thread. A write carries what a thread learns by acquiring
//!   it: the writer's clock if it releases, else that of the writer's last release fence. A
//!   read-modify-write also carries on what it has read, which makes the release sequence.
//! - *Coherence.* Nothing reads, or goes before, a write that is older than one which has been
//!   made or read by an event that happens before it. That write is its [`floor`](Graph::floor).
//! - *Atomicity.* Nothing comes between a read-modify-write and the write that it has read.
//! - *No thin air.* A read takes only a write that exists. A second clock has the *causes* of an
//!   event: all that leads to it by program order and reads-from.
//!
//! The axiom for `SeqCst` is in [`seq_cst`](super::seq_cst).

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use super::Source;
use super::clock::{Clock, Index, MAX_THREADS};

/// Stands for no location, event or choice.
pub(crate) const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Load,
    Store,
    /// A read-modify-write that has written.
    Update,
    Fence,
    /// These have no location. `written` is the other thread, or the number of the `Arc`.
    Spawn,
    Join,
    ArcDrop,
    TimeOut,
    End,
}

pub(crate) struct Event {
    /// What happens before it, and itself.
    pub(crate) happens_before: Clock,
    pub(crate) source: Source,
    pub(crate) read: u64,
    pub(crate) written: u64,
    pub(crate) location: u32,
    /// The position in the modification order of the write that it makes, or else of the one it reads.
    pub(crate) position: u32,
    /// Its thread's last event at another location.
    pub(crate) prior: u32,
    /// The choice by which it could be postponed.
    pub(crate) choice: u32,
    pub(crate) index: Index,
    pub(crate) thread: u8,
    pub(crate) kind: Kind,
    pub(crate) ordering: Ordering,
}

pub(crate) struct Write {
    released: Clock,
    causes: Clock,
    /// For each thread, its first event that made or read this write.
    seen: Clock,
    pub(crate) value: u64,
    /// `NONE` for the initial value.
    pub(crate) event: u32,
    is_update: bool,
}

/// What a location stands for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Unsigned,
    Signed,
    Bool,
    Pointer,
    /// The word of a lock or the like, with the name of that.
    Word(&'static str),
}

pub(crate) struct Location {
    /// In modification order. The first is the initial value.
    pub(crate) writes: Vec<Write>,
    /// The events that read it, read-modify-writes too.
    pub(crate) reads: Vec<u32>,
    /// The last event that has written it.
    pub(crate) newest: u32,
    pub(crate) role: Role,
    /// Where it was made, or else first used.
    pub(crate) source: Source,
    /// The thread that made it, and its next event from then. Index 0 if the making is not known.
    pub(crate) made_by: (usize, Index),
}

/// What one thread knows.
#[derive(Clone)]
pub(crate) struct View {
    pub(crate) happens_before: Clock,
    pub(crate) causes: Clock,
    /// What an acquire fence would add.
    acquirable: Clock,
    /// `happens_before` at its last release fence.
    fenced: Clock,
    last: u32,
    last_location: u32,
    prior: u32,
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

pub(crate) struct Graph {
    /// In the order in which they ran.
    pub(crate) events: Vec<Event>,
    /// Those from `used_locations` on only keep their memory for the next run.
    pub(crate) locations: Vec<Location>,
    used_locations: usize,
    pub(crate) views: Vec<View>,
    /// For each thread, its first `SeqCst` fence.
    pub(crate) first_seq_cst_fences: Clock,
}

#[inline(always)]
pub(crate) fn acquires(ordering: Ordering) -> bool {
    matches!(ordering, Acquire | AcqRel | SeqCst)
}

#[inline(always)]
fn releases(ordering: Ordering) -> bool {
    matches!(ordering, Release | AcqRel | SeqCst)
}

impl Event {
    #[inline(always)]
    pub(crate) fn writes(&self) -> bool {
        matches!(self.kind, Kind::Store | Kind::Update)
    }

    #[inline(always)]
    pub(crate) fn reads(&self) -> bool {
        matches!(self.kind, Kind::Load | Kind::Update)
    }

    /// Whether `clock` has this event.
    #[inline(always)]
    pub(crate) fn is_in(&self, clock: &Clock) -> bool {
        self.index <= clock[self.thread.into()]
    }
}

impl View {
    fn new(happens_before: Clock, causes: Clock, spawn: u32) -> Self {
        Self {
            happens_before,
            causes,
            acquirable: Clock::EMPTY,
            fenced: Clock::EMPTY,
            last: spawn,
            last_location: NONE,
            prior: spawn,
        }
    }

    /// What its next event at `location` has as its [`Event::prior`].
    #[inline(always)]
    pub(crate) fn prior_at(&self, location: u32) -> u32 {
        if location == self.last_location && location != NONE { self.prior } else { self.last }
    }
}

impl Location {
    #[inline(always)]
    pub(crate) fn latest(&self) -> &Write {
        &self.writes[self.writes.len() - 1]
    }

    /// Whether a read-modify-write has read the write at `position`, so that none can go just after it.
    #[inline(always)]
    pub(crate) fn is_taken(&self, position: usize) -> bool {
        self.writes.get(position + 1).is_some_and(|next| next.is_update)
    }
}

impl Graph {
    pub(crate) fn new() -> Self {
        Self {
            events: Vec::new(),
            locations: Vec::new(),
            used_locations: 0,
            views: Vec::with_capacity(MAX_THREADS),
            first_seq_cst_fences: Clock::NEVER,
        }
    }

    /// Starts over, with thread 0 alone.
    pub(crate) fn clear(&mut self) {
        self.events.clear();
        self.used_locations = 0;
        self.views.clear();
        self.views.push(View::new(Clock::EMPTY, Clock::EMPTY, NONE));
        self.first_seq_cst_fences = Clock::NEVER;
    }

    /// Adds a thread that `parent` has spawned with its last event.
    pub(crate) fn add_thread(&mut self, parent: usize) {
        let View { happens_before, causes, last, .. } = self.views[parent];
        self.views.push(View::new(happens_before, causes, last));
    }

    pub(crate) fn add_location(
        &mut self,
        value: u64,
        role: Role,
        made_by: (usize, Index),
        source: Source,
    ) -> u32 {
        if self.used_locations == self.locations.len() {
            let initial = Write {
                released: Clock::EMPTY,
                causes: Clock::EMPTY,
                seen: Clock::NEVER,
                value,
                event: NONE,
                is_update: false,
            };
            let writes = vec![initial];
            self.locations.push(Location {
                writes,
                reads: Vec::new(),
                newest: NONE,
                role,
                source,
                made_by,
            });
        }
        let location = &mut self.locations[self.used_locations];
        location.writes.truncate(1);
        location.writes[0].value = value;
        location.reads.clear();
        location.newest = NONE;
        location.role = role;
        location.source = source;
        location.made_by = made_by;
        self.used_locations += 1;
        self.used_locations as u32 - 1
    }

    #[inline(always)]
    pub(crate) fn location(&self, location: u32) -> &Location {
        &self.locations[location as usize]
    }

    #[inline(always)]
    pub(crate) fn event(&self, event: u32) -> &Event {
        &self.events[event as usize]
    }

    /// The position of the oldest write that the thread may read, or put a write just after.
    #[inline]
    pub(crate) fn floor(&self, thread: usize, location: u32) -> usize {
        let known = &self.views[thread].happens_before;
        let later = &self.location(location).writes[1..];
        later.iter().rposition(|write| known.meets(&write.seen)).map_or(0, |position| position + 1)
    }

    /// What would happen before `access`, if the thread made it.
    pub(crate) fn clock_after(&self, thread: usize, access: &Access) -> Clock {
        let mut clock = self.views[thread].happens_before;
        if access.kind != Kind::Store && acquires(access.ordering) {
            clock.join(&self.location(access.location).writes[access.after].released);
        }
        clock
    }

    /// Adds an access, and returns the value that it reads or follows.
    #[inline(always)]
    pub(crate) fn add_access(
        &mut self,
        thread: usize,
        access: &Access,
        choice: u32,
        source: Source,
    ) -> u64 {
        let &Access { location: number, after, kind, written, ordering } = access;
        let event = self.events.len() as u32;
        let view = &mut self.views[thread];
        let location = &mut self.locations[number as usize];
        let index = view.advance(thread, number, event);
        let from = &mut location.writes[after];
        let read = from.value;
        if kind != Kind::Store {
            location.reads.push(event);
            // The initial value carries nothing, and is always at or below the floor.
            if after > 0 {
                from.seen.lower(thread, index);
                view.causes.join(&from.causes);
                let learnt = if acquires(ordering) {
                    &mut view.happens_before
                } else {
                    &mut view.acquirable
                };
                learnt.join(&from.released);
            }
        }
        if kind != Kind::Load {
            let mut released = if releases(ordering) { view.happens_before } else { view.fenced };
            if kind == Kind::Update {
                released.join(&from.released);
            }
            let mut seen = Clock::NEVER;
            seen[thread] = index;
            let is_update = kind == Kind::Update;
            let causes = view.causes;
            push(&mut location.writes, || Write {
                released,
                causes,
                seen,
                value: written,
                event,
                is_update,
            });
            location.newest = event;
            if after + 2 < location.writes.len() {
                move_last_write(location, &mut self.events, after + 1);
            }
        }
        push(&mut self.events, || Event {
            happens_before: view.happens_before,
            source,
            read,
            written,
            location: number,
            position: after as u32 + u32::from(kind != Kind::Load),
            prior: view.prior,
            choice,
            index,
            thread: thread as u8,
            kind,
            ordering,
        });
        read
    }

    pub(crate) fn add_fence(&mut self, thread: usize, ordering: Ordering, source: Source) {
        let view = &mut self.views[thread];
        if acquires(ordering) {
            view.happens_before.join(&view.acquirable);
        }
        let index = self.add_mark(thread, Kind::Fence, 0, ordering, source).index;
        let view = &mut self.views[thread];
        if releases(ordering) {
            view.fenced = view.happens_before;
        }
        if ordering == SeqCst {
            self.first_seq_cst_fences.lower(thread, index);
        }
    }

    /// Adds an event that has no location.
    pub(crate) fn add_mark(
        &mut self,
        thread: usize,
        kind: Kind,
        subject: usize,
        ordering: Ordering,
        source: Source,
    ) -> &mut Event {
        let view = &mut self.views[thread];
        let index = view.advance(thread, NONE, self.events.len() as u32);
        self.events.push_mut(Event {
            happens_before: view.happens_before,
            source,
            read: 0,
            written: subject as u64,
            location: NONE,
            position: 0,
            prior: view.prior,
            choice: NONE,
            index,
            thread: thread as u8,
            kind,
            ordering,
        })
    }

    /// Makes all that `other` has done happen before the thread's next event.
    pub(crate) fn join_thread(&mut self, thread: usize, other: usize) {
        let View { happens_before, causes, .. } = self.views[other];
        self.views[thread].happens_before.join(&happens_before);
        self.views[thread].causes.join(&causes);
    }
}

impl View {
    /// Counts `event` as the thread's next, and returns its index.
    #[inline(always)]
    fn advance(&mut self, thread: usize, location: u32, event: u32) -> Index {
        self.prior = self.prior_at(location);
        self.last = event;
        self.last_location = location;
        let index = self.happens_before[thread] + 1;
        self.happens_before.advance(thread);
        self.causes.advance(thread);
        index
    }
}

/// Makes the item in its place. `Vec::push` would make it on the stack, and copy it.
#[inline(always)]
fn push<T>(list: &mut Vec<T>, make: impl FnOnce() -> T) {
    list.reserve(1);
    list.spare_capacity_mut()[0].write(make());
    // SAFETY: the item has just been written.
    unsafe { list.set_len(list.len() + 1) };
}

/// Puts the last write before some others, and renumbers the events that make or read those.
#[cold]
fn move_last_write(location: &mut Location, events: &mut [Event], position: usize) {
    location.writes[position..].rotate_right(1);
    for later in &location.writes[position + 1..] {
        events[later.event as usize].position += 1;
    }
    for &read in &location.reads {
        // The last of the reads may be the new event itself, which is not there yet.
        if let Some(load) = events.get_mut(read as usize)
            && load.kind == Kind::Load
            && load.position as usize >= position
        {
            load.position += 1;
        }
    }
}
