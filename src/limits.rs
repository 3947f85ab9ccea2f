//! The limits on time and memory, and how an engine learns that it must stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::api::Error;
use crate::names::named;

named! {
    /// What ended a search early.
    "cut" enum Cut {
        /// The time limit.
        Time = "time",
        /// The memory limit.
        Memory = "memory",
        /// The lock is too big for the engine's tables, or for the bounds of the search.
        Size = "size",
        /// Ctrl-C, SIGTERM or SIGHUP.
        Interrupt = "interrupt",
    }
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

/// The line between a running engine and whoever shows its progress.
#[derive(Default)]
pub(crate) struct Monitor {
    pub(crate) interrupt: Arc<AtomicBool>,
    /// States, executions or entries so far.
    pub(crate) progress: AtomicU64,
}

/// The time limit and the interrupt, from the moment at which an engine started.
#[derive(Clone)]
pub(crate) struct Clock {
    started: Instant,
    limit: Option<Duration>,
    /// The calls of [`check`](Self::check) that are left, if the amount of work is fixed.
    work_left: Option<Arc<AtomicU64>>,
    pub(crate) monitor: Arc<Monitor>,
}

impl Clock {
    pub(crate) fn start(limit: Option<Duration>, monitor: Arc<Monitor>) -> Self {
        Self { started: Instant::now(), limit, work_left: None, monitor }
    }

    /// The same clock, whose time is also up after so many calls of [`check`](Self::check). Each
    /// loop of a search makes them, so they measure its work alike on every machine.
    pub(crate) fn with_work(self, work: Option<u64>) -> Self {
        Self { work_left: work.map(|work| Arc::new(work.into())), ..self }
    }

    /// Why the engine must stop now, if it must.
    pub(crate) fn cut(&self) -> Option<Cut> {
        if self.monitor.interrupt.load(Relaxed) {
            return Some(Cut::Interrupt);
        }
        if self.work_left.as_ref().is_some_and(|left| left.load(Relaxed) == 0) {
            return Some(Cut::Time);
        }
        if self.limit? <= self.started.elapsed() { Some(Cut::Time) } else { None }
    }

    /// The same clock, with a limit that is later by `grace`.
    pub(crate) fn extended(&self, grace: Duration) -> Self {
        Self { limit: self.limit.map(|limit| limit.saturating_add(grace)), ..self.clone() }
    }

    /// [`cut`](Self::cut), for use with `?`.
    pub(crate) fn check(&self) -> Result<(), Cut> {
        if let Some(left) = &self.work_left {
            left.update(Relaxed, Relaxed, |left| left.saturating_sub(1));
        }
        self.cut().map_or(Ok(()), Err)
    }

    /// The time until the limit, if there is one.
    pub(crate) fn left(&self) -> Option<Duration> {
        Some(self.limit?.saturating_sub(self.started.elapsed()))
    }

    pub(crate) fn seconds(&self) -> f64 {
        (self.started.elapsed().as_secs_f64() * 1e6).round() / 1e6
    }
}

/// What the process needs besides: its code, stacks and buffers.
const OVERHEAD: u64 = 12 << 20;

/// The memory and the time that are left. Every large allocation is paid for first.
/// A clone draws on the same memory.
#[derive(Clone)]
pub(crate) struct Budget {
    free: Arc<AtomicU64>,
    pub(crate) clock: Clock,
}

/// Memory that goes back to the budget when this is dropped.
pub(crate) struct Lease<'a> {
    budget: &'a Budget,
    bytes: u64,
}

impl Budget {
    pub(crate) fn new(bytes: u64, clock: Clock) -> Self {
        Self { free: Arc::new((bytes - OVERHEAD.min(bytes / 2)).into()), clock }
    }

    /// The same budget, whose time is also up after this much [work](Clock::with_work), unless its work is fixed already.
    pub(crate) fn with_work(&self, work: u64) -> Self {
        let mut budget = self.clone();
        if budget.clock.work_left.is_none() {
            budget.clock = budget.clock.with_work(Some(work));
        }
        budget
    }

    /// A budget with what is left of this one. What is spent from it is free again once it is dropped.
    pub(crate) fn branch(&self) -> Self {
        Self { free: Arc::new(self.free.load(Relaxed).into()), clock: self.clock.clone() }
    }

    pub(crate) fn lease(&self, bytes: usize) -> Result<Lease<'_>, Cut> {
        let mut lease = Lease { budget: self, bytes: 0 };
        lease.grow(bytes).map(|()| lease)
    }

    /// Takes memory for good.
    pub(crate) fn spend(&self, bytes: usize) -> Result<(), Cut> {
        let taken = self.free.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(bytes as u64));
        taken.map(drop).map_err(|_| Cut::Memory)
    }
}

impl Lease<'_> {
    pub(crate) fn grow(&mut self, bytes: usize) -> Result<(), Cut> {
        self.budget.spend(bytes)?;
        self.bytes += bytes as u64;
        Ok(())
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.budget.free.fetch_add(self.bytes, Relaxed);
    }
}
