//! The state of the shared memory, under any model.
//!
//! A step is found in two parts. [`Memory::enabled`] says what a thread does next, as a *blank*
//! step: one that leaves open all that memory can choose, such as the value of a read. Then
//! [`Memory::choices`] lists the ways to fill it in, or [`Memory::fill_in`] draws one.

use rand::{Rng, RngExt};

use super::rc11::{self, AnyViews};
use super::registers::RegisterFile;
use super::tso::Buffered;
use super::{Action, Effect, MemoryConfig, Model, Oddities, RegisterState, Step, Tally, Touch};
use crate::api::{Bounds, Error};

/// Under `tso`, a random run lets a store leave its buffer in one step of so many.
const FLUSH_ONE_IN: u32 = 5;

/// The shared memory, moved one step at a time.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Memory {
    Sc(RegisterFile),
    Tso(Buffered),
    Rc11(Box<AnyViews>),
}

/// What [`Memory::trim`] had to do.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trim {
    /// Nothing that loses a run.
    Whole,
    /// Give up some of what could happen next.
    Lossy,
    /// Give up this state.
    Full,
}

impl Memory {
    /// Fails if the model cannot hold these registers and threads.
    pub(crate) fn admit(config: &MemoryConfig) -> Result<(), Error> {
        let model = config.model;
        if model.traits().has_buffers && config.interrupts != 0 {
            return Err(Error::new(format!("interrupts cannot be checked under {model}"))
                .hint("an interrupt runs on the core that it interrupts, and sees its stores: use `--model sc`, or `--model rust` for what the compiler may reorder"));
        }
        match model {
            Model::Sc | Model::Tso => Ok(()),
            Model::Rust => rc11::admit(config),
        }
    }

    pub(crate) fn new(config: &MemoryConfig) -> Self {
        match config.model {
            Model::Sc => Self::Sc(RegisterFile::new(config)),
            Model::Tso => Self::Tso(Buffered::new(config)),
            Model::Rust => Self::Rc11(Box::new(AnyViews::new(config))),
        }
    }

    /// Starts over.
    pub(crate) fn reset(&mut self, config: &MemoryConfig) {
        match self {
            Self::Sc(registers) => registers.reset(config),
            Self::Tso(_) | Self::Rc11(_) => *self = Self::new(config),
        }
    }

    /// The registers, if the model [has kinds](super::model::Traits::has_kinds).
    #[inline(always)]
    pub(crate) fn registers(&self) -> Option<&RegisterFile> {
        match self {
            Self::Sc(registers) => Some(registers),
            Self::Tso(buffered) => Some(&buffered.registers),
            Self::Rc11(_) => None,
        }
    }

    /// What the register holds: under `rust`, its last write.
    pub(crate) fn stored(&self, cell: usize) -> i64 {
        match self {
            Self::Sc(registers) => registers.stored(cell),
            Self::Tso(buffered) => buffered.registers.stored(cell),
            Self::Rc11(views) => views.latest(cell),
        }
    }

    /// Whether no store waits in a buffer.
    pub(crate) fn is_drained(&self) -> bool {
        match self {
            Self::Tso(buffered) => buffered.is_drained(),
            Self::Sc(_) | Self::Rc11(_) => true,
        }
    }

    /// Whether the thread's next access to plain memory races with one that another thread has made.
    pub(crate) fn races(&self, config: &MemoryConfig, thread: usize, touch: Touch) -> bool {
        match self {
            Self::Sc(_) => false,
            Self::Tso(buffered) => buffered.buffering_thread(thread, touch).is_some(),
            Self::Rc11(views) => views.races(config, thread, touch),
        }
    }

    /// Another thread whose buffer holds a write to what `thread` would touch.
    pub(crate) fn buffering_thread(&self, thread: usize, touch: Touch) -> Option<usize> {
        match self {
            Self::Tso(buffered) => buffered.buffering_thread(thread, touch),
            Self::Sc(_) | Self::Rc11(_) => None,
        }
    }

    /// The next step of a thread's `action`, blank, even if it is held up.
    #[inline(always)]
    pub(crate) fn pending(&self, thread: usize, action: Action) -> Option<Effect> {
        match self {
            Self::Sc(registers) => registers.pending(thread, action),
            Self::Tso(buffered) => buffered.pending(thread, action),
            Self::Rc11(_) => Effect::whole(action),
        }
    }

    /// The thread's steps that can happen now, blank: that of its action, and that of its buffer.
    #[inline(always)]
    pub(crate) fn enabled(&self, thread: usize, action: Action) -> [Option<Effect>; 2] {
        let [own, background] = match self {
            Self::Tso(buffered) => buffered.enabled(thread, action),
            Self::Sc(_) | Self::Rc11(_) => [self.pending(thread, action), None],
        };
        match action {
            Action::Acquire(semaphore) if self.stored(semaphore) != 0 => [None, background],
            _ => [own, background],
        }
    }

    /// Every way to take an [enabled](Self::enabled) step. A flicker or garbage is any value of the domain.
    pub(super) fn choices(
        &self,
        config: &MemoryConfig,
        blank: Step,
        action: Action,
    ) -> Box<dyn Iterator<Item = Effect>> {
        if let Effect::Choose(_) = blank.effect {
            let values = config.returns(action).into_iter().flat_map(Bounds::values);
            return Box::new(values.map(Effect::Choose));
        }
        let Some(cell) = blank.effect.cell() else {
            return Box::new(std::iter::once(blank.effect));
        };
        match self {
            Self::Sc(registers) => registers.choices(config, blank, action),
            Self::Tso(buffered) => buffered.choices(config, blank, action),
            Self::Rc11(views) => {
                Box::new(views.choices(config, blank.thread, action, cell).into_iter())
            }
        }
    }

    /// The thread's next step, with a random choice wherever there is one.
    #[inline(always)]
    pub(crate) fn draw(
        &self,
        config: &MemoryConfig,
        thread: usize,
        action: Action,
        rng: &mut impl Rng,
    ) -> Option<Step> {
        let effect = match self.enabled(thread, action) {
            [Some(_), Some(background)] if rng.random_ratio(1, FLUSH_ONE_IN) => background,
            [own, background] => own.or(background)?,
        };
        self.fill_in(config, Step { thread, effect }, action, rng)
    }

    /// An [enabled](Self::enabled) step, with a random choice in place of its blank.
    #[inline(always)]
    pub(crate) fn fill_in(
        &self,
        config: &MemoryConfig,
        blank: Step,
        action: Action,
        rng: &mut impl Rng,
    ) -> Option<Step> {
        let Some(cell) = blank.effect.cell() else {
            let effect = match (blank.effect, action) {
                (Effect::Choose(_), Action::Choose(min, max)) => {
                    Effect::Choose(rng.random_range(min..=max))
                }
                (other, _) => other,
            };
            return Some(Step { effect, ..blank });
        };
        match self.registers() {
            Some(registers) if !matches!(blank.effect, Effect::Load(..)) => {
                Some(registers.cells[cell].draw(blank, action, config, rng))
            }
            _ => self.draw_among_choices(config, blank, action, rng),
        }
    }

    /// Half the time the last of the choices, which is the newest write.
    #[inline(never)]
    fn draw_among_choices(
        &self,
        config: &MemoryConfig,
        blank: Step,
        action: Action,
        rng: &mut impl Rng,
    ) -> Option<Step> {
        let choices: Vec<Effect> = self.choices(config, blank, action).collect();
        let last = choices.len().checked_sub(1)?;
        let chosen = if rng.random() { last } else { rng.random_range(0..=last) };
        Some(Step { effect: choices[chosen], ..blank })
    }

    /// Whether a thread at `action` can take `step` now.
    pub(crate) fn allows(&self, config: &MemoryConfig, step: Step, action: Action) -> bool {
        self.is_enabled(step, action) && self.can_choose(config, step, action)
    }

    /// Whether `step` can happen now, perhaps with another choice.
    #[inline(always)]
    pub(super) fn is_enabled(&self, step: Step, action: Action) -> bool {
        let [own, background] = self.enabled(step.thread, action);
        let blank = Some(step.effect.blank());
        own == blank || background == blank
    }

    /// Whether an enabled `step` can have the choice that is in it.
    #[inline(always)]
    fn can_choose(&self, config: &MemoryConfig, step: Step, action: Action) -> bool {
        match step.effect {
            // Their choices can be a whole domain, which is too many to go through.
            Effect::FinishRead(r, _) | Effect::FinishWrite(r, _) => {
                self.registers().is_some_and(|registers| registers.cells[r].allows(step, config))
            }
            Effect::Choose(value) => {
                config.returns(action).is_some_and(|values| values.contains(value))
            }
            Effect::Load(..) | Effect::Store(..) | Effect::Update(..) => {
                self.choices(config, step.blank(), action).any(|choice| choice == step.effect)
            }
            _ => true,
        }
    }

    /// `wish` if it is allowed. Or else, if it is enabled, the same with the most similar choice.
    #[inline]
    pub(crate) fn nearest(
        &self,
        config: &MemoryConfig,
        wish: Step,
        action: Action,
    ) -> Option<Step> {
        if !self.is_enabled(wish, action) {
            return None;
        }
        if self.can_choose(config, wish, action) {
            return Some(wish);
        }
        if let Effect::FinishRead(r, _) = wish.effect {
            let plain_read = Step { effect: Effect::FinishRead(r, self.stored(r)), ..wish };
            if self.registers()?.cells[r].can_return(wish.thread, self.stored(r)) {
                return Some(plain_read);
            }
        }
        let mut choices = self.choices(config, wish.blank(), action);
        let effect = match self {
            Self::Sc(_) | Self::Tso(_) => choices.next()?,
            // The newest write with the same value, or else the newest.
            Self::Rc11(_) => {
                choices.max_by_key(|choice| choice.value_read() == wish.effect.value_read())?
            }
        };
        Some(Step { effect, ..wish })
    }

    /// Takes a step that it [allows](Self::allows). Says what was odd if it finishes a read.
    #[inline(always)]
    pub(crate) fn apply(
        &mut self,
        config: &MemoryConfig,
        step: Step,
        action: Action,
        tally: &mut Tally,
    ) -> Oddities {
        match self {
            Self::Sc(registers) => registers.apply(step, tally),
            Self::Tso(buffered) => buffered.apply(config, step, action, tally),
            Self::Rc11(views) => {
                views.apply(config, step, action, tally);
                Oddities::default()
            }
        }
    }

    /// Keeps a long run from remembering every write.
    #[inline]
    pub(crate) fn limit(&mut self, config: &MemoryConfig) {
        if let Self::Rc11(views) = self {
            views.trim(config.precision);
        }
    }

    /// Makes states with one future equal, and finitely many, as a search needs them.
    pub(crate) fn trim(&mut self, config: &MemoryConfig, dead_values: bool) -> Trim {
        match self {
            Self::Sc(registers) => {
                registers.forget(dead_values);
                Trim::Whole
            }
            Self::Tso(buffered) => {
                buffered.registers.forget(dead_values);
                if buffered.trim(config) { Trim::Whole } else { Trim::Full }
            }
            Self::Rc11(views) => {
                let is_whole = views.trim(config.precision);
                if is_whole { Trim::Whole } else { Trim::Lossy }
            }
        }
    }

    /// Roughly the memory that a copy takes.
    pub(crate) fn bytes(&self) -> usize {
        let on_heap = match self {
            Self::Sc(registers) => registers.heap_bytes(),
            Self::Tso(buffered) => buffered.heap_bytes(),
            Self::Rc11(views) => views.heap_bytes(),
        };
        size_of::<Self>() + on_heap
    }

    /// The state of each register, if the model has kinds.
    pub(crate) fn states(&self) -> impl Iterator<Item = &RegisterState> {
        self.registers().into_iter().flat_map(RegisterFile::states)
    }

    /// The threads that have a read open, as a bit set.
    pub(crate) fn readers(&self) -> u64 {
        self.registers().map_or(0, RegisterFile::readers)
    }
}
