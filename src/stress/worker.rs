//! One real thread's part in one episode: each operation is an interval, with stalls in and between.
//!
//! The episode ends for all threads when one has used up its steps, panics or meets another in a section,
//! or when time is up. Each thread then unwinds out of the lock's code at its next operation.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_utils::Backoff;
use rand::rngs::Xoshiro256PlusPlus;

use super::shared::{Log, SharedState};
use super::stalls::Mix;
use crate::api::Source;
use crate::memory::{Action, Effect, Kind, Mark, Step};
use crate::program::panics::{Ending, cancel};
use crate::program::{Driver, Local, Program};
use crate::spec::{Phase, Section};

/// The longest that a paced stall lasts. The thread that it waits for may not be running.
const PACED_SPINS: u32 = 256;
const PACED_YIELDS: u32 = 16;
const SPINS_PER_YIELD: u32 = 16;

pub(super) struct Worker<'a> {
    pub(super) program: &'a Program,
    pub(super) shared: &'a SharedState,
    pub(super) thread: usize,
    /// Set when the episode ends. Until then it is only read, so it costs nothing to share.
    pub(super) ended: &'a AtomicBool,
    pub(super) late: &'a AtomicBool,
    pub(super) mix: Mix,
    /// Whether the group has more threads than cores, so that waiting must yield.
    pub(super) crowded: bool,
    pub(super) watches_mutex: bool,
    pub(super) own: RefCell<Scratch<'a>>,
}

pub(super) struct Scratch<'a> {
    pub(super) log: &'a mut Log,
    pub(super) rng: Xoshiro256PlusPlus,
    /// Steps taken, and looks at a semaphore that was not free.
    pub(super) spent: usize,
    /// `spent`, at the last `noncrit`.
    pub(super) round_start: usize,
}

impl Worker<'_> {
    /// Runs the lock's code until the episode ends, or the code does.
    pub(super) fn run(&self, local: &RefCell<Local>) {
        let ending = self.program.run(self.thread, self, local);
        self.shared.retire(self.thread);
        let own = &mut *self.own.borrow_mut();
        own.log.panicked = matches!(ending, Ending::Panicked(_));
        own.log.tally.count_rounds(self.thread, local.borrow().finished);
        if !local.borrow().phase().is_in_round() {
            self.shared.end_round(self.thread);
        }
        own.log.suspect = local.borrow().phase() == Phase::Waiting
            && self.program.victims >> self.thread & 1 == 1
            && (ending != Ending::Cancelled || self.mix.is_long(own.spent - own.round_start));
        if own.log.panicked {
            self.ended.store(true, Relaxed);
        }
    }

    /// Leaves the lock's code if the episode has ended, or this thread's steps end it now.
    #[inline(always)]
    fn go_on(&self, own: &mut Scratch<'_>) {
        if own.spent >= self.mix.steps || self.late.load(Relaxed) {
            self.ended.store(true, Relaxed);
        }
        if self.ended.load(Relaxed) {
            cancel();
        }
    }

    fn stall(&self, own: &mut Scratch<'_>, before: Effect, at: Option<Source>) {
        let length = self.mix.stall(self.thread, before, at, &mut own.rng);
        if length > 0 {
            self.pause(length);
        }
    }

    fn pause(&self, length: u32) {
        let shared = self.shared;
        let thread = self.thread;
        let due = if self.mix.paced { shared.give_way(thread, length) } else { 0 };
        let turns = match (self.mix.paced, self.crowded) {
            (true, true) => PACED_YIELDS,
            (true, false) => PACED_SPINS,
            (false, true) => length.div_ceil(SPINS_PER_YIELD),
            (false, false) => length,
        };
        for _ in 0..turns {
            if self.ended.load(Relaxed) || self.mix.paced && shared.earliest_other(thread) >= due {
                break;
            }
            if self.crowded {
                std::thread::yield_now();
            } else {
                std::hint::spin_loop();
            }
        }
    }

    // Apart from `perform`, where most episodes end: unwinding from a long function takes longer.
    #[inline(never)]
    fn carry_out(&self, own: &mut Scratch<'_>, action: Action, at: Option<Source>) -> i64 {
        let kind = action.cell().map_or(Kind::Atomic, |r| self.program.config.kind(r));
        Effect::carry_out(
            action,
            kind,
            #[inline(always)]
            |blank| self.step(own, blank, action, at),
        )
    }

    /// Perhaps stalls, then takes one step, as soon as nothing holds it up.
    #[inline(always)]
    fn step(
        &self,
        own: &mut Scratch<'_>,
        blank: Effect,
        action: Action,
        at: Option<Source>,
    ) -> Effect {
        self.stall(own, blank, at);
        let step = Step { thread: self.thread, effect: blank };
        let backoff = Backoff::new();
        if blank.leaves_section() {
            self.shared.leave(self.thread);
            self.go_on(own);
            own.log.tally.count_entry(self.thread);
        }
        loop {
            own.spent += 1;
            if let Some((effect, number)) = self.shared.take(
                &self.program.config,
                step,
                action,
                &mut own.rng,
                &mut own.log.tally,
            ) {
                own.log.steps.push((effect, number));
                return effect;
            }
            self.go_on(own);
            if self.mix.paced { self.pause(1) } else { backoff.snooze() }
        }
    }
}

impl Driver for Worker<'_> {
    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        let own = &mut *self.own.borrow_mut();
        self.go_on(own);
        if action == Action::Mark(Mark::Begin) {
            own.round_start = own.spent;
            self.shared.end_round(self.thread);
        }
        self.carry_out(own, action, at)
    }

    fn enter(&self, section: Section) {
        let own = &mut *self.own.borrow_mut();
        let met = self.shared.enter(self.thread, section, own.log.steps.len());
        if met.is_some() && self.watches_mutex {
            own.log.met = met;
            self.ended.store(true, Relaxed);
        }
    }

    fn attempt_failed(&self) {
        let length = self.mix.back_off(&mut self.own.borrow_mut().rng);
        if length > 0 {
            self.pause(length);
        } else if self.crowded && !self.mix.paced {
            std::thread::yield_now();
        }
    }
}
