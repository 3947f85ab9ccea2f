//! The locks that ours are compared with. All three use read-modify-write instructions.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use crate::native::thread::relax;
use crate::program::panics::Ending;
use crate::stress::hardware::sections::{Entrant, Runnable, Workload};

/// Builds one of them.
pub(super) type Baseline = fn() -> Arc<dyn Runnable>;

/// In the order of their [names](crate::results::BASELINES).
pub(super) const ALL: [Baseline; 3] =
    [build::<parking_lot::Mutex<()>>, build::<std::sync::Mutex<()>>, build::<SpinLock>];

fn build<E: Exclusive>() -> Arc<dyn Runnable> {
    Arc::new(CachePadded::<E>::default())
}

pub(super) trait Exclusive: Default + Send + Sync + 'static {
    fn with(&self, critical: impl FnOnce());
}

impl<E: Exclusive> Runnable for CachePadded<E> {
    fn run(&self, _: &Entrant, workload: &dyn Workload) -> Ending {
        while workload.noncrit() {
            self.with(|| workload.crit());
        }
        Ending::Cancelled
    }
}

impl Exclusive for parking_lot::Mutex<()> {
    fn with(&self, critical: impl FnOnce()) {
        let _guard = self.lock();
        critical();
    }
}

impl Exclusive for std::sync::Mutex<()> {
    fn with(&self, critical: impl FnOnce()) {
        let _guard = self.lock();
        critical();
    }
}

/// A spin lock that waits as ours do, by reading, and then yielding.
#[derive(Default)]
struct SpinLock {
    is_held: AtomicBool,
}

impl Exclusive for SpinLock {
    fn with(&self, critical: impl FnOnce()) {
        let mut attempts = 0;
        while self.is_held.swap(true, Acquire) {
            while self.is_held.load(Relaxed) {
                relax(attempts);
                attempts += 1;
            }
        }
        critical();
        self.is_held.store(false, Release);
    }
}
