//! The shared memory of one group of real threads, and the way back from their logs to one run.
//!
//! Nothing here is global. Each register has its own small lock, held for one step, and numbers its
//! steps. Those numbers and each thread's own order say all that the run depends on.
//!
//! Interrupts, observers and races are about the order of steps on different registers. For those
//! alone, all steps also pass one *gate*, which numbers them.

use std::sync::atomic::{
    AtomicU32, AtomicUsize,
    Ordering::{Relaxed, SeqCst},
};

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;
use rand::{Rng, RngExt};

use crate::memory::{Action, Effect, Intervals, MemoryConfig, Step, Tally};
use crate::program::Program;
use crate::spec::Section;

pub(crate) struct SharedState {
    /// Each register and semaphore, with the number of steps that it has seen.
    cells: Vec<CachePadded<Mutex<(Intervals, u32)>>>,
    /// For each thread, the length of its log when it came into its section, and that section.
    inside: Vec<CachePadded<AtomicUsize>>,
    gate: Option<Mutex<Gate>>,
    /// In a paced episode, each thread's place in the queue of stalls. Only a stall touches these.
    due: Vec<CachePadded<AtomicU32>>,
}

#[derive(Default)]
struct Gate {
    steps: u32,
    /// The interrupt that is in a round.
    holder: Option<usize>,
}

/// What one thread did in one episode.
#[derive(Default)]
pub(super) struct Log {
    /// Each step, with its number on its register or semaphore.
    pub(super) steps: Vec<(Effect, u32)>,
    pub(super) tally: Tally,
    /// Another thread that it met in the critical section, and the length of that one's log there.
    pub(super) met: Option<(usize, usize)>,
    pub(super) panicked: bool,
    /// Whether it seemed stuck in `lock` when the episode ended.
    pub(super) suspect: bool,
}

impl SharedState {
    pub(crate) fn new(config: &MemoryConfig, is_gated: bool) -> Self {
        let cell = |r: usize| Mutex::new((Intervals::new(config.initial(r)), 0)).into();
        Self {
            cells: (0..config.cells.len()).map(cell).collect(),
            inside: (0..config.threads).map(|_| CachePadded::default()).collect(),
            gate: is_gated.then(Mutex::default),
            due: (0..config.threads).map(|_| CachePadded::default()).collect(),
        }
    }

    pub(super) fn reset(&self, config: &MemoryConfig) {
        for (cell, declared) in self.cells.iter().zip(&config.cells) {
            let (register, number) = &mut *cell.lock();
            register.reset(declared.initial);
            *number = 0;
        }
        self.inside.iter().for_each(|visit| visit.store(0, SeqCst));
        if let Some(gate) = &self.gate {
            *gate.lock() = Gate::default();
        }
        self.due.iter().for_each(|due| due.store(0, Relaxed));
    }

    pub(super) fn is_gated(&self) -> bool {
        self.gate.is_some()
    }

    /// Lets the other threads move again, if `thread` is an interrupt that has held them up.
    pub(super) fn end_round(&self, thread: usize) {
        if let Some(gate) = &self.gate {
            gate.lock().holder.take_if(|holder| *holder == thread);
        }
    }

    /// Takes a [blank](Effect::blank) step of `action` with a random choice, unless it is held up.
    /// Returns what happened, and its number on its register or at the gate.
    #[inline(always)]
    pub(crate) fn take(
        &self,
        config: &MemoryConfig,
        blank: Step,
        action: Action,
        rng: &mut impl Rng,
        tally: &mut Tally,
    ) -> Option<(Effect, u32)> {
        match &self.gate {
            None => self.take_now(config, blank, action, rng, tally),
            Some(gate) => self.take_at_gate(gate, config, blank, action, rng, tally),
        }
    }

    #[inline(never)]
    fn take_at_gate(
        &self,
        gate: &Mutex<Gate>,
        config: &MemoryConfig,
        blank: Step,
        action: Action,
        rng: &mut impl Rng,
        tally: &mut Tally,
    ) -> Option<(Effect, u32)> {
        let mut gate = gate.lock();
        if gate.holder.is_some_and(|holder| holder != blank.thread) {
            return None;
        }
        let is_interrupt = config.is_interrupt(blank.thread);
        let is_held = |mask: usize| self.cells[mask].lock().0.holds_up(Effect::Acquire(mask));
        if is_interrupt && gate.holder.is_none() && config.mask.is_some_and(is_held) {
            return None;
        }
        let (effect, _) = self.take_now(config, blank, action, rng, tally)?;
        if is_interrupt {
            gate.holder = Some(blank.thread);
        }
        gate.steps += 1;
        Some((effect, gate.steps - 1))
    }

    #[inline(always)]
    fn take_now(
        &self,
        config: &MemoryConfig,
        blank: Step,
        action: Action,
        rng: &mut impl Rng,
        tally: &mut Tally,
    ) -> Option<(Effect, u32)> {
        let r = match (action, blank.effect.cell()) {
            (Action::Choose(min, max), _) => {
                return Some((Effect::Choose(rng.random_range(min..=max)), 0));
            }
            (_, None) => return Some((blank.effect, 0)),
            (_, Some(r)) => r,
        };
        let (register, number) = &mut *self.cells[r].lock();
        if register.holds_up(blank.effect) {
            return None;
        }
        let step = register.draw(blank, action, config, rng);
        register.apply(step, tally);
        Some((step.effect, std::mem::replace(number, number.wrapping_add(1))))
    }

    /// Takes the register's mutex, as a step does, and does nothing.
    #[cfg(feature = "cli")]
    pub(crate) fn touch(&self, cell: usize) {
        drop(self.cells[cell].lock());
    }

    /// The place of the other thread that is first in the queue.
    pub(super) fn earliest_other(&self, thread: usize) -> u32 {
        let others = self.due.iter().enumerate().filter(|&(other, _)| other != thread);
        others.map(|(_, due)| due.load(Relaxed)).min().unwrap_or(u32::MAX)
    }

    /// Puts the thread `length` places behind the first of the others, and returns its place.
    pub(super) fn give_way(&self, thread: usize, length: u32) -> u32 {
        let due = self.earliest_other(thread).saturating_add(length);
        self.due[thread].store(due, Relaxed);
        due
    }

    /// Takes a thread that will not move again out of the queue.
    pub(super) fn retire(&self, thread: usize) {
        self.due[thread].store(u32::MAX, Relaxed);
    }

    /// Marks the thread as inside, and returns another that clashes, as [`Log::met`] has it.
    pub(super) fn enter(
        &self,
        thread: usize,
        section: Section,
        logged: usize,
    ) -> Option<(usize, usize)> {
        // Mark before looking: of two threads that are inside together, one must see the other.
        self.inside[thread].store(logged << 8 | section as usize, SeqCst);
        let mut visits = self.inside.iter().map(|visit| visit.load(SeqCst)).enumerate();
        let met = visits.find(|&(other, visit)| {
            other != thread && Section::ALL[visit & 0xff].clashes_with(section)
        });
        met.map(|(other, visit)| (other, visit >> 8))
    }

    pub(super) fn leave(&self, thread: usize) {
        self.inside[thread].store(0, SeqCst);
    }
}

/// One run with the steps of `logs`, up to where one depends on a step that was cut from them.
pub(super) fn merge(
    program: &Program,
    is_gated: bool,
    mut logs: Vec<&[(Effect, u32)]>,
) -> Vec<Step> {
    let mut numbers: Vec<u32> = vec![0; program.config.cells.len() + 1];
    let mut steps: Vec<Step> = Vec::new();
    loop {
        let merged = steps.len();
        for (thread, log) in logs.iter_mut().enumerate() {
            while let Some((&(effect, number), rest)) = log.split_first() {
                // The gate numbers all steps in one sequence. Otherwise each register has its own.
                let sequence = if is_gated { Some(0) } else { effect.cell() };
                if let Some(sequence) = sequence {
                    if numbers[sequence] != number {
                        break;
                    }
                    numbers[sequence] += 1;
                }
                steps.push(Step { thread, effect });
                *log = rest;
            }
        }
        if steps.len() == merged {
            return steps;
        }
    }
}
