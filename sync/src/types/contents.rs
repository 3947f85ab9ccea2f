//! What a lock guards. In a `static`, each run works on a copy of the initial value.

use std::alloc::{Layout, alloc, handle_alloc_error};
use std::cell::UnsafeCell;
use std::hint::black_box;

use crate::engine::failure::Failure;
use crate::engine::storage::{Copied, is_static};
use crate::engine::worker::is_like_address;
use crate::engine::{Source, is_searching, operate};

pub(super) struct Contents<T: ?Sized> {
    drop: unsafe fn(*mut u8),
    value: UnsafeCell<T>,
}

/// # Safety
///
/// `value` points to a `T`, which is not used again.
unsafe fn drop_as<T>(value: *mut u8) {
    // SAFETY: the caller has promised it.
    unsafe { value.cast::<T>().drop_in_place() }
}

impl<T> Contents<T> {
    pub(super) const fn new(value: T) -> Self {
        Self { drop: drop_as::<T>, value: UnsafeCell::new(value) }
    }

    pub(super) fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> Contents<T> {
    pub(super) fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    /// The value, or this run's copy of it. `what` is the sort of its lock.
    #[inline]
    pub(super) fn get(&self, what: &'static str, source: Source) -> *mut T {
        let mut pointer = self.value.get();
        if is_searching() && is_static(std::ptr::from_ref(self).addr()) {
            let copy = self.copy(what, source);
            // SAFETY: a pointer starts with its address, also if a length or a table follows.
            unsafe { (&raw mut pointer).cast::<*mut u8>().write(copy) };
        }
        pointer
    }

    #[inline(never)]
    fn copy(&self, what: &'static str, source: Source) -> *mut u8 {
        let original = self.value.get().cast::<u8>();
        let layout = Layout::for_value(&self.value);
        operate(|run| {
            if let Some(known) = run.storage.copies.iter().find(|it| it.original == original.addr())
            {
                return Ok(known.copy);
            }
            // Whole words, and at least one, so that they can be looked through.
            let size = layout.size().max(1).next_multiple_of(size_of::<usize>());
            let padded = Layout::from_size_align(size, layout.align().max(align_of::<usize>()));
            let padded = padded.expect("a static is not that large");
            // SAFETY: the size is not 0, and both blocks have `layout.size()` bytes. `black_box` keeps the
            // compiler from knowing which of them are padding.
            let words: &[usize] = unsafe {
                let copy = alloc(padded);
                if copy.is_null() {
                    handle_alloc_error(padded);
                }
                copy.write_bytes(0, size);
                copy.copy_from_nonoverlapping(original, layout.size());
                std::slice::from_raw_parts(black_box(copy).cast(), size / size_of::<usize>())
            };
            // A constant owns nothing on the heap. A value that does was put there while the program ran.
            let is_on_heap =
                |&word: &usize| is_like_address(word as u64) && word >> 32 != 0 && !is_static(word);
            if std::mem::needs_drop::<T>() && words.iter().any(is_on_heap) {
                return Err(run.fail(Failure::Kept { what, source }));
            }
            let copy = words.as_ptr().cast::<u8>().cast_mut();
            run.storage.copies.push(Copied {
                original: original.addr(),
                copy,
                layout: padded,
                drop: self.drop,
            });
            Ok(copy)
        })
    }
}
