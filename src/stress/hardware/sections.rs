//! Runs a lock on a [`crew`], with data in its critical section that shows each overlap.
//!
//! The data is a count, which each critical section loads as it begins and stores as it ends. So two that
//! overlap lose an update, and a shared section that overlaps the end of one sees the count change.
//! A thread that halts or panics cancels the others. The crew is still while the count is.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use crate::limits::{Clock, Stop};
use crate::memory::{Action, Mark};
use crate::program::panics::{Ending, cancel};
use crate::stress::crew::{self, CrewLog, Member, Pace};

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
    /// Runs rounds as `entrant`, until the workload ends or the crew is cancelled.
    fn run(&self, entrant: &Entrant, workload: &dyn Workload) -> Ending;
}

/// What the threads share besides the lock.
#[derive(Default)]
struct Witness {
    /// The data under the lock.
    count: CachePadded<AtomicU64>,
    /// The shared sections during which the count changed.
    disturbed: AtomicU64,
    /// Whether some thread has ended, so that another may be waiting for it in vain.
    has_ended: AtomicBool,
}

/// A member of a crew that enters sections.
pub(crate) struct Entrant {
    pub(crate) member: Member,
    pub(super) operations: Cell<u64>,
    entries: Cell<u64>,
    witness: Arc<Witness>,
}

impl Entrant {
    /// Runs `body` as a critical section whose overlap with another will show.
    ///
    /// A read-modify-write here would be a fence, and could hide one that the lock lacks.
    pub(crate) fn guarded(&self, body: impl FnOnce()) {
        let count = self.witness.count.load(Relaxed);
        body();
        self.witness.count.store(count + 1, Relaxed);
        self.entries.set(self.entries.get() + 1);
    }

    /// Runs `body` as a shared section whose overlap with a critical one will show.
    pub(super) fn sharing(&self, body: impl FnOnce()) {
        let count = self.witness.count.load(Relaxed);
        body();
        if self.witness.count.load(Relaxed) != count {
            self.witness.disturbed.fetch_add(1, Relaxed);
        }
    }

    pub(super) fn has_lost_another(&self) -> bool {
        self.witness.has_ended.load(Relaxed)
    }
}

/// What the threads did.
pub(crate) struct SectionLog<T> {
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
    format!("no thread got in for {:?}", crew::STALL_TIME)
}

/// As [`crew::run`]. The crew can stall only while `expects_entries` says so.
pub(crate) fn run<T: Send + 'static>(
    threads: usize,
    cores: &[usize],
    clock: &Clock,
    job: impl Fn(&Entrant) -> (Ending, T) + Send + Sync + 'static,
    expects_entries: impl Fn() -> bool,
) -> Result<SectionLog<T>, Stop> {
    let witness = Arc::<Witness>::default();
    let for_members = witness.clone();
    let take_part = move |member: Member| {
        let witness = for_members.clone();
        let entrant = Entrant { member, operations: 0.into(), entries: 0.into(), witness };
        let (ending, result) = job(&entrant);
        entrant.witness.has_ended.store(true, Relaxed);
        if ending != Ending::Cancelled {
            entrant.member.cancel_crew();
        }
        (entrant, ending, result)
    };
    let mut last_count = 0;
    let poll = || {
        let count = witness.count.load(Relaxed);
        let has_changed = count != last_count;
        last_count = count;
        if !has_changed && expects_entries() { Pace::Still } else { Pace::Fine }
    };
    let CrewLog { results, pinned, stalled } = crew::run(threads, cores, clock, take_part, poll)?;
    let entries: u64 = results.iter().map(|(entrant, ..)| entrant.entries.get()).sum();
    let operations = results.iter().map(|(entrant, ..)| entrant.operations.get()).sum();
    let (endings, results) =
        results.into_iter().map(|(_, ending, result)| (ending, result)).unzip();
    Ok(SectionLog {
        endings,
        results,
        pinned,
        entries,
        operations,
        lost: entries - witness.count.load(Relaxed),
        disturbed: witness.disturbed.load(Relaxed),
        stalled,
    })
}
