//! Loads, stores and read-modify-writes: which writes each may read or follow.
//!
//! A read chooses among the writes that exist, from the latest back to its floor. A store chooses
//! its place in the same way. To read a write that does not exist yet, a read is postponed until there
//! is a new one, and may then take only new ones. That is worth trying only if some run has shown a
//! write that does not have the read among its causes. Two read-modify-writes cannot read the same
//! write, so one that only tries counts as such a write against the other. An operation that has itself
//! been postponed does not count against the reads up to the first new write, since it cannot go before those.
//!
//! A lock or the like is a word that only read-modify-writes change, and that may make them wait.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering;

use super::Source;
use super::failure::{Failure, Touch};
use super::graph::{Access, Kind, NONE, Role, START};
use super::path::{Chosen, Mode};
use super::run::{Pause, Run, State};

/// What an operation does, given the value that it finds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effect {
    Read,
    Write(u64),
    Wait,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sort {
    Load,
    Update,
    /// It may fail although it finds what it expects.
    WeakUpdate,
    /// No other thread can write the word now, so there is nothing to choose.
    Exclusive,
    /// It only waits, and goes on at the first write that lets it.
    Await,
}

/// An operation that reads.
pub(crate) struct Read<F> {
    pub(crate) sort: Sort,
    /// If it writes, and if it does not.
    pub(crate) orderings: [Ordering; 2],
    pub(crate) effect: F,
    pub(crate) can_time_out: bool,
    pub(crate) source: Source,
}

/// What it has found.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    pub(crate) value: u64,
    pub(crate) has_written: bool,
    pub(crate) has_timed_out: bool,
}

impl Found {
    #[inline(always)]
    pub(crate) fn new(value: u64, has_written: bool) -> Self {
        Self { value, has_written, has_timed_out: false }
    }
}

/// An option of a read is the position of its write, above these two bits.
const WRITES: u32 = 1;
const IS_SPURIOUS: u32 = 2;
const FLAG_BITS: u32 = 2;

impl<F: Fn(u64) -> Effect> Read<F> {
    #[inline(always)]
    fn access(&self, location: u32, after: usize, effect: Effect) -> Access {
        match effect {
            Effect::Write(written) => {
                Access { location, after, kind: Kind::Update, written, ordering: self.orderings[0] }
            }
            _ => Access {
                location,
                after,
                kind: Kind::Load,
                written: 0,
                ordering: self.orderings[1],
            },
        }
    }
}

impl Run {
    /// What the operation finds, if it needs no new event. Most need none, so callers try this first.
    #[inline(always)]
    pub(crate) fn read_at_once(
        &mut self,
        location: u32,
        sort: Sort,
        source: Source,
        effect: impl Fn(u64) -> Effect,
    ) -> Option<Found> {
        if self.graph.has_kept() {
            return self.replay_read(location, source, effect);
        }
        let may_fail = sort == Sort::WeakUpdate && self.spurious_left > 0;
        if may_fail { None } else { self.read_in_tail(location, effect) }
    }

    /// The same for a store.
    #[inline(always)]
    pub(crate) fn store_at_once(&mut self, location: u32, written: u64, source: Source) -> bool {
        if self.graph.has_kept() {
            return self.replay_store(location, written, source);
        }
        self.read_in_tail(location, |_| Effect::Write(written)).is_some()
    }

    /// What the operation finds, if it is the next kept event and does what that did.
    #[inline(always)]
    fn replay_read(
        &mut self,
        location: u32,
        source: Source,
        effect: impl Fn(u64) -> Effect,
    ) -> Option<Found> {
        let event = self.graph.kept(self.path.cursor.step + 1, self.current, source, location)?;
        let value = self.graph.write_read_by(event).value;
        let written = match (event.kind, effect(value)) {
            (Kind::Load, Effect::Read) => None,
            (Kind::Update, Effect::Write(written)) => Some(written),
            _ => return None,
        };
        self.path.cursor = event.cursor;
        self.graph.pass_kept_access(self.current, value, written);
        Some(Found::new(value, written.is_some()))
    }

    /// Whether the store is the next kept event.
    #[inline(always)]
    fn replay_store(&mut self, location: u32, written: u64, source: Source) -> bool {
        let kept = self.graph.kept(self.path.cursor.step + 1, self.current, source, location);
        let Some(event) = kept.filter(|event| event.kind == Kind::Store) else { return false };
        self.path.cursor = event.cursor;
        self.graph.pass_kept_access(self.current, event.read, Some(written));
        true
    }

    /// Tries an operation. If it was postponed, it may read only the events from `since` on.
    #[inline(always)]
    pub(crate) fn read<F: Fn(u64) -> Effect>(
        &mut self,
        location: u32,
        read: &Read<F>,
        since: &mut u32,
    ) -> Result<Found, Pause> {
        if self.is_in_loop(read.source)
            && let Some(found) = self.read_in_loop(location, read.source, &read.effect)?
        {
            return Ok(found);
        }
        if let Some(found) = self.read_at_once(location, read.sort, read.source, &read.effect) {
            return Ok(found);
        }
        self.begin_step(location, read.source)?;
        let Chosen { option, choice } = match self.replayed_choice() {
            Some(chosen) => chosen,
            None => match self.choose_read(location, read, *since)? {
                Some(chosen) => chosen,
                None => return Ok(self.timed_out(location)),
            },
        };
        let Some(option) = option else {
            return Err(self.postpone(location, read.sort, since, read.source));
        };
        if self.graph.has_kept() {
            return self.replay_spurious_failure(location, read, option);
        }
        let (after, effect) = self.take_option(location, read, option)?;
        let access = read.access(location, after, effect);
        if self.path.mode == Mode::Extending && !matches!(read.sort, Sort::Load | Sort::Await) {
            self.note_conflicts(&access, *since);
        }
        let value = self.graph.add_access(self.origin(choice, read.source), &access);
        Ok(Found::new(value, access.kind == Kind::Update))
    }

    /// A read that happens, but not as the next kept event did, has left its path. Only a spurious
    /// failure just seems to.
    #[cold]
    fn replay_spurious_failure<F: Fn(u64) -> Effect>(
        &mut self,
        location: u32,
        read: &Read<F>,
        option: u32,
    ) -> Result<Found, Pause> {
        let kept = self.graph.kept(self.path.cursor.step, self.current, read.source, location);
        let Some(event) = kept.filter(|_| option & IS_SPURIOUS != 0) else {
            return Err(self.begin_anew(read.source));
        };
        let value = self.graph.write_read_by(event).value;
        self.spurious_left -= 1;
        self.graph.pass_kept_access(self.current, value, None);
        Ok(Found::new(value, false))
    }

    /// The run has left its path, as when an address has changed. The operation is tried again.
    #[cold]
    fn begin_anew(&mut self, source: Source) -> Pause {
        self.depart(source);
        self.pause(State::Yielded, source)
    }

    /// What a read does that replays no choice. `None` if it has timed out.
    #[inline(always)]
    fn choose_read<F: Fn(u64) -> Effect>(
        &mut self,
        location: u32,
        read: &Read<F>,
        since: u32,
    ) -> Result<Option<Chosen>, Pause> {
        self.check_made(location, read.source)?;
        let effect = (read.effect)(self.graph.latest(location).value);
        if effect == Effect::Wait {
            self.block(location, read.sort, read.can_time_out, since, read.source)?;
            return Ok(None);
        }
        let after = match read.sort {
            Sort::Await => self.first_that_lets_through(location, &read.effect),
            _ => self.graph.location(location).writes.len() - 1,
        };
        let flags = if effect == Effect::Read { 0 } else { WRITES };
        let plain = (after as u32) << FLAG_BITS | flags;
        let has_choice = !matches!(read.sort, Sort::Await | Sort::Exclusive);
        if has_choice && self.may_choose() && !self.is_going_round_alone() {
            self.offer_writes(location, read, since);
            if self.has_company() || !self.path.withdraw_only(plain) {
                return Ok(Some(self.path.choose(self.price())));
            }
        }
        Ok(Some(Chosen { option: Some(plain), choice: NONE }))
    }

    #[cold]
    fn timed_out(&self, location: u32) -> Found {
        let value = self.graph.latest(location).value;
        Found { value, has_written: false, has_timed_out: true }
    }

    #[inline(always)]
    fn offer_writes<F: Fn(u64) -> Effect>(&mut self, number: u32, read: &Read<F>, since: u32) {
        let location = self.graph.location(number);
        let latest = location.writes.len() - 1;
        for after in (self.graph.floor(self.current, number)..=latest).rev() {
            let write = &location.writes[after];
            if write.event < since {
                continue;
            }
            let effect = (read.effect)(write.value);
            let writes = matches!(effect, Effect::Write(_));
            let can_happen =
                if writes { !location.is_taken(after) } else { effect == Effect::Read };
            let may_fail = writes && read.sort == Sort::WeakUpdate && self.spurious_left > 0;
            let options =
                [(can_happen, effect, u32::from(writes)), (may_fail, Effect::Read, IS_SPURIOUS)];
            for (is_possible, effect, flags) in options {
                if !is_possible {
                    continue;
                }
                if self.path.offered() > 0 && !self.path.affords_later_option() {
                    return;
                }
                let access = read.access(number, after, effect);
                if after == latest || self.reached.allows(&self.graph, self.current, &access) {
                    self.path.offer((after as u32) << FLAG_BITS | flags);
                }
            }
        }
    }

    /// The position and the effect of an option, if it still fits.
    #[inline(always)]
    fn take_option<F: Fn(u64) -> Effect>(
        &mut self,
        location: u32,
        read: &Read<F>,
        option: u32,
    ) -> Result<(usize, Effect), Pause> {
        let after = (option >> FLAG_BITS) as usize;
        let effect =
            self.graph.location(location).writes.get(after).map(|it| (read.effect)(it.value));
        match effect {
            Some(Effect::Read) if option & (WRITES | IS_SPURIOUS) == 0 => Ok((after, Effect::Read)),
            Some(effect @ Effect::Write(_)) if option & WRITES != 0 => Ok((after, effect)),
            Some(Effect::Write(_)) if option & IS_SPURIOUS != 0 => {
                self.spurious_left -= 1;
                Ok((after, Effect::Read))
            }
            _ => Err(self.begin_anew(read.source)),
        }
    }

    /// Taking a later write would give the thread causes that it need not have.
    fn first_that_lets_through(&self, location: u32, effect: &dyn Fn(u64) -> Effect) -> usize {
        let floor = self.graph.floor(self.current, location);
        let writes = &self.graph.location(location).writes;
        let lets_through = |&position: &usize| effect(writes[position].value) != Effect::Wait;
        (floor..writes.len()).find(lets_through).expect("the latest write lets it through")
    }

    /// Pauses, unless the wait has timed out.
    #[inline(never)]
    fn block(
        &mut self,
        location: u32,
        sort: Sort,
        can_time_out: bool,
        since: u32,
        source: Source,
    ) -> Result<(), Pause> {
        if sort != Sort::Await {
            self.note_attempt(location, since);
        }
        if can_time_out && std::mem::take(&mut self.threads[self.current].has_timed_out) {
            self.mark(Kind::TimeOut, 0, &[], source);
            return Ok(());
        }
        Err(self.pause(State::Blocked { location, since: self.graph.now, can_time_out }, source))
    }

    #[inline(never)]
    fn postpone(&mut self, location: u32, sort: Sort, since: &mut u32, source: Source) -> Pause {
        if sort != Sort::Load {
            self.note_attempt(location, *since);
        }
        *since = self.graph.now;
        self.pause(State::Postponed { location, since: *since }, source)
    }

    #[inline(always)]
    pub(crate) fn store(
        &mut self,
        location: u32,
        written: u64,
        ordering: Ordering,
        source: Source,
    ) -> Result<(), Pause> {
        if self.is_in_loop(source) && self.store_in_loop(location, written, source)? {
            return Ok(());
        }
        if self.store_at_once(location, written, source) {
            return Ok(());
        }
        self.begin_step(location, source)?;
        if self.graph.has_kept() {
            self.depart(source);
        }
        self.check_made(location, source)?;
        let latest = self.graph.location(location).writes.len() - 1;
        let mut access = Access { location, after: latest, kind: Kind::Store, written, ordering };
        let chosen = match self.path.mode {
            Mode::Replaying => self.path.replay(),
            Mode::Extending => self.choose_place(&mut access),
            Mode::Draining => None,
        };
        access.after = chosen.and_then(|it| it.option).map_or(latest, |it| latest.min(it as usize));
        if self.path.mode == Mode::Extending {
            self.note_conflicts(&access, 0);
        }
        self.graph.add_access(self.origin(NONE, source), &access);
        Ok(())
    }

    /// Makes a choice if the store can go anywhere but last.
    #[inline(always)]
    fn choose_place(&mut self, access: &mut Access) -> Option<Chosen> {
        if !self.may_choose() || self.is_going_round_alone() {
            return None;
        }
        let latest = access.after;
        let location = self.graph.location(access.location);
        for after in (self.graph.floor(self.current, access.location)..latest).rev() {
            if location.is_taken(after) {
                continue;
            }
            if !self.path.affords_later_option() {
                break;
            }
            access.after = after;
            if self.reached.allows(&self.graph, self.current, access) {
                if self.path.offered() == 0 {
                    self.path.offer(latest as u32);
                }
                self.path.offer(after as u32);
            }
        }
        (self.path.offered() > 0).then(|| self.path.choose(self.price()))
    }

    pub(crate) fn fence(&mut self, ordering: Ordering, source: Source) -> Result<(), Pause> {
        if self.is_in_tail() || self.is_in_loop(source) && self.mark_in_loop(source)? {
            return Ok(());
        }
        self.begin_step(NONE, source)?;
        if !self.replay_mark(Kind::Fence, source) {
            self.graph.add_fence(self.origin(NONE, source), ordering);
        }
        Ok(())
    }

    /// The events that an operation cannot go before, if it has been postponed at `since`.
    #[inline(always)]
    fn waited_for(&self, location: u32, since: u32) -> RangeInclusive<u32> {
        if since == 0 {
            return START..=START;
        }
        let writes = self.graph.location(location).writes.iter().map(|write| write.event);
        since..=writes.filter(|&event| event >= since).min().unwrap_or(NONE)
    }

    /// Lets each earlier read be postponed that could have come after `access`, which is no plain load.
    #[inline]
    fn note_conflicts(&mut self, access: &Access, since: u32) {
        if access.kind == Kind::Load {
            return self.note_attempt(access.location, since);
        }
        let waited_for = self.waited_for(access.location, since);
        let known = self.graph.last(self.current);
        let location = self.graph.location(access.location);
        for number in &location.reads {
            let read = self.graph.event(*number);
            if read.is_in(&known.happens_before) {
                continue;
            }
            if read.is_in(&known.causes) {
                if !matches!(location.role, Role::Word(_)) {
                    self.remarks.look_for_load_buffering(
                        &self.graph,
                        self.current,
                        *number,
                        access,
                    );
                }
            } else if !read.is_slept_on && !waited_for.contains(number) {
                self.path.allow_postponing(read.choice);
            }
        }
    }

    /// The same for a read-modify-write that has not written, against those that have.
    fn note_attempt(&mut self, location: u32, since: u32) {
        if self.path.mode != Mode::Extending {
            return;
        }
        let waited_for = self.waited_for(location, since);
        let causes = &self.graph.last(self.current).causes;
        for number in &self.graph.location(location).reads {
            let read = self.graph.event(*number);
            let is_rival = read.writes() && !read.is_in(causes);
            if is_rival && !read.is_slept_on && !waited_for.contains(number) {
                self.path.allow_postponing(read.choice);
            }
        }
    }

    /// Making an atomic is a plain write, which must happen before each use.
    #[inline(always)]
    fn check_made(&mut self, location: u32, source: Source) -> Result<(), Pause> {
        let location = self.graph.location(location);
        let (maker, index) = location.made_by;
        if index <= self.graph.last(self.current).happens_before[maker] || maker == self.current {
            return Ok(());
        }
        let made = Touch { thread: maker, does: "makes an atomic", source: location.source };
        Err(self.race(made, "uses it", source))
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
        if let Some(event) = happened.map(|&it| self.graph.event(it)).find(|it| !it.is_in(known)) {
            let does = if event.writes() { "writes an atomic" } else { "reads an atomic" };
            let first = Touch { thread: event.thread.into(), does, source: event.source };
            return Err(self.race(first, "uses it as plain memory", source));
        }
        Ok(self.graph.latest(number).value)
    }

    /// Fails because the current thread `does` something that races with `first`.
    #[cold]
    pub(crate) fn race(&mut self, first: Touch, does: &'static str, source: Source) -> Pause {
        let second = Touch { thread: self.current, does, source };
        self.fail(Failure::Race([first, second]))
    }
}
