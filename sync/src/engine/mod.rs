//! Runs the test again and again, with each of its threads as a coroutine.
//!
//! | file | job |
//! |---|---|
//! | [`graph`], [`seq_cst`] | one execution, and the axioms that it must keep |
//! | [`path`], [`steer`] | the choices that lead to it: those of a search, or of a script or dice |
//! | [`run`], [`threads`], [`schedule`] | its threads, and which of them goes next |
//! | [`access`], [`stores`], [`conflicts`], [`arcs`], [`plain`], [`choice`] | what each sort of operation may do |
//! | [`spin`], [`timed_loops`], [`tail`], [`interrupts`], [`heap`] | loops, the end of a run, handlers and frees |
//! | [`storage`], [`orderings`] | which location a value stands for, and which ordering an operation has |
//! | [`worker`], [`watch`] | the runs of one core, and the watch over it |
//! | [`failure`], [`record`], [`remarks`], [`learnt`], [`panics`] | what the runs show |
//!
//! The types reach the present run through [`with_run`] and [`operate`].

pub(crate) mod access;
mod arcs;
pub(crate) mod choice;
pub(crate) mod clock;
mod conflicts;
#[cfg(unix)]
pub(crate) mod crashes;
pub(crate) mod failure;
pub(crate) mod graph;
pub(crate) mod heap;
mod interrupts;
pub(crate) mod learnt;
pub(crate) mod orderings;
pub(crate) mod panics;
pub(crate) mod path;
mod plain;
pub(crate) mod record;
pub(crate) mod remarks;
pub(crate) mod run;
mod schedule;
mod seq_cst;
pub(crate) mod spin;
pub(crate) mod steer;
pub(crate) mod storage;
mod stores;
mod tail;
mod threads;
mod timed_loops;
pub(crate) mod watch;
pub(crate) mod worker;

use std::cell::Cell;
use std::panic::Location;
use std::ptr;
use std::time::Duration;

use corosensei::Yielder;

use failure::Crash;
use run::{Pause, Run};
use steer::script::Rules;

/// A line of the test.
pub(crate) type Source = &'static Location<'static>;

/// The most events of one thread in a run of a search, and of all threads in a random run.
pub(crate) const MAX_STEPS: usize = 32_000;
pub(crate) const MAX_RANDOM_STEPS: u32 = 4_000_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) bound: Option<u32>,
    pub(crate) time: Option<Duration>,
    pub(crate) max_executions: Option<u64>,
    /// The most events of all runs together.
    pub(crate) max_work: Option<u64>,
    pub(crate) max_steps: clock::Index,
    pub(crate) cores: usize,
    /// How many random runs there are in place of a search.
    pub(crate) random_runs: Option<u64>,
    pub(crate) seed: u64,
    pub(crate) rules: Rules,
    /// Whether no choices are made until the test asks for them.
    pub(crate) waits_to_explore: bool,
}

thread_local! {
    /// Both are null, but while a thread of a run executes on this OS thread.
    static RUN: Cell<*mut Run> = const { Cell::new(ptr::null_mut()) };
    static YIELDER: Cell<*const Yielder<(), ()>> = const { Cell::new(ptr::null()) };
    /// Whether the run is lent out.
    static IS_LENT: Cell<bool> = const { Cell::new(false) };
    static CRASH: Cell<Option<Crash>> = const { Cell::new(None) };
}

/// Whether the caller is a thread of a search.
#[inline(always)]
pub fn is_searching() -> bool {
    !RUN.get().is_null()
}

/// Whether the caller is the test's own code in a search, so that it may borrow the run.
#[inline(always)]
pub(crate) fn is_in_test() -> bool {
    is_searching() && !IS_LENT.get()
}

/// The compiler takes it that an allocator reads no memory of the program, and would drop a plain write.
#[inline(always)]
fn set_lent(is_lent: bool) {
    // SAFETY: the cell is this thread's own.
    IS_LENT.with(|cell| unsafe { cell.as_ptr().write_volatile(is_lent) });
}

/// Lends out the present run. `work` must neither pause nor call the test's code.
///
/// # Panics
///
/// Outside a search.
#[inline(always)]
pub(crate) fn with_run<T>(work: impl FnOnce(&mut Run) -> T) -> T {
    // SAFETY: the worker does not touch the run while a thread executes. No two loans overlap, since
    // `work` leads back here only through the allocator, which then leaves the run alone.
    let run = unsafe { RUN.get().as_mut() }.expect("this works only inside a search");
    set_lent(true);
    let result = work(run);
    set_lent(false);
    result
}

/// The same, for `work` that neither allocates nor frees.
#[inline(always)]
pub(crate) fn glance_at_run<T>(work: impl FnOnce(&mut Run) -> Option<T>) -> Option<T> {
    // SAFETY: as in `with_run`.
    work(unsafe { RUN.get().as_mut() }?)
}

/// Lets the worker pick the next thread.
#[inline(never)]
pub(crate) fn suspend() {
    let yielder = YIELDER.get();
    // SAFETY: a thread sets this to its own yielder when it starts, and whenever it goes on.
    unsafe { &*yielder }.suspend(());
    YIELDER.set(yielder);
}

/// Ends the run at once. It allocates nothing, so the handler of a signal may call it.
fn crash(crash: Crash) -> ! {
    CRASH.set(Some(crash));
    set_lent(false);
    loop {
        suspend();
    }
}

/// Tries an operation until it happens. After a failure the thread is never resumed.
#[inline(always)]
pub(crate) fn operate<T>(mut attempt: impl FnMut(&mut Run) -> Result<T, Pause>) -> T {
    loop {
        // A call through `&mut attempt` would not be inlined.
        match with_run(|run| attempt(run)) {
            Ok(result) => return result,
            Err(Pause) => suspend(),
        }
    }
}

/// A spin hint.
pub(crate) fn hint(source: Source) {
    if with_run(|run| run.hint(source)).is_err() {
        suspend();
    }
}
