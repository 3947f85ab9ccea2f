//! The [`Thread`] that runs a lock's code on real atomics.

use core::cell::Cell;
use core::ops::Range;

use core::sync::atomic::{Ordering, fence};

use super::words::{Orderings, Word, Words};
use crate::api::{Answer, Engine, Scope, Source, Update};

/// Failed attempts after which a waiting thread gives its core away. They take a few microseconds.
const SPINS: usize = 128;

/// What stress and benchmarks add to the shipped code. The defaults add nothing.
///
/// # Safety
///
/// `TRUSTED` may be true only for an algorithm that uses no register but its own.
pub(crate) unsafe trait Hooks: Copy {
    const TRUSTED: bool = false;

    /// An attempt has failed. May unwind.
    #[inline(always)]
    fn waiting(self) {}

    fn halt(self, at: Source) -> ! {
        panic!("the lock halts at {at}")
    }
}

/// The code as it ships.
#[derive(Clone, Copy)]
pub(super) struct Shipped;

// SAFETY: only a `Handle` uses these hooks, and its algorithm is `Proven`.
unsafe impl Hooks for Shipped {
    const TRUSTED: bool = true;
}

/// One thread, for one call of `lock` or `unlock`.
pub(crate) struct NativeThread<'a, H> {
    words: &'a Words,
    id: usize,
    /// Whether a write may still be in the store buffer. Inlining makes this a constant.
    wrote: Cell<bool>,
    hooks: H,
}

impl<'a, H: Hooks> NativeThread<'a, H> {
    #[inline(always)]
    pub(crate) fn new(words: &'a Words, id: usize, hooks: H) -> Self {
        // The call before this one may have ended with a write.
        Self { words, id, wrote: Cell::new(true), hooks }
    }

    #[inline(always)]
    fn word(&self, address: usize) -> &Word {
        if H::TRUSTED && !cfg!(debug_assertions) {
            // SAFETY: the register is the algorithm's own, so `Words::bind` gave it this address.
            unsafe { &*core::ptr::with_exposed_provenance(address) }
        } else {
            self.words.shared(address)
        }
    }

    #[inline(always)]
    fn load(&self, word: &Word) -> i64 {
        if Orderings::SHIPPED.fence && self.wrote.get() {
            fence(Ordering::SeqCst);
        }
        let value = word.load(Orderings::SHIPPED.load);
        self.wrote.set(false);
        value as i64
    }

    #[inline(always)]
    fn store(&self, word: &Word, value: i64) {
        word.store(narrow(value), Orderings::SHIPPED.store);
        self.wrote.set(true);
    }
}

/// Only a counter can fail this, and only where a word has fewer than 64 bits.
#[inline(always)]
fn narrow(value: i64) -> isize {
    isize::try_from(value).expect("a counter of the lock has outgrown a machine word")
}

/// Lets a thread wait a moment after its attempt number `attempts` has failed.
// `extern "C"` cannot unwind, which spares each caller a landing pad.
#[cold]
#[inline(never)]
pub(crate) extern "C" fn relax(attempts: usize) {
    if attempts < SPINS || !cfg!(feature = "std") {
        core::hint::spin_loop();
    } else {
        #[cfg(feature = "std")]
        std::thread::yield_now();
    }
}

impl<H: Hooks> Engine for NativeThread<'_, H> {
    #[inline(always)]
    fn engine_id(&self) -> usize {
        self.id
    }

    #[inline(always)]
    fn engine_count(&self) -> usize {
        self.words.threads
    }

    #[inline(always)]
    fn engine_read(&self, register: usize, ordering: Option<Ordering>, _: Source) -> i64 {
        let Some(ordering) = ordering else { return self.load(self.word(register)) };
        self.word(register).load(ordering) as i64
    }

    #[inline(always)]
    fn engine_write(&self, register: usize, value: i64, ordering: Option<Ordering>, _: Source) {
        let Some(ordering) = ordering else { return self.store(self.word(register), value) };
        self.word(register).store(narrow(value), ordering);
        self.wrote.set(true);
    }

    #[inline(always)]
    fn engine_update(
        &self,
        register: usize,
        update: Update,
        [success, failure]: [Ordering; 2],
        _: Source,
    ) -> i64 {
        let (word, domain) = (self.word(register), self.words.domain(register));
        let written = |old: isize| update.written(old as i64, domain).map(narrow);
        let (Ok(old) | Err(old)) = word.try_update(success, failure, written);
        old as i64
    }

    #[inline(always)]
    fn engine_fence(&self, ordering: Ordering, _: Source) {
        fence(ordering);
    }

    fn engine_choose(&self, range: Range<usize>, _: Source) -> usize {
        range.start
    }

    fn engine_enter(&self, _: bool, _: Source) {}

    fn engine_leave(&self, _: Source) {}

    fn engine_outcome(&self, _: i64, _: Source) {}

    #[inline(always)]
    fn engine_get(&self, private: usize, _: Source) -> i64 {
        self.words.private(private, self.id).load(Ordering::Relaxed) as i64
    }

    #[inline(always)]
    fn engine_set(&self, private: usize, value: i64, _: Source) {
        self.words.private(private, self.id).store(narrow(value), Ordering::Relaxed);
    }

    // The one-bit lock of Burns and Lynch (1993), since there may be no read-modify-write.
    fn engine_acquire(&self, semaphore: usize, at: Source) {
        let flags = self.words.flags(semaphore);
        let (lower, own, higher) = (&flags[..self.id], &flags[self.id], &flags[self.id + 1..]);
        let down = |flag: &Word| self.load(flag) == 0;
        let mut scope = Scope::default();
        loop {
            if lower.iter().all(down) {
                self.store(own, 1);
                if lower.iter().all(down) {
                    break;
                }
                self.store(own, 0);
            }
            self.engine_again(&mut scope, at);
        }
        for flag in higher {
            while !down(flag) {
                self.engine_again(&mut scope, at);
            }
        }
    }

    fn engine_release(&self, semaphore: usize, _: Source) {
        self.store(&self.words.flags(semaphore)[self.id], 0);
    }

    #[inline(always)]
    fn engine_halt(&self, at: Source) -> ! {
        self.hooks.halt(at)
    }

    #[inline(always)]
    fn engine_open(&self) -> Scope {
        // The low bit is `wrote`, and the rest counts attempts.
        Scope(self.wrote.get().into())
    }

    #[inline(always)]
    fn engine_again(&self, Scope(state): &mut Scope, _: Source) {
        self.hooks.waiting();
        relax(*state / 2);
        *state = state.wrapping_add(2);
        // A later attempt fences if the first did. Telling them apart would slow the first down.
        self.wrote.set(self.wrote.get() | (*state & 1 == 1));
    }

    #[inline(always)]
    fn engine_keep<T: Answer>(&self, _: Scope, _: &T) {}
}
