//! A lock's registers as real atomics, and the orderings that make them atomic registers.

use alloc::{format, vec::Vec};
use core::sync::atomic::{AtomicIsize, Ordering};

use crossbeam_utils::CachePadded;

use crate::api::{Algorithm, Bounds, Declared, Error, Layout};

/// One register. A word is the widest atomic that every target can load and store.
pub(crate) type Word = CachePadded<AtomicIsize>;

/// How reads and writes are ordered.
#[derive(Clone, Copy)]
pub(super) struct Orderings {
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
    pub(super) const SHIPPED: Self = if cfg!(all(target_arch = "x86_64", not(miri))) {
        Self { load: Ordering::Acquire, store: Ordering::Release, fence: true }
    } else {
        Self { load: Ordering::SeqCst, store: Ordering::SeqCst, fence: false }
    };
}

/// The shared registers, then each thread's private ones, then each semaphore's flags.
pub(crate) struct Words {
    words: Vec<Word>,
    initial: Vec<isize>,
    domains: Vec<Bounds>,
    pub(super) threads: usize,
    /// Where the private registers start.
    privates: usize,
    /// Where the semaphores start.
    semaphores: usize,
}

impl Words {
    /// The registers of `A` for `threads` threads, in their initial state.
    pub(crate) fn of<A: Algorithm>(threads: usize) -> Result<Self, Error> {
        let mut layout = Layout::numbered(threads, 0, 1);
        layout.build(A::INFO, A::new)?;
        Self::new(threads, &layout.registers, &layout.privates, layout.semaphores.len())
    }

    pub(crate) fn new(
        threads: usize,
        registers: &[Declared],
        privates: &[Declared],
        semaphores: usize,
    ) -> Result<Self, Error> {
        let flags = semaphores * threads;
        let privates = privates.iter().flat_map(|it| core::iter::repeat_n(it, threads));
        let mut initial = Vec::new();
        for declared in registers.iter().chain(privates) {
            let fits = |value: i64| isize::try_from(value).is_ok();
            if !(declared.counter || fits(declared.bounds.min) && fits(declared.bounds.max)) {
                let (name, bits) = (&declared.name, isize::BITS);
                return Err(Error::new(format!("the domain of `{name}` does not fit an i{bits}"))
                    .hint("a native register is one machine word: narrow the domain"));
            }
            initial.push(declared.initial as isize);
        }
        let (privates, semaphores) = (registers.len(), initial.len());
        initial.resize(semaphores + flags, 0);
        let words = initial.iter().map(|&value| Word::new(value.into())).collect();
        let domains = registers.iter().map(|declared| declared.bounds).collect();
        Ok(Self { words, initial, domains, threads, privates, semaphores })
    }

    /// Builds `A` anew, with each register's address as its index, so that an access is one move.
    pub(crate) fn bind<A: Algorithm>(&self) -> Result<A, Error> {
        Layout::numbered(self.threads, self.address(0), size_of::<Word>()).build(A::INFO, A::new)
    }

    /// The address of the shared register with this number.
    pub(crate) fn address(&self, number: usize) -> usize {
        self.words.as_ptr().expose_provenance() + number * size_of::<Word>()
    }

    /// Goes back to the initial state. No thread may be running the lock.
    pub(super) fn reset(&self) {
        for (word, &value) in self.words.iter().zip(&self.initial) {
            word.store(value, Ordering::SeqCst);
        }
    }

    /// The number of the shared register at `address`.
    #[inline]
    pub(super) fn number(&self, address: usize) -> usize {
        let number = address.wrapping_sub(self.words.as_ptr().addr()) / size_of::<Word>();
        assert!(number < self.privates, "the register belongs to another lock");
        number
    }

    pub(super) fn domain(&self, address: usize) -> Bounds {
        self.domains[self.number(address)]
    }

    #[inline]
    pub(crate) fn shared(&self, address: usize) -> &Word {
        &self.words[self.number(address)]
    }

    #[inline]
    pub(super) fn private(&self, private: usize, thread: usize) -> &Word {
        &self.words[self.privates + private * self.threads + thread]
    }

    /// The flags of one semaphore, by thread.
    pub(super) fn flags(&self, semaphore: usize) -> &[Word] {
        &self.words[self.semaphores + semaphore * self.threads..][..self.threads]
    }
}
