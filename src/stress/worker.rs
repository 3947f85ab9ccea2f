//! One real thread's part in one episode: each operation is an interval, with stalls in and between.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam::utils::Backoff;
use rand::rngs::Xoshiro256PlusPlus;

use super::board::{Board, Log};
use super::judge::has_waited_long;
use super::stalls::Mix;
use crate::lock::Source;
use crate::register::Finish;
use crate::system::{Action, Driver, Ending, Local, Section, System, cancel};
use crate::trace::What;

/// The longest that a paced stall lasts. The thread that it waits for may not be running.
const PACED_SPINS: u32 = 256;
const PACED_YIELDS: u32 = 16;
const SPINS_PER_YIELD: u32 = 16;

pub(super) struct Worker<'a> {
    pub(super) system: &'a System,
    pub(super) board: &'a Board,
    pub(super) thread: usize,
    /// Set when the episode ends. Until then it is only read, so it costs nothing to share.
    pub(super) ended: &'a AtomicBool,
    pub(super) late: &'a AtomicBool,
    pub(super) mix: Mix,
    /// Whether the group has more threads than cores, so that waiting must yield.
    pub(super) crowded: bool,
    pub(super) watches_mutex: bool,
    pub(super) own: RefCell<Own<'a>>,
}

pub(super) struct Own<'a> {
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
        let ending = self.system.run(self.thread, self, local);
        self.board.retire(self.thread);
        let own = &mut *self.own.borrow_mut();
        own.log.panicked = matches!(ending, Ending::Panicked(_));
        own.log.suspect = local.borrow().section() == Section::Entry
            && (ending != Ending::Cancelled
                || has_waited_long(own.spent - own.round_start, self.mix.steps));
        if own.log.panicked {
            self.ended.store(true, Relaxed);
        }
    }

    /// Leaves the lock's code if the episode has ended, or this thread's steps end it now.
    fn go_on(&self, own: &mut Own<'_>) {
        if own.spent >= self.mix.steps || self.late.load(Relaxed) {
            self.ended.store(true, Relaxed);
        }
        if self.ended.load(Relaxed) {
            cancel();
        }
    }

    fn stall(&self, own: &mut Own<'_>, before: What, at: Option<Source>) {
        match self.mix.stall(self.thread, before, at, &mut own.rng) {
            0 => {}
            length => self.pause(length),
        }
    }

    fn pause(&self, length: u32) {
        let (board, thread) = (self.board, self.thread);
        let due = if self.mix.paced { board.give_way(thread, length) } else { 0 };
        let turns = match (self.mix.paced, self.crowded) {
            (true, true) => PACED_YIELDS,
            (true, false) => PACED_SPINS,
            (false, true) => length.div_ceil(SPINS_PER_YIELD),
            (false, false) => length,
        };
        for _ in 0..turns {
            if self.ended.load(Relaxed) || self.mix.paced && board.earliest_other(thread) >= due {
                break;
            }
            match self.crowded {
                true => std::thread::yield_now(),
                false => std::hint::spin_loop(),
            }
        }
    }

    /// Perhaps stalls, then takes one step on register `r`. Returns the value if it ends a read.
    fn step(&self, own: &mut Own<'_>, r: usize, blank: What, at: Option<Source>) -> i64 {
        self.stall(own, blank, at);
        let mut guard = self.board.registers[r].lock();
        let (register, next_number) = &mut *guard;
        let what = blank.draw(self.thread, register, self.system, &mut own.rng);
        what.apply(self.thread, register, &mut own.log.tally);
        let number = std::mem::replace(next_number, *next_number + 1);
        drop(guard);
        own.note(what, number);
        what.value_read()
    }

    /// Waits until semaphore `s` is not yet `taken` as wished, and makes it so.
    fn switch(&self, own: &mut Own<'_>, s: usize, taken: bool, at: Option<Source>) {
        let (what, backoff) =
            (if taken { What::Acquire(s) } else { What::Release(s) }, Backoff::new());
        self.stall(own, what, at);
        loop {
            if let (state, number) = &mut *self.board.semaphores[s].lock()
                && *state != taken
            {
                *state = taken;
                return own.note(what, std::mem::replace(number, *number + 1));
            }
            own.spent += 1;
            self.go_on(own);
            if self.mix.paced { self.pause(1) } else { backoff.snooze() }
        }
    }
}

impl Own<'_> {
    fn note(&mut self, what: What, number: u32) {
        self.log.steps.push((what, number));
        self.spent += 1;
    }
}

impl Driver for Worker<'_> {
    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        let own = &mut *self.own.borrow_mut();
        self.go_on(own);
        match action {
            Action::Read(r) => {
                self.step(own, r, What::StartRead(r), at);
                return self.step(own, r, What::FinishRead(r, 0), at);
            }
            Action::Write(r, value) => {
                self.step(own, r, What::StartWrite(r, value), at);
                if self.system.kinds[r].orders_writes() {
                    self.step(own, r, What::OrderWrite(r), at);
                }
                self.step(own, r, What::FinishWrite(r, Finish::default()), at);
            }
            Action::Noncrit => {
                self.stall(own, What::Noncrit, at);
                own.note(What::Noncrit, 0);
                own.round_start = own.spent;
            }
            Action::Crit => {
                own.log.met = self
                    .board
                    .enter(self.thread, own.log.steps.len())
                    .filter(|_| self.watches_mutex);
                if own.log.met.is_some() {
                    self.ended.store(true, Relaxed);
                }
                self.stall(own, What::Crit, at);
                self.board.leave(self.thread);
                self.go_on(own);
                own.note(What::Crit, 0);
                own.log.tally.count_entry(self.thread);
            }
            Action::Acquire(s) => self.switch(own, s, true, at),
            Action::Release(s) => self.switch(own, s, false, at),
            Action::Halt(_) | Action::Panic => {
                unreachable!("these end a thread, and are not performed")
            }
        }
        0
    }

    fn attempt_failed(&self) {
        match self.mix.back_off(&mut self.own.borrow_mut().rng) {
            0 if self.crowded && !self.mix.paced => std::thread::yield_now(),
            0 => {}
            length => self.pause(length),
        }
    }
}
