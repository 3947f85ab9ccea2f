//! The spin lock of one bit.

use core::sync::atomic::Ordering::{Acquire, Release};

use nonatomic::prelude::*;

/// Whoever finds the bit clear, and sets it in the same step, is in. A thread can starve.
pub struct TestAndSet {
    locked: Register<bool>,
}

impl Algorithm for TestAndSet {
    const INFO: Info = Info::new("test-and-set");

    fn new(layout: &mut Layout) -> Self {
        Self { locked: layout.one("locked", .., false) }
    }

    #[inline(always)]
    fn lock(&self, t: &impl Thread) {
        t.wait_until(|| !t.swap(self.locked, true, Acquire));
    }

    #[inline(always)]
    fn unlock(&self, t: &impl Thread) {
        t.store(self.locked, false, Release);
    }
}
