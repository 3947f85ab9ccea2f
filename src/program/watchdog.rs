//! Keeps a lock's code from hanging or killing its caller.
//!
//! Code that loops without calling [`Thread`](crate::api::Thread), sleeps, overflows its stack or panics
//! twice cannot be got out of. So it runs on threads that can be abandoned, while the caller watches
//! their pulses.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use parking_lot::Mutex;

use super::Pulse;
use super::source::place;
use crate::api::Error;
use crate::limits::{Clock, Cut, Stop};
use crate::threads::{self, Job, STACK_BYTES};

pub(crate) const POLL: Duration = Duration::from_millis(100);
/// Counted in polls and not in time, so that suspending the process raises no alarm.
const PATIENCE: u32 = 50;
/// Once time is up, a thread is abandoned after this many polls at which it was slow.
const LATE_PATIENCE: u32 = 4;
/// A thread is slow if it is in the lock's code, with fewer beats than this since the last poll.
const SLOW_BEATS: u64 = 4000;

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
        let inside = beat % 2 == 1;
        let beats = beat - std::mem::replace(&mut self.beat, beat);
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
    job: impl FnOnce() -> Result<T, Stop> + Send + 'static,
) -> Result<T, Stop> {
    run_all(clock, [job], || ())?.pop().expect("one job has one result")
}

/// Runs each job on a thread of its own, and returns their results in order.
///
/// `tick` is called ten times a second. After an error some jobs may still be running: the caller
/// must tell them to stop.
pub(crate) fn run_all<T: Send + 'static>(
    clock: &Clock,
    jobs: impl IntoIterator<Item = impl FnOnce() -> T + Send + 'static>,
    mut tick: impl FnMut(),
) -> Result<Vec<T>, Stop> {
    let mut results: Vec<Arc<Mutex<Option<T>>>> = Vec::new();
    let mut erased: Vec<Job> = Vec::new();
    for job in jobs {
        let result = Arc::new(Mutex::new(None));
        results.push(result.clone());
        erased.push(Box::new(move || *result.lock() = Some(job())));
    }
    watch(clock, erased, &mut tick)?;
    Ok(results.iter().map(|result| result.lock().take().expect("each job has ended")).collect())
}

fn watch(clock: &Clock, jobs: Vec<Job>, tick: &mut dyn FnMut()) -> Result<(), Stop> {
    #[cfg(unix)]
    super::crashes::install_handler();
    let (sender, receiver) = mpsc::channel();
    let mut watched: Vec<Watched> = Vec::new();
    for job in jobs {
        let pulse = Pulse::watched();
        let sender = sender.clone();
        watched.push(Watched { pulse: pulse.clone(), beat: 0, silent_polls: 0, slow_polls: 0 });
        threads::detach(Box::new(move || {
            pulse.adopt();
            // Nobody listens once another job has been given up.
            _ = sender.send(catch_unwind(AssertUnwindSafe(job)));
        }))?;
    }
    drop(sender);
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(Ok(())) => {}
            Ok(Err(panic)) => resume_unwind(panic),
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
            Err(RecvTimeoutError::Timeout) => {
                tick();
                watched.iter_mut().try_for_each(|thread| thread.poll(clock.cut()))?;
            }
        }
    }
}
