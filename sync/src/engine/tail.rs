//! The end of a run, where one thread is left and all that the others did happens before it.
//!
//! Such a thread can only read the latest writes, so there is nothing to choose, and no need for events:
//! a write just changes the value of the latest. That is right only if the run really ends in this way.
//! If the thread goes on to spawn, wait or spin, the search starts anew and takes no such short cut.

use super::access::{Effect, Found};
use super::path::Mode;
use super::run::{Run, State};

/// A longer tail may be a loop that never ends.
const MOST_STEPS: u32 = 2000;
/// The first runs have no tail. So a small test, which may count its runs, never starts anew for that.
const PLAIN_RUNS: u64 = 100;

impl Run {
    #[inline(always)]
    pub(crate) fn is_in_tail(&self) -> bool {
        self.tail_left > 0
    }

    /// Begins the tail, if the current thread's last event has seen the end of every other.
    pub(super) fn look_for_tail(&mut self) {
        let known = &self.graph.last(self.current).happens_before;
        let is_over = |thread: usize| {
            self.threads[thread].state == State::Finished && self.graph.last(thread).is_in(known)
        };
        let wants_all =
            self.record.is_some() || self.orderings.as_ref().is_some_and(|it| it.met.is_some());
        let is_on_path = matches!(self.path.mode, Mode::Extending | Mode::Draining);
        let is_possible = is_on_path && !wants_all && !self.learnt.goes_on_after_joins;
        if is_possible
            && self.runs > PLAIN_RUNS
            && self.current == 0
            && (1..self.threads.len()).all(is_over)
        {
            self.tail_left = MOST_STEPS;
        }
    }

    /// The thread does something that needs an event.
    #[cold]
    pub(super) fn leave_tail(&mut self) {
        self.tail_left = 0;
        self.learnt.goes_on_after_joins = true;
        self.start_search_anew();
    }

    /// What the operation finds. `None` if this is no tail, or if it does not fit in one.
    #[inline(always)]
    pub(crate) fn read_in_tail(
        &mut self,
        location: u32,
        effect: impl Fn(u64) -> Effect,
    ) -> Option<Found> {
        if self.tail_left <= 1 {
            return None;
        }
        self.tail_left -= 1;
        let latest = self.graph.locations[location as usize].writes.last_mut()?;
        let value = latest.value;
        match effect(value) {
            Effect::Read => Some(Found::new(value, false)),
            Effect::Write(written) => {
                latest.value = written;
                Some(Found::new(value, true))
            }
            Effect::Wait => None,
        }
    }
}
