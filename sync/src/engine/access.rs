//! Loads and read-modify-writes: which writes each may read.
//!
//! A read chooses among the writes that exist, from the latest back to its floor. It can also be
//! [postponed](super::conflicts) until there is a new write, and may then take only new ones.
//!
//! A lock or the like is a word that only read-modify-writes change, and that may make them wait.

use std::sync::atomic::Ordering::{self, SeqCst};

use super::Source;
use super::graph::{Access, Kind, NONE};
use super::path::{Chosen, Mode};
use super::run::{Pause, Run, State};
use super::steer::script::Move;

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
    /// The same, as the second half of an operation. No other thread runs between the two.
    Sequel,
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

    /// Tries an operation. If it was postponed, it may read only the events from `since` on.
    #[inline(always)]
    pub(crate) fn read<F: Fn(u64) -> Effect>(
        &mut self,
        location: u32,
        read: &Read<F>,
        since: &mut u32,
    ) -> Result<Found, Pause> {
        if read.sort != Sort::Sequel {
            self.approach(read.orderings[0] == SeqCst, read.source)?;
        }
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
            self.note_conflicts(&access, *since, read.source);
        }
        if self.needs_care && read.sort != Sort::Await {
            self.take_care_before(&access, option & IS_SPURIOUS != 0, read.source);
        }
        let value = self.graph.add_access(self.origin(choice, read.source), &access);
        if self.settings.rules.has_plain_loops {
            self.count_idleness();
        }
        Ok(Found::new(value, access.kind == Kind::Update))
    }

    /// Records an odd choice.
    #[inline(never)]
    pub(super) fn take_care_before(&mut self, access: &Access, is_spurious: bool, source: Source) {
        let behind = (self.graph.location(access.location).writes.len() - 1 - access.after) as u32;
        if is_spurious {
            self.note_move(Move::Spurious(behind));
        } else if behind > 0 {
            self.note_move(Move::Behind(behind));
        }
        if self.is_steered() && access.kind != Kind::Load {
            self.note_load_buffering(access, source);
        }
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
        let mut option = plain;
        let has_choice = !matches!(read.sort, Sort::Await | Sort::Exclusive | Sort::Sequel)
            && !self.is_going_round_alone();
        if let Some(position) = self.place_in_firing(location).filter(|_| !self.graph.has_kept()) {
            match self.option_at(location, read, position, false) {
                Some(forced) => option = forced,
                None => self.refuse_place_in_firing(location),
            }
        } else if has_choice && self.may_choose() {
            self.offer_writes(location, read, since);
            if self.has_company() || !self.path.withdraw_only(plain) {
                return Ok(Some(self.path.choose(self.price())));
            }
        } else if has_choice && self.is_steered() {
            let (behind, fails) = self.steer_access(location, self.may_fail(read.sort, effect));
            option =
                self.option_at(location, read, after - behind as usize, fails).unwrap_or(plain);
        }
        Ok(Some(Chosen { option: Some(option), choice: NONE }))
    }

    #[cold]
    fn timed_out(&self, location: u32) -> Found {
        let value = self.graph.latest(location).value;
        Found { value, has_written: false, has_timed_out: true }
    }

    #[inline(always)]
    fn may_fail(&self, sort: Sort, effect: Effect) -> bool {
        sort == Sort::WeakUpdate && self.spurious_left > 0 && matches!(effect, Effect::Write(_))
    }

    #[inline(always)]
    fn offer_writes<F: Fn(u64) -> Effect>(&mut self, location: u32, read: &Read<F>, since: u32) {
        let latest = self.graph.location(location).writes.len() - 1;
        let failures = if read.sort == Sort::WeakUpdate { 1 } else { 0 };
        for after in (self.graph.floor(self.current, location)..=latest).rev() {
            if self.graph.location(location).writes[after].event < since {
                continue;
            }
            for failure in 0..=failures {
                let Some(option) = self.option_at(location, read, after, failure == 1) else {
                    continue;
                };
                if self.path.offered() > 0 && !self.path.affords_later_option() {
                    return;
                }
                self.path.offer(option);
            }
        }
    }

    /// The option of reading the write at `after`, which is not below the floor, if the axioms allow that.
    /// `fails` says that it does so for no reason.
    #[inline(always)]
    fn option_at<F: Fn(u64) -> Effect>(
        &mut self,
        number: u32,
        read: &Read<F>,
        after: usize,
        fails: bool,
    ) -> Option<u32> {
        let location = self.graph.location(number);
        let effect = (read.effect)(location.writes[after].value);
        let (effect, flags) = match effect {
            _ if fails => {
                self.may_fail(read.sort, effect).then_some((Effect::Read, IS_SPURIOUS))?
            }
            Effect::Read => (effect, 0),
            Effect::Write(_) if !location.is_taken(after) => (effect, WRITES),
            _ => return None,
        };
        let is_latest = after + 1 == location.writes.len();
        let is_allowed =
            is_latest || self.allows_missing(&read.access(number, after, effect), read.source);
        is_allowed.then_some((after as u32) << FLAG_BITS | flags)
    }

    /// Whether an access may miss the latest write, as far as `SeqCst` and interrupts go.
    #[inline(never)]
    pub(super) fn allows_missing(&mut self, access: &Access, source: Source) -> bool {
        if self.interrupts.are_installed() && !self.may_miss_writes(access, source) {
            return false;
        }
        self.reached.allows(&self.graph, self.current, access)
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
}
