//! The steps of registers that stand behind store buffers.

use super::buffer::Buffer;
use crate::memory::registers::RegisterFile;
use crate::memory::{Action, Effect, Kind, MemoryConfig, Oddities, Step, Tally, Touch};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Buffered {
    pub(in crate::memory) registers: RegisterFile,
    /// By thread.
    buffers: Vec<Buffer>,
}

impl Buffered {
    pub(in crate::memory) fn new(config: &MemoryConfig) -> Self {
        Self {
            registers: RegisterFile::new(config),
            buffers: vec![Buffer::default(); config.threads],
        }
    }

    /// Whether no store waits in a buffer.
    pub(in crate::memory) fn is_drained(&self) -> bool {
        self.buffers.iter().all(|buffer| buffer.len() == 0)
    }

    /// Another thread whose buffer holds a write to what `thread` would touch.
    pub(in crate::memory) fn buffering_thread(&self, thread: usize, touch: Touch) -> Option<usize> {
        let mut threads = 0..self.buffers.len();
        threads.find(|&other| other != thread && self.buffers[other].holds(touch.cell))
    }

    /// The next step of a thread's `action`, blank, even if it is held up.
    pub(in crate::memory) fn pending(&self, thread: usize, action: Action) -> Option<Effect> {
        let is_one_step = match action {
            Action::Load(r, _) => {
                self.registers.state(r).kind() == Kind::Atomic
                    || self.buffers[thread].latest(r).is_some()
            }
            _ => true,
        };
        if is_one_step { Effect::whole(action) } else { self.registers.pending(thread, action) }
    }

    /// The step of the thread's action unless its buffer holds that up, and the step of its buffer.
    pub(in crate::memory) fn enabled(&self, thread: usize, action: Action) -> [Option<Effect>; 2] {
        let background = self.buffers[thread].next(thread, &self.registers);
        let needs_empty_buffer = !action.is_ghostly()
            && matches!(
                action,
                Action::Fence(_) | Action::Update(..) | Action::Acquire(_) | Action::Release(_)
            );
        if needs_empty_buffer && background.is_some() {
            return [None, background];
        }
        [self.pending(thread, action), background]
    }

    /// The stores of a [pool](super::buffer) that can reach their registers now.
    pub(in crate::memory) fn pooled(&self, thread: usize) -> impl Iterator<Item = Effect> {
        self.buffers[thread].pooled()
    }

    /// Every way to take a blank step.
    pub(in crate::memory) fn choices(
        &self,
        config: &MemoryConfig,
        blank: Step,
        action: Action,
    ) -> Box<dyn Iterator<Item = Effect>> {
        let Effect::Load(r, _, position) = blank.effect else {
            return self.registers.choices(config, blank, action);
        };
        let value = self.buffers[blank.thread].latest(r).unwrap_or(self.registers.stored(r));
        Box::new(std::iter::once(Effect::Load(r, value, position)))
    }

    /// Takes a step, and counts it. Says what was odd if it finishes a read.
    #[inline(never)]
    pub(in crate::memory) fn apply(
        &mut self,
        config: &MemoryConfig,
        step @ Step { thread, effect }: Step,
        action: Action,
        tally: &mut Tally,
    ) -> Oddities {
        if let Effect::Load(r, ..) = effect {
            let touch = Touch { cell: Some(r), writes: false };
            tally.stale += u64::from(self.buffering_thread(thread, touch).is_some());
        }
        tally.operations += u64::from(matches!(effect, Effect::Load(..) | Effect::Store(..)));
        match effect {
            Effect::Store(r, value, _) if action.is_ghostly() => {
                self.registers.cells[r].replace(value)
            }
            Effect::Update(..) if action.is_ghostly() => {}
            _ => self.buffers[thread].apply(effect, config.precision.races),
        }
        self.registers.apply(step, tally)
    }

    /// Brings each buffer down to its bound. Returns false if one is full.
    pub(in crate::memory) fn trim(&mut self, config: &MemoryConfig) -> bool {
        self.buffers.iter_mut().all(|buffer| buffer.trim(config))
    }

    /// Roughly the memory that it owns.
    pub(in crate::memory) fn heap_bytes(&self) -> usize {
        let buffers: usize = self.buffers.iter().map(|buffer| 256 + 24 * buffer.len()).sum();
        self.registers.heap_bytes() + buffers
    }
}
