//! One thread's workload, and the timing of its acquisitions.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;

use crate::stress::hardware::sections::{Entrant, Workload};

/// An hour. Longer waits are recorded as this.
const LONGEST_NS: u64 = 3_600_000_000_000;
/// Significant digits.
pub(super) const PRECISION: u8 = 3;

/// The times of one repeat, in nanoseconds. The first two count from its start.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    /// The warm-up ends.
    pub(super) begin: u64,
    pub(super) end: u64,
    pub(super) inside: u64,
    pub(super) outside: u64,
    /// Between one thread's requests, at a fixed rate.
    pub(super) interval: Option<f64>,
    /// Whether threads share cores, so that one must yield while its request is not due.
    pub(super) crowded: bool,
}

/// What one thread measured.
pub(super) struct Timings {
    pub(super) latencies: Histogram<u64>,
    /// Those between `begin` and `end`.
    pub(super) entries: u64,
    /// Requests that were due before the end, and were never made.
    pub(super) missed: u64,
    /// The nanoseconds from `begin` to `end`, or to when the thread stopped if that was earlier.
    pub(super) window: u64,
}

pub(super) struct Stopwatch<'a> {
    entrant: &'a Entrant,
    schedule: Schedule,
    /// When the open request was made or, at a fixed rate, was due.
    requested: Cell<Option<u64>>,
    entered: Cell<Option<u64>>,
    /// Requests at the fixed rate so far.
    requests: Cell<u64>,
    timings: RefCell<Timings>,
}

pub(super) fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// The median time between two readings of the clock.
pub(super) fn clock_cost() -> u64 {
    let started = Instant::now();
    let read = || nanoseconds(started.elapsed());
    let cost = || {
        let first = read();
        read() - first
    };
    let mut costs: Vec<u64> = std::iter::repeat_with(cost).take(10_001).collect();
    let (_, median, _) = costs.select_nth_unstable(5_000);
    *median
}

impl Timings {
    fn new() -> Self {
        let latencies = Histogram::new_with_max(LONGEST_NS, PRECISION).expect("a valid range");
        Self { latencies, entries: 0, missed: 0, window: 0 }
    }

    /// Counts the requests from number `next` on that were due before the end. Each has waited at
    /// least until then, and to leave them out would flatter a lock that fell behind.
    fn miss(&mut self, next: u64, interval: f64, schedule: &Schedule) {
        let window = (schedule.end - schedule.begin) as f64;
        let due = (window / interval).ceil() as u64;
        self.missed = due.saturating_sub(next);
        // A backlog of any size is recorded in a bounded number of steps.
        let step = self.missed.div_ceil(10_000).max(1);
        for first in (next..due).step_by(step as usize) {
            let wait = window - first as f64 * interval;
            self.latencies.saturating_record_n(wait as u64, step.min(due - first));
        }
    }
}

impl<'a> Stopwatch<'a> {
    pub(super) fn new(entrant: &'a Entrant, schedule: Schedule) -> Self {
        Self {
            entrant,
            schedule,
            requested: None.into(),
            entered: None.into(),
            requests: 0.into(),
            timings: Timings::new().into(),
        }
    }

    pub(super) fn finish(self) -> Timings {
        self.record();
        let now = self.now();
        let mut timings = self.timings.into_inner();
        timings.window = now.min(self.schedule.end).saturating_sub(self.schedule.begin);
        // A thread that was cancelled has waited at least until now.
        if let Some(requested) = self.requested.get()
            && timings.window > 0
        {
            timings.latencies.saturating_record(now.saturating_sub(requested));
        }
        if let Some(interval) = self.schedule.interval
            && now >= self.schedule.end
        {
            timings.miss(self.requests.get(), interval, &self.schedule);
        }
        timings
    }

    fn now(&self) -> u64 {
        nanoseconds(self.entrant.member.started.elapsed())
    }

    /// Stays busy from `now` until `time` or the end, and returns the time then.
    fn stay(&self, mut now: u64, time: u64, yielding: bool) -> u64 {
        while now < time.min(self.schedule.end) && !self.entrant.member.is_cancelled() {
            if yielding {
                std::thread::yield_now();
            }
            now = self.now();
        }
        now
    }

    /// Records the last entry. This is left until after `unlock`, to keep the critical section short.
    fn record(&self) {
        let Some(entered) = self.entered.take() else { return };
        let requested = self.requested.take().unwrap_or(entered);
        if entered >= self.schedule.begin {
            let mut timings = self.timings.borrow_mut();
            timings.latencies.saturating_record(entered.saturating_sub(requested));
            timings.entries += u64::from(entered < self.schedule.end);
        }
    }
}

impl Workload for Stopwatch<'_> {
    fn noncrit(&self) -> bool {
        let Schedule { begin, end, outside, interval, crowded, .. } = self.schedule;
        self.record();
        let mut now = self.now();
        now = self.stay(now, now.saturating_add(outside), false);
        // The warm-up runs flat out, and the fixed rate starts after it.
        let due = interval
            .filter(|_| now >= begin)
            .map(|interval| begin.saturating_add((self.requests.get() as f64 * interval) as u64));
        now = self.stay(now, due.unwrap_or(now), crowded);
        if now >= end || self.entrant.member.is_cancelled() {
            return false;
        }
        self.requests.set(self.requests.get() + u64::from(due.is_some()));
        self.requested.set(Some(due.unwrap_or(now)));
        true
    }

    fn crit(&self) {
        self.entrant.guarded(|| {
            let now = self.now();
            self.entered.set(Some(now));
            self.stay(now, now.saturating_add(self.schedule.inside), false);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn missed(next: u64, interval: f64, end: u64) -> Timings {
        let schedule =
            Schedule { begin: 0, end, inside: 0, outside: 0, interval: None, crowded: false };
        let mut timings = Timings::new();
        timings.miss(next, interval, &schedule);
        timings
    }

    #[test]
    fn requests_that_were_never_made_wait_until_the_end() {
        let timings = missed(7, 100.0, 1000);
        let waits = timings.latencies.iter_recorded().map(|bucket| bucket.value_iterated_to());
        assert_eq!((timings.missed, waits.collect()), (3, vec![100, 200, 300]));
        assert_eq!(missed(10, 100.0, 1000).latencies.len(), 0);
    }

    #[test]
    fn a_huge_backlog_is_counted_in_full() {
        let timings = missed(1, 1.0, 1_000_000_000_000);
        assert_eq!(timings.latencies.len(), 999_999_999_999);
    }
}
