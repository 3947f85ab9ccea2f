//! Runs a program that halts on real atomics, many times over, and counts its outcomes.
//!
//! The CPU reorders only within some nanoseconds. So each thread walks its automaton and not its
//! code, over a long row of fresh copies of the registers, and the threads keep in step as they go.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicI64, AtomicUsize, fence};

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;

use crate::api::{Error, Update};
use crate::limits::Clock;
use crate::memory::{Action, Mark, Order};
use crate::native::thread::relax;
use crate::program::{Node, Program};
use crate::spec::Phase;
use crate::{machine, threads};

/// The most copies in a row, and the most registers in all of them.
const COPIES: usize = 4096;
const WORDS: usize = 1 << 14;
/// The threads try to meet before each so many copies.
const STRIDE: usize = 4;
/// How long a thread spins for the others. They may have no core, so it then goes on without them.
const MEETING_SPINS: usize = 1000;
/// A thread has stopped halting if it has reported more values than this.
const MAX_REPORTS: usize = 1 << 10;

/// What the CPU did.
#[derive(Default)]
pub(crate) struct Sampling {
    pub(crate) counts: BTreeMap<Vec<i64>, u64>,
    pub(crate) pinned: Vec<Option<usize>>,
}

struct Batch<'a> {
    program: &'a Program,
    clock: &'a Clock,
    /// Copy after copy.
    words: Vec<CachePadded<AtomicI64>>,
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
    let cells = &program.config.cells;
    let mut sampling = Sampling::default();
    let copies = (WORDS / cells.len().max(1)).clamp(1, COPIES);
    let grace = clock.extended(std::time::Duration::from_secs(2));
    for number in 0.. {
        let words = (0..copies)
            .flat_map(|_| cells)
            .map(|cell| AtomicI64::new(cell.initial).into())
            .collect();
        let batch = &Batch {
            program,
            clock: &grace,
            words,
            begun: automata.iter().map(|_| CachePadded::default()).collect(),
        };
        let played = Mutex::new(vec![(None, Vec::new()); automata.len()]);
        let play = |thread: usize| {
            // Where threads must share cores, each batch pairs them anew.
            let shift = if cores.len() < automata.len() { thread / 2 * number } else { 0 };
            let pinned = machine::pin(cores.get((thread + shift) % cores.len().max(1)).copied());
            let reports = batch.play(thread, &automata[thread], copies);
            played.lock()[thread] = (pinned, reports);
        };
        threads::beside(automata.len(), &play, &mut || ())?;
        let (pinned, reports): (_, Vec<Vec<Vec<i64>>>) = played.into_inner().into_iter().unzip();
        sampling.pinned = pinned;
        for copy in 0..reports.iter().map(Vec::len).min().unwrap_or(0) {
            let last =
                program.reported.iter().map(|&r| batch.words[copy * cells.len() + r].load(Relaxed));
            let outcome = reports.iter().flat_map(|reports| &reports[copy]).copied().chain(last);
            *sampling.counts.entry(outcome.collect()).or_insert(0) += 1;
        }
        if clock.cut().is_some() {
            break;
        }
    }
    Ok(sampling)
}

impl Batch<'_> {
    /// What the thread reports in each copy, up to one in which it does not halt.
    fn play(&self, thread: usize, nodes: &[Node], copies: usize) -> Vec<Vec<i64>> {
        let mut all = Vec::with_capacity(copies);
        let cells = self.program.config.cells.len();
        for copy in 0..copies {
            if copy % STRIDE == 0 {
                self.begun[thread].store(copy + 1, Relaxed);
                let spins = if copy == 0 { 20 * MEETING_SPINS } else { MEETING_SPINS };
                let is_behind = |other: &CachePadded<AtomicUsize>| other.load(Relaxed) <= copy;
                (0..spins)
                    .take_while(|_| self.begun.iter().any(is_behind))
                    .for_each(|_| std::hint::spin_loop());
            }
            let Some(reports) = self.walk(nodes, &self.words[copy * cells..][..cells]) else {
                break;
            };
            all.push(reports);
        }
        self.begun[thread].store(usize::MAX, Relaxed);
        all
    }

    fn walk(&self, nodes: &[Node], words: &[CachePadded<AtomicI64>]) -> Option<Vec<i64>> {
        let mut node = &nodes[0];
        let mut reports = Vec::new();
        for steps in 0_usize.. {
            match node.status.action {
                _ if node.status.phase == Phase::Done => break,
                Action::Mark(Mark::Report(value)) => reports.push(value),
                _ if steps > nodes.len()
                    && (self.clock.cut().is_some() || reports.len() > MAX_REPORTS) =>
                {
                    return None;
                }
                _ if steps > nodes.len() => relax(steps - nodes.len()),
                _ => {}
            }
            if let Some(value) = self.perform(node.status.action, words) {
                node = &nodes[node.after(value)?];
            }
        }
        Some(reports)
    }

    /// `None` if the action must wait.
    #[inline]
    fn perform(&self, action: Action, words: &[CachePadded<AtomicI64>]) -> Option<i64> {
        let ordering = |order: Order| {
            order.stated().unwrap_or(if order == Order::Data { Relaxed } else { SeqCst })
        };
        match action {
            Action::Load(r, order) => return Some(words[r].load(ordering(order))),
            Action::Store(r, value, order) => words[r].store(value, ordering(order)),
            Action::Update(r, update, orders) => {
                let [success, failure] = orders.map(ordering);
                let word = &words[r];
                let (Ok(old) | Err(old)) = match update {
                    Update::Swap(new) => Ok(word.swap(new, success)),
                    Update::CompareExchange(current, new) => {
                        word.compare_exchange(current, new, success, failure)
                    }
                    Update::Add(_) => word.try_update(success, failure, |old| {
                        self.program.config.written(action, old)
                    }),
                };
                return Some(old);
            }
            Action::Fence(order) => fence(ordering(order)),
            Action::Choose(min, max) => return Some(rand::random_range(min..=max)),
            Action::Acquire(s) => return words[s].compare_exchange(0, 1, Acquire, Relaxed).ok(),
            Action::Release(s) => _ = words[s].swap(0, Release),
            Action::Mark(_) | Action::Halt(_) | Action::Panic => {}
        }
        Some(0)
    }
}
