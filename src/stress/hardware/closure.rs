//! Stresses a test of ordinary code: its closure runs again and again, on real threads and real atomics.
//!
//! The crew has one member, which is the test's thread 0. Each thread that the test spawns is pinned to the
//! next core, and waits at a gate until its parent does something else. So the threads start together, although
//! a spawn takes longer than most tests. Each run draws how often its threads stall, and for how long.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use crossbeam_utils::atomic::AtomicCell;
use nonatomic_sync::for_nonatomic::{Harness, StressResult, Stressed};
use nonatomic_sync::{MAX_THREADS, Verdict};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use crate::api::Source;
use crate::limits::Clock;
use crate::machine;
use crate::program::{Pulse, source};
use crate::stress::crew::{self, Member, Pace};
use crate::stress::stalls::generator;

/// A parent may wait for its child in a way that the harness cannot see.
const LONGEST_AT_GATE: Duration = Duration::from_millis(2);
/// One stall in so many yields, so that threads that share a core overlap too.
const YIELD_ONE_IN: u32 = 8;
/// From this rarity on, a run has no stalls, which would hide a store buffer.
const CALM: u32 = 5;

const NO_TIMELINE: &str = "Real threads leave no timeline. `sync::check` finds one, or NONATOMIC_RANDOM=100000 for a big test.";
const NO_END: &str = "a run has not ended for 2 s: its threads wait for each other, or one has crashed, or the test is too long";

thread_local! {
    static RNG: RefCell<Option<Xoshiro256PlusPlus>> = const { RefCell::new(None) };
}

/// A test on real threads: what all its runs have in common.
struct RealTest {
    code: Box<dyn Fn() + Send + Sync>,
    cores: Vec<usize>,
    seed: u64,
    runs: AtomicU64,
    most_threads: AtomicUsize,
    has_failed_to_pin: AtomicBool,
    failure: OnceLock<String>,
}

/// A thread's access to a cell. A read-modify-write here would be a fence, and could hide one that the test lacks.
#[derive(Default)]
struct OpenCell {
    /// The address, plus 1 for a write. 0 if there is none.
    access: AtomicUsize,
    source: AtomicCell<Option<Source>>,
}

/// One run of the test.
struct RealRun {
    test: Arc<RealTest>,
    number: u64,
    /// Thread 0.
    member: Member,
    /// A thread stalls before one operation in `2^rarity`, for up to `2^longest` turns of a loop.
    rarity: u32,
    longest: u32,
    /// How many threads have been spawned, have come to the gate, may pass it, and have ended.
    enlisted: AtomicUsize,
    arrived: AtomicUsize,
    released: AtomicUsize,
    ended: CachePadded<AtomicUsize>,
    cells: [CachePadded<OpenCell>; MAX_THREADS],
}

/// What a thread unwinds with once its run has failed.
struct Cancelled;

/// Stresses `code` until it fails or `time` is up.
pub(crate) fn run(code: Box<dyn Fn() + Send + Sync>, time: Duration, seed: u64) -> StressResult {
    let started = Instant::now();
    let test = Arc::new(RealTest {
        code,
        cores: machine::cores(),
        seed,
        runs: 0.into(),
        most_threads: 0.into(),
        has_failed_to_pin: false.into(),
        failure: OnceLock::new(),
    });
    let for_member = test.clone();
    let job = move |member: Member| {
        while for_member.run_once(&member) && member.started.elapsed() < time {
            member.show_progress();
        }
    };
    let log = crew::run(1, &test.cores, &Clock::start(None, Arc::default()), job, || Pace::Still);
    let (verdict, reason) = match test.failure.get() {
        Some(failure) => (Verdict::Violated, failure.clone()),
        None if log.is_ok_and(|log| !log.stalled) => (Verdict::NotFound, String::new()),
        None => (Verdict::Unknown, NO_END.into()),
    };
    let runs = test.runs.load(Relaxed);
    StressResult {
        verdict,
        runs,
        seed,
        time: started.elapsed(),
        reason,
        notes: test.notes(verdict),
    }
}

impl RealTest {
    /// Returns whether the run has passed.
    fn run_once(self: &Arc<Self>, member: &Member) -> bool {
        let number = self.runs.fetch_add(1, Relaxed);
        let mut rng = generator(&[self.seed, number]);
        let run = Arc::new(RealRun {
            test: self.clone(),
            number,
            member: member.clone(),
            rarity: rng.random_range(0..CALM + 2),
            longest: rng.random_range(4..=14),
            enlisted: 1.into(),
            arrived: 0.into(),
            released: 1.into(),
            ended: CachePadded::default(),
            cells: Default::default(),
        });
        let stressed = Stressed::new(run.clone());
        let pulse = Pulse::current();
        pulse.enter_lock(None);
        drop(catch_unwind(AssertUnwindSafe(|| stressed.clone().run(0, &self.code))));
        pulse.leave_lock();
        run.open_gate();
        run.wait_until(|| run.ended.load(Acquire) == run.enlisted.load(Relaxed));
        stressed.restore_statics();
        self.most_threads.fetch_max(run.enlisted.load(Relaxed), Relaxed);
        !run.is_over()
    }

    fn notes(&self, verdict: Verdict) -> Vec<String> {
        let mut notes = Vec::new();
        if verdict != Verdict::NotFound {
            notes.push(NO_TIMELINE.into());
        }
        // Thread 0 mostly just waits.
        if self.most_threads.load(Relaxed) > self.cores.len() + 1 || self.cores.len() == 1 {
            notes.push(crew::SHARED_CORES.into());
        }
        if self.has_failed_to_pin.load(Relaxed) {
            notes.push("This system would not pin the threads.".into());
        }
        notes
    }
}

impl RealRun {
    fn is_over(&self) -> bool {
        self.test.failure.get().is_some() || self.member.is_cancelled()
    }

    fn wait_until(&self, is_done: impl Fn() -> bool) {
        crew::wait_until(|| is_done() || self.is_over());
    }

    fn open_gate(&self) {
        let enlisted = self.enlisted.load(Relaxed);
        if self.released.load(Relaxed) < enlisted {
            let since = Instant::now();
            self.wait_until(|| {
                self.arrived.load(Relaxed) >= enlisted || since.elapsed() > LONGEST_AT_GATE
            });
            self.released.fetch_max(enlisted, Relaxed);
        }
    }

    fn stall(&self) {
        if self.rarity >= CALM {
            return;
        }
        RNG.with_borrow_mut(|rng| {
            let Some(rng) = rng else { return };
            if rng.random::<u32>().trailing_zeros() >= self.rarity {
                crew::idle(rng, self.longest);
                if rng.random_ratio(1, YIELD_ONE_IN) {
                    std::thread::yield_now();
                }
            }
        });
    }
}

impl Harness for RealRun {
    fn enlist(&self) -> usize {
        self.enlisted.fetch_add(1, Relaxed)
    }

    fn begin(&self, thread: usize) {
        let RealTest { cores, seed, has_failed_to_pin, .. } = &*self.test;
        if thread > 0 && machine::pin(crew::core_at(cores, thread)).is_none() {
            has_failed_to_pin.store(true, Relaxed);
        }
        let mut rng = generator(&[*seed, self.number, thread as u64]);
        self.arrived.fetch_add(1, Relaxed);
        let since = Instant::now();
        self.wait_until(|| {
            self.released.load(Relaxed) > thread || since.elapsed() > LONGEST_AT_GATE
        });
        crew::idle(&mut rng, self.longest);
        RNG.set(Some(rng));
    }

    fn end(&self, thread: usize, panic: Option<String>) {
        if let Some(how) = panic.filter(|_| !self.is_over()) {
            self.test.failure.get_or_init(|| format!("thread {thread} panics {how}"));
        }
        self.ended.fetch_add(1, Release);
    }

    fn step(&self) {
        if self.is_over() && !std::thread::panicking() {
            resume_unwind(Box::new(Cancelled));
        }
        self.open_gate();
        self.stall();
    }

    fn open_cell(&self, thread: usize, address: usize, writes: bool, source: Source) {
        let Some(own) = self.cells.get(thread) else { return };
        self.open_gate();
        own.source.store(Some(source));
        own.access.store(address + usize::from(writes), Relaxed);
        self.stall();
        let threads = self.enlisted.load(Relaxed);
        for (other, cell) in self.cells.iter().enumerate().take(threads) {
            if other == thread {
                continue;
            }
            let access = cell.access.load(Relaxed);
            if access == address + 1 || access == address && writes {
                let own_place = source::at(Some(source));
                let other_place = source::at(cell.source.load());
                self.test.failure.get_or_init(|| {
                    format!("a data race: thread {thread} uses a cell{own_place} while thread {other} does{other_place}")
                });
            }
        }
    }

    fn close_cell(&self, thread: usize) {
        if let Some(own) = self.cells.get(thread) {
            own.access.store(0, Relaxed);
        }
    }
}
