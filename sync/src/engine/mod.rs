//! The search. It runs the test again and again, with each of its threads as a coroutine.
//!
//! | file | job |
//! |---|---|
//! | [`graph`], [`seq_cst`] | one execution, and the axioms that it must keep |
//! | [`path`] | the choices that lead to it |
//! | [`run`] | its threads and their schedule |
//! | [`access`], [`arcs`], [`plain`], [`spin`], [`timed_loops`], [`tail`] | what each sort of operation may do |
//! | [`storage`] | which location a value stands for, statics, and leaks |
//! | [`worker`], [`search`] | the runs of one core, and of all cores under rising bounds |
//! | [`failure`], [`timeline`], [`remarks`], [`panics`] | what is told at the end |
//!
//! The types reach the present run through [`with_run`] and [`operate`].

pub(crate) mod access;
mod arcs;
pub(crate) mod clock;
pub(crate) mod failure;
pub(crate) mod graph;
pub(crate) mod panics;
mod path;
mod plain;
mod remarks;
pub(crate) mod run;
pub(crate) mod search;
mod seq_cst;
mod spin;
pub(crate) mod storage;
mod tail;
mod timed_loops;
mod timeline;
pub(crate) mod worker;

use std::cell::Cell;
use std::panic::Location;
use std::ptr;
use std::time::Duration;

use corosensei::Yielder;

use run::{Pause, Run};

/// A line of the test.
pub(crate) type Source = &'static Location<'static>;

/// Whether `sources` has this very line. Comparing addresses is quicker than comparing file names.
#[inline(always)]
fn is_among(source: Source, sources: &[Source]) -> bool {
    sources.iter().any(|&known| ptr::eq(known, source))
}

/// The most events of one thread in a run. An index must be able to hold a few more.
pub(crate) const MAX_STEPS: usize = 32_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) bound: Option<u32>,
    pub(crate) time: Option<Duration>,
    pub(crate) max_executions: Option<u64>,
    pub(crate) max_steps: clock::Index,
    pub(crate) cores: usize,
    pub(crate) is_spurious: bool,
    /// How many waits in a run may time out although another thread could run.
    pub(crate) early_time_outs: u8,
    /// Whether no choices are made until the test asks for them.
    pub(crate) waits_to_explore: bool,
}

thread_local! {
    /// Both are null, but while a thread of a run executes on this OS thread.
    static RUN: Cell<*mut Run> = const { Cell::new(ptr::null_mut()) };
    static YIELDER: Cell<*const Yielder<(), ()>> = const { Cell::new(ptr::null()) };
}

/// Whether the caller is a thread of a search.
#[inline(always)]
pub(crate) fn is_searching() -> bool {
    !RUN.get().is_null()
}

/// Lends out the present run. `work` must neither pause nor call the test's code.
///
/// # Panics
///
/// Outside a search.
#[inline(always)]
pub(crate) fn with_run<T>(work: impl FnOnce(&mut Run) -> T) -> T {
    // SAFETY: the worker does not touch the run while a thread executes, and no two loans overlap,
    // since `work` does not lead back here.
    work(unsafe { RUN.get().as_mut() }.expect("this works only inside a search"))
}

/// Lets the worker pick the next thread.
#[inline(never)]
pub(crate) fn suspend() {
    let yielder = YIELDER.get();
    // SAFETY: a thread sets this to its own yielder when it starts, and whenever it goes on.
    unsafe { &*yielder }.suspend(());
    YIELDER.set(yielder);
}

/// Tries an operation until it happens. After a failure the thread is never resumed.
#[inline(always)]
pub(crate) fn operate<T>(mut attempt: impl FnMut(&mut Run) -> Result<T, Pause>) -> T {
    loop {
        #[expect(clippy::redundant_closure, reason = "a call through `&mut` is not inlined")]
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
