//! Runs jobs on threads of their own, and watches them from the caller's.
//!
//! So the caller can show progress, and can report a run that blocks on something real, although nothing can
//! get its thread back.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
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
    let results = Arc::new(Mutex::new(Vec::new()));
    let own_results = results.clone();
    let keeping_result = move |beat: Arc<Beat>| {
        let result = catch_unwind(AssertUnwindSafe(|| job(beat)));
        own_results.lock().unwrap_or_else(PoisonError::into_inner).push(result);
    };
    watch_any(count, Arc::new(keeping_result), tick)?;
    let results = std::mem::take(&mut *results.lock().unwrap_or_else(PoisonError::into_inner));
    Ok(results
        .into_iter()
        .map(|result| result.unwrap_or_else(|panic| resume_unwind(panic)))
        .collect())
}

/// This is not generic, since each copy of it would add to the time of a build.
fn watch_any(
    count: usize,
    job: Arc<dyn Fn(Arc<Beat>) + Send + Sync>,
    tick: &mut dyn FnMut(u32),
) -> Result<(), String> {
    let running = Arc::new((Mutex::new(count), Condvar::new()));
    let beats: Vec<Arc<Beat>> = (0..count).map(|_| Arc::default()).collect();
    for beat in &beats {
        let job = job.clone();
        let beat = beat.clone();
        let running = running.clone();
        let work = move || {
            job(beat);
            // The test may own something whose destructor must have run by the end of the search.
            drop(job);
            *running.0.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
            running.1.notify_one();
        };
        let started = std::thread::Builder::new().name("nonatomic".into()).spawn(work);
        started.map_err(|error| format!("no thread could be started: {error}"))?;
    }
    let mut silences: Vec<(u64, u32)> = vec![(0, 0); count];
    let mut polls = 0;
    loop {
        let left = running.0.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = running.1.wait_timeout_while(left, POLL, |left| *left > 0);
        if !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out() {
            return Ok(());
        }
        for (beat, (last, silent_polls)) in beats.iter().zip(&mut silences) {
            let beat = beat.0.load(Relaxed);
            *silent_polls = if beat == *last && beat % 2 == 1 { *silent_polls + 1 } else { 0 };
            *last = beat;
        }
        if silences.iter().any(|&(_, silent_polls)| silent_polls >= PATIENCE) {
            return Err(BLOCKED.into());
        }
        polls += 1;
        tick(polls);
    }
}
