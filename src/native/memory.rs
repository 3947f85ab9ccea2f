//! A lock's registers as real atomics, and the orderings that make them atomic registers.

use alloc::{boxed::Box, format, vec::Vec};
use core::sync::atomic::{AtomicIsize, Ordering};

use crossbeam_utils::CachePadded;

use crate::lock::{Error, Layout};

/// One register. A word is the widest atomic that every target can load and store.
pub(super) type Word = CachePadded<AtomicIsize>;

/// How reads and writes are ordered.
#[derive(Clone, Copy)]
pub(crate) struct Orderings {
    pub(super) load: Ordering,
    pub(super) store: Ordering,
    /// Whether a read that follows a write needs a fence between them.
    pub(super) fence: bool,
}

impl Orderings {
    /// Sequential consistency, which is what `check` assumes of atomic registers.
    ///
    /// On x86-64 the compiler keeps everything behind an acquire load and ahead of a release store,
    /// the fence orders the remaining pair, and the CPU reorders no other pair and shows stores to
    /// all cores in one order. Rust's own memory model promises less, so Miri gets `SeqCst`.
    pub(crate) const SHIPPED: Self = if cfg!(all(target_arch = "x86_64", not(miri))) {
        Self { load: Ordering::Acquire, store: Ordering::Release, fence: true }
    } else {
        Self { load: Ordering::SeqCst, store: Ordering::SeqCst, fence: false }
    };
}

/// The shared registers, then each thread's private ones, then each semaphore's flags.
pub(crate) struct Memory {
    words: Box<[Word]>,
    initial: Box<[isize]>,
    shape: Shape,
}

/// Where the parts of a [`Memory`] start.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) threads: usize,
    privates: usize,
    semaphores: usize,
}

impl Shape {
    #[inline]
    pub(super) fn private(self, private: usize, thread: usize) -> usize {
        self.privates + private * self.threads + thread
    }

    #[inline]
    pub(super) fn flag(self, semaphore: usize, thread: usize) -> usize {
        self.semaphores + semaphore * self.threads + thread
    }
}

/// A borrowed [`Memory`], flat so that a loop can keep it in CPU registers.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub(super) words: &'a [Word],
    pub(super) shape: Shape,
}

impl Memory {
    /// The registers of `layout`, in their initial state.
    pub(crate) fn new(layout: &Layout) -> Result<Self, Error> {
        let threads = layout.threads();
        let privates = layout.privates.iter().flat_map(|it| core::iter::repeat_n(it, threads));
        let mut initial = Vec::new();
        for declared in layout.registers.iter().chain(privates) {
            let fits = |value: i64| isize::try_from(value).is_ok();
            if !(declared.counter || fits(declared.bounds.min) && fits(declared.bounds.max)) {
                let (name, bits) = (&declared.name, isize::BITS);
                return Err(Error::new(format!("the domain of `{name}` does not fit an i{bits}"))
                    .hint("a native register is one machine word: narrow the domain"));
            }
            initial.push(declared.initial as isize);
        }
        let shape = Shape { threads, privates: layout.registers.len(), semaphores: initial.len() };
        initial.resize(shape.flag(layout.semaphores.len(), 0), 0);
        let words = initial.iter().map(|&value| Word::new(value.into())).collect();
        Ok(Self { words, initial: initial.into(), shape })
    }

    /// Goes back to the initial state. No thread may be running the lock.
    pub(crate) fn reset(&self) {
        for (word, &value) in self.words.iter().zip(&self.initial) {
            word.store(value, Ordering::SeqCst);
        }
    }

    #[inline]
    pub(crate) fn view(&self) -> View<'_> {
        View { words: &self.words, shape: self.shape }
    }
}
