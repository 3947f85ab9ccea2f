//! The one harness for real threads. Free stress, stress on the hardware, litmus tests and benchmarks all use it.
//!
//! A *crew* is some OS threads that run one job.
//!
//! 1. The cores are dealt out in turn, so threads share one only if there are too few. Each thread pins itself.
//! 2. The threads wait for each other, and start the job together.
//! 3. The caller's thread watches them. It *cancels* the crew when time is up, or when the crew has *stalled*:
//!    it has been still for 2 s. A job must look for that, and end.
//!
//! The [`watchdog`] gives up a thread that hangs or crashes in a lock's own code.

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use crate::limits::{Clock, Stop};
use crate::machine;
use crate::native::thread::relax;
use crate::program::panics::cancel;
use crate::program::watchdog::{self, POLL};

/// A crew has stalled when it has been still at so many polls in a row.
const STALL_POLLS: u32 = 20;
pub(super) const STALL_TIME: Duration = POLL.saturating_mul(STALL_POLLS);

pub(super) const SHARED_CORES: &str =
    "Threads outnumber cores, so those that share one take turns.";

/// What the caller has seen of its crew since the last poll.
#[derive(PartialEq)]
pub(super) enum Pace {
    /// It has got on, or is not expected to.
    Fine,
    /// Nothing. The crew is still, unless a member has [shown progress](Member::show_progress).
    Still,
}

/// What the members and their watcher tell each other.
#[derive(Default)]
struct Signals {
    arrived: AtomicUsize,
    started: OnceLock<Instant>,
    is_cancelled: CachePadded<AtomicBool>,
    /// Whether some member has shown progress since the last poll.
    has_progressed: CachePadded<AtomicBool>,
}

/// One thread of a crew.
#[derive(Clone)]
pub(crate) struct Member {
    pub(crate) id: usize,
    /// Its core, unless it could not be pinned.
    pub(super) pinned: Option<usize>,
    /// When the last member came, and all started.
    pub(crate) started: Instant,
    signals: Arc<Signals>,
}

/// What a crew did.
pub(super) struct CrewLog<T> {
    /// By member, as is the next.
    pub(super) results: Vec<T>,
    pub(super) pinned: Vec<Option<usize>>,
    pub(super) stalled: bool,
}

impl Signals {
    /// Waits for the other threads, and returns the moment at which the last one came.
    fn meet(&self, threads: usize) -> Instant {
        if self.arrived.fetch_add(1, Relaxed) + 1 < threads {
            wait_until(|| self.started.get().is_some() || self.is_cancelled.load(Relaxed));
        }
        *self.started.get_or_init(Instant::now)
    }
}

impl Member {
    #[inline]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.signals.is_cancelled.load(Relaxed)
    }

    pub(super) fn cancel_crew(&self) {
        self.signals.is_cancelled.store(true, Relaxed);
    }

    /// Leaves the lock's code if the crew has been cancelled.
    pub(crate) fn heed(&self) {
        // A guard in the lock's code may run during an unwind. A second one would abort the process.
        if self.is_cancelled() && !std::thread::panicking() {
            cancel();
        }
    }

    /// Keeps the crew from counting as still at the next poll.
    pub(super) fn show_progress(&self) {
        if !self.signals.has_progressed.load(Relaxed) {
            self.signals.has_progressed.store(true, Relaxed);
        }
    }
}

/// Runs `job` on a crew of `threads`. With no `cores`, they are not pinned. `poll` is called ten times a second.
///
/// After an error, a thread may still be spinning in the lock's code.
pub(super) fn run<T: Send + 'static>(
    threads: usize,
    cores: &[usize],
    clock: &Clock,
    job: impl Fn(Member) -> T + Send + Sync + 'static,
    mut poll: impl FnMut() -> Pace,
) -> Result<CrewLog<T>, Stop> {
    let signals = Arc::<Signals>::default();
    let job = Arc::new(job);
    let jobs = (0..threads).map(|id| {
        let signals = signals.clone();
        let job = job.clone();
        let core = core_at(cores, id);
        move || {
            let pinned = machine::pin(core);
            let started = signals.meet(threads);
            (job(Member { id, pinned, started, signals }), pinned)
        }
    });
    let mut still_polls = 0;
    let mut stalled = false;
    let finished = watchdog::run_all(clock, jobs, || {
        let has_progressed = signals.has_progressed.swap(false, Relaxed);
        let is_still = poll() == Pace::Still && !has_progressed;
        still_polls = if is_still { still_polls + 1 } else { 0 };
        stalled |= still_polls >= STALL_POLLS;
        if stalled || clock.cut().is_some() {
            signals.is_cancelled.store(true, Relaxed);
        }
    });
    signals.is_cancelled.store(true, Relaxed);
    let (results, pinned) = finished?.into_iter().unzip();
    Ok(CrewLog { results, pinned, stalled })
}

/// The core that is dealt to the thread at `position`. `None` if there are no cores.
pub(super) fn core_at(cores: &[usize], position: usize) -> Option<usize> {
    Some(cores[position.checked_rem(cores.len())?])
}

/// Spins, and then yields, since the thread that it waits for may need this core.
pub(super) fn wait_until(is_done: impl Fn() -> bool) {
    let mut attempts = 0;
    while !is_done() {
        relax(attempts);
        attempts = attempts.saturating_add(1);
    }
}

/// Idles for up to `2^most` turns of a loop, short and long stays being equally likely.
pub(super) fn idle(rng: &mut Xoshiro256PlusPlus, most: u32) {
    let scale = rng.random_range(0..=most);
    for turn in 0..rng.random_range(0..1_u32 << scale) {
        black_box(turn);
    }
}
