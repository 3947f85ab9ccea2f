//! The registers as real atomics, on the heap or in the user's memory.

use alloc::vec::Vec;
use core::ptr::NonNull;
use core::sync::atomic::{AtomicUsize, Ordering};

use super::cpu::Word;
use super::plan::{Packing, Placed, Plan, SLOT};
use crate::api::{Algorithm, Declared, Error, Info, Layout};

const SLOT_BYTES: usize = SLOT * size_of::<Word>();

/// The words of one [`Plan`].
pub(crate) struct Words {
    plan: Plan,
    /// `plan.length` words, which outlive this value.
    first: NonNull<Word>,
    /// Owns them, unless the user does.
    _heap: Vec<Word>,
}

// SAFETY: `first` is a shared reference to atomics.
unsafe impl Send for Words {}
// SAFETY: as for `Send`.
unsafe impl Sync for Words {}

impl Words {
    /// The registers of `A` for `threads` threads, in their initial state.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "it serves `bench`"))]
    pub(crate) fn of<A: Algorithm>(threads: usize) -> Result<Self, Error> {
        let mut layout = Layout::numbered(threads, 0, 1);
        layout.build(A::INFO, A::new)?;
        Ok(Self::on_heap(Plan::of(&layout, Packing::Even)?))
    }

    /// These registers, ghosts too, in their initial state.
    #[cfg_attr(not(feature = "std"), allow(dead_code, reason = "it serves `stress`"))]
    pub(crate) fn new(
        threads: usize,
        registers: &[Declared],
        privates: &[Declared],
        semaphores: usize,
    ) -> Result<Self, Error> {
        Ok(Self::on_heap(Plan::new(threads, registers, privates, semaphores, Packing::Even)?))
    }

    pub(super) fn on_heap(plan: Plan) -> Self {
        // One slot more, so that the first can start a cache line.
        let heap: Vec<Word> = (0..plan.length + SLOT).map(|_| Word::new(0)).collect();
        let skipped = heap.as_ptr().addr().wrapping_neg() % SLOT_BYTES / size_of::<Word>();
        let words = Self { plan, first: NonNull::from(&heap[skipped..]).cast(), _heap: heap };
        words.reset();
        words
    }

    /// The words at the start of `memory`, as they are.
    ///
    /// # Safety
    ///
    /// `memory` outlives the result.
    pub(super) unsafe fn in_memory(plan: Plan, memory: &[AtomicUsize]) -> Self {
        let first = NonNull::from(&memory[..plan.length]).cast();
        Self { plan, first, _heap: Vec::new() }
    }

    #[inline(always)]
    fn all(&self) -> &[Word] {
        // SAFETY: see `first`. Both kinds of atomic word have the same layout.
        unsafe { core::slice::from_raw_parts(self.first.as_ptr(), self.plan.length) }
    }

    #[inline(always)]
    pub(super) fn threads(&self) -> usize {
        self.plan.threads
    }

    /// Builds `A` anew, with each register's address as its index, so that an access is one move.
    pub(crate) fn bind<A: Algorithm>(&self) -> Result<A, Error> {
        self.build(A::INFO, A::new)
    }

    /// [`bind`](Self::bind), for code of any sort.
    pub(super) fn build<C>(&self, info: Info, new: fn(&mut Layout) -> C) -> Result<C, Error> {
        Layout::numbered(self.threads(), self.address(0), SLOT_BYTES).build(info, new)
    }

    /// The index of the shared register with this number. With [`Packing::Even`] it is its address.
    pub(crate) fn address(&self, number: usize) -> usize {
        self.first.as_ptr().expose_provenance().wrapping_add(number * SLOT_BYTES)
    }

    /// Goes to the initial state. No thread may be running the code.
    pub(super) fn reset(&self) {
        self.all().iter().for_each(|word| word.store(0, Ordering::Relaxed));
        for &(offset, value) in &self.plan.initial {
            self.all()[offset].store(value, Ordering::Relaxed);
        }
    }

    #[inline]
    pub(super) fn placed(&self, address: usize) -> &Placed {
        let number = address.wrapping_sub(self.first.addr().get()) / SLOT_BYTES;
        self.plan.registers.get(number).expect("the register belongs to another lock")
    }

    /// `None` for a ghost that has no word.
    #[inline]
    pub(super) fn word(&self, placed: &Placed) -> Option<&Word> {
        Some(&self.all()[placed.offset?])
    }

    /// The word of a register that is packed evenly.
    #[inline]
    pub(crate) fn shared(&self, address: usize) -> &Word {
        self.word(self.placed(address)).expect("each register has a slot")
    }

    #[inline]
    pub(super) fn placed_private(&self, private: usize) -> &Placed {
        self.plan.private_registers.get(private).expect("the register belongs to another lock")
    }

    #[inline]
    pub(super) fn private(&self, private: usize, thread: usize) -> &Word {
        &self.all()[(self.plan.privates + private * self.threads() + thread) * SLOT]
    }

    /// One thread's flag of one semaphore.
    pub(super) fn flag(&self, semaphore: usize, thread: usize) -> &Word {
        &self.all()[(self.plan.semaphores + semaphore * self.threads() + thread) * SLOT]
    }
}
