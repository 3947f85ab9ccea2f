//! Runs as *moves*, which is how searches take them.
//!
//! Whatever a read can return, it can return at one instant of its interval. So a read is one move,
//! which is written as its finish. A write to an atomic register is one too, written as its start.
//!
//! An interrupt breaks the first rule. It can make a whole write inside a read, at no instant of
//! which the reader runs. So with interrupts, a read of a register that is not atomic is two moves.

use super::{
    Action, Change, Effect, Finish, Intervals, Kind, Memory, MemoryConfig, Position, RegisterState,
    Step, Tally,
};
use crate::api::Bounds;

impl Step {
    /// The events that this move stands for.
    #[inline]
    pub(crate) fn events(self, config: &MemoryConfig) -> impl Iterator<Item = Self> + use<> {
        let count = match self.effect {
            Effect::FinishRead(r, _) if !config.splits_reads(r) => 2,
            Effect::StartWrite(..) if config.is_whole(self) => 3,
            _ => 1,
        };
        (0..count).map(move |index: usize| {
            let effect = match (self.effect, index) {
                (Effect::FinishRead(r, _), 0) if count == 2 => Effect::StartRead(r),
                (Effect::StartWrite(r, _), 1) => Effect::OrderWrite(r),
                (Effect::StartWrite(r, _), 2) => Effect::FinishWrite(r, Finish::default()),
                (effect, _) => effect,
            };
            Self { effect, ..self }
        })
    }

    /// Whether this move counts towards the length of a trace.
    pub(crate) fn costs(self) -> bool {
        self.effect.starts_operation() || self.effect.reads()
    }
}

impl RegisterState {
    /// Every move that `thread` can make next towards `action`, which is on this register.
    /// A flicker or garbage is any value of `domain`.
    pub(crate) fn moves(
        &self,
        thread: usize,
        action: Action,
        domain: Bounds,
        config: &MemoryConfig,
    ) -> Box<dyn Iterator<Item = Step>> {
        let step = move |effect: Effect| Step { thread, effect };
        let only = match action {
            Action::Load(r, _) if self.readable().is_none() => {
                return Box::new(domain.values().map(move |it| step(Effect::FinishRead(r, it))));
            }
            Action::Load(r, _) => {
                let values = self.readable_in(domain).into_iter();
                return Box::new(values.map(move |it| step(Effect::FinishRead(r, it))));
            }
            Action::Store(r, ..) if self.needs_order(thread) => Some(Effect::OrderWrite(r)),
            Action::Store(r, ..) if self.is_writing(thread) => {
                let finishes = self.finishes(thread, domain);
                return Box::new(finishes.map(move |it| step(Effect::FinishWrite(r, it))));
            }
            Action::Update(r, ..) => {
                let old = self.stored();
                let position = Position::default();
                Some(Effect::Update(r, Change::new(old, config.written(action, old), position)))
            }
            Action::Acquire(_) if self.stored() != 0 => None,
            _ => Effect::next(action, false),
        };
        Box::new(only.map(step).into_iter())
    }

    /// The move in which `thread` reads `value` from this register, number `r`, if it can now.
    pub(crate) fn read(&self, thread: usize, r: usize, value: i64) -> Option<Step> {
        self.can_read(value).then_some(Step { thread, effect: Effect::FinishRead(r, value) })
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
            Effect::Update(_, change) if change.writes => self.replace(change.new),
            _ => {}
        }
        !effect.leaves_open()
    }
}

impl Memory {
    /// Every move that a thread at `action`, or its buffer, can make next.
    pub(crate) fn moves(
        &self,
        config: &MemoryConfig,
        thread: usize,
        action: Action,
    ) -> impl Iterator<Item = Step> {
        let ways = move |effect: Effect| -> Box<dyn Iterator<Item = Effect>> {
            match effect {
                Effect::StartRead(r) if !config.splits_reads(r) => Box::new(
                    self.cells[r]
                        .state()
                        .moves(thread, action, config.domain(r), config)
                        .map(|it| it.effect),
                ),
                _ => self.choices(config, Step { thread, effect }, action),
            }
        };
        let pooled = self.buffers.get(thread).into_iter().flat_map(|buffer| buffer.pooled());
        let effects =
            self.enabled(thread, action).into_iter().flatten().flat_map(ways).chain(pooled);
        effects.map(move |effect| Step { thread, effect })
    }

    /// Makes one of the [`moves`](Self::moves). Returns whether that completes the action.
    pub(crate) fn make(&mut self, config: &MemoryConfig, step: Step, action: Action) -> bool {
        let mut is_done = false;
        for event in step.events(config) {
            // A search may start from the end of a run, in which the read has begun.
            if !matches!(event.effect, Effect::StartRead(r) if self.cells[r].is_reading(step.thread))
            {
                self.apply(config, event, action, &mut Tally::default());
            }
            is_done = config.completes(event.effect);
        }
        is_done
    }
}

impl MemoryConfig {
    fn splits_reads(&self, register: usize) -> bool {
        self.interrupts != 0 && self.kind(register) != Kind::Atomic
    }

    /// Whether the operation that `step` is part of is one move.
    pub(crate) fn is_whole(&self, step: Step) -> bool {
        step.effect.cell().is_some_and(|r| self.kind(r) == Kind::Atomic) && !self.slow_atomics
    }

    /// The moves of a run: each read at the first instant at which it could return its value, and
    /// each atomic write at the instant at which it takes effect.
    pub(crate) fn moves_of(&self, steps: &[Step]) -> Vec<Step> {
        let mut cells: Vec<Intervals> =
            (0..self.cells.len()).map(|r| Intervals::new(self.initial(r))).collect();
        // For each thread, its reads that are still to come, the next one last.
        let mut reads: Vec<Vec<Step>> = vec![Vec::new(); self.threads];
        for &step in steps
            .iter()
            .rev()
            .filter(|step| matches!(step.effect, Effect::FinishRead(r, _) if !self.splits_reads(r)))
        {
            reads[step.thread].push(step);
        }
        let mut moves: Vec<Step> = Vec::new();
        let mut unplaced: Vec<Step> = Vec::new();
        for &step in steps {
            if let Some(r) = step.effect.cell() {
                cells[r].apply(step, &mut Tally::default());
            }
            match step.effect {
                Effect::StartRead(r) | Effect::FinishRead(r, _) if self.splits_reads(r) => {
                    moves.push(step)
                }
                Effect::StartRead(_) => unplaced.extend(reads[step.thread].pop()),
                Effect::FinishRead(..) => {}
                Effect::OrderWrite(r) if self.is_whole(step) => {
                    moves.push(Step {
                        effect: Effect::StartWrite(r, cells[r].state().stored()),
                        ..step
                    });
                }
                Effect::StartWrite(..) | Effect::FinishWrite(..) if self.is_whole(step) => {}
                _ => moves.push(step),
            }
            if let Some(r) = step.effect.register() {
                let state = cells[r].state();
                moves.extend(unplaced.extract_if(.., |read| {
                    read.effect.cell() == Some(r) && state.can_read(read.effect.value_read())
                }));
            }
        }
        moves
    }
}
