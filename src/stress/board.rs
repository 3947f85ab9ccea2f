//! The shared memory of one group of real threads, and the way back from their logs to one run.
//!
//! Nothing here is global. Each register has its own small lock, held for one step, and numbers its
//! steps. Those numbers and each thread's own order say all that the run depends on.

use std::sync::atomic::{
    AtomicU32, AtomicUsize,
    Ordering::{Relaxed, SeqCst},
};

use crossbeam::utils::CachePadded;
use parking_lot::Mutex;

use crate::register::{Intervals, Tally};
use crate::system::System;
use crate::trace::{Step, What};

/// Something shared, and the number of steps that it has seen.
pub(super) type Numbered<T> = CachePadded<Mutex<(T, u32)>>;

pub(super) struct Board {
    pub(super) registers: Vec<Numbered<Intervals>>,
    /// Whether each is taken.
    pub(super) semaphores: Vec<Numbered<bool>>,
    /// For a thread in its critical section, the length of its log. Otherwise 0.
    inside: Vec<CachePadded<AtomicUsize>>,
    /// In a paced episode, each thread's place in the queue of stalls. Only a stall touches these.
    due: Vec<CachePadded<AtomicU32>>,
}

/// What one thread did in one episode.
#[derive(Default)]
pub(super) struct Log {
    /// Each step, with its number on its register or semaphore.
    pub(super) steps: Vec<(What, u32)>,
    pub(super) tally: Tally,
    /// Another thread that it met in the critical section, and the length of that one's log there.
    pub(super) met: Option<(usize, usize)>,
    pub(super) panicked: bool,
    /// Whether it seemed stuck in `lock` when the episode ended.
    pub(super) suspect: bool,
}

impl Board {
    pub(super) fn new(system: &System) -> Self {
        Self {
            registers: (0..system.registers.len())
                .map(|r| Mutex::new((system.intervals(r), 0)).into())
                .collect(),
            semaphores: system.semaphores.iter().map(|_| Numbered::default()).collect(),
            inside: (0..system.threads).map(|_| CachePadded::default()).collect(),
            due: (0..system.threads).map(|_| CachePadded::default()).collect(),
        }
    }

    pub(super) fn reset(&self, system: &System) {
        for (register, declared) in self.registers.iter().zip(&system.registers) {
            let (register, number) = &mut *register.lock();
            register.reset(declared.initial);
            *number = 0;
        }
        self.semaphores.iter().for_each(|semaphore| *semaphore.lock() = (false, 0));
        self.due.iter().for_each(|due| due.store(0, Relaxed));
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

    /// Marks the thread as inside, and returns another that is, as [`Log::met`] has it.
    pub(super) fn enter(&self, thread: usize, logged: usize) -> Option<(usize, usize)> {
        // Mark before looking: of two threads that are inside together, one must see the other.
        self.inside[thread].store(logged, SeqCst);
        let others = self.inside.iter().map(|mark| mark.load(SeqCst)).enumerate();
        others.into_iter().find(|&(other, logged)| other != thread && logged != 0)
    }

    pub(super) fn leave(&self, thread: usize) {
        self.inside[thread].store(0, SeqCst);
    }
}

/// One run with the steps of `logs`, up to where one depends on a step that was cut from them.
pub(super) fn merge(system: &System, mut logs: Vec<&[(What, u32)]>) -> Vec<Step> {
    let mut numbers: Vec<u32> = vec![0; system.registers.len() + system.semaphores.len()];
    let mut steps: Vec<Step> = Vec::new();
    loop {
        let merged = steps.len();
        for (thread, log) in logs.iter_mut().enumerate() {
            while let Some((&(what, number), rest)) = log.split_first() {
                let shared = match what {
                    What::Acquire(s) | What::Release(s) => Some(system.registers.len() + s),
                    _ => what.register(),
                };
                match shared {
                    Some(shared) if numbers[shared] != number => break,
                    Some(shared) => numbers[shared] += 1,
                    None => {}
                }
                steps.push(Step { thread, what });
                *log = rest;
            }
        }
        if steps.len() == merged {
            return steps;
        }
    }
}
