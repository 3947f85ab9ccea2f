//! Runs as *moves*, which is how searches take them.
//!
//! Whatever a read can return, it can return at one instant of its interval. So a read is one move,
//! which is written as its finish. A write to an atomic register is one too, written as its start.

use std::iter::successors;

use super::{Action, Bank, Effect, Finish, Kind, Memory, State, Step, Tally};
use crate::api::Bounds;

impl Step {
    /// The events that this move stands for. `whole` says whether a write is one move.
    pub(crate) fn events(self, whole: bool) -> impl Iterator<Item = Self> {
        let (first, last) = match self.effect {
            Effect::FinishRead(r, _) => (Effect::StartRead(r), self.effect),
            Effect::StartWrite(r, _) if whole => {
                (self.effect, Effect::FinishWrite(r, Finish::default()))
            }
            effect => (effect, effect),
        };
        let middle = successors(Some(first), |effect| effect.successor(Kind::Atomic));
        let effects =
            middle.take_while(move |&effect| effect.blank() != last.blank()).chain([last]);
        effects.map(move |effect| Self { effect, ..self })
    }

    /// Whether this move counts towards the length of a trace.
    pub(crate) fn costs(self) -> bool {
        self.events(false).any(|event| event.effect.starts_operation())
    }
}

impl State {
    /// Every move that `thread` can make next towards `action`, which is on this register.
    /// A flicker or garbage is any value of `domain`.
    pub(crate) fn moves(
        &self,
        thread: usize,
        action: Action,
        domain: Bounds,
    ) -> Box<dyn Iterator<Item = Step>> {
        let step = move |effect: Effect| Step { thread, effect };
        let only = match action {
            Action::Load(r) if self.readable().is_none() => {
                return Box::new(domain.values().map(move |it| step(Effect::FinishRead(r, it))));
            }
            Action::Load(r) => {
                let values = self.readable_in(domain).into_iter();
                return Box::new(values.map(move |it| step(Effect::FinishRead(r, it))));
            }
            Action::Store(r, _) if self.needs_order(thread) => Some(Effect::OrderWrite(r)),
            Action::Store(r, _) if self.is_writing(thread) => {
                let finishes = self.finishes(thread, domain);
                return Box::new(finishes.map(move |it| step(Effect::FinishWrite(r, it))));
            }
            Action::Acquire(_) if self.stored() != 0 => None,
            _ => Effect::next(action, false),
        };
        Box::new(only.map(step).into_iter())
    }

    /// Makes one of the [`moves`](Self::moves). Returns whether that completes the action.
    pub(crate) fn make(&mut self, Step { thread, effect }: Step, whole: bool) -> bool {
        match effect {
            Effect::StartWrite(_, value) if whole => {
                self.reset(value);
                return true;
            }
            Effect::StartWrite(_, value) => self.start_write(thread, value),
            Effect::OrderWrite(_) => self.order_write(thread),
            Effect::FinishWrite(_, finish) => self.finish_write(thread, finish),
            Effect::Acquire(_) => self.reset(1),
            Effect::Release(_) => self.reset(0),
            Effect::Mark(_) | Effect::StartRead(_) | Effect::FinishRead(..) => {}
        }
        !effect.leaves_open()
    }
}

impl Bank {
    /// Whether the operation that `step` is part of is one move.
    pub(crate) fn is_whole(&self, step: Step) -> bool {
        step.effect.cell().is_some_and(|r| self.kind(r) == Kind::Atomic)
    }

    /// The moves of a run: each read at the first instant at which it could return its value, and
    /// each atomic write at the instant at which it takes effect.
    pub(crate) fn moves_of(&self, steps: &[Step]) -> Vec<Step> {
        let mut memory = Memory::new(self);
        // For each thread, its reads that are still to come, the next one last.
        let mut reads: Vec<Vec<Step>> = vec![Vec::new(); self.threads];
        for &step in steps.iter().rev().filter(|step| matches!(step.effect, Effect::FinishRead(..)))
        {
            reads[step.thread].push(step);
        }
        let (mut moves, mut unplaced): (Vec<Step>, Vec<Step>) = (Vec::new(), Vec::new());
        for &step in steps {
            memory.apply(step, &mut Tally::default());
            match step.effect {
                Effect::StartRead(_) => unplaced.extend(reads[step.thread].pop()),
                Effect::FinishRead(..) => {}
                Effect::OrderWrite(r) if self.is_whole(step) => {
                    moves.push(Step { effect: Effect::StartWrite(r, memory.stored(r)), ..step });
                }
                Effect::StartWrite(..) | Effect::FinishWrite(..) if self.is_whole(step) => {}
                _ => moves.push(step),
            }
            if let Some(r) = step.effect.register() {
                let state = memory.cells[r].state();
                moves.extend(unplaced.extract_if(.., |read| {
                    read.effect.cell() == Some(r) && state.can_read(read.effect.value_read())
                }));
            }
        }
        moves
    }
}
