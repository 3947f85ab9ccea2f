//! How a thread that runs a lock's code shows the watchdog that it is alive.
//!
//! Its *beat* goes up by one each time that it goes into the lock's code or comes out. So a beat that is odd
//! and stays the same means that the code is stuck.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use crossbeam_utils::atomic::AtomicCell;

use crate::api::{Error, Source};

thread_local! {
    static PULSE: OnceCell<Arc<Pulse>> = const { OnceCell::new() };
}

/// Shows whether one OS thread is inside a lock's own code, and whether it ever comes out.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Pulse {
    watched: bool,
    /// Odd inside the lock's code. Only its own thread writes it.
    pub(super) beat: AtomicU64,
    pub(super) last: AtomicCell<Option<Source>>,
    pub(super) overflowed: AtomicBool,
    pub(super) aborted: AtomicBool,
    pub(super) failure: OnceLock<Error>,
}

impl Pulse {
    pub(super) fn watched() -> Arc<Self> {
        Arc::new(Self { watched: true, ..Self::default() })
    }

    /// Makes it the pulse of the calling thread, which must be new.
    pub(super) fn adopt(self: Arc<Self>) {
        PULSE.with(|own| drop(own.set(self)));
    }

    pub(crate) fn current() -> Arc<Self> {
        PULSE.with(|pulse| pulse.get_or_init(Arc::default).clone())
    }

    pub(super) fn is_in_lock() -> bool {
        let odd = |pulse: &Arc<Self>| pulse.beat.load(Relaxed) % 2 == 1;
        PULSE.try_with(|pulse| pulse.get().is_some_and(odd)).unwrap_or(false)
    }

    pub(crate) fn enter_lock(&self, after: Option<Source>) {
        self.last.store(after);
        self.beat.store(self.beat.load(Relaxed) | 1, Relaxed);
    }

    /// Returns whether the thread was inside.
    pub(crate) fn leave_lock(&self) -> bool {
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
            let crashed = if aborts { &pulse.aborted } else { &pulse.overflowed };
            crashed.store(true, Relaxed);
            pulse.watched
        };
        PULSE.try_with(|pulse| pulse.get().is_some_and(report)).unwrap_or(false)
    }
}
