//! The locks that ours are compared with. All three use read-modify-write instructions.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use crate::native::crew::{Runnable, Stop, Worker, Workload};
use crate::native::relax;

/// Builds one of them.
pub(super) type Baseline = fn() -> Arc<dyn Runnable>;

pub(super) const ALL: [(&str, Baseline); 3] = [
    ("parking_lot::Mutex", build::<parking_lot::Mutex<()>>),
    ("std::sync::Mutex", build::<std::sync::Mutex<()>>),
    ("test-and-set", build::<TestAndSet>),
];

fn build<E: Exclusive>() -> Arc<dyn Runnable> {
    Arc::new(CachePadded::<E>::default())
}

pub(super) trait Exclusive: Default + Send + Sync + 'static {
    fn with(&self, critical: impl FnOnce());
}

impl<E: Exclusive> Runnable for CachePadded<E> {
    fn run(&self, _: &Worker, workload: &dyn Workload) -> Stop {
        while workload.noncrit() {
            self.with(|| workload.crit());
        }
        Stop::Done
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
pub(super) struct TestAndSet(AtomicBool);

impl TestAndSet {
    pub(super) fn try_lock(&self) -> bool {
        !self.0.swap(true, Acquire)
    }

    pub(super) fn unlock(&self) {
        self.0.store(false, Release);
    }
}

impl Exclusive for TestAndSet {
    fn with(&self, critical: impl FnOnce()) {
        let mut attempts = 0..;
        while !self.try_lock() {
            attempts.by_ref().take_while(|_| self.0.load(Relaxed)).for_each(|n| relax(n));
        }
        critical();
        self.unlock();
    }
}
