//! The [`Thread`](crate::Thread) that runs code on real atomics.

use core::cell::Cell;
use core::ops::Range;
use core::sync::atomic::{Ordering, compiler_fence, fence};

use super::choice;
#[cfg(feature = "std")]
pub(crate) use super::cpu::relax;
use super::cpu::{self, Word};
use super::mask;
use super::plan::Placed;
use super::words::Words;
use crate::api::{Answer, Carrier, Engine, Scope, Source, Update};

pub(crate) use sealed::{Hooks, Unmarked};

mod sealed {
    use super::Source;

    /// How far the code is trusted, and what stress and benchmarks add to it.
    ///
    /// # Safety
    ///
    /// `TRUSTED` may be true only for an algorithm that uses no register but its own, packed evenly.
    pub unsafe trait Hooks: Copy {
        const TRUSTED: bool = false;
        /// Whether each access looks up its register's role and domain. A lock does without.
        const BY_ROLE: bool = false;
        const CAN_UPDATE: bool = cfg!(target_has_atomic = "ptr");

        /// An attempt has failed. May unwind.
        #[inline(always)]
        fn waiting(self) {}

        fn halt(self, at: Source) -> ! {
            panic!("the lock halts at {at}")
        }
    }

    /// A protocol or a construction as it ships.
    #[derive(Clone, Copy)]
    pub struct Unmarked;
}

// SAFETY: it trusts nothing.
unsafe impl Hooks for Unmarked {
    const BY_ROLE: bool = true;

    fn halt(self, at: Source) -> ! {
        panic!("the thread halts at {at}")
    }
}

/// A lock as it ships.
#[derive(Clone, Copy)]
pub(super) struct Shipped;

// SAFETY: only a `Seat` uses these hooks, and its algorithm is `Proven`.
unsafe impl Hooks for Shipped {
    const TRUSTED: bool = true;
}

/// The [`Thread`](crate::Thread) that [`SharedProtocol::run`](super::SharedProtocol::run) lends out.
/// Its registers are real atomics.
pub struct NativeThread<'a, H = Unmarked> {
    words: &'a Words,
    id: usize,
    /// Whether a plain write may still be in the store buffer. In a lock, inlining makes this a constant.
    wrote: Cell<bool>,
    hooks: H,
}

impl<'a> NativeThread<'a> {
    /// Runs `code`, and leaves no plain write behind in the store buffer. So it need not begin with a
    /// fence, and code that only reads has none.
    #[inline(always)]
    pub(super) fn lend<R>(words: &'a Words, id: usize, code: impl FnOnce(&Self) -> R) -> R {
        let thread = Self { words, id, wrote: Cell::new(false), hooks: Unmarked };
        let result = code(&thread);
        thread.drain();
        result
    }
}

impl<'a, H: Hooks> NativeThread<'a, H> {
    #[inline(always)]
    pub(crate) fn new(words: &'a Words, id: usize, hooks: H) -> Self {
        // The call before this one may have ended with a write.
        Self { words, id, wrote: Cell::new(true), hooks }
    }

    /// `None` for a ghost that is not shipped.
    #[inline(always)]
    fn find_word(&self, address: usize) -> Option<(&Word, &Placed)> {
        if H::BY_ROLE {
            let placed = self.words.placed(address);
            Some((self.words.word(placed)?, placed))
        } else if H::TRUSTED && !cfg!(debug_assertions) {
            // SAFETY: the register is the algorithm's own, so `Words::bind` gave it this address.
            let word = unsafe {
                core::hint::assert_unchecked(address != 0);
                &*core::ptr::with_exposed_provenance(address)
            };
            Some((word, &Placed::ANY))
        } else {
            Some((self.words.shared(address), &Placed::ANY))
        }
    }

    /// Waits until the plain writes so far are visible to all.
    #[inline(always)]
    fn drain(&self) {
        if self.wrote.get() {
            cpu::drain();
        }
        self.wrote.set(false);
    }

    /// A write or a fence with this ordering has been done. If it is `SeqCst`, it has drained too.
    #[inline(always)]
    fn ordered(&self, ordering: Ordering) {
        if matches!(ordering, Ordering::SeqCst) {
            self.wrote.set(false);
        }
    }

    #[inline(always)]
    fn plain_load(&self, word: &Word) -> isize {
        self.drain();
        cpu::load(word)
    }

    #[inline(always)]
    fn plain_store(&self, word: &Word, value: isize) {
        cpu::store(word, value);
        self.wrote.set(true);
    }
}

/// No value that it could return would be sure to pass the assertions.
#[cold]
fn refuse_ghost(at: Source) -> ! {
    panic!(
        "{at} reads a ghost register, and ghosts are not shipped\n  \
         read ghosts only in `round`, and ship the methods that it calls"
    )
}

#[cfg(not(target_has_atomic = "ptr"))]
fn refuse_update<H: Hooks>() -> ! {
    // Since it depends on `H`, this is evaluated only if shipped code calls the function.
    const {
        assert!(
            H::CAN_UPDATE,
            "this target has no atomic read-modify-write, so code that calls `swap`, \
             `compare_exchange`, `fetch_add` or the like cannot be shipped on it: choose code \
             that only reads and writes"
        );
    }
    unreachable!()
}

impl<H: Hooks> Engine for NativeThread<'_, H> {
    #[inline(always)]
    fn engine_id(&self) -> usize {
        self.id
    }

    #[inline(always)]
    fn engine_count(&self) -> usize {
        self.words.threads()
    }

    #[inline(always)]
    fn engine_read(&self, register: usize, ordering: Option<Ordering>, at: Source) -> i64 {
        let Some((word, placed)) = self.find_word(register) else { refuse_ghost(at) };
        placed.unpack(match ordering {
            None if placed.is_data => word.load(Ordering::Relaxed),
            None => self.plain_load(word),
            Some(Ordering::SeqCst) => {
                self.drain();
                word.load(Ordering::SeqCst)
            }
            Some(ordering) => word.load(ordering),
        })
    }

    #[inline(always)]
    fn engine_write(&self, register: usize, value: i64, ordering: Option<Ordering>, at: Source) {
        let Some((word, placed)) = self.find_word(register) else { return };
        let value = placed.pack(value, at);
        match ordering {
            None if placed.is_data => word.store(value, Ordering::Relaxed),
            None => self.plain_store(word, value),
            Some(ordering) => {
                word.store(value, ordering);
                self.ordered(ordering);
            }
        }
    }

    #[cfg(target_has_atomic = "ptr")]
    #[inline(always)]
    fn engine_update(
        &self,
        register: usize,
        update: Update,
        orderings: [Ordering; 2],
        at: Source,
    ) -> i64 {
        let Some((word, placed)) = self.find_word(register) else { refuse_ghost(at) };
        // A sum needs the domain, in a lock too.
        let is_sum = update.addend().is_some();
        let placed = if is_sum { self.words.placed(register) } else { placed };
        let old = super::update::apply(word, placed, update, orderings, at);
        if !update.can_fail() {
            self.ordered(orderings[0]);
        }
        old
    }

    #[cfg(target_has_atomic = "ptr")]
    #[inline(always)]
    fn engine_exchange_weak(
        &self,
        register: usize,
        current: i64,
        new: i64,
        orderings: [Ordering; 2],
        at: Source,
    ) -> Result<i64, i64> {
        let Some((word, placed)) = self.find_word(register) else { refuse_ghost(at) };
        super::update::exchange_weak(word, placed, current, new, orderings, at)
    }

    #[cfg(not(target_has_atomic = "ptr"))]
    fn engine_update(&self, _: usize, _: Update, _: [Ordering; 2], _: Source) -> i64 {
        refuse_update::<H>()
    }

    #[cfg(not(target_has_atomic = "ptr"))]
    fn engine_exchange_weak(
        &self,
        _: usize,
        _: i64,
        _: i64,
        _: [Ordering; 2],
        _: Source,
    ) -> Result<i64, i64> {
        refuse_update::<H>()
    }

    #[inline(always)]
    fn engine_fence(&self, ordering: Ordering, _: Source) {
        fence(ordering);
        self.ordered(ordering);
    }

    #[inline(always)]
    fn engine_compiler_fence(&self, ordering: Ordering, _: Source) {
        compiler_fence(ordering);
    }

    #[inline(always)]
    fn engine_choose(&self, range: Range<usize>, _: Source) -> usize {
        choice::draw(range, self.id)
    }

    #[inline(always)]
    fn engine_enter(&self, _: bool, _: Source) {}

    #[inline(always)]
    fn engine_leave(&self, _: Source) {}

    #[inline(always)]
    fn engine_outcome(&self, _: i64, _: Source) {}

    #[inline(always)]
    fn engine_get(&self, private: usize, _: Source) -> i64 {
        self.words.private(private, self.id).load(Ordering::Relaxed) as i64
    }

    #[inline(always)]
    fn engine_set(&self, private: usize, value: i64, at: Source) {
        let value = self.words.placed_private(private).pack(value, at);
        self.words.private(private, self.id).store(value, Ordering::Relaxed);
    }

    // The one-bit lock of Burns and Lynch (1993), since there may be no read-modify-write.
    fn engine_acquire(&self, semaphore: usize, at: Source) {
        let own = self.words.flag(semaphore, self.id);
        // Only this thread writes its flag, which is up for just as long as it holds the semaphore.
        assert!(own.load(Ordering::Relaxed) == 0, "{at} takes a semaphore that it holds already");
        let down = |thread: usize| self.plain_load(self.words.flag(semaphore, thread)) == 0;
        let mut scope = Scope::default();
        loop {
            if (0..self.id).all(down) {
                self.plain_store(own, 1);
                if (0..self.id).all(down) {
                    break;
                }
                self.plain_store(own, 0);
            }
            self.engine_again(&mut scope, at);
        }
        for higher in self.id + 1..self.words.threads() {
            while !down(higher) {
                self.engine_again(&mut scope, at);
            }
        }
    }

    // Under `tso` this counts as a read-modify-write, so it must leave the buffer empty.
    fn engine_release(&self, semaphore: usize, _: Source) {
        self.plain_store(self.words.flag(semaphore, self.id), 0);
        self.drain();
    }

    #[inline(always)]
    fn engine_masked<T>(&self, semaphore: usize, body: impl FnOnce() -> T, at: Source) -> T {
        mask::masked(|| {
            let is_held = || self.words.flag(semaphore, self.id).load(Ordering::Relaxed) != 0;
            if mask::EXCLUDES_THREADS || is_held() {
                return body();
            }
            self.engine_acquire(semaphore, at);
            let result = body();
            self.engine_release(semaphore, at);
            result
        })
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
        cpu::pause::<{ 2 * cpu::SPINS }>(*state);
        *state = state.wrapping_add(2);
        // If the wait began right after a write, each attempt begins with a fence. Telling the
        // attempts apart would slow the first down.
        self.wrote.set(self.wrote.get() | (*state & 1 == 1));
    }

    #[inline(always)]
    fn engine_carry<C: Answer>(&self, carrier: &mut Carrier<C>, next: C, at: Source) {
        carrier.value = next;
        self.engine_again(&mut carrier.scope, at);
    }

    #[inline(always)]
    fn engine_keep<T: Answer>(&self, _: Scope, _: &T) {}
}
