//! The [`Thread`] that runs a lock's code on real atomics.

use core::cell::Cell;
use core::sync::atomic::{Ordering, fence};

use super::memory::{Orderings, View};
use crate::lock::{Answer, Engine, Scope, Source, Thread};

/// Failed attempts after which a waiting thread gives its core away. They take a few microseconds.
const SPINS: usize = 128;

/// What stress and benchmarks add to the shipped code. The defaults add nothing.
pub(crate) trait Hooks: Copy {
    const ORDERINGS: Orderings = Orderings::SHIPPED;

    #[inline(always)]
    fn before_read(self) {}

    #[inline(always)]
    fn before_write(self, _register: usize, _value: i64, _at: Source) {}

    #[inline(always)]
    fn before_set(self, _private: usize, _value: i64, _at: Source) {}

    /// An attempt has failed. May unwind.
    #[inline(always)]
    fn waiting(self, _at: Source) {}

    fn halt(self, at: Source) -> ! {
        panic!("the lock halts at {at}")
    }
}

/// The code as it ships.
#[derive(Clone, Copy)]
pub(super) struct Shipped;

impl Hooks for Shipped {}

/// One thread, for one call of `lock` or `unlock`.
pub(super) struct Native<'a, H> {
    memory: View<'a>,
    id: usize,
    /// Whether a write may still be in the store buffer. Inlining makes this a constant.
    wrote: Cell<bool>,
    hooks: H,
}

impl<'a, H: Hooks> Native<'a, H> {
    #[inline(always)]
    pub(super) fn new(memory: View<'a>, id: usize, hooks: H) -> Self {
        // The call before this one may have ended with a write.
        Self { memory, id, wrote: Cell::new(true), hooks }
    }

    #[inline(always)]
    fn load(&self, word: usize) -> i64 {
        if H::ORDERINGS.fence && self.wrote.replace(false) {
            fence(Ordering::SeqCst);
        }
        self.memory.words[word].load(H::ORDERINGS.load) as i64
    }

    #[inline(always)]
    fn store(&self, word: usize, value: i64) {
        self.memory.words[word].store(narrow(value), H::ORDERINGS.store);
        self.wrote.set(true);
    }
}

/// Only a counter can fail this, and only where a word has fewer than 64 bits.
#[inline(always)]
fn narrow(value: i64) -> isize {
    isize::try_from(value).expect("a counter of the lock has outgrown a machine word")
}

/// Lets a thread wait a moment after its attempt number `attempts` has failed.
#[cold]
pub(crate) fn relax(attempts: usize) {
    if attempts < SPINS || !cfg!(feature = "std") {
        core::hint::spin_loop();
    } else {
        #[cfg(feature = "std")]
        std::thread::yield_now();
    }
}

impl<H: Hooks> Engine for Native<'_, H> {
    #[inline(always)]
    fn engine_id(&self) -> usize {
        self.id
    }

    #[inline(always)]
    fn engine_count(&self) -> usize {
        self.memory.shape.threads
    }

    #[inline(always)]
    fn engine_read(&self, register: usize, _: Source) -> i64 {
        self.hooks.before_read();
        self.load(register)
    }

    #[inline(always)]
    fn engine_write(&self, register: usize, value: i64, at: Source) {
        self.hooks.before_write(register, value, at);
        self.store(register, value);
    }

    #[inline(always)]
    fn engine_get(&self, private: usize, _: Source) -> i64 {
        let word = self.memory.shape.private(private, self.id);
        self.memory.words[word].load(Ordering::Relaxed) as i64
    }

    #[inline(always)]
    fn engine_set(&self, private: usize, value: i64, at: Source) {
        self.hooks.before_set(private, value, at);
        let word = self.memory.shape.private(private, self.id);
        self.memory.words[word].store(narrow(value), Ordering::Relaxed);
    }

    // The one-bit lock of Burns and Lynch (1993), since there may be no read-modify-write.
    fn engine_acquire(&self, semaphore: usize, at: Source) {
        let flag = |thread: usize| self.memory.shape.flag(semaphore, thread);
        let down = |thread: usize| self.load(flag(thread)) == 0;
        let mut scope = Scope::default();
        loop {
            if (0..self.id).all(down) {
                self.store(flag(self.id), 1);
                if (0..self.id).all(down) {
                    break;
                }
                self.store(flag(self.id), 0);
            }
            self.engine_again(&mut scope, at);
        }
        for thread in self.id + 1..self.count() {
            while !down(thread) {
                self.engine_again(&mut scope, at);
            }
        }
    }

    #[inline(always)]
    fn engine_release(&self, semaphore: usize, _: Source) {
        self.store(self.memory.shape.flag(semaphore, self.id), 0);
    }

    #[inline(always)]
    fn engine_halt(&self, at: Source) -> ! {
        self.hooks.halt(at)
    }

    #[inline(always)]
    fn engine_open(&self) -> Scope {
        Scope(0)
    }

    #[inline(always)]
    fn engine_again(&self, Scope(attempts): &mut Scope, at: Source) {
        self.hooks.waiting(at);
        relax(*attempts);
        *attempts = attempts.wrapping_add(1);
    }

    #[inline(always)]
    fn engine_keep<T: Answer>(&self, _: Scope, _: &T) {}
}
