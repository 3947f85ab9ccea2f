//! The state of a lock, a condition variable or a channel during a search: one word, which starts at 0.

use std::sync::atomic::Ordering::{self, Relaxed};

use crate::engine::access::{Effect, Found, Read, Sort};
use crate::engine::graph::Role;
use crate::engine::run::{Pause, Run};
use crate::engine::storage::Slot;
use crate::engine::{Source, operate, with_run};

pub(super) struct Word(Slot);

/// One operation on a word.
pub(super) struct Step {
    /// What the word belongs to, such as `mutex`.
    pub(super) what: &'static str,
    pub(super) sort: Sort,
    /// If it writes, or if it only waits. An attempt that fails orders nothing.
    pub(super) ordering: Ordering,
    pub(super) can_time_out: bool,
    pub(super) source: Source,
}

impl Step {
    pub(super) fn new(what: &'static str, sort: Sort, ordering: Ordering, source: Source) -> Self {
        Self { what, sort, ordering, can_time_out: false, source }
    }
}

impl Word {
    pub(super) const fn new() -> Self {
        Self(Slot::new())
    }

    /// `effect` says what the operation does with the value that it finds.
    #[inline(always)]
    pub(super) fn apply(&self, step: Step, effect: impl Fn(u64) -> Effect) -> Found {
        let at_once = |run: &mut Run| {
            let location = self.0.get_for_short_cut(run)?;
            run.read_at_once(location, step.sort, step.source, &effect)
        };
        with_run(at_once).unwrap_or_else(|| self.apply_anew(&step, &effect))
    }

    #[inline(never)]
    fn apply_anew(&self, step: &Step, effect: &dyn Fn(u64) -> Effect) -> Found {
        let &Step { what, sort, ordering, can_time_out, source } = step;
        let on_reading = if sort == Sort::Await { ordering } else { Relaxed };
        let read = Read { sort, orderings: [ordering, on_reading], effect, can_time_out, source };
        let mut since = 0;
        operate(|run| {
            let location = self.location(run, what, source)?;
            run.read(location, &read, &mut since)
        })
    }

    #[inline(always)]
    fn location(&self, run: &mut Run, what: &'static str, source: Source) -> Result<u32, Pause> {
        run.number(&self.0, what, source, |run| {
            run.graph.add_location(0, Role::Word(what), (0, 0), source)
        })
    }

    /// A relaxed look at it.
    pub(super) fn load(&self, what: &'static str, source: Source) -> u64 {
        self.apply(Step::new(what, Sort::Load, Relaxed, source), |_| Effect::Read).value
    }

    /// Its last value in this run, with no event. That is for one who has the only reference.
    pub(super) fn latest(&self) -> u64 {
        with_run(|run| self.0.get(run).map_or(0, |it| run.graph.latest(it).value))
    }
}

/// How a wait ends that is about to begin.
#[derive(PartialEq)]
pub(super) enum EarlyEnd {
    No,
    Spurious,
    TimedOut,
}

/// Lets the search choose whether a wait ends at once, with nothing to end it.
pub(super) fn choose_early_end(
    can_be_spurious: bool,
    can_time_out: bool,
    source: Source,
) -> EarlyEnd {
    operate(|run| {
        let is_spurious = can_be_spurious && run.spurious_left > 0;
        let times_out = can_time_out && run.time_outs_left > 0;
        if !is_spurious && !times_out {
            return Ok(EarlyEnd::No);
        }
        Ok(match run.choose(1 + u32::from(times_out) + u32::from(is_spurious), source)? {
            0 => EarlyEnd::No,
            1 if times_out => {
                run.time_outs_left -= 1;
                EarlyEnd::TimedOut
            }
            _ => {
                run.spurious_left -= 1;
                EarlyEnd::Spurious
            }
        })
    })
}
