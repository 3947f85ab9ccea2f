//! Runs jobs on threads of their own, and watches them from the caller's.
//!
//! So the caller can show progress, and can report a run that blocks on something real, although nothing can
//! get its thread back.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

pub(crate) const POLL: Duration = Duration::from_millis(100);
/// The polls after which a thread that has not paused is given up. Counted in polls and not in time,
/// so that suspending the process raises no alarm.
const PATIENCE: u32 = 50;

const BLOCKED: &str = "a thread has run for 5 s without letting another run\n  \
    It may be blocked on one of std's locks or channels, or spin on one of std's atomics. \
    All threads of a search share one OS thread, so they must wait with the types of this crate.";

/// Is odd while the test's code runs, and grows whenever that pauses.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Beat(AtomicU64);

impl Beat {
    #[inline(always)]
    pub(super) fn count(&self) {
        self.0.store(self.0.load(Relaxed) + 1, Relaxed);
    }
}

/// Runs `job` on `count` threads, and returns their results. `tick` is told the number of each poll.
/// After an error, which is the reason for an unknown verdict, some jobs may still be running.
pub(crate) fn watch<T: Send + 'static>(
    count: usize,
    job: impl Fn(Arc<Beat>) -> T + Send + Sync + 'static,
    tick: &mut dyn FnMut(u32),
) -> Result<Vec<T>, String> {
    let job = Arc::new(job);
    let (sender, receiver) = mpsc::channel();
    let beats: Vec<Arc<Beat>> = (0..count).map(|_| Arc::default()).collect();
    for beat in &beats {
        let (job, beat, sender) = (job.clone(), beat.clone(), sender.clone());
        let work = move || {
            let result = catch_unwind(AssertUnwindSafe(|| job(beat)));
            // The test may own something whose destructor must have run by the end of the search.
            drop(job);
            _ = sender.send(result);
        };
        let started = std::thread::Builder::new().name("nonatomic".into()).spawn(work);
        started.map_err(|error| format!("no thread could be started: {error}"))?;
    }
    let mut results = Vec::new();
    let mut silences: Vec<(u64, u32)> = vec![(0, 0); count];
    let mut polls = 0;
    while results.len() < count {
        match receiver.recv_timeout(POLL) {
            Ok(result) => results.push(result.unwrap_or_else(|panic| resume_unwind(panic))),
            Err(RecvTimeoutError::Disconnected) => unreachable!("the caller has a sender"),
            Err(RecvTimeoutError::Timeout) => {
                for (beat, (last, silent_polls)) in beats.iter().zip(&mut silences) {
                    let beat = beat.0.load(Relaxed);
                    *silent_polls =
                        if beat == *last && beat % 2 == 1 { *silent_polls + 1 } else { 0 };
                    *last = beat;
                }
                if silences.iter().any(|&(_, silent_polls)| silent_polls >= PATIENCE) {
                    return Err(BLOCKED.into());
                }
                polls += 1;
                tick(polls);
            }
        }
    }
    Ok(results)
}
