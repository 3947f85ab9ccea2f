//! How the types tell a harness of each operation, when a test runs on real threads.
//!
//! A thread that the test spawns has the harness of its parent. A `static` atomic is put back after each run.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, PoisonError};

use crate::engine::storage::{Slot, is_static};
use crate::engine::{Source, is_searching, panics};

/// What stresses one run. Threads are numbered from 0, which runs the closure.
pub trait Harness: Send + Sync {
    /// A thread is about to be spawned. Returns its number.
    fn enlist(&self) -> usize;
    /// This and the rest are called on the thread itself.
    fn begin(&self, thread: usize);
    /// `panic` is like `at src/lib.rs:7: the message`.
    fn end(&self, thread: usize, panic: Option<String>);
    /// It is about to make an operation, or to wait. This may stall it, or unwind.
    fn step(&self);
    /// It begins an access to the cell at `address`.
    fn open_cell(&self, thread: usize, address: usize, writes: bool, source: Source);
    /// The access that it has begun is over.
    fn close_cell(&self, thread: usize);
}

/// Puts a static back, given its address and its bits.
pub(crate) type Restore = unsafe fn(usize, u64);

/// One run on real threads.
pub struct Stressed {
    harness: Arc<dyn Harness>,
    statics: Mutex<Vec<(Restore, usize, u64)>>,
}

thread_local! {
    static IS_ON: Cell<bool> = const { Cell::new(false) };
    static OWN: RefCell<Option<(Arc<Stressed>, usize)>> = const { RefCell::new(None) };
}

impl Stressed {
    /// A run that has not begun.
    pub fn new(harness: Arc<dyn Harness>) -> Arc<Self> {
        Arc::new(Self { harness, statics: Mutex::default() })
    }

    /// Runs `body` as the thread of that number, and passes its panic on.
    pub fn run<T>(self: Arc<Self>, thread: usize, body: impl FnOnce() -> T) -> T {
        panics::watch(false);
        self.harness.begin(thread);
        OWN.set(Some((self.clone(), thread)));
        IS_ON.set(true);
        let result = catch_unwind(AssertUnwindSafe(body));
        IS_ON.set(false);
        OWN.set(None);
        self.harness.end(thread, result.as_ref().err().map(|payload| panics::tell(&**payload)));
        result.unwrap_or_else(|payload| resume_unwind(payload))
    }

    /// Gives each static atomic that the run has used its first value again.
    pub fn restore_statics(&self) {
        for (restore, address, bits) in
            self.statics.lock().unwrap_or_else(PoisonError::into_inner).drain(..)
        {
            // SAFETY: `keep_static` has been given these together, and a static stays where it is.
            unsafe { restore(address, bits) };
        }
    }
}

#[inline(always)]
pub(crate) fn is_on() -> bool {
    IS_ON.get()
}

fn with_own<T>(work: impl FnOnce(&Arc<Stressed>, usize) -> T) -> Option<T> {
    if !is_on() {
        return None;
    }
    OWN.with_borrow(|own| own.as_ref().map(|(stressed, thread)| work(stressed, *thread)))
}

/// Whether an operation is to act as std's does. If so, a harness has had its turn.
#[inline(always)]
pub fn is_real() -> bool {
    if is_searching() {
        return false;
    }
    step_if_on();
    true
}

#[inline(always)]
pub(crate) fn step_if_on() {
    if is_on() {
        step();
    }
}

#[inline(never)]
fn step() {
    with_own(|stressed, _| stressed.harness.step());
}

/// `body`, as a thread of the caller's harness if it has one.
pub(crate) fn inherit<T>(body: impl FnOnce() -> T) -> impl FnOnce() -> T {
    let own = with_own(|stressed, _| (stressed.clone(), stressed.harness.enlist()));
    move || match own {
        Some((stressed, thread)) => stressed.run(thread, body),
        None => body(),
    }
}

/// Returns the number of the thread, for [`close_cell`].
pub(crate) fn open_cell(address: usize, writes: bool, source: Source) -> Option<usize> {
    with_own(|stressed, thread| {
        stressed.harness.open_cell(thread, address, writes, source);
        thread
    })
}

pub(crate) fn close_cell(opener: usize) {
    with_own(|stressed, _| stressed.harness.close_cell(opener));
}

/// Notes the value of the atomic at `address`, if it is a static that this run has not yet written.
pub(crate) fn keep_static(address: usize, slot: &Slot, bits: &dyn Fn() -> u64, restore: Restore) {
    if slot.is_kept() || !is_static(address) {
        return;
    }
    with_own(|stressed, _| {
        let mut statics = stressed.statics.lock().unwrap_or_else(PoisonError::into_inner);
        if !statics.iter().any(|known| known.1 == address) {
            statics.push((restore, address, bits()));
        }
        slot.set_kept(true);
    });
}
