//! An allocator that lets a search see the heap.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;

use crate::engine::heap::IS_INSTALLED;
use crate::engine::heap::arena::is_in_arena;
use crate::engine::{is_in_test, operate};

/// An allocator for a program of tests.
///
/// In a search it gives the same addresses in each run. If the address of a block that is now free was read
/// from an atomic, the search tries both to use that block again and not to, so that ABA shows. It reports a double
/// free, and a use of an atomic, a cell, a lock or an `Arc` after its memory has been freed. Outside a search,
/// and for blocks of over 64 KiB, it is the system's allocator.
///
/// # Examples
///
/// ```
/// use nonatomic_sync::atomic::{AtomicU8, Ordering::Relaxed};
/// use nonatomic_sync::{Builder, alloc::Heap};
///
/// #[global_allocator]
/// static HEAP: Heap = Heap::new();
///
/// fn main() {
///     let outcome = Builder::new().run(|| {
///         let count = Box::into_raw(Box::new(AtomicU8::new(0)));
///         unsafe {
///             drop(Box::from_raw(count));
///             (*count).load(Relaxed);
///         }
///     });
///     assert!(outcome.reason.starts_with("a use after free"));
/// }
/// ```
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Heap;

impl Heap {
    /// The allocator.
    pub const fn new() -> Self {
        Self
    }
}

// SAFETY: an arena gives out each block once until it is freed, with at least the size and the alignment
// that are asked for. All else is the system's. Nothing here unwinds.
unsafe impl GlobalAlloc for Heap {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if !IS_INSTALLED.load(Relaxed) {
            IS_INSTALLED.store(true, Relaxed);
        }
        if is_in_test()
            && let Some(address) = operate(|run| run.allocate(layout))
        {
            return std::ptr::with_exposed_provenance_mut(address);
        }
        // SAFETY: the caller has promised what this needs.
        unsafe { System.alloc(layout) }
    }

    /// A block of an arena that is freed outside a run stays in use.
    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if !is_in_arena(block.addr()) {
            // SAFETY: the system has allocated it.
            return unsafe { System.dealloc(block, layout) };
        }
        if is_in_test() {
            operate(|run| run.free(block.addr()));
        }
    }
}
