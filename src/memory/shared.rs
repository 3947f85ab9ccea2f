//! All the registers of a program under its model, with reads and writes that last.

use rand::{Rng, RngExt};

use super::buffers::Buffer;
use super::views::Views;
use super::{
    Action, Effect, Intervals, Kind, MemoryConfig, Model, Oddities, RegisterState, Step, Tally,
    Touch, set_of,
};
use crate::api::Bounds;

/// Under `tso`, a random run lets a store leave its buffer in one step of so many.
const FLUSH_ONE_IN: u32 = 5;

/// The state of the shared memory, moved one step at a time.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Memory {
    /// Empty under `rust`.
    pub(super) cells: Vec<Intervals>,
    /// By thread, under `tso`.
    pub(super) buffers: Vec<Buffer>,
    /// Under `rust`.
    views: Option<Box<Views>>,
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
    pub(crate) fn new(config: &MemoryConfig) -> Self {
        if config.model == Model::Rust {
            return Self {
                cells: Vec::new(),
                buffers: Vec::new(),
                views: Some(Box::new(Views::new(config))),
            };
        }
        let cells = (0..config.cells.len()).map(|r| Intervals::new(config.initial(r))).collect();
        let buffers =
            vec![Buffer::default(); if config.model == Model::Tso { config.threads } else { 0 }];
        Self { cells, buffers, views: None }
    }

    /// Starts over. Under `sc` it keeps the allocations.
    pub(crate) fn reset(&mut self, config: &MemoryConfig) {
        if config.model != Model::Sc {
            *self = Self::new(config);
        }
        for (cell, declared) in self.cells.iter_mut().zip(&config.cells) {
            cell.reset(declared.initial);
        }
    }

    /// What the register holds: under `rust`, its last write.
    pub(crate) fn stored(&self, cell: usize) -> i64 {
        self.views
            .as_ref()
            .map_or_else(|| self.cells[cell].state().stored(), |views| views.latest(cell))
    }

    /// Whether no store waits in a buffer.
    pub(crate) fn is_drained(&self) -> bool {
        self.buffers.iter().all(|buffer| buffer.len() == 0)
    }

    /// Whether the thread's next access to plain memory races with one that another thread has made.
    pub(crate) fn races(&self, config: &MemoryConfig, thread: usize, touch: Touch) -> bool {
        self.buffering_thread(thread, touch).is_some()
            || self.views.as_ref().is_some_and(|views| views.races(config, thread, touch))
    }

    /// Another thread whose buffer holds a write to what `thread` would touch.
    pub(crate) fn buffering_thread(&self, thread: usize, touch: Touch) -> Option<usize> {
        let mut threads = 0..self.buffers.len();
        threads.find(|&other| other != thread && self.buffers[other].holds(touch.cell))
    }

    /// The next event of a thread's `action`, [blank](Effect::blank), even if it is held up.
    #[inline(always)]
    pub(crate) fn pending(&self, thread: usize, action: Action) -> Option<Effect> {
        let Some(cell) = action.cell().and_then(|r| self.cells.get(r)) else {
            return Effect::whole(action);
        };
        let state = cell.state();
        match (action, self.buffers.get(thread)) {
            (Action::Load(r, _), Some(buffer))
                if state.kind() == Kind::Atomic || buffer.latest(r).is_some() =>
            {
                Effect::whole(action)
            }
            (Action::Store(..), Some(_)) => Effect::whole(action),
            (Action::Store(r, ..), None) if state.needs_order(thread) => {
                Some(Effect::OrderWrite(r))
            }
            (Action::Store(..), None) => Effect::next(action, state.is_writing(thread)),
            _ => Effect::next(action, cell.is_reading(thread)),
        }
    }

    /// The thread's events that can happen now, blank: that of its action, and that of its buffer.
    #[inline(always)]
    pub(crate) fn enabled(&self, thread: usize, action: Action) -> [Option<Effect>; 2] {
        if self.buffers.is_empty() && !matches!(action, Action::Acquire(_)) {
            return [self.pending(thread, action), None];
        }
        let drain = self.buffers.get(thread).and_then(|buffer| buffer.next(thread, &self.cells));
        let is_held_up = |effect: &Effect| match *effect {
            Effect::Acquire(s) if self.stored(s) != 0 => true,
            Effect::Fence | Effect::Update(..) | Effect::Acquire(_) | Effect::Release(_) => {
                drain.is_some() && !action.is_ghostly()
            }
            _ => false,
        };
        [self.pending(thread, action).filter(|effect| !is_held_up(effect)), drain]
    }

    /// Every way to take an [enabled](Self::enabled) step. A flicker or garbage is any value of the domain.
    pub(super) fn choices(
        &self,
        config: &MemoryConfig,
        Step { thread, effect }: Step,
        action: Action,
    ) -> Box<dyn Iterator<Item = Effect>> {
        let only = match (effect, effect.cell().zip(self.views.as_ref())) {
            (_, Some((r, views))) => {
                return Box::new(views.choices(config, thread, action, r).into_iter());
            }
            (Effect::Choose(_), _) => {
                return Box::new(
                    config.returns(action).into_iter().flat_map(Bounds::values).map(Effect::Choose),
                );
            }
            (Effect::FinishRead(r, _), _) => {
                let finish = move |value: i64| Effect::FinishRead(r, value);
                return match self.cells[r].returnable(thread).map(<[i64]>::to_vec) {
                    Some(values) => Box::new(values.into_iter().map(finish)),
                    None => Box::new(config.domain(r).values().map(finish)),
                };
            }
            (Effect::FinishWrite(r, _), _) => {
                let finishes = self.cells[r].state().finishes(thread, config.domain(r));
                return Box::new(finishes.map(move |finish| Effect::FinishWrite(r, finish)));
            }
            (Effect::Update(r, _), _) => Effect::Update(r, self.cells[r].change(action, config)),
            (Effect::Load(r, _, position), _) => {
                Effect::Load(r, self.buffers[thread].latest(r).unwrap_or(self.stored(r)), position)
            }
            (other, _) => other,
        };
        Box::new(std::iter::once(only))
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
            [Some(own), Some(drain)] => {
                if rng.random_ratio(1, FLUSH_ONE_IN) {
                    drain
                } else {
                    own
                }
            }
            [own, drain] => own.or(drain)?,
        };
        self.fill_in(config, Step { thread, effect }, action, rng)
    }

    /// An [enabled](Self::enabled) step, with a random choice in place of its blank.
    #[inline(always)]
    pub(crate) fn fill_in(
        &self,
        config: &MemoryConfig,
        step @ Step { thread, effect }: Step,
        action: Action,
        rng: &mut impl Rng,
    ) -> Option<Step> {
        let effect = match (effect, action, effect.cell()) {
            (Effect::Choose(_), Action::Choose(min, max), _) => {
                Effect::Choose(rng.random_range(min..=max))
            }
            (_, _, None) => effect,
            (_, _, Some(r)) if self.views.is_none() && !matches!(effect, Effect::Load(..)) => {
                return Some(self.cells[r].draw(step, action, config, rng));
            }
            _ => self.draw_weak(config, step, action, rng)?,
        };
        Some(Step { thread, effect })
    }

    /// Half the time the last of the choices, which is the newest write.
    #[inline(never)]
    fn draw_weak(
        &self,
        config: &MemoryConfig,
        step: Step,
        action: Action,
        rng: &mut impl Rng,
    ) -> Option<Effect> {
        let choices: Vec<Effect> = self.choices(config, step, action).collect();
        let last = choices.len().checked_sub(1)?;
        Some(choices[if rng.random() { last } else { rng.random_range(0..=last) }])
    }

    /// Whether a thread at `action` can take `step` now.
    pub(crate) fn allows(&self, config: &MemoryConfig, step: Step, action: Action) -> bool {
        self.is_enabled(step, action) && self.can_choose(config, step, action)
    }

    /// Whether `step` can happen now, perhaps with another choice.
    #[inline(always)]
    fn is_enabled(&self, step: Step, action: Action) -> bool {
        let [own, drain] = self.enabled(step.thread, action);
        let blank = Some(step.effect.blank());
        own == blank || drain == blank
    }

    /// Whether an enabled `step` can have the choice that is in it.
    #[inline(always)]
    fn can_choose(&self, config: &MemoryConfig, step: Step, action: Action) -> bool {
        match step.effect {
            Effect::FinishRead(r, _) | Effect::FinishWrite(r, _) => {
                self.cells[r].allows(step, config)
            }
            Effect::Choose(value) => config.returns(action).is_some_and(|it| it.contains(value)),
            Effect::Load(..) | Effect::Store(..) | Effect::Update(..) => self
                .choices(config, Step { effect: step.effect.blank(), ..step }, action)
                .any(|it| it == step.effect),
            _ => true,
        }
    }

    /// `wish` if it is allowed. Or else, if it is enabled, the same with the most similar choice.
    #[inline]
    pub(crate) fn nearest(
        &self,
        config: &MemoryConfig,
        wish @ Step { thread, effect }: Step,
        action: Action,
    ) -> Option<Step> {
        if !self.is_enabled(wish, action) {
            return None;
        }
        if self.can_choose(config, wish, action) {
            return Some(wish);
        }
        let mut choices = self.choices(config, Step { thread, effect: effect.blank() }, action);
        let effect = match effect {
            Effect::FinishRead(r, _)
                if self.cells[r]
                    .returnable(thread)
                    .is_none_or(|it| it.contains(&self.stored(r))) =>
            {
                Effect::FinishRead(r, self.stored(r))
            }
            _ if self.views.is_some() => {
                choices.max_by_key(|it| it.value_read() == effect.value_read())?
            }
            _ => choices.next()?,
        };
        Some(Step { thread, effect })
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
        if config.model != Model::Sc {
            self.apply_weak(config, step, action, tally);
        }
        let cell = step.effect.cell().and_then(|r| self.cells.get_mut(r));
        cell.map(|cell| cell.apply(step, tally)).unwrap_or_default()
    }

    #[inline(never)]
    fn apply_weak(
        &mut self,
        config: &MemoryConfig,
        step @ Step { thread, effect }: Step,
        action: Action,
        tally: &mut Tally,
    ) {
        if let Effect::Load(r, ..) = effect {
            let is_missed =
                |(other, buffer): (usize, &Buffer)| other != thread && buffer.latest(r).is_some();
            tally.stale += u64::from(
                effect.position().behind > 0 || self.buffers.iter().enumerate().any(is_missed),
            );
        }
        let is_whole = matches!(effect, Effect::Load(..) | Effect::Store(..));
        tally.operations +=
            u64::from(is_whole || self.views.is_some() && effect.starts_operation());
        match (&mut self.views, effect) {
            (Some(views), _) => views.apply(config, step, action),
            (None, Effect::Store(r, value, _)) if action.is_ghostly() => {
                self.cells[r].replace(value)
            }
            (None, Effect::Update(..)) if action.is_ghostly() => {}
            (None, _) => self.buffers[thread].apply(effect, config.precision.races),
        }
    }

    /// Keeps a long run from remembering every write.
    pub(crate) fn limit(&mut self, config: &MemoryConfig) -> Trim {
        match self.views.as_mut().is_none_or(|views| views.trim(config.precision)) {
            true => Trim::Whole,
            false => Trim::Lossy,
        }
    }

    /// Makes states with one future equal, and finitely many, as a search needs them.
    pub(crate) fn trim(&mut self, config: &MemoryConfig, dead_values: bool) -> Trim {
        for cell in &mut self.cells {
            cell.forget_the_past();
            if dead_values {
                cell.forget_dead_values();
            }
        }
        if self.buffers.iter_mut().all(|buffer| buffer.trim(config)) {
            self.limit(config)
        } else {
            Trim::Full
        }
    }

    /// Roughly the memory that a copy takes.
    pub(crate) fn bytes(&self) -> usize {
        let buffers: usize = self.buffers.iter().map(|buffer| 256 + 24 * buffer.len()).sum();
        size_of::<Self>()
            + self.cells.len() * (size_of::<Intervals>() + 64)
            + buffers
            + self.views.as_ref().map_or(0, |views| views.heap_bytes())
    }

    /// The state of each register, under `sc`.
    pub(crate) fn states(&self) -> impl Iterator<Item = &RegisterState> {
        self.cells.iter().map(Intervals::state)
    }

    /// The threads that have a read open, as a bit set.
    pub(crate) fn readers(&self, threads: usize) -> u64 {
        set_of(threads, |thread| self.cells.iter().any(|cell| cell.is_reading(thread)))
    }
}
