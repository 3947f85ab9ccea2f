//! All the registers of a program. Each takes its steps without regard to the others.

use super::{Intervals, RegisterState};
use crate::memory::{Action, Effect, MemoryConfig, Oddities, Step, Tally};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct RegisterFile {
    /// The registers, and after them the semaphores.
    pub(in crate::memory) cells: Vec<Intervals>,
}

impl RegisterFile {
    pub(in crate::memory) fn new(config: &MemoryConfig) -> Self {
        let cells = (0..config.cells.len()).map(|r| Intervals::new(config.initial(r)));
        Self { cells: cells.collect() }
    }

    /// Starts over, and keeps the allocations.
    pub(in crate::memory) fn reset(&mut self, config: &MemoryConfig) {
        for (cell, declared) in self.cells.iter_mut().zip(&config.cells) {
            cell.reset(declared.initial);
        }
    }

    pub(in crate::memory) fn state(&self, cell: usize) -> &RegisterState {
        self.cells[cell].state()
    }

    pub(in crate::memory) fn states(&self) -> impl Iterator<Item = &RegisterState> {
        self.cells.iter().map(Intervals::state)
    }

    pub(in crate::memory) fn stored(&self, cell: usize) -> i64 {
        self.state(cell).stored()
    }

    /// The threads that have a read open, as a bit set.
    pub(in crate::memory) fn readers(&self) -> u64 {
        self.cells.iter().fold(0, |all, cell| all | cell.readers())
    }

    /// The next step of a thread's `action`, blank.
    #[inline(always)]
    pub(in crate::memory) fn pending(&self, thread: usize, action: Action) -> Option<Effect> {
        match action {
            Action::Load(r, _) => Effect::next(action, self.cells[r].is_reading(thread)),
            Action::Store(r, ..) if self.state(r).needs_order(thread) => {
                Some(Effect::OrderWrite(r))
            }
            Action::Store(r, ..) => Effect::next(action, self.state(r).is_writing(thread)),
            _ => Effect::next(action, false),
        }
    }

    /// Every way to take a blank step.
    pub(in crate::memory) fn choices(
        &self,
        config: &MemoryConfig,
        Step { thread, effect }: Step,
        action: Action,
    ) -> Box<dyn Iterator<Item = Effect>> {
        match effect {
            Effect::FinishRead(r, _) => {
                let finish = move |value: i64| Effect::FinishRead(r, value);
                match self.cells[r].returnable(thread).map(<[i64]>::to_vec) {
                    Some(values) => Box::new(values.into_iter().map(finish)),
                    None => Box::new(config.domain(r).values().map(finish)),
                }
            }
            Effect::FinishWrite(r, _) => {
                let finishes = self.state(r).finishes(thread, config.domain(r));
                Box::new(finishes.map(move |finish| Effect::FinishWrite(r, finish)))
            }
            Effect::Update(r, _) => {
                Box::new(std::iter::once(Effect::Update(r, self.cells[r].change(action, config))))
            }
            _ => Box::new(std::iter::once(effect)),
        }
    }

    /// Takes a step, and counts it. Says what was odd if it finishes a read.
    #[inline(always)]
    pub(in crate::memory) fn apply(&mut self, step: Step, tally: &mut Tally) -> Oddities {
        match step.effect.cell() {
            Some(r) => self.cells[r].apply(step, tally),
            None => Oddities::default(),
        }
    }

    /// Forgets what has no bearing on the future, so that states with one future are equal.
    pub(in crate::memory) fn forget(&mut self, dead_values: bool) {
        for cell in &mut self.cells {
            cell.forget_the_past();
            if dead_values {
                cell.forget_dead_values();
            }
        }
    }

    /// Roughly the memory that it owns.
    pub(in crate::memory) fn heap_bytes(&self) -> usize {
        self.cells.len() * (size_of::<Intervals>() + 64)
    }
}
