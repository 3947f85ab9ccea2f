//! Runs a program that halts on real atomics, many times over, and counts its outcomes.
//!
//! The CPU reorders only within some nanoseconds. So each thread walks its automaton and not its
//! code, over a long row of fresh copies of the registers, and the threads keep in step as they go.
//! One row is a *batch*, and has a [`crew`] of its own. A copy counts if every thread has halted in it.

use std::collections::BTreeMap;
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};
use std::time::Duration;

use crossbeam_utils::CachePadded;

use super::atomics::Atomics;
use crate::api::{Declared, Error};
use crate::limits::{Clock, Stop};
use crate::memory::{Action, Mark, MemoryConfig, Order};
use crate::native::thread::{NativeThread, relax};
use crate::program::{Node, Program, panics};
use crate::spec::Phase;
use crate::stress::crew::{self, Member, Pace};

/// The most copies in a row, and the most words in all of them.
const COPIES: usize = 4096;
const WORDS: usize = 1 << 14;
/// The threads try to meet before each so many copies.
const STRIDE: usize = 4;
/// How long a thread spins for the others. They may have no core, so it then goes on without them.
const MEETING_SPINS: usize = 1000;
/// A thread has stopped halting if it has reported more values than this.
const MAX_REPORTS: usize = 1 << 10;
/// Once time is up, a batch has so long to finish.
const GRACE: Duration = Duration::from_secs(2);

/// What the CPU did.
#[derive(Default)]
pub(crate) struct Sampling {
    pub(crate) counts: BTreeMap<Vec<i64>, u64>,
    pub(crate) pinned: Vec<Option<usize>>,
}

struct Batch {
    /// By thread.
    automata: Arc<[Vec<Node>]>,
    atomics: Atomics,
    copies: usize,
    /// By thread, the copies that it has begun.
    begun: Vec<CachePadded<AtomicUsize>>,
}

/// Runs batches until time is up, and at least one unless the program does not halt.
pub(crate) fn run(
    program: &Program,
    automata: &[Vec<Node>],
    cores: &[usize],
    clock: &Clock,
) -> Result<Sampling, Error> {
    let config = &program.config;
    let threads = automata.len();
    let automata: Arc<[Vec<Node>]> = automata.into();
    let copies = copies_in_a_row(config);
    let declared = declare_row(config, copies);
    let grace = clock.extended(GRACE);
    let mut sampling = Sampling::default();
    for number in 0.. {
        let batch = Arc::new(Batch {
            automata: automata.clone(),
            atomics: Atomics::new(config, copies, &declared, &[])?,
            copies,
            begun: (0..threads).map(|_| CachePadded::default()).collect(),
        });
        let for_members = batch.clone();
        let job = move |member: Member| for_members.play(&member);
        let cores = cores_of_batch(cores, threads, number);
        let log = match crew::run(threads, &cores, &grace, job, || Pace::Fine) {
            Ok(log) => log,
            Err(Stop::Refused(error)) => return Err(error),
            Err(Stop::Cut(_)) => break,
        };
        sampling.pinned = log.pinned;
        for copy in 0..log.results.iter().map(Vec::len).min().unwrap_or(0) {
            let reports = log.results.iter().flat_map(|by_copy| &by_copy[copy]).copied();
            let last_values = program.reported.iter().map(|&r| batch.atomics.last_value(copy, r));
            *sampling.counts.entry(reports.chain(last_values).collect()).or_insert(0) += 1;
        }
        if clock.cut().is_some() {
            break;
        }
    }
    Ok(sampling)
}

fn copies_in_a_row(config: &MemoryConfig) -> usize {
    let registers = config.registers().len();
    let semaphores = config.cells.len() - registers;
    // A semaphore has a word for each thread.
    let words = registers + semaphores * config.threads;
    (WORDS / words.max(1)).clamp(1, COPIES)
}

/// The registers of all copies.
///
/// A counter becomes a register that wraps round within a word, since a shipped one would panic below 0.
/// No outcome shows that: a thread whose sum is out of range does not halt, so its copy does not count.
fn declare_row(config: &MemoryConfig, copies: usize) -> Vec<Declared> {
    let mut registers = config.registers().to_vec();
    for register in &mut registers {
        if register.counter {
            register.counter = false;
            register.bounds.max = isize::MAX as i64;
        }
    }
    std::iter::repeat_n(registers, copies).flatten().collect()
}

/// Where threads must share cores, each batch pairs them anew.
fn cores_of_batch(cores: &[usize], threads: usize, batch: usize) -> Vec<usize> {
    let shift = |thread: usize| if cores.len() < threads { thread / 2 * batch } else { 0 };
    (0..threads).filter_map(|thread| crew::core_at(cores, thread + shift(thread))).collect()
}

/// An access that states no ordering is sequentially consistent, unless it is to plain memory.
fn ordering(order: Order) -> Option<Ordering> {
    Some(order.stated().unwrap_or(if order == Order::Data { Relaxed } else { SeqCst }))
}

impl Batch {
    /// What the member reports in each copy, up to one in which it does not halt.
    fn play(&self, member: &Member) -> Vec<Vec<i64>> {
        let mut by_copy = Vec::with_capacity(self.copies);
        // A thread that waits for a semaphore unwinds when the crew is cancelled.
        _ = panics::catch(|| {
            let thread = self.atomics.thread(member);
            for copy in 0..self.copies {
                if copy % STRIDE == 0 {
                    self.keep_step(member.id, copy);
                }
                let Some(reports) = self.walk(member, &thread, copy) else { break };
                by_copy.push(reports);
            }
        });
        self.begun[member.id].store(usize::MAX, Relaxed);
        by_copy
    }

    /// Waits a short while for the others to begin `copy` too.
    fn keep_step(&self, thread: usize, copy: usize) {
        self.begun[thread].store(copy + 1, Relaxed);
        for _ in 0..MEETING_SPINS {
            if self.begun.iter().all(|begun| begun.load(Relaxed) > copy) {
                break;
            }
            std::hint::spin_loop();
        }
    }

    /// What the member reports in one copy. `None` if it does not halt.
    fn walk(
        &self,
        member: &Member,
        thread: &NativeThread<'_, &Member>,
        copy: usize,
    ) -> Option<Vec<i64>> {
        let nodes = &self.automata[member.id];
        let mut node = &nodes[0];
        let mut reports = Vec::new();
        let mut steps = 0;
        while node.status.phase != Phase::Done {
            let action = node.status.action;
            if let Action::Mark(Mark::Report(value)) = action {
                reports.push(value);
            } else if steps > nodes.len() {
                // It has come by some node twice, so it is in a loop.
                if member.is_cancelled() || reports.len() > MAX_REPORTS {
                    return None;
                }
                relax(steps - nodes.len());
            }
            let value = if let Action::Choose(min, max) = action {
                rand::random_range(min..=max)
            } else {
                let at = node.source.unwrap_or(Location::caller());
                self.atomics.perform(thread, copy, action, ordering, at)
            };
            node = &nodes[node.after(value)?];
            steps += 1;
        }
        Some(reports)
    }
}
