//! A thread's store buffer, under `tso`.
//!
//! A loop of stores makes a buffer endless. So for a proof, a store that a later one to the same
//! register supersedes can go into a *pool*, which keeps its place in the buffer. The stores of a
//! pool leave in any order, each any number of times or not at all. That covers every real run.

use std::collections::{BTreeSet, VecDeque};

use crate::memory::registers::RegisterFile;
use crate::memory::{Effect, Finish, Kind, Mark, MemoryConfig, Position};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Buffer {
    /// The oldest first. One that is on its way into a register that is not atomic is still here.
    queue: VecDeque<WaitingStore>,
    /// Whether the writes of a critical section come after all of `queue`.
    ends_in_section: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct WaitingStore {
    cell: usize,
    value: i64,
    /// The pool just before it.
    pool: BTreeSet<(usize, i64)>,
    /// Whether the writes of a critical section come just before it. They leave when it does.
    follows_section: bool,
}

impl Buffer {
    pub(super) fn len(&self) -> usize {
        self.queue.len()
    }

    /// The value of its latest store to `cell`.
    pub(super) fn latest(&self, cell: usize) -> Option<i64> {
        self.queue.iter().rev().find(|store| store.cell == cell).map(|store| store.value)
    }

    /// Whether it holds a write to a data cell, or to what the sections guard.
    pub(super) fn holds(&self, cell: Option<usize>) -> bool {
        match cell {
            Some(cell) => self.latest(cell).is_some(),
            None => self.ends_in_section || self.queue.iter().any(|store| store.follows_section),
        }
    }

    /// The next step, [blank](Effect::blank), by which the oldest store leaves.
    pub(super) fn next(&self, thread: usize, registers: &RegisterFile) -> Option<Effect> {
        let &WaitingStore { cell, value, .. } = self.queue.front()?;
        let state = registers.state(cell);
        Some(match state.kind() {
            Kind::Atomic => Effect::Flush(cell, value, Position::default()),
            _ if state.needs_order(thread) => Effect::OrderWrite(cell),
            _ if state.is_writing(thread) => Effect::FinishWrite(cell, Finish::default()),
            _ => Effect::StartWrite(cell, value),
        })
    }

    pub(super) fn pooled(&self) -> impl Iterator<Item = Effect> {
        let position = Position { behind: 0, pooled: true };
        let pool = self.queue.front().into_iter().flat_map(|store| &store.pool);
        pool.map(move |&(cell, value)| Effect::Flush(cell, value, position))
    }

    /// Takes its own part of a step of its thread.
    pub(super) fn apply(&mut self, effect: Effect, races: bool) {
        match effect {
            Effect::Store(cell, value, _) => {
                let follows_section = std::mem::take(&mut self.ends_in_section);
                self.queue.push_back(WaitingStore {
                    cell,
                    value,
                    pool: BTreeSet::new(),
                    follows_section,
                });
            }
            Effect::Flush(.., Position { pooled: false, .. }) | Effect::FinishWrite(..) => {
                _ = self.queue.pop_front()
            }
            Effect::StartWrite(..) => self.queue[0].follows_section = false,
            Effect::Mark(Mark::Leave) => self.ends_in_section = races,
            Effect::Fence | Effect::Update(..) | Effect::Acquire(_) | Effect::Release(_) => {
                self.ends_in_section = false
            }
            _ => {}
        }
    }

    /// Brings it down to its bound. Returns false if it is full, so that the run cannot be followed.
    pub(super) fn trim(&mut self, config: &MemoryConfig) -> bool {
        while self.queue.len() > config.precision.keep {
            let cell = |at: usize| self.queue[at].cell;
            let is_superseded =
                |&at: &usize| (at + 1..self.queue.len()).any(|later| cell(later) == cell(at));
            let mut superseded = (0..self.queue.len()).filter(is_superseded);
            let Some(at) = superseded.next_back() else { return true };
            if !config.precision.covers || config.kind(cell(at)) != Kind::Atomic {
                return false;
            }
            let Some(pooled) = self.queue.remove(at) else { break };
            self.queue[at].follows_section |= pooled.follows_section;
            self.queue[at]
                .pool
                .extend(pooled.pool.into_iter().chain([(pooled.cell, pooled.value)]));
        }
        true
    }
}
