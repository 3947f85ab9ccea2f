//! Which thread goes next.
//!
//! A thread runs until it must wait, and then the next that can run does. So the schedule follows from
//! the choices alone, and no two paths give the same execution. A *standstill* is when no thread can run.

use super::failure::Failure;
use super::graph::NONE;
use super::path::Mode;
use super::run::{Run, State, Thread};

/// At a standstill, so many waits time out before a thread is left to spin, which can take long.
const TIME_OUTS_BEFORE_SPINS: u32 = 16;

impl Run {
    #[inline(always)]
    pub(super) fn can_run(&self, thread: usize) -> bool {
        let is_written = |location: u32, since: u32| self.graph.location(location).newest >= since;
        let is_draining = self.path.mode == Mode::Draining;
        if self.interrupts.firing.is_some_and(|(handler, _)| handler != thread) {
            return false;
        }
        match self.threads[thread].state {
            State::Ready | State::Yielded | State::Preempted { .. } => true,
            State::Blocked { location, since, .. } => is_written(location, since),
            State::Postponed { location, since } => is_draining || is_written(location, since),
            State::PostponedAtArc(arc) => is_draining || self.arcs[arc as usize].holders == 1,
            State::PostponedAtBlock => is_draining,
            State::Spinning if self.settings.rules.has_plain_loops => !self.idleness.is_endless(),
            State::Spinning => self.has_news_for(thread),
            State::Joining(other) => self.threads[other].state == State::Finished,
            State::JoiningAll => self.have_others_finished(),
            State::Dormant | State::Finished => false,
        }
    }

    /// Whether another thread could run. If none can, to postpone would only make the run a repeat.
    #[inline(always)]
    pub(crate) fn has_company(&mut self) -> bool {
        if self.has_company {
            return true;
        }
        for thread in 0..self.threads.len() {
            if thread != self.current && self.can_run(thread) {
                self.has_company = true;
                break;
            }
        }
        self.has_company
    }

    /// Makes the next thread the current one. Returns `None` once the run is over.
    pub(crate) fn schedule(&mut self) -> Option<usize> {
        if self.failure.is_some() {
            return None;
        }
        let mut next = self.current;
        let mut is_standstill = false;
        loop {
            next = if next + 1 == self.threads.len() { 0 } else { next + 1 };
            if self.can_run(next) {
                break;
            }
            if next == self.current {
                next = self.break_standstill()?;
                is_standstill = true;
                break;
            }
        }
        if self.needs_care {
            next = self.pick_thread(next, is_standstill);
        }
        self.current = next;
        self.threads[next].state = State::Ready;
        self.switched_at = self.graph.now;
        self.has_company = false;
        Some(next)
    }

    /// The next thread in turn whose wait can time out.
    pub(super) fn sleeper(&self) -> Option<usize> {
        let can_time_out = |&thread: &usize| {
            let may_run = self.interrupts.firing.is_none_or(|(handler, _)| handler == thread);
            may_run
                && matches!(self.threads[thread].state, State::Blocked { can_time_out: true, .. })
        };
        (self.current + 1..self.threads.len()).chain(0..=self.current).find(can_time_out)
    }

    /// Whether something new would happen at a standstill.
    pub(super) fn can_end_standstill(&self) -> bool {
        self.interrupts.has_pending() || self.sleeper().is_some()
    }

    /// No thread can run. Returns one that goes on all the same, unless that is the end.
    #[inline(never)]
    fn break_standstill(&mut self) -> Option<usize> {
        let firing = self.interrupts.firing.map(|(handler, _)| handler);
        let find = |threads: &[Thread], test: fn(&Thread) -> bool| {
            (0..threads.len())
                .find(|&it| test(&threads[it]) && firing.is_none_or(|only| only == it))
        };
        find(&self.threads, |thread| thread.state != State::Finished)?;
        if let Some(thread) = find(&self.threads, |thread| thread.state.is_postponed()) {
            // What it has waited for never came, so another path has this execution.
            self.give_up_path();
            return Some(thread);
        }
        if let Some(handler) = self.fire_at_standstill() {
            return Some(handler);
        }
        let spinner =
            find(&self.threads, |it| it.state == State::Spinning && !it.spinning.is_hopeless);
        let may_time_out = spinner.is_none() || self.standstills < TIME_OUTS_BEFORE_SPINS;
        if let Some(thread) = self.sleeper().filter(|_| may_time_out) {
            self.standstills += 1;
            self.threads[thread].has_timed_out = true;
            self.idleness.end();
            return Some(thread);
        }
        if let Some(thread) = spinner {
            self.go_round_alone(thread, NONE, self.threads[thread].source);
            return Some(thread);
        }
        self.fail(Failure::Stuck);
        None
    }
}
