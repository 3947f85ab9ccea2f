//! Runs a lock on pinned OS threads, and gets them back even if the lock is stuck.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam::channel::{self, RecvTimeoutError};
use crossbeam_utils::CachePadded;

use super::relax;
use crate::{Error, machine};

/// Waits are counted in polls and not in time, so that suspending the process raises no alarm.
const POLL: Duration = Duration::from_millis(50);
/// Polls without an entry, after which the threads count as stalled.
const STALL: u32 = 40;
/// Polls after which a thread that was told to stop is given up.
const PATIENCE: u32 = 100;

/// What a thread does between the calls of the lock's code.
pub(crate) trait Workload {
    /// The non-critical section. Returns whether there is another round.
    fn noncrit(&self) -> bool;
    /// The critical section.
    fn crit(&self);
}

/// A lock in its initial state.
pub(crate) trait Runnable: Send + Sync {
    /// Runs rounds as `worker`, until the workload ends or the worker is cancelled.
    fn run(&self, worker: &Worker, workload: &dyn Workload) -> Stop;
}

/// Why a thread stopped.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stop {
    Done,
    Cancelled,
    /// A sentence that names the thread and the line.
    Halted(String),
    /// The same.
    Panicked(String),
}

#[derive(Default)]
struct Common {
    arrived: AtomicUsize,
    started: OnceLock<Instant>,
    cancelled: CachePadded<AtomicBool>,
    /// The data under the lock. It is loaded and stored apart, so an overlap loses a count.
    guarded: CachePadded<AtomicU64>,
}

/// One thread of a crew.
pub(crate) struct Worker {
    pub(crate) id: usize,
    pub(crate) operations: Cell<u64>,
    entries: Cell<u64>,
    common: Arc<Common>,
}

impl Worker {
    #[inline]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.common.cancelled.load(Relaxed)
    }

    /// Runs `body` as a critical section whose overlap with another will show.
    ///
    /// A read-modify-write here would be a fence, and could hide one that the lock lacks.
    pub(crate) fn guarded(&self, body: impl FnOnce()) {
        let count = self.common.guarded.load(Relaxed);
        body();
        self.common.guarded.store(count + 1, Relaxed);
        self.entries.set(self.entries.get() + 1);
    }

    /// Waits for the other threads, and returns the moment at which the last one came.
    fn meet(&self, threads: usize) -> Instant {
        if self.common.arrived.fetch_add(1, Relaxed) + 1 == threads {
            self.common.started.get_or_init(Instant::now);
        }
        (0..)
            .take_while(|_| self.common.started.get().is_none() && !self.is_cancelled())
            .for_each(|attempts| relax(attempts));
        *self.common.started.get_or_init(Instant::now)
    }
}

/// What the caller wants of its crew, each time that it is asked.
pub(crate) enum Order {
    /// Go on, with or without entries.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only a benchmark idles"))]
    Idle,
    /// Go on, unless the entries have stalled.
    Progress,
    Cancel,
}

/// What a crew did.
pub(crate) struct Shift<T> {
    /// By thread, as are the next two.
    pub(crate) stops: Vec<Stop>,
    pub(crate) results: Vec<T>,
    pub(crate) pinned: Vec<Option<usize>>,
    pub(crate) entries: u64,
    pub(crate) operations: u64,
    /// Updates of the guarded data that were lost. Any shows that two threads were inside at once.
    pub(crate) lost: u64,
    /// Whether the threads were cancelled because none got in any more.
    pub(crate) stalled: bool,
}

/// `no thread got in for 2s`.
pub(crate) fn stall() -> String {
    format!("no thread got in for {:?}", POLL * STALL)
}

/// Runs `job` on `threads` threads, dealt out over `cores`. Each is told when they all started.
/// `poll` is called twenty times a second. A thread that halts or panics cancels the others.
///
/// After an error, a thread may still be spinning in the lock's code.
pub(crate) fn run<T: Send + 'static>(
    threads: usize,
    cores: &[usize],
    job: impl Fn(&Worker, Instant) -> (Stop, T) + Send + Sync + 'static,
    mut poll: impl FnMut() -> Order,
) -> Result<Shift<T>, Error> {
    let (common, job) = (Arc::<Common>::default(), Arc::new(job));
    let cancel = || common.cancelled.store(true, Relaxed);
    let (sender, receiver) = channel::unbounded();
    for id in 0..threads {
        let (common, job, sender) = (common.clone(), job.clone(), sender.clone());
        let core = cores.iter().copied().cycle().nth(id);
        let body = move || {
            let pinned = machine::pin(core);
            let worker = Worker { id, operations: 0.into(), entries: 0.into(), common };
            let (stop, result) = job(&worker, worker.meet(threads));
            if stop != Stop::Done {
                worker.common.cancelled.store(true, Relaxed);
            }
            let counts = (worker.entries.get(), worker.operations.get());
            // Nobody listens once another thread has been given up.
            drop(sender.send((id, counts, (stop, result, pinned))));
        };
        if let Err(error) = std::thread::Builder::new().spawn(body) {
            cancel();
            return Err(Error::new(format!("cannot start a thread: {error}")));
        }
    }
    drop(sender);
    let (mut finished, mut seen, mut quiet, mut overdue) = (Vec::new(), 0, 0, 0);
    while finished.len() < threads {
        match receiver.recv_timeout(POLL) {
            Ok(message) => finished.push(message),
            Err(RecvTimeoutError::Disconnected) => unreachable!("a job catches the lock's panics"),
            Err(RecvTimeoutError::Timeout) if common.cancelled.load(Relaxed) => overdue += 1,
            Err(RecvTimeoutError::Timeout) => {
                let before = std::mem::replace(&mut seen, common.guarded.load(Relaxed));
                match poll() {
                    Order::Progress if seen == before => quiet += 1,
                    Order::Progress | Order::Idle => quiet = 0,
                    Order::Cancel => cancel(),
                }
                if quiet == STALL {
                    cancel();
                }
            }
        }
        if overdue == PATIENCE {
            return Err(Error::new("the lock's code loops, and cannot be stopped").hint(
                "a loop must read what it waits for anew each time: `t.wait_until(|| t.read(…))`",
            ));
        }
    }
    finished.sort_by_key(|&(id, ..)| id);
    let entries: u64 = finished.iter().map(|(_, (entries, _), _)| entries).sum();
    let operations = finished.iter().map(|(_, (_, operations), _)| operations).sum();
    let (stops, results, pinned) = finished.into_iter().map(|(.., outcome)| outcome).collect();
    let lost = entries - common.guarded.load(Relaxed);
    Ok(Shift { stops, results, pinned, entries, operations, lost, stalled: quiet == STALL })
}
