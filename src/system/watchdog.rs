//! Keeps a lock's code from hanging or killing its caller.
//!
//! Code that loops without calling [`Thread`](crate::Thread), sleeps, overflows its stack or panics
//! twice cannot be got out of. So it runs on threads that can be abandoned, while the caller watches
//! their pulses.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crossbeam::atomic::AtomicCell;
use crossbeam::channel::{self, RecvTimeoutError};

use super::place;
use crate::Cut;
use crate::lock::{Error, Source};
use crate::settings::Clock;

/// The stack that a lock's code gets, in every engine.
pub(crate) const STACK_BYTES: usize = 2 << 20;

const POLL: Duration = Duration::from_millis(100);
/// Counted in polls and not in time, so that suspending the process raises no alarm.
const PATIENCE: u32 = 50;
/// Once time is up, a thread is abandoned after this many polls at which it was slow.
const LATE_PATIENCE: u32 = 4;
/// A thread is slow if it is in the lock's code, with fewer beats than this since the last poll.
const SLOW_BEATS: u64 = 4000;

thread_local! {
    static PULSE: OnceCell<Arc<Pulse>> = const { OnceCell::new() };
}

/// Why a job has no result.
pub(crate) enum Stop {
    Cut(Cut),
    Refused(Error),
}

impl From<Cut> for Stop {
    fn from(cut: Cut) -> Self {
        Self::Cut(cut)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

/// Shows whether one OS thread is inside a lock's own code, and whether it ever comes out.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Pulse {
    watched: bool,
    /// Odd inside the lock's code. Only its own thread writes it.
    beat: AtomicU64,
    last: AtomicCell<Option<Source>>,
    overflowed: AtomicBool,
    aborted: AtomicBool,
    failure: OnceLock<Error>,
}

impl Pulse {
    pub(super) fn current() -> Arc<Self> {
        PULSE.with(|pulse| pulse.get_or_init(Arc::default).clone())
    }

    pub(super) fn is_in_lock() -> bool {
        let odd = |pulse: &Arc<Self>| pulse.beat.load(Relaxed) % 2 == 1;
        PULSE.try_with(|pulse| pulse.get().is_some_and(odd)).unwrap_or(false)
    }

    pub(super) fn enter_lock(&self, after: Option<Source>) {
        self.last.store(after);
        self.beat.store(self.beat.load(Relaxed) | 1, Relaxed);
    }

    /// Returns whether the thread was inside.
    pub(super) fn leave_lock(&self) -> bool {
        let beat = self.beat.load(Relaxed);
        self.beat.store((beat | 1) + 1, Relaxed);
        beat % 2 == 1
    }

    /// Notes why the thread is about to abort. Returns whether the process will live to say so.
    pub(super) fn foresee_abort(&self, error: Error) -> bool {
        self.failure.get_or_init(|| error);
        self.watched && cfg!(unix)
    }

    /// Returns whether a watchdog will hear of it. A signal handler may call this.
    #[cfg(unix)]
    pub(super) fn report_crash(aborts: bool) -> bool {
        let report = |pulse: &Arc<Self>| {
            if aborts { &pulse.aborted } else { &pulse.overflowed }.store(true, Relaxed);
            pulse.watched
        };
        PULSE.try_with(|pulse| pulse.get().is_some_and(report)).unwrap_or(false)
    }
}

/// What the watchdog remembers of one thread.
struct Watched {
    pulse: Arc<Pulse>,
    beat: u64,
    silent_polls: u32,
    slow_polls: u32,
}

impl Watched {
    fn poll(&mut self, cut: Option<Cut>) -> Result<(), Stop> {
        let beat = self.pulse.beat.load(Relaxed);
        let (inside, beats) = (beat % 2 == 1, beat - std::mem::replace(&mut self.beat, beat));
        self.silent_polls = if inside && beats == 0 { self.silent_polls + 1 } else { 0 };
        let is_slow = inside && beats < SLOW_BEATS && cut.is_some();
        self.slow_polls = if is_slow { self.slow_polls + 1 } else { 0 };
        let after = self.pulse.last.load().map(|at| format!(" after {}", place(at)));
        let after = after.unwrap_or_default();
        if self.pulse.aborted.load(Relaxed) {
            let cause = format!("the lock's code aborted{after}, or the memory ran out");
            return Err(self.pulse.failure.get().cloned().unwrap_or(Error::new(cause)).into());
        }
        if self.pulse.overflowed.load(Relaxed) {
            let size = STACK_BYTES >> 20;
            let cause = format!("the lock's code overflowed its stack of {size} MiB{after}");
            let hint = "look for recursion without an end, or a big array in a local variable.\n\
                        A bad pointer in `unsafe` code looks the same";
            return Err(Error::new(cause).hint(hint).into());
        }
        if self.silent_polls == PATIENCE {
            let time = POLL * PATIENCE;
            let cause =
                format!("the lock's code ran for {time:?}{after} without touching a register");
            let hint =
                "a loop must read what it waits for anew each time: `t.wait_until(|| t.read(…))`";
            return Err(Error::new(cause).hint(hint).into());
        }
        match cut {
            Some(cut) if self.slow_polls == LATE_PATIENCE => Err(cut.into()),
            _ => Ok(()),
        }
    }
}

/// Runs `job` on a thread of its own, and waits for it.
pub(crate) fn run<T: Send + 'static>(
    clock: &Clock,
    job: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Stop> {
    Ok(run_all(clock, [job], || ())?.pop().expect("one job has one result")?)
}

/// Runs each job on a thread of its own, and calls `tick` ten times a second until all are done.
///
/// After an error some jobs may still be running: the caller must tell them to stop.
pub(crate) fn run_all<T: Send + 'static>(
    clock: &Clock,
    jobs: impl IntoIterator<Item = impl FnOnce() -> T + Send + 'static>,
    mut tick: impl FnMut(),
) -> Result<Vec<T>, Stop> {
    #[cfg(unix)]
    super::crashes::install_handler();
    let (sender, receiver) = channel::unbounded();
    let mut watched: Vec<Watched> = Vec::new();
    for job in jobs {
        let (pulse, sender) =
            (Arc::new(Pulse { watched: true, ..Pulse::default() }), sender.clone());
        watched.push(Watched { pulse: pulse.clone(), beat: 0, silent_polls: 0, slow_polls: 0 });
        let body = move || {
            PULSE.with(|own| drop(own.set(pulse)));
            // Nobody listens once another job has been given up.
            drop(sender.send(catch_unwind(AssertUnwindSafe(job))));
        };
        let started = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(body);
        started.map_err(|error| Error::new(format!("cannot start a thread: {error}")))?;
    }
    drop(sender);
    let mut results = Vec::new();
    while results.len() < watched.len() {
        match receiver.recv_timeout(POLL) {
            Ok(result) => results.push(result.unwrap_or_else(|panic| resume_unwind(panic))),
            Err(RecvTimeoutError::Disconnected) => unreachable!("every job sends its result"),
            Err(RecvTimeoutError::Timeout) => {
                tick();
                watched.iter_mut().try_for_each(|thread| thread.poll(clock.cut()))?;
            }
        }
    }
    Ok(results)
}
