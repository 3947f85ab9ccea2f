//! All the registers of a program, with reads and writes that last.

use rand::Rng;

use super::{Action, Bank, Effect, Intervals, Oddities, State, Step, Tally};

/// The state of the shared memory, moved one step at a time.
#[derive(Clone)]
pub(crate) struct Memory {
    pub(super) cells: Vec<Intervals>,
    /// The threads that are inside an operation.
    open: u64,
}

impl Memory {
    pub(crate) fn new(bank: &Bank) -> Self {
        let cells = (0..bank.cells.len()).map(|r| Intervals::new(bank.initial(r), bank.threads));
        Self { cells: cells.collect(), open: 0 }
    }

    /// Starts over, and keeps the allocations.
    pub(crate) fn reset(&mut self, bank: &Bank) {
        for (cell, declared) in self.cells.iter_mut().zip(&bank.cells) {
            cell.reset(declared.initial);
        }
        self.open = 0;
    }

    /// What the register holds.
    pub(crate) fn stored(&self, cell: usize) -> i64 {
        self.cells[cell].state().stored()
    }

    /// The next event of a thread at `action`, [blank](Effect::blank), even if it is held up.
    pub(crate) fn pending(&self, thread: usize, action: Action) -> Option<Effect> {
        Some(match Effect::next(action, self.open >> thread & 1 == 1)? {
            Effect::FinishWrite(r, _) if self.cells[r].state().needs_order(thread) => {
                Effect::OrderWrite(r)
            }
            effect => effect,
        })
    }

    /// [`pending`](Self::pending), if it can happen now.
    pub(crate) fn enabled(&self, thread: usize, action: Action) -> Option<Effect> {
        let effect = self.pending(thread, action)?;
        if effect.cell().is_some_and(|r| self.cells[r].holds_up(effect)) {
            None
        } else {
            Some(effect)
        }
    }

    /// The thread's next step, with a random choice wherever there is one.
    pub(crate) fn draw(
        &self,
        bank: &Bank,
        thread: usize,
        action: Action,
        rng: &mut impl Rng,
    ) -> Option<Step> {
        let step = Step { thread, effect: self.enabled(thread, action)? };
        Some(step.effect.cell().map_or(step, |r| self.cells[r].draw(step, bank, rng)))
    }

    /// Whether a thread at `action` can take `step` now.
    pub(crate) fn allows(&self, bank: &Bank, step: Step, action: Action) -> bool {
        self.enabled(step.thread, action) == Some(step.effect.blank())
            && step.effect.cell().is_none_or(|r| self.cells[r].allows(step, bank))
    }

    /// An enabled step, with another choice if the one that it has is not possible.
    pub(crate) fn nearest(&self, bank: &Bank, wish @ Step { thread, effect }: Step) -> Step {
        let effect = match effect {
            _ if effect.cell().is_none_or(|r| self.cells[r].allows(wish, bank)) => effect,
            Effect::FinishWrite(r, _) => {
                let mut finishes = self.cells[r].state().finishes(thread, bank.domain(r));
                Effect::FinishWrite(r, finishes.next().expect("an open write can finish"))
            }
            Effect::FinishRead(r, _) => Effect::FinishRead(r, self.stored(r)),
            other => other,
        };
        Step { thread, effect }
    }

    /// Takes a step that it [allows](Self::allows). Says what was odd if it finishes a read.
    pub(crate) fn apply(&mut self, step: Step, tally: &mut Tally) -> Oddities {
        self.open &= !(1 << step.thread);
        self.open |= u64::from(step.effect.leaves_open()) << step.thread;
        step.effect.cell().map(|r| self.cells[r].apply(step, tally)).unwrap_or_default()
    }

    /// All that decides its future, if no read is open.
    pub(crate) fn snapshot(&self) -> (Vec<State>, u64) {
        let states = self.cells.iter().map(|cell| cell.state().clone().without_dead_values());
        (states.collect(), self.open)
    }
}
