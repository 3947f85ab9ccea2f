//! Runs a lock on pinned OS threads, and gets them back even if the lock is stuck.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use crossbeam_utils::CachePadded;

use crate::limits::{Clock, Stop};
use crate::machine;
use crate::memory::{Action, Mark};
use crate::native::thread::relax;
use crate::program::panics::{Ending, cancel};
use crate::program::watchdog::{self, POLL};

/// Polls without an entry, after which the threads count as stalled.
const STALL: u32 = 20;

/// What a thread does between the calls of the lock's code.
pub(crate) trait Workload {
    /// The non-critical section. Returns whether there is another round.
    fn noncrit(&self) -> bool;
    /// The critical section.
    fn crit(&self);
    /// A shared section.
    fn share(&self) {}

    /// Does what a mark stands for, on behalf of a driver.
    fn pass(&self, mark: Action) -> i64 {
        match mark {
            Action::Mark(Mark::Begin) if !self.noncrit() => cancel(),
            Action::Mark(Mark::Leave) => self.crit(),
            Action::Mark(Mark::LeaveShared) => self.share(),
            _ => {}
        }
        0
    }
}

/// A lock in its initial state.
pub(crate) trait Runnable: Send + Sync {
    /// Runs rounds as `member`, until the workload ends or the member is cancelled.
    fn run(&self, member: &Member, workload: &dyn Workload) -> Ending;
}

#[derive(Default)]
struct Common {
    arrived: AtomicUsize,
    started: OnceLock<Instant>,
    cancelled: CachePadded<AtomicBool>,
    /// Whether some thread has ended, so that another may be waiting for it in vain.
    has_ended: AtomicBool,
    /// Whether some thread has begun a round since the last poll.
    has_begun: CachePadded<AtomicBool>,
    /// The shared sections during which the data changed.
    disturbed: AtomicU64,
    /// The data under the lock. It is loaded and stored apart, so an overlap loses a count.
    guarded: CachePadded<AtomicU64>,
}

/// One thread of a crew.
pub(crate) struct Member {
    pub(crate) id: usize,
    pub(crate) operations: Cell<u64>,
    entries: Cell<u64>,
    common: Arc<Common>,
}

impl Member {
    #[inline]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.common.cancelled.load(Relaxed)
    }

    /// [`is_cancelled`](Self::is_cancelled), for threads that are not of the crew.
    pub(super) fn cancellation(&self) -> impl Fn() -> bool + Send + Sync + use<> {
        let common = self.common.clone();
        move || common.cancelled.load(Relaxed)
    }

    /// Leaves the lock's code if the crew has been cancelled.
    pub(crate) fn heed(&self) {
        // A guard in the lock's code may run during an unwind. A second one would abort the process.
        if self.is_cancelled() && !std::thread::panicking() {
            cancel();
        }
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

    /// Runs `body` as a shared section whose overlap with a critical one will show.
    pub(super) fn sharing(&self, body: impl FnOnce()) {
        let count = self.common.guarded.load(Relaxed);
        body();
        if self.common.guarded.load(Relaxed) != count {
            self.common.disturbed.fetch_add(1, Relaxed);
        }
    }

    /// Shows progress, for code that has no critical section to show it.
    pub(super) fn show_progress(&self) {
        if !self.common.has_begun.load(Relaxed) {
            self.common.has_begun.store(true, Relaxed);
        }
    }

    pub(super) fn has_lost_another(&self) -> bool {
        self.common.has_ended.load(Relaxed)
    }

    /// Waits for the other threads, and returns the moment at which the last one came.
    fn meet(&self, threads: usize) -> Instant {
        if self.common.arrived.fetch_add(1, Relaxed) + 1 == threads {
            self.common.started.get_or_init(Instant::now);
        }
        let mut attempts = 0;
        while self.common.started.get().is_none() && !self.is_cancelled() {
            relax(attempts);
            attempts += 1;
        }
        *self.common.started.get_or_init(Instant::now)
    }
}

/// What a crew did.
pub(crate) struct CrewLog<T> {
    /// By thread, as are the next two.
    pub(crate) endings: Vec<Ending>,
    pub(crate) results: Vec<T>,
    pub(crate) pinned: Vec<Option<usize>>,
    pub(crate) entries: u64,
    pub(crate) operations: u64,
    /// Updates of the guarded data that were lost. Any shows that two threads were inside at once.
    pub(crate) lost: u64,
    /// Shared sections during which a critical one ended.
    pub(crate) disturbed: u64,
    /// Whether the threads were cancelled because none got in any more.
    pub(crate) stalled: bool,
}

/// `no thread got in for 2s`.
pub(crate) fn stall() -> String {
    format!("no thread got in for {:?}", POLL * STALL)
}

/// Runs `job` on `threads` threads, dealt out over `cores`. Each is told when they all started.
/// A thread that halts or panics cancels the others.
///
/// After an error, a thread may still be spinning in the lock's code.
pub(crate) fn run<T: Send + 'static>(
    threads: usize,
    cores: &[usize],
    clock: &Clock,
    job: impl Fn(&Member, Instant) -> (Ending, T) + Send + Sync + 'static,
    expects_entries: impl Fn() -> bool,
) -> Result<CrewLog<T>, Stop> {
    let common = Arc::<Common>::default();
    let job = Arc::new(job);
    let jobs = (0..threads).map(|id| {
        let common = common.clone();
        let job = job.clone();
        let core = cores.iter().copied().cycle().nth(id);
        move || {
            let pinned = machine::pin(core);
            let member = Member { id, operations: 0.into(), entries: 0.into(), common };
            let (ending, result) = job(&member, member.meet(threads));
            member.common.has_ended.store(true, Relaxed);
            if ending != Ending::Cancelled {
                member.common.cancelled.store(true, Relaxed);
            }
            (member, (ending, result, pinned))
        }
    });
    let mut seen = 0;
    let mut quiet = 0;
    let finished = watchdog::run_all(clock, jobs, || {
        let before = std::mem::replace(&mut seen, common.guarded.load(Relaxed));
        let is_still = !common.has_begun.swap(false, Relaxed) && seen == before;
        quiet = if is_still && expects_entries() || quiet >= STALL { quiet + 1 } else { 0 };
        if quiet >= STALL || clock.cut().is_some() {
            common.cancelled.store(true, Relaxed);
        }
    });
    common.cancelled.store(true, Relaxed);
    let finished = finished?;
    let entries: u64 = finished.iter().map(|(member, _)| member.entries.get()).sum();
    let operations = finished.iter().map(|(member, _)| member.operations.get()).sum();
    let (endings, results, pinned) = finished.into_iter().map(|(_, outcome)| outcome).collect();
    let lost = entries - common.guarded.load(Relaxed);
    Ok(CrewLog {
        endings,
        results,
        pinned,
        entries,
        operations,
        lost,
        disturbed: common.disturbed.load(Relaxed),
        stalled: quiet >= STALL,
    })
}
