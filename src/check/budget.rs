//! Keeps a search within its memory limit: every large allocation is paid for first.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::Cut;
use crate::settings::Clock;

/// What the process needs besides: its code, stacks and buffers.
const OVERHEAD: u64 = 6 << 20;

/// The memory and the time that are left.
pub(super) struct Budget {
    free: AtomicU64,
    pub(super) clock: Clock,
}

/// Memory that goes back to the budget when this is dropped.
pub(super) struct Lease<'a> {
    budget: &'a Budget,
    bytes: u64,
}

impl Budget {
    pub(super) fn new(bytes: u64, clock: Clock) -> Self {
        Self { free: AtomicU64::new(bytes - OVERHEAD.min(bytes / 2)), clock }
    }

    pub(super) fn lease(&self, bytes: usize) -> Result<Lease<'_>, Cut> {
        let mut lease = Lease { budget: self, bytes: 0 };
        lease.grow(bytes).map(|()| lease)
    }

    /// Takes memory for good.
    pub(super) fn spend(&self, bytes: usize) -> Result<(), Cut> {
        let taken = self.free.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(bytes as u64));
        taken.map(drop).map_err(|_| Cut::Memory)
    }
}

impl Lease<'_> {
    pub(super) fn grow(&mut self, bytes: usize) -> Result<(), Cut> {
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
