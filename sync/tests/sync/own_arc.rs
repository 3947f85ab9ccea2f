//! The drop of a counted pointer, as std's `Arc` has it.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{self, *};

use nonatomic_sync::atomic::{AtomicUsize, fence};

use crate::{Plain, assert_advice, both, fails, holds};

struct Shared {
    holders: AtomicUsize,
    value: Plain,
    release: Ordering,
    has_fence: bool,
}

struct Counted(NonNull<Shared>);

// SAFETY: the value is only read until its last holder drops it.
unsafe impl Send for Counted {}

impl Counted {
    fn shared(&self) -> &Shared {
        // SAFETY: this is one of its holders.
        unsafe { self.0.as_ref() }
    }
}

impl Clone for Counted {
    fn clone(&self) -> Self {
        self.shared().holders.fetch_add(1, Relaxed);
        Self(self.0)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        let Shared { release, has_fence, .. } = *self.shared();
        if self.shared().holders.fetch_sub(1, release) != 1 {
            return;
        }
        if has_fence {
            fence(Acquire);
        }
        // SAFETY: this was the last holder.
        unsafe { Box::from_raw(self.0.as_ptr()) }.value.bump();
    }
}

fn read_and_drop(release: Ordering, has_fence: bool) {
    let shared =
        Shared { holders: AtomicUsize::new(1), value: Plain::default(), release, has_fence };
    let one = Counted(Box::leak(Box::new(shared)).into());
    let other = one.clone();
    both(move || { one }.shared().value.get(), move || { other }.shared().value.get());
}

#[test]
fn the_right_drop_holds() {
    assert_eq!(holds(|| read_and_drop(Release, true)).executions, 2);
}

#[test]
fn a_relaxed_decrement_races() {
    let outcome = fails("a data race", || read_and_drop(Relaxed, true));
    assert_advice(&outcome, &[("fetch_sub", "Release")]);
}

#[test]
fn a_drop_with_no_fence_races() {
    let outcome = fails("a data race", || read_and_drop(Release, false));
    assert_advice(&outcome, &[("fetch_sub", "AcqRel")]);
}
