//! Loops in a random run, where each lap is run like any other code.
//!
//! A step is *idle* if it changes nothing and reads only what its thread has read before. A thread lets
//! the others go first at a hint, after a few idle steps, and after many of any sort. Once all have been idle
//! for longer than a run may sensibly be, they count as spinning, until a wait times out or a handler runs.

use std::time::{Duration, Instant};

use crate::engine::Source;
use crate::engine::graph::Kind;
use crate::engine::run::{Pause, Run, State};
use crate::engine::spin::PATIENCE;

const IDLE_STEPS_IN_A_TURN: u32 = 32;
const IDLE_STEPS_BEFORE_INTERRUPT: u32 = 200;
const STEPS_IN_A_TURN: u32 = 4096;
const MOST_IDLE_STEPS: u32 = 2_000_000;
/// A hint counts as so many idle steps, since it says that the thread waits.
const HINT: u32 = 20;
/// A wait times out once the other threads have made so many events, or hints at the same cost as above.
const LONGEST_WAIT: u32 = 100_000;
const NAP: Duration = Duration::from_millis(2);

#[derive(Default)]
pub(crate) struct Idleness {
    /// The idle steps of all threads since the last other one.
    steps: u32,
    /// When those became too many.
    since: Option<Instant>,
    /// The steps since the last switch, and the idle ones at their end.
    in_turn: u32,
    idle_in_turn: u32,
}

impl Idleness {
    pub(crate) fn begin_turn(&mut self) {
        self.in_turn = 0;
        self.idle_in_turn = 0;
    }

    pub(crate) fn end(&mut self) {
        self.steps = 0;
        self.since = None;
        self.idle_in_turn = 0;
    }

    pub(crate) fn is_endless(&self) -> bool {
        self.steps >= MOST_IDLE_STEPS
    }

    pub(super) fn is_turn_over(&self) -> bool {
        self.in_turn >= STEPS_IN_A_TURN || self.idle_in_turn >= IDLE_STEPS_IN_A_TURN
    }
}

impl Run {
    /// Counts the access that the current thread has just made.
    pub(in crate::engine) fn count_idleness(&mut self) {
        let event = self.graph.last(self.current);
        let is_new_to_it = self.graph.write_read_by(event).is_first_seen_by(event);
        let changes = event.kind != Kind::Load && event.written != event.read;
        let idleness = &mut self.idleness;
        idleness.in_turn += 1;
        if changes || is_new_to_it {
            return idleness.end();
        }
        idleness.steps += 1;
        idleness.idle_in_turn += 1;
    }

    pub(in crate::engine) fn hint_in_plain_loop(&mut self, source: Source) -> Pause {
        self.idleness.steps = self.idleness.steps.saturating_add(HINT);
        self.end_turn(source)
    }

    /// Lets the other threads go first.
    pub(super) fn end_turn(&mut self, source: Source) -> Pause {
        self.demote_current();
        self.time_out_long_wait();
        if self.idleness.steps >= IDLE_STEPS_BEFORE_INTERRUPT {
            self.fire_at_standstill();
        }
        let is_interrupted =
            self.interrupts.firing.is_some_and(|(handler, ..)| handler != self.current);
        if self.idleness.is_endless() && !is_interrupted {
            self.nap_or_give_up(source)
        } else {
            self.pause(State::Yielded, source)
        }
    }

    /// Ends a wait that can time out, if it has lasted for [`LONGEST_WAIT`].
    fn time_out_long_wait(&mut self) {
        if let Some(sleeper) = self.sleeper()
            && let State::Blocked { since, .. } = self.threads[sleeper].state
            && (self.graph.now - since).max(self.idleness.steps) >= LONGEST_WAIT
            && !self.can_run(sleeper)
        {
            self.threads[sleeper].has_timed_out = true;
            self.threads[sleeper].state = State::Ready;
            self.idleness.end();
        }
    }

    /// All threads have been idle for too long. The loop may be waiting for real time to pass, so it gets
    /// some before its thread counts as spinning.
    fn nap_or_give_up(&mut self, source: Source) -> Pause {
        let waited = self.idleness.since.get_or_insert_with(Instant::now).elapsed();
        if waited >= PATIENCE {
            self.learnt.outwaited.add(source);
        } else if !self.learnt.outwaited.has(source) && !self.can_end_standstill() {
            std::thread::sleep(NAP);
            return self.pause(State::Yielded, source);
        }
        self.threads[self.current].spinning.is_hopeless = true;
        self.pause(State::Spinning, source)
    }
}
