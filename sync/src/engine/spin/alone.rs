//! A thread that goes round its loop alone, to see whether that ends by itself.

use std::time::{Duration, Instant};

use super::PLAIN;
use crate::engine::Source;
use crate::engine::access::{Effect, Found};
use crate::engine::graph::{Event, Kind, NONE};
use crate::engine::path::Mode;
use crate::engine::remarks::Loop;
use crate::engine::run::{Pause, Run, State};
use crate::engine::timed_loops::Ended;

/// A thread goes round alone this often before its loop is taken to be endless: if a lap changes
/// no memory, and if it does.
pub(crate) const MOST_IDLE_LAPS: u32 = 1000;
const MOST_WRITING_LAPS: u32 = 32;
/// It goes on for this many times as long, until a loop over the same lines has seemed endless.
const BENEFIT_OF_DOUBT: u32 = 10;
/// A loop that ends within so many more laps is searched as plain code.
const MOST_PLAIN_LAPS: u32 = 8;
/// That happens this often at most while a thread does nothing new.
const MOST_PLAIN_ENDS: u32 = 6;
/// How long a loop gets beyond its laps, when no other thread can run. It may be waiting for the clock.
pub(crate) const PATIENCE: Duration = Duration::from_millis(400);
/// The most loops that are remembered.
const MOST_ENDLESS: usize = 1 << 16;

/// A thread that goes round alone.
pub(super) struct Alone {
    /// How many events of the lap it has been through.
    cursor: usize,
    /// The line of the hint, and the choice by which it goes alone.
    source: Source,
    choice: u32,
    laps: u32,
    most_laps: u32,
    writes: bool,
    since: Instant,
}

impl Alone {
    /// Whether no other thread can run, so that this one must end its loop by itself, or never.
    fn is_forced(&self) -> bool {
        self.choice == NONE
    }
}

impl Run {
    /// `choice` is `NONE` if it has none, since no other thread can run.
    pub(crate) fn go_round_alone(&mut self, thread: usize, choice: u32, source: Source) {
        let writes = self.lap_writes(thread);
        self.needs_care = true;
        let spinning = &mut self.threads[thread].spinning;
        let mut most_laps = if writes { MOST_WRITING_LAPS } else { MOST_IDLE_LAPS };
        if choice == NONE || !self.learnt.endless.contains(&spinning.shape) {
            most_laps *= BENEFIT_OF_DOUBT;
        }
        let since = Instant::now();
        spinning.alone =
            Some(Alone { cursor: 0, source, choice, laps: 0, most_laps, writes, since });
    }

    pub(super) fn end_lap_alone(&mut self, source: Source) -> Result<(), Pause> {
        let is_replaying = self.path.mode == Mode::Replaying;
        let events = self.graph.now;
        let steps_left = self.settings.max_steps - self.next_index();
        let is_outwaited = self.learnt.outwaited.has(source);
        let spinning = self.spinning();
        let alone = spinning.alone.as_mut().expect("it is going round alone");
        if alone.cursor == 0 {
            return self.end_empty_lap(source);
        }
        if alone.cursor < spinning.lap.len() {
            self.stop_going_round();
            return self.hint(source);
        }
        alone.cursor = 0;
        alone.laps = alone.laps.saturating_add(1);
        spinning.empty_laps = 0;
        spinning.lap_start = events;
        if alone.laps < alone.most_laps {
            return Ok(());
        }
        // A loop that writes may be plain work, with a hint or a constant read in it. It gets half of
        // the thread's steps, and the rest are for the laps that it makes while the clock gets its time.
        let lap_steps = spinning.lap.len() as i64 * i64::from(alone.laps);
        if alone.is_forced() && alone.writes && lap_steps < steps_left.into() {
            alone.since = Instant::now();
            return Ok(());
        }
        // A loop that ended in the replayed run has more time to do so again.
        let is_patient = alone.is_forced() && !is_outwaited || is_replaying;
        let waited = alone.since.elapsed();
        if is_patient && waited < PATIENCE {
            // A lap that changes nothing makes no events, so it can go on at full speed.
            if alone.writes {
                std::thread::sleep(waited / 8);
            }
            return Ok(());
        }
        spinning.is_hopeless = alone.is_forced();
        spinning.alone = None;
        let hashes = [spinning.key, spinning.shape];
        if spinning.is_hopeless {
            self.learnt.outwaited.add(source);
        } else {
            if self.learnt.endless.len() >= MOST_ENDLESS {
                self.learnt.endless.clear();
            }
            self.learnt.endless.extend(hashes);
            self.note_endless(source);
            self.give_up_path();
        }
        self.catch_up_on_barriers(source);
        Err(self.pause(State::Spinning, source))
    }

    /// The thread does something that no lap of a waiting loop does.
    #[inline]
    pub(crate) fn leave_loop(&mut self) {
        if self.is_going_round_alone() {
            self.stop_going_round();
        }
        self.spinning().lap_start = self.graph.now;
    }

    /// The loop has ended.
    fn stop_going_round(&mut self) {
        let spinning = self.spinning();
        let key = spinning.key;
        let Some(alone) = spinning.alone.take() else { return };
        spinning.alike_laps = 0;
        if !alone.writes && alone.laps > 0 {
            self.catch_up_on_barriers(alone.source);
        }
        if alone.is_forced() {
            // Unless the loop seemed endless then, it has ended in this way before it slept.
            if self.may_choose() && self.may_end() {
                self.give_up_path();
            }
            return;
        }
        let Alone { laps, choice, since, source, .. } = alone;
        if self.settings.rules.early_time_outs == 0 {
            self.learnt.timed.note_end(Ended { key, laps, time: since.elapsed() });
        }
        let is_plain = laps <= MOST_PLAIN_LAPS && self.spinning().ends < MOST_PLAIN_ENDS;
        self.spinning().ends += 1;
        if is_plain && self.may_choose() && self.path.set_last_option(choice, PLAIN + laps) {
            self.give_up_path();
        } else {
            self.remarks.note_loop(source, Loop::Counting);
        }
    }

    /// Takes a line that counts as a hint as one. Then, if the thread goes round alone and this
    /// operation is the next of a lap that changes no memory, returns the event that it repeats.
    fn repeated_event(&mut self, location: u32, source: Source) -> Result<Option<&Event>, Pause> {
        let is_head = self.learnt.lines.heads.has(source);
        // An operation that has had to wait begins anew, but is still the same.
        if is_head && !std::mem::replace(&mut self.spinning().has_passed_head, true) {
            self.hint(source)?;
        }
        self.spinning().has_passed_head = false;
        let spinning = &mut self.threads[self.current].spinning;
        let Some(alone) = &mut spinning.alone else { return Ok(None) };
        let next = spinning.lap.get(alone.cursor).copied();
        let is_same =
            |event: &Event| std::ptr::eq(event.source, source) && event.location == location;
        let Some(number) = next.filter(|&number| is_same(self.graph.event(number))) else {
            self.stop_going_round();
            return Ok(None);
        };
        alone.cursor += 1;
        Ok((!alone.writes).then(|| self.graph.event(number)))
    }

    /// What the read finds, if it adds no event.
    #[inline(never)]
    pub(crate) fn read_in_loop(
        &mut self,
        location: u32,
        source: Source,
        effect: &dyn Fn(u64) -> Effect,
    ) -> Result<Option<Found>, Pause> {
        let Some(event) = self.repeated_event(location, source)? else { return Ok(None) };
        let has_written = event.writes();
        let before = if has_written { Effect::Write(event.written) } else { Effect::Read };
        if event.reads() && effect(event.read) == before {
            return Ok(Some(Found::new(event.read, has_written)));
        }
        self.stop_going_round();
        Ok(None)
    }

    /// Whether the store adds no event.
    #[inline(never)]
    pub(crate) fn store_in_loop(
        &mut self,
        location: u32,
        value: u64,
        source: Source,
    ) -> Result<bool, Pause> {
        let Some(event) = self.repeated_event(location, source)? else { return Ok(false) };
        let is_same = event.kind == Kind::Store && event.written == value;
        if !is_same {
            self.stop_going_round();
        }
        Ok(is_same)
    }

    /// Whether a fence adds no event.
    #[inline(never)]
    pub(crate) fn mark_in_loop(&mut self, source: Source) -> Result<bool, Pause> {
        Ok(self.repeated_event(NONE, source)?.is_some())
    }
}
