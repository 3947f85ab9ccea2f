//! A meeting point, as [`std::sync::Barrier`] is.

use std::sync::PoisonError;

use super::condvar::Condvar;
use super::mutex::Mutex;

/// As [`std::sync::Barrier`].
#[derive(Debug)]
pub struct Barrier {
    threads: usize,
    /// How many threads have ever come.
    arrivals: Mutex<usize>,
    all_have_come: Condvar,
}

/// Says whether a thread was the last to come.
#[derive(Clone, Copy, Debug)]
pub struct BarrierWaitResult(bool);

impl BarrierWaitResult {
    /// This is true for one thread of each meeting.
    pub fn is_leader(&self) -> bool {
        self.0
    }
}

impl Barrier {
    /// A barrier for so many threads.
    #[track_caller]
    pub const fn new(threads: usize) -> Self {
        Self { threads, arrivals: Mutex::new(0), all_have_come: Condvar::new() }
    }

    /// Waits until all have come.
    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        let mut arrivals = self.arrivals.lock().unwrap_or_else(PoisonError::into_inner);
        *arrivals += 1;
        let complete = arrivals.next_multiple_of(self.threads.max(1));
        let is_leader = *arrivals == complete;
        if is_leader {
            self.all_have_come.notify_all();
        }
        drop(self.all_have_come.wait_while(arrivals, |arrivals| *arrivals < complete));
        BarrierWaitResult(is_leader)
    }
}
