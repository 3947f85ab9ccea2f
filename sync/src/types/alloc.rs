//! Values and allocations that a search reports if they leak, and an allocator for uses after free.

pub use std::alloc::Layout;
use std::panic::Location;

pub use super::heap::Heap;
use crate::engine::storage::Slot;
use crate::engine::{Source, is_searching, with_run};

/// Stands for something that must be gone by the end of the run, and is gone when this is dropped.
pub(super) struct Tracker(Slot);

impl Tracker {
    pub(super) fn new(what: &'static str, source: Source) -> Self {
        if !is_searching() {
            return Self(Slot::new());
        }
        with_run(|run| {
            let number = run.track(what, 0, source);
            Self(Slot::of(run, number))
        })
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        if is_searching() {
            with_run(|run| {
                self.0.get(run).map(|it| run.storage.tracked[it as usize].is_gone = true)
            });
        }
    }
}

/// A value that must be dropped by the end of the run.
pub struct Track<T> {
    value: T,
    _tracker: Tracker,
}

impl<T> Track<T> {
    /// Tracks `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self { value, _tracker: Tracker::new("Allocation", Location::caller()) }
    }

    /// The value.
    pub fn get_ref(&self) -> &T {
        &self.value
    }

    /// The value, to change it.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.value
    }

    /// Gives the value back, and tracks it no more.
    pub fn into_inner(self) -> T {
        self.value
    }
}

impl<T: std::fmt::Debug> std::fmt::Debug for Track<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Track").field(&self.value).finish()
    }
}

fn tracked(block: *mut u8, source: Source) -> *mut u8 {
    if is_searching() && !block.is_null() {
        with_run(|run| run.track("Allocation", block.addr(), source));
    }
    block
}

/// As [`std::alloc::alloc`].
///
/// # Safety
///
/// As for that.
#[track_caller]
pub unsafe fn alloc(layout: Layout) -> *mut u8 {
    // SAFETY: the caller has promised it.
    tracked(unsafe { std::alloc::alloc(layout) }, Location::caller())
}

/// As [`std::alloc::alloc_zeroed`].
///
/// # Safety
///
/// As for that.
#[track_caller]
pub unsafe fn alloc_zeroed(layout: Layout) -> *mut u8 {
    // SAFETY: the caller has promised it.
    tracked(unsafe { std::alloc::alloc_zeroed(layout) }, Location::caller())
}

/// As [`std::alloc::dealloc`].
///
/// # Safety
///
/// As for that.
///
/// # Panics
///
/// In a search, if this run has not allocated the block with this module, or has freed it already.
#[track_caller]
pub unsafe fn dealloc(block: *mut u8, layout: Layout) {
    if is_searching() {
        let source = Location::caller();
        let was_there = with_run(|run| {
            if let Some(heap) = &mut run.heap {
                heap.freeing_at = Some((block.addr(), source));
            }
            let tracked = run.storage.tracked.iter_mut().rfind(|it| it.address == block.addr());
            tracked.is_some_and(|it| !std::mem::replace(&mut it.is_gone, true))
        });
        assert!(was_there, "this block is not allocated: it may have been freed already");
    }
    // SAFETY: the caller has promised it.
    unsafe { std::alloc::dealloc(block, layout) }
}
