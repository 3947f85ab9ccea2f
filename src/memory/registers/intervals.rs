//! A register whose reads last, as on real threads and in traces.

use rand::{Rng, RngExt};

use super::{Kind, RegisterState};
use crate::api::Bounds;
use crate::memory::{
    Action, Change, Effect, MemoryConfig, Oddities, Position, Step, Tally, members,
};

/// How far above the largest value written so far a counter flickers.
const COUNTER_FLICKER: i64 = 2;

/// A [`RegisterState`], and what each open read has been able to see.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Intervals {
    state: RegisterState,
    readers: u64,
    /// By thread, up to the last that has read. Blank unless the thread is in `readers`.
    readings: Vec<OpenRead>,
    /// The value of the write that started last.
    newest: i64,
    highest: i64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct OpenRead {
    flickers: bool,
    overlapped: bool,
    /// Each once, the value that was stored at the start first.
    values: Vec<i64>,
}

impl Intervals {
    pub(crate) fn new(state: RegisterState) -> Self {
        let initial = state.stored();
        Self { state, readers: 0, readings: Vec::new(), newest: initial, highest: initial }
    }

    /// Forgets all that has no bearing on what the register can do next.
    pub(super) fn forget_the_past(&mut self) {
        self.newest = 0;
        self.highest = 0;
        self.readings.truncate((u64::BITS - self.readers.leading_zeros()) as usize);
        for reading in &mut self.readings {
            reading.overlapped = false;
            reading.values.sort_unstable();
            if reading.flickers {
                reading.values = vec![0];
            }
        }
    }

    pub(super) fn forget_dead_values(&mut self) {
        self.state = self.state.clone().without_dead_values();
    }

    /// The threads that have a read open, as a bit set.
    pub(super) fn readers(&self) -> u64 {
        self.readers
    }

    pub(super) fn is_reading(&self, thread: usize) -> bool {
        self.readers >> thread & 1 == 1
    }

    /// Starts over, and keeps the allocations.
    pub(crate) fn reset(&mut self, initial: i64) {
        members(self.readers).for_each(|thread| self.close(thread));
        self.state.reset(initial);
        self.newest = initial;
        self.highest = initial;
    }

    pub(crate) fn state(&self) -> &RegisterState {
        &self.state
    }

    fn start_read(&mut self, thread: usize) {
        self.readers |= 1 << thread;
        if self.readings.len() <= thread {
            self.readings.resize_with(thread + 1, OpenRead::default);
        }
        self.readings[thread].values.push(self.state.stored());
        self.readings[thread].observe(&self.state);
    }

    /// What the thread's open read can return if it finishes now. `None` is the whole domain.
    pub(crate) fn returnable(&self, thread: usize) -> Option<&[i64]> {
        let reading = &self.readings[thread];
        (!reading.flickers).then_some(&reading.values)
    }

    /// Whether the thread's open read can return `value`, one of the domain, if it finishes now.
    pub(in crate::memory) fn can_return(&self, thread: usize, value: i64) -> bool {
        self.returnable(thread).is_none_or(|values| values.contains(&value))
    }

    /// `value` must be [returnable](Self::returnable).
    fn finish_read(&mut self, thread: usize, value: i64) -> Oddities {
        let reading = &self.readings[thread];
        let overlapped = reading.overlapped;
        let first = reading.values[0];
        let odd = self.state.kind() != Kind::Atomic && (overlapped || value != first);
        let stale = odd && value != self.newest && (value == first || !overlapped);
        self.close(thread);
        Oddities { overlapped, flickered: odd && !stale && value != self.state.stored(), stale }
    }

    /// Returns whether another write is open.
    fn start_write(&mut self, thread: usize, value: i64) -> bool {
        let overlaps = self.state.writers().next().is_some();
        self.state.start_write(thread, value);
        self.newest = value;
        self.highest = self.highest.max(value);
        self.show_readers();
        overlaps
    }

    /// Whether `effect` must wait, for a semaphore that is taken.
    pub(crate) fn holds_up(&self, effect: Effect) -> bool {
        matches!(effect, Effect::Acquire(_)) && self.state.stored() != 0
    }

    /// Whether the register can make the choice that is in `step`.
    pub(in crate::memory) fn allows(
        &self,
        Step { thread, effect }: Step,
        config: &MemoryConfig,
    ) -> bool {
        match effect {
            Effect::FinishRead(r, value) => match self.returnable(thread) {
                Some(values) => values.contains(&value),
                None => config.domain(r).contains(value),
            },
            Effect::FinishWrite(r, finish) => {
                self.state.can_finish(thread, finish, config.domain(r))
            }
            _ => true,
        }
    }

    /// The same step, with a random choice wherever the register has one.
    #[inline(always)]
    pub(crate) fn draw(
        &self,
        Step { thread, effect }: Step,
        action: Action,
        config: &MemoryConfig,
        rng: &mut impl Rng,
    ) -> Step {
        let domain = |r: usize| {
            let Bounds { min, max } = config.domain(r);
            // A counter flickers only near its highest value, so that `1 + max` cannot overflow.
            let near = self.highest.saturating_add(COUNTER_FLICKER);
            Bounds { min, max: if config.cells[r].counter { max.min(near) } else { max } }
        };
        let effect = match effect {
            // Its instant must be one at which the reader runs, and none in the round of an interrupt is.
            Effect::FinishRead(r, _)
                if config.interrupts != 0 && config.kind(r) == Kind::Atomic =>
            {
                Effect::FinishRead(r, self.state.stored())
            }
            Effect::FinishRead(r, _) => Effect::FinishRead(
                r,
                match self.returnable(thread) {
                    None => rng.random_range(domain(r).values()),
                    Some(&[only]) => only,
                    Some(values) => values[rng.random_range(0..values.len())],
                },
            ),
            Effect::FinishWrite(r, _) => {
                Effect::FinishWrite(r, self.state.draw_finish(thread, domain(r), rng))
            }
            Effect::Update(r, _) => Effect::Update(r, self.change(action, config)),
            other => other,
        };
        Step { thread, effect }
    }

    /// What a read-modify-write does now.
    pub(super) fn change(&self, action: Action, config: &MemoryConfig) -> Change {
        Change::new(
            self.state.stored(),
            config.written(action, self.state.stored()),
            Position::default(),
        )
    }

    /// Writes an atomic register in one step.
    pub(in crate::memory) fn replace(&mut self, value: i64) {
        self.state.replace(value);
        self.newest = value;
        self.highest = self.highest.max(value);
        self.show_readers();
    }

    /// Carries out a step, and counts it. Says what was odd if it finishes a read.
    #[inline(always)]
    pub(crate) fn apply(&mut self, Step { thread, effect }: Step, tally: &mut Tally) -> Oddities {
        match effect {
            Effect::StartRead(_) => self.start_read(thread),
            Effect::FinishRead(_, value) => {
                let oddities = self.finish_read(thread, value);
                tally.count_read(oddities);
                return oddities;
            }
            Effect::StartWrite(_, value) => tally.count_write(self.start_write(thread, value)),
            Effect::OrderWrite(_) => {
                self.state.order_write(thread);
                self.show_readers();
            }
            // A finish makes nothing readable that an open read could not return already.
            Effect::FinishWrite(_, finish) => {
                self.state.finish_write(thread, finish);
                tally.garbage += u64::from(finish.stored.is_some());
            }
            Effect::Acquire(_) => self.replace(1),
            Effect::Release(_) => self.replace(0),
            Effect::Flush(_, value, _) => self.replace(value),
            Effect::Update(_, change) => {
                tally.operations += 1;
                if change.writes {
                    self.replace(change.new);
                }
            }
            Effect::Mark(_)
            | Effect::Choose(_)
            | Effect::Fence
            | Effect::Load(..)
            | Effect::Store(..) => {}
        }
        Oddities::default()
    }

    fn show_readers(&mut self) {
        members(self.readers).for_each(|thread| self.readings[thread].observe(&self.state));
    }

    fn close(&mut self, thread: usize) {
        self.readers &= !(1 << thread);
        let reading = &mut self.readings[thread];
        reading.values.clear();
        reading.flickers = false;
        reading.overlapped = false;
    }
}

impl OpenRead {
    fn observe(&mut self, state: &RegisterState) {
        self.overlapped |= state.writers().next().is_some();
        match state.readable() {
            None => self.flickers = true,
            Some(values) => values.for_each(|value| {
                if !self.values.contains(&value) {
                    self.values.push(value);
                }
            }),
        }
    }
}
