//! The state of a lock, a condition variable or a channel during a search: one word, which starts at 0.

use std::sync::atomic::Ordering::{self, Relaxed};

use crate::engine::access::{Effect, Found, Read, Sort};
use crate::engine::graph::Role;
use crate::engine::record::Label;
use crate::engine::run::{Pause, Run};
use crate::engine::storage::Tag;
use crate::engine::{Source, glance_at_run, operate, with_run};

pub(crate) struct Word(Tag);

/// What a word belongs to.
pub(crate) struct Owner {
    /// Such as `mutex`.
    pub(crate) name: &'static str,
    pub(crate) role: Role,
}

/// One operation on a word.
pub(crate) struct Step {
    pub(super) owner: &'static Owner,
    /// What comes before the word's name in a timeline, such as `lock`. If it is empty, there is no row.
    pub(super) verb: &'static str,
    pub(super) sort: Sort,
    /// If it writes, or if it only waits or looks. An attempt that fails orders nothing.
    pub(super) ordering: Ordering,
    pub(super) can_time_out: bool,
    pub(super) source: Source,
}

impl Owner {
    pub(super) const fn new(name: &'static str) -> Self {
        Self { name, role: Role::Word }
    }
}

impl Step {
    pub(crate) fn new(
        owner: &'static Owner,
        verb: &'static str,
        sort: Sort,
        ordering: Ordering,
        source: Source,
    ) -> Self {
        Self { owner, verb, sort, ordering, can_time_out: false, source }
    }

    /// Takes it on the location that `locate` gives.
    pub(super) fn take(
        &self,
        effect: &dyn Fn(u64) -> Effect,
        locate: impl Fn(&mut Run) -> Result<u32, Pause>,
    ) -> Found {
        let &Self { verb, sort, ordering, can_time_out, source, .. } = self;
        let on_reading = if matches!(sort, Sort::Await | Sort::Load) { ordering } else { Relaxed };
        let read = Read { sort, orderings: [ordering, on_reading], effect, can_time_out, source };
        let mut since = 0;
        operate(|run| {
            run.threads[run.current].verb = verb;
            let location = locate(run)?;
            let found = run.read(location, &read, &mut since)?;
            if !found.has_timed_out {
                let has_failed = sort == Sort::Update && !found.has_written;
                run.label(|| if has_failed { Label::Attempt(verb) } else { Label::Verb(verb) });
            }
            Ok(found)
        })
    }
}

impl Word {
    #[track_caller]
    pub(crate) const fn new() -> Self {
        Self(Tag::new())
    }

    /// `effect` says what the operation does with the value that it finds.
    #[inline(always)]
    pub(crate) fn apply(&self, step: Step, effect: impl Fn(u64) -> Effect) -> Found {
        let at_once = |run: &mut Run| {
            let location = self.0.slot.get_for_short_cut(run)?;
            run.read_at_once(location, step.sort, step.source, &effect)
        };
        glance_at_run(at_once).unwrap_or_else(|| self.apply_anew(&step, &effect))
    }

    #[inline(never)]
    fn apply_anew(&self, step: &Step, effect: &dyn Fn(u64) -> Effect) -> Found {
        let add = |run: &mut Run| {
            run.graph.add_location(0, step.owner.role, (0, 0), self.0.made_or(step.source))
        };
        step.take(effect, |run| run.number(&self.0, step.owner.name, step.source, add))
    }

    /// A relaxed look at it.
    pub(super) fn load(&self, owner: &'static Owner, source: Source) -> u64 {
        self.apply(Step::new(owner, "look at", Sort::Load, Relaxed, source), |_| Effect::Read).value
    }

    /// Its last value in this run, with no event. That is for one who has the only reference.
    pub(super) fn latest(&self) -> u64 {
        with_run(|run| self.0.slot.get(run).map_or(0, |it| run.graph.latest(it).value))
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
        Ok(match run.choose(u64::from(times_out) + u64::from(is_spurious), source)? {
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
