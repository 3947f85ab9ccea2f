//! All the states in which a register could be, given only when its operations start and finish.

use foldhash::fast::FixedState;
use indexmap::IndexSet;

use super::{Effect, Intervals, Kind, Mark, RegisterState, Step, Tally};
use crate::api::Bounds;

/// Beyond this many states it stops following.
const MAX_STATES: usize = 1 << 14;

/// A register that may take its hidden steps at any moment. No history is too long for it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Possibilities {
    /// Sorted. `None` once they have been too many.
    states: Option<Vec<Intervals>>,
    domain: (i64, i64),
}

impl Possibilities {
    /// A register of `kind` that holds a number below `values`, and starts at 0.
    pub(crate) fn new(kind: Kind, values: i64) -> Self {
        Self {
            states: Some(vec![Intervals::new(RegisterState::new(kind, 0))]),
            domain: (0, values - 1),
        }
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
        let can_return = |value: &i64| {
            self.states
                .iter()
                .flatten()
                .any(|it| it.returnable(thread).is_none_or(|it| it.contains(value)))
        };
        (self.domain.0..=self.domain.1).take(MAX_STATES).filter(can_return).collect()
    }

    /// Follows a call or a return, and ignores any other mark.
    pub(crate) fn follow(&mut self, thread: usize, mark: Mark) {
        let domain = Bounds { min: self.domain.0, max: self.domain.1 };
        let Some(states) = self.states.take_if(|_| matches!(mark, Mark::Call(_) | Mark::Return(_)))
        else {
            return;
        };
        let mut next: IndexSet<Intervals, FixedState> = IndexSet::default();
        for now in &states {
            let effects: Vec<Effect> = match mark {
                Mark::Call(Some(value)) => vec![Effect::StartWrite(0, value)],
                Mark::Call(None) => vec![Effect::StartRead(0)],
                Mark::Return(Some(value))
                    if domain.contains(value)
                        && now.returnable(thread).is_none_or(|it| it.contains(&value)) =>
                {
                    vec![Effect::FinishRead(0, value)]
                }
                Mark::Return(None) if !now.state().needs_order(thread) => now
                    .state()
                    .finishes(thread, domain)
                    .take(MAX_STATES + 1)
                    .map(|it| Effect::FinishWrite(0, it))
                    .collect(),
                _ => Vec::new(),
            };
            next.extend(effects.into_iter().map(|effect| after(now, Step { thread, effect })));
            if next.len() > MAX_STATES {
                return;
            }
        }
        let mut done = 0;
        while let Some(now) = next.get_index(done).cloned() {
            let unordered =
                now.state().writers().filter(|&(thread, _)| now.state().needs_order(thread));
            next.extend(
                unordered
                    .map(|(thread, _)| after(&now, Step { thread, effect: Effect::OrderWrite(0) })),
            );
            if next.len() > MAX_STATES {
                return;
            }
            done += 1;
        }
        // Any order will do, as long as equal sets get the same one.
        let mut states: Vec<Intervals> = next.into_iter().collect();
        states.sort_by_cached_key(|state| {
            std::hash::BuildHasher::hash_one(&FixedState::default(), state)
        });
        self.states = Some(states);
    }
}

fn after(now: &Intervals, step: Step) -> Intervals {
    let mut after = now.clone();
    after.apply(step, &mut Tally::default());
    after.forget_the_past();
    after.forget_dead_values();
    after
}
