//! All the states in which a register could be, given only when its operations start and finish.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use indexmap::IndexSet;

use super::{Intervals, Kind, RegisterState};
use crate::api::Bounds;
use crate::memory::{Effect, Mark, Step, Tally};

/// Beyond this many states it stops following.
const MAX_STATES: usize = 1 << 14;

/// A register that may take its hidden steps at any moment. No history is too long for it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Possibilities {
    /// Sorted. `None` once they have been too many.
    states: Option<Vec<Intervals>>,
    values: i64,
}

impl Possibilities {
    /// A register of `kind` that holds a number below `values`, and starts at 0.
    pub(crate) fn new(kind: Kind, values: i64) -> Self {
        Self { states: Some(vec![Intervals::new(RegisterState::new(kind, 0))]), values }
    }

    /// Whether no register of its kind can have behaved so.
    pub(crate) fn is_empty(&self) -> bool {
        self.states.as_ref().is_some_and(Vec::is_empty)
    }

    pub(crate) fn is_too_big(&self) -> bool {
        self.states.is_none()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.states.as_ref().map_or(0, |states| states.len() * (size_of::<Intervals>() + 192))
    }

    /// The values that the thread's open read can return.
    pub(crate) fn returnable(&self, thread: usize) -> Vec<i64> {
        let can_return = |&value: &i64| {
            self.states.iter().flatten().any(|state| state.can_return(thread, value))
        };
        self.domain().values().take(MAX_STATES).filter(can_return).collect()
    }

    /// Follows a call or a return, and ignores any other mark.
    pub(crate) fn follow(&mut self, thread: usize, mark: Mark) {
        if let Mark::Call(_) | Mark::Return(_) = mark {
            self.states =
                self.states.take().and_then(|states| self.successors(&states, thread, mark));
        }
    }

    fn domain(&self) -> Bounds {
        Bounds { min: 0, max: self.values - 1 }
    }

    /// The states after `mark` and any hidden steps, unless they are too many.
    fn successors(
        &self,
        states: &[Intervals],
        thread: usize,
        mark: Mark,
    ) -> Option<Vec<Intervals>> {
        let mut next: IndexSet<Intervals, FixedState> = IndexSet::default();
        for now in states {
            let effects = self.effects_of(now, thread, mark).into_iter();
            next.extend(effects.map(|effect| after(now, Step { thread, effect })));
            if next.len() > MAX_STATES {
                return None;
            }
        }
        let mut done = 0;
        while let Some(now) = next.get_index(done).cloned() {
            for thread in now.state().unordered_writers() {
                next.insert(after(&now, Step { thread, effect: Effect::OrderWrite(0) }));
            }
            if next.len() > MAX_STATES {
                return None;
            }
            done += 1;
        }
        // Any order will do, as long as equal sets get the same one.
        let mut states: Vec<Intervals> = next.into_iter().collect();
        states.sort_by_cached_key(|state| FixedState::default().hash_one(state));
        Some(states)
    }

    /// Each step that `mark` can be in the state `now`.
    fn effects_of(&self, now: &Intervals, thread: usize, mark: Mark) -> Vec<Effect> {
        match mark {
            Mark::Call(Some(value)) => vec![Effect::StartWrite(0, value)],
            Mark::Call(None) => vec![Effect::StartRead(0)],
            Mark::Return(Some(value))
                if self.domain().contains(value) && now.can_return(thread, value) =>
            {
                vec![Effect::FinishRead(0, value)]
            }
            Mark::Return(None) if !now.state().needs_order(thread) => {
                let finishes = now.state().finishes(thread, self.domain()).take(MAX_STATES + 1);
                finishes.map(|finish| Effect::FinishWrite(0, finish)).collect()
            }
            _ => Vec::new(),
        }
    }
}

fn after(now: &Intervals, step: Step) -> Intervals {
    let mut after = now.clone();
    after.apply(step, &mut Tally::default());
    after.forget_the_past();
    after.forget_dead_values();
    after
}
