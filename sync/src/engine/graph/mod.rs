//! One execution as a graph, by the rules of RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer, 2017) with
//! the release sequences of C++20.
//!
//! - *Modification order.* Each location has a list of its writes. A new one may go anywhere that
//!   coherence allows.
//! - *Happens-before* is a clock for each event. A write carries what a thread learns by acquiring
//!   it: its own clock if it releases, else that of the writer's last release fence. A
//!   read-modify-write also carries on what it has read, which makes the release sequence.
//! - *Coherence.* Nothing reads, or goes before, a write that is older than one which has been
//!   made or read by an event that happens before it. That write is its [`floor`](Graph::floor).
//! - *Atomicity.* Nothing comes between a read-modify-write and the write that it has read.
//! - *No thin air.* A read takes only a write that exists. A second clock has the *causes* of an
//!   event: all that leads to it by program order and reads-from.
//!
//! The axiom for `SeqCst` is in [`seq_cst`](super::seq_cst). [`kept`] spares a run the work of the last one.

mod event;
mod kept;

use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use super::Source;
use super::clock::{Clock, Index, MAX_THREADS};
use super::path::Cursor;
pub(crate) use event::{Access, Event, Kind, Location, Pointee, Role, Write, acquires, releases};

/// Stands for no location, event or choice.
pub(crate) const NONE: u32 = u32::MAX;
/// The event that comes before all others. It has written each initial value.
pub(crate) const START: u32 = 0;

/// Who makes an event, where in the code, and where on the path.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub(crate) thread: usize,
    pub(crate) source: Source,
    pub(crate) cursor: Cursor,
    /// The choice by which it could be postponed.
    pub(crate) choice: u32,
}

pub(crate) struct Graph {
    /// In the order in which they run. Those from `now` on are kept from the last run.
    pub(crate) events: Vec<Event>,
    /// The number of the next event.
    pub(crate) now: u32,
    /// For each thread, its last event, or else the one that has spawned it.
    pub(crate) lasts: [u32; MAX_THREADS],
    /// This run has not yet made those from `used_locations` on.
    pub(crate) locations: Vec<Location>,
    used_locations: usize,
    /// For each thread, its first `SeqCst` fence.
    pub(crate) first_seq_cst_fences: Clock,
    pub(crate) has_ghosts: bool,
}

impl Graph {
    pub(crate) fn new() -> Self {
        Self {
            events: vec![Event::start()],
            now: START + 1,
            lasts: [START; MAX_THREADS],
            locations: Vec::new(),
            used_locations: 0,
            first_seq_cst_fences: Clock::NEVER,
            has_ghosts: false,
        }
    }

    #[inline]
    pub(crate) fn add_location(
        &mut self,
        value: u64,
        role: Role,
        made_by: (usize, Index),
        source: Source,
    ) -> u32 {
        if self.used_locations == self.locations.len() {
            self.locations.push(Location::new(source));
        }
        let location = &mut self.locations[self.used_locations];
        location.writes[0].value = value;
        location.newest = START;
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

    /// The thread's last event, whose clocks have all that the thread knows.
    #[inline(always)]
    pub(crate) fn last(&self, thread: usize) -> &Event {
        self.event(self.lasts[thread])
    }

    /// The thread's events with their numbers, the last first.
    #[inline(always)]
    pub(crate) fn events_of(&self, thread: usize) -> impl Iterator<Item = (u32, &Event)> + Clone {
        let mut next = self.lasts[thread];
        std::iter::from_fn(move || {
            let number = next;
            let event = self.event(number);
            let is_own = usize::from(event.thread) == thread && number != START;
            is_own.then(|| {
                next = event.previous;
                (number, event)
            })
        })
    }

    /// What the thread's next event at `location` has as its [`Event::prior`].
    #[inline(always)]
    pub(crate) fn prior_at(&self, thread: usize, location: u32) -> u32 {
        let mut number = self.lasts[thread];
        while self.is_of_ghost(self.event(number)) {
            number = self.event(number).previous;
        }
        let last = self.event(number);
        if location == last.location && location != NONE { last.prior } else { number }
    }

    /// Whether it is an access to a ghost, which gives other events causes and orders nothing.
    #[inline(always)]
    pub(crate) fn is_of_ghost(&self, event: &Event) -> bool {
        self.has_ghosts
            && event.location != NONE
            && matches!(self.location(event.location).role, Role::Ghost)
    }

    /// The last in modification order of the writes that have happened.
    #[inline]
    pub(crate) fn latest(&self, location: u32) -> &Write {
        let writes = &self.location(location).writes;
        writes.iter().rfind(|write| write.event < self.now).expect("there is an initial value")
    }

    /// The position of the oldest write that the thread may read, or put a write just after.
    #[inline(always)]
    pub(crate) fn floor(&self, thread: usize, location: u32) -> usize {
        let known = &self.last(thread).happens_before;
        let later = &self.location(location).writes[1..];
        later.iter().rposition(|write| known.meets(&write.seen)).map_or(0, |position| position + 1)
    }

    /// What would happen before `access`, if the thread made it.
    pub(crate) fn clock_after(&self, thread: usize, access: &Access) -> Clock {
        let mut clock = self.last(thread).happens_before;
        if access.kind != Kind::Store && acquires(access.ordering) {
            clock.join(&self.location(access.location).writes[access.after].released);
        }
        clock
    }

    /// Adds an event that knows what the thread's last one does, and what the event `from` has as causes.
    #[inline(always)]
    fn push(&mut self, origin: Origin, access: &Access, from: u32) -> &mut Event {
        let Origin { thread, source, cursor, choice } = origin;
        let previous = self.lasts[thread];
        let prior = self.prior_at(thread, access.location);
        self.events.reserve(1);
        let last = self.event(previous);
        let index = last.happens_before[thread] + 1;
        let release_fence = if index == 1 { START } else { last.release_fence };
        let mut happens_before = last.happens_before;
        happens_before.advance(thread);
        let mut causes = last.causes;
        causes.advance(thread);
        causes.join(&self.event(from).causes);
        self.lasts[thread] = self.now;
        self.now += 1;
        let event = || Event {
            source,
            read: 0,
            written: access.written,
            location: access.location,
            position: access.after as u32 + u32::from(access.kind != Kind::Load),
            cursor,
            choice,
            previous,
            prior,
            release_fence,
            index,
            thread: thread as u8,
            kind: access.kind,
            ordering: access.ordering,
            is_slept_on: false,
            happens_before,
            causes,
        };
        push_in_place(&mut self.events, event)
    }

    /// Adds an access, and returns the value that it reads or follows.
    #[inline(always)]
    pub(crate) fn add_access(&mut self, origin: Origin, access: &Access) -> u64 {
        let &Access { after, kind, written, ordering, .. } = access;
        let thread = origin.thread;
        let number = self.now;
        let writer = self.location(access.location).writes[after].event;
        self.push(origin, access, if kind == Kind::Store { START } else { writer });
        let (event, earlier) = self.events.split_last_mut().expect("it has just been added");
        let location = &mut self.locations[access.location as usize];
        let from = &mut location.writes[after];
        let read = from.value;
        event.read = read;
        if kind != Kind::Store {
            location.reads.push(number);
            from.seen.lower(thread, event.index);
            if acquires(ordering) {
                event.happens_before.join(&from.released);
            }
        }
        if kind == Kind::Load {
            return read;
        }
        let releaser =
            if releases(ordering) { &*event } else { &earlier[event.release_fence as usize] };
        let mut released = releaser.happens_before;
        let is_update = kind == Kind::Update;
        if is_update {
            released.join(&from.released);
        }
        let write =
            || Write { value: written, event: number, is_update, released, seen: Clock::NEVER };
        push_in_place(&mut location.writes, write).seen[thread] = event.index;
        location.newest = number;
        if after + 2 < location.writes.len() {
            location.writes[after + 1..].rotate_right(1);
            renumber(location, earlier, after + 1, 1);
            for later in &location.writes[after + 2..] {
                earlier[later.event as usize].position += 1;
            }
        }
        read
    }

    pub(crate) fn add_fence(&mut self, origin: Origin, ordering: Ordering) {
        let mut acquired = Clock::EMPTY;
        if acquires(ordering) {
            for (_, event) in self.events_of(origin.thread) {
                if event.kind == Kind::Fence && acquires(event.ordering) {
                    break;
                }

                if event.reads() && !acquires(event.ordering) && !self.is_of_ghost(event) {
                    acquired.join(&self.write_read_by(event).released);
                }
            }
        }
        let number = self.now;
        let fence = self.add_mark(origin, Kind::Fence, 0);
        fence.ordering = ordering;
        fence.happens_before.join(&acquired);
        if releases(ordering) {
            fence.release_fence = number;
        }
        let index = fence.index;
        if ordering == SeqCst {
            self.first_seq_cst_fences.lower(origin.thread, index);
        }
    }

    #[inline(always)]
    pub(crate) fn write_read_by(&self, read: &Event) -> &Write {
        &self.location(read.location).writes[read.position_read()]
    }

    /// Adds an event that has no location.
    #[inline(never)]
    pub(crate) fn add_mark(&mut self, origin: Origin, kind: Kind, subject: usize) -> &mut Event {
        let access =
            Access { location: NONE, after: 0, kind, written: subject as u64, ordering: Relaxed };
        self.push(origin, &access, START)
    }

    /// Makes the event `other` happen before the one that has just been added.
    pub(crate) fn synchronize_with(&mut self, other: u32) {
        let (event, earlier) = self.events.split_last_mut().expect("there is a start");
        event.happens_before.join(&earlier[other as usize].happens_before);
        event.causes.join(&earlier[other as usize].causes);
    }
}

/// `Vec::push` would make the item on the stack, and copy it.
#[inline(always)]
fn push_in_place<T>(list: &mut Vec<T>, make: impl FnOnce() -> T) -> &mut T {
    list.reserve(1);
    let length = list.len();
    list.spare_capacity_mut()[0].write(make());
    // SAFETY: the item has just been written.
    unsafe { list.set_len(length + 1) };
    &mut list[length]
}

/// Moves the loads of the writes from `position` on by `shift`, since a write has come or gone before those.
#[cold]
fn renumber(location: &Location, events: &mut [Event], position: usize, shift: i32) {
    let later = &location.writes[position..];
    let earliest = later.iter().map(|write| write.event).min().unwrap_or(NONE);
    for &read in location.reads.iter().rev().take_while(|&&read| read > earliest) {
        // The last of the reads may be the event that comes or goes.
        if let Some(load) = events.get_mut(read as usize)
            && load.kind == Kind::Load
            && load.position as usize >= position
        {
            load.position = load.position.wrapping_add_signed(shift);
        }
    }
}
