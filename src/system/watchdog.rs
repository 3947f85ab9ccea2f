//! Keeps a lock that loops without calling [`Thread`](crate::Thread) from hanging its caller.
//!
//! Such code cannot be interrupted. So it runs on threads that can be abandoned, while the caller
//! watches their pulses.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crossbeam::atomic::AtomicCell;
use crossbeam::channel::{self, RecvTimeoutError};

use super::place;
use crate::lock::{Error, Source};

const POLL: Duration = Duration::from_millis(100);
/// Counted in polls and not in time, so that suspending the process raises no alarm.
const PATIENCE: u32 = 50;

thread_local! {
    static PULSE: OnceCell<Arc<Pulse>> = const { OnceCell::new() };
}

/// Shows whether one OS thread is inside a lock's own code, and whether it ever comes out.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Pulse {
    /// Odd inside the lock's code. Only its own thread writes it.
    beat: AtomicU64,
    last: AtomicCell<Option<Source>>,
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
}

/// Runs `job` on a thread of its own, and waits for it.
pub(crate) fn run<T: Send + 'static>(
    job: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    run_all([job], || ())?.pop().expect("one job has one result")
}

/// Runs each job on a thread of its own, and calls `tick` ten times a second until all are done.
///
/// After an error some jobs may still be running: the caller must tell them to stop.
pub(crate) fn run_all<T: Send + 'static>(
    jobs: impl IntoIterator<Item = impl FnOnce() -> T + Send + 'static>,
    mut tick: impl FnMut(),
) -> Result<Vec<T>, Error> {
    let (sender, receiver) = channel::unbounded();
    let mut watched: Vec<(Arc<Pulse>, u64, u32)> = Vec::new();
    for job in jobs {
        let (pulse, sender) = (Arc::<Pulse>::default(), sender.clone());
        watched.push((pulse.clone(), 0, 0));
        let body = move || {
            PULSE.with(|own| drop(own.set(pulse)));
            // Nobody listens once another job has been given up.
            drop(sender.send(catch_unwind(AssertUnwindSafe(job))));
        };
        let started = std::thread::Builder::new().spawn(body);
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
                for (pulse, seen, polls) in &mut watched {
                    let beat = pulse.beat.load(Relaxed);
                    *polls = if beat % 2 == 1 && beat == *seen { *polls + 1 } else { 0 };
                    *seen = beat;
                    if *polls == PATIENCE {
                        return Err(stuck(pulse.last.load()));
                    }
                }
            }
        }
    }
    Ok(results)
}

fn stuck(after: Option<Source>) -> Error {
    let after = after.map(|at| format!(" after {}", place(at))).unwrap_or_default();
    Error::new(format!(
        "the lock's code ran for {:?}{after} without touching a register",
        POLL * PATIENCE
    ))
    .hint("a loop must read what it waits for anew each time: `t.wait_until(|| t.read(…))`")
}
