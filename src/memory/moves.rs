//! Runs as *moves*, which is how searches take them.
//!
//! Whatever a read can return, it can return at one instant of its interval. So a search loses
//! nothing if it takes both steps of a read at once, and likewise all three of a write to an atomic
//! register. Any other step is a move by itself.
//!
//! An interrupt breaks the first rule. It can make a whole write inside a read, at no instant of
//! which the reader runs. So with interrupts, a read of a register that is not atomic is two moves.

use super::registers::RegisterFile;
use super::{Action, Effect, Finish, Kind, Memory, MemoryConfig, Step, Tally};

/// The most outcomes of one action that a search follows.
pub(crate) const MAX_MOVES: usize = 1 << 16;

/// The steps of one thread that a search takes at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Move {
    pub(crate) thread: usize,
    /// That of the step which has the value: the finish of a whole read, the start of a whole write.
    pub(crate) effect: Effect,
}

impl Move {
    /// The move whose [main step](Self::main_step) this is.
    pub(crate) fn around(Step { thread, effect }: Step) -> Self {
        Self { thread, effect }
    }

    /// The step that says all about it.
    pub(crate) fn main_step(self) -> Step {
        Step { thread: self.thread, effect: self.effect }
    }

    /// All its steps, in order.
    #[inline]
    pub(crate) fn steps(self, config: &MemoryConfig) -> impl Iterator<Item = Step> + use<> {
        let main = self.effect;
        let (effects, count) = match main {
            Effect::FinishRead(r, _) if !config.splits_reads(r) => {
                ([Effect::StartRead(r), main, main], 2)
            }
            Effect::StartWrite(r, _) if config.has_whole_writes(r) => {
                ([main, Effect::OrderWrite(r), Effect::FinishWrite(r, Finish::default())], 3)
            }
            _ => ([main; 3], 1),
        };
        effects.into_iter().take(count).map(move |effect| Step { thread: self.thread, effect })
    }

    /// Whether it counts towards the length of a trace.
    pub(crate) fn costs(self) -> bool {
        self.effect.starts_operation() || self.effect.reads()
    }
}

impl Memory {
    /// Every move that a thread at `action`, or its buffer, can make next.
    pub(crate) fn moves(
        &self,
        config: &MemoryConfig,
        thread: usize,
        action: Action,
    ) -> impl Iterator<Item = Move> {
        let ways = move |effect: Effect| -> Box<dyn Iterator<Item = Effect>> {
            match (effect, self.registers()) {
                (Effect::StartRead(r), Some(registers)) if !config.splits_reads(r) => {
                    let reads = registers.state(r).moves(thread, action, config.domain(r), config);
                    Box::new(reads.map(|read| read.effect))
                }
                _ => self.choices(config, Step { thread, effect }, action),
            }
        };
        let from_pool = match self {
            Self::Tso(buffered) => Some(buffered.pooled(thread)),
            Self::Sc(_) | Self::Rc11(_) => None,
        };
        let enabled = self.enabled(thread, action).into_iter().flatten();
        let effects = enabled.flat_map(ways).chain(from_pool.into_iter().flatten());
        effects.map(move |effect| Move { thread, effect })
    }

    /// Makes one of the [`moves`](Self::moves). Returns whether that completes the action.
    pub(crate) fn make(&mut self, config: &MemoryConfig, made: Move, action: Action) -> bool {
        let mut is_done = false;
        for step in made.steps(config) {
            // A search may start from the end of a run, in which the read has begun.
            let is_taken = matches!(step.effect, Effect::StartRead(_))
                && self.readers() >> step.thread & 1 == 1;
            if !is_taken {
                self.apply(config, step, action, &mut Tally::default());
            }
            is_done = config.completes(step.effect);
        }
        is_done
    }
}

impl MemoryConfig {
    fn splits_reads(&self, register: usize) -> bool {
        self.interrupts != 0 && self.kind(register) != Kind::Atomic
    }

    /// Whether a write to the register is one move.
    pub(crate) fn has_whole_writes(&self, register: usize) -> bool {
        self.kind(register) == Kind::Atomic && !self.slow_atomics
    }

    /// The moves of a run: each read at the first instant at which it could return its value, and
    /// each atomic write at the instant at which it takes effect.
    pub(crate) fn moves_of(&self, steps: &[Step]) -> Vec<Move> {
        let mut registers = RegisterFile::new(self);
        let mut later_reads = self.whole_reads(steps);
        let mut open_reads: Vec<Move> = Vec::new();
        let mut moves: Vec<Move> = Vec::new();
        for &step @ Step { thread, effect } in steps {
            registers.apply(step, &mut Tally::default());
            match effect {
                Effect::StartRead(r) if !self.splits_reads(r) => {
                    open_reads.extend(later_reads[thread].pop());
                }
                Effect::FinishRead(r, _) if !self.splits_reads(r) => {}
                Effect::OrderWrite(r) if self.has_whole_writes(r) => {
                    moves.push(Move { thread, effect: Effect::StartWrite(r, registers.stored(r)) });
                }
                Effect::StartWrite(r, _) | Effect::FinishWrite(r, _)
                    if self.has_whole_writes(r) => {}
                _ => moves.push(Move::around(step)),
            }
            if let Some(r) = effect.register() {
                let can_happen_now = |read: &mut Move| {
                    read.effect.cell() == Some(r)
                        && registers.state(r).can_read(read.effect.value_read())
                };
                moves.extend(open_reads.extract_if(.., can_happen_now));
            }
        }
        moves
    }

    /// For each thread, its reads that are one move, from the last to the first.
    fn whole_reads(&self, steps: &[Step]) -> Vec<Vec<Move>> {
        let mut reads: Vec<Vec<Move>> = vec![Vec::new(); self.threads];
        for &step in steps.iter().rev() {
            if matches!(step.effect, Effect::FinishRead(r, _) if !self.splits_reads(r)) {
                reads[step.thread].push(Move::around(step));
            }
        }
        reads
    }
}
