//! Carries a program's actions out on real atomics, by the code that ships.

use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use crate::api::{Declared, Engine, Error, Source};
use crate::memory::{Action, Halt, MemoryConfig, Order};
use crate::native::thread::{Hooks, NativeThread};
use crate::native::words::Words;
use crate::program::panics::{Ending, end};
use crate::stress::crew::Member;

/// One or more copies of a program's registers and semaphores.
pub(super) struct Atomics {
    words: Words,
    /// How many each copy has.
    registers: usize,
    semaphores: usize,
}

// SAFETY: `TRUSTED` stays false, so each address is checked.
unsafe impl Hooks for &Member {
    fn waiting(self) {
        self.heed();
    }

    fn halt(self, at: Source) -> ! {
        end(Ending::Halted(Halt::Code, Some(at)))
    }
}

impl Atomics {
    /// All in their initial state. `declared` has the shared registers, copy after copy.
    pub(super) fn new(
        config: &MemoryConfig,
        copies: usize,
        declared: &[Declared],
        privates: &[Declared],
    ) -> Result<Self, Error> {
        let registers = config.registers().len();
        let semaphores = config.cells.len() - registers;
        let words = Words::new(config.threads, declared, privates, copies * semaphores)?;
        Ok(Self { words, registers, semaphores })
    }

    /// While it waits for a semaphore, the thread unwinds if its crew is cancelled.
    pub(super) fn thread<'a>(&'a self, member: &'a Member) -> NativeThread<'a, &'a Member> {
        NativeThread::new(&self.words, member.id, member)
    }

    #[inline(always)]
    pub(super) fn address(&self, copy: usize, register: usize) -> usize {
        self.words.address(copy * self.registers + register)
    }

    /// What a register holds once the threads have ended.
    pub(super) fn last_value(&self, copy: usize, register: usize) -> i64 {
        self.words.shared(self.address(copy, register)).load(Relaxed) as i64
    }

    /// Returns what `action` has read, or else 0. It does nothing if the action is not on memory.
    ///
    /// `ordering` says how strong each access and fence is. `None` makes an access plain.
    // A call would put stores of its own between a store and the load that follows.
    #[inline(always)]
    pub(super) fn perform(
        &self,
        thread: &NativeThread<'_, &Member>,
        copy: usize,
        action: Action,
        ordering: impl Fn(Order) -> Option<Ordering>,
        at: Source,
    ) -> i64 {
        let address = |register: usize| self.address(copy, register);
        let semaphore = |cell: usize| copy * self.semaphores + cell - self.registers;
        match action {
            Action::Load(r, order) => return thread.engine_read(address(r), ordering(order), at),
            Action::Store(r, value, order) => {
                thread.engine_write(address(r), value, ordering(order), at)
            }
            Action::Update(r, update, orders) => {
                let orderings = orders.map(|order| ordering(order).unwrap_or(SeqCst));
                return thread.engine_update(address(r), update, orderings, at);
            }
            Action::Fence(order) => match ordering(order) {
                None | Some(Relaxed) => {}
                Some(ordering) => thread.engine_fence(ordering, at),
            },
            Action::Acquire(cell) => thread.engine_acquire(semaphore(cell), at),
            Action::Release(cell) => thread.engine_release(semaphore(cell), at),
            Action::Choose(..) | Action::Mark(_) | Action::Halt(_) | Action::Panic => {}
        }
        0
    }
}
