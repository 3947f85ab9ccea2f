//! Makes one run after another on one OS thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::failure::{Crash, Failure};
use super::learnt::Learnt;
use super::orderings::Orderings;
use super::path::Mode;
use super::run::Run;
use super::storage::Copied;
use super::watch::Beat;
use super::{CRASH, RUN, Settings, Source, YIELDER, operate, panics, with_run};

const STACK_BYTES: usize = 8 << 20;
/// A run that leaves its path is tried again this often, before the search goes on from where it left.
const RETRIES: u32 = 3;
/// How often a worker does that before it gives up.
const MOST_NEW_STARTS: u32 = 200;
/// A worker takes this many ids of runs at a time.
const IDS_AT_ONCE: u64 = 1 << 12;
/// To begin and end a run is about as much work as so many events.
const WORK_OF_A_RUN: u64 = 30;
/// An event that is not replayed is so much more work.
const WORK_OF_A_STEERED_EVENT: u64 = 3;

static NEXT_ID: AtomicU64 = AtomicU64::new(IDS_AT_ONCE);

/// A closure, and all that it takes to run it.
#[derive(Clone)]
pub(crate) struct Test {
    pub(crate) body: Arc<dyn Fn() + Send + Sync>,
    /// The line that has asked for the search.
    pub(crate) source: Source,
    pub(crate) settings: Settings,
    pub(crate) learnt: Learnt,
    pub(crate) orderings: Option<Orderings>,
}

/// What a run has turned out to be.
#[derive(PartialEq)]
pub(crate) enum RunEnd {
    Execution,
    Repeat,
    /// The same path is to be run again.
    Again,
    /// The run has the failure.
    Failed,
}

pub(crate) struct Worker {
    pub(crate) run: Run,
    body: Arc<dyn Fn() + Send + Sync>,
    source: Source,
    beat: Arc<Beat>,
    /// By thread. `None` once it has finished.
    coroutines: Vec<Option<Coroutine<(), (), ()>>>,
    stacks: Vec<DefaultStack>,
    retries: u32,
    new_starts: u32,
    /// Roughly the events of all its runs.
    pub(crate) work: u64,
}

impl Worker {
    pub(crate) fn new(test: &Test, beat: Arc<Beat>) -> Self {
        panics::watch(false);
        Self {
            run: Run::new(test.settings, test.learnt.clone(), test.orderings.clone()),
            body: test.body.clone(),
            source: test.source,
            beat,
            coroutines: Vec::new(),
            stacks: Vec::new(),
            retries: 0,
            new_starts: 0,
            work: 0,
        }
    }

    /// Whether a failed run has left the OS thread panicking, so that no later run would be a true one.
    pub(crate) fn is_spent(&self) -> bool {
        std::thread::panicking()
    }

    /// Runs the test along the present path, or as the pilot says.
    pub(crate) fn run_once(&mut self) -> RunEnd {
        self.clear_last_run();
        let next = self.run.id + 1;
        let is_used_up = self.run.id == 0 || next.is_multiple_of(IDS_AT_ONCE);
        let id = if is_used_up { NEXT_ID.fetch_add(IDS_AT_ONCE, Relaxed) } else { next };
        self.run.restart(id, self.source);
        let body: *const (dyn Fn() + Send + Sync) = Arc::as_ptr(&self.body);
        let source = self.source;
        // SAFETY: the worker has the closure for as long as it resumes any coroutine.
        self.start(move || main_thread(unsafe { &*body }, source));
        let mut next = Some(0);
        while let Some(thread) = next {
            self.resume(thread);
            while let Some(code) = self.run.unstarted.pop_front() {
                self.start(code);
            }
            next = self.run.schedule();
        }
        let weight = if self.run.is_steered() { WORK_OF_A_STEERED_EVENT } else { 1 };
        self.work += weight * (WORK_OF_A_RUN + u64::from(self.run.graph.now));
        self.judge()
    }

    /// To unwind the threads of a failed run would run the test's destructors on broken data.
    fn clear_last_run(&mut self) {
        for mut coroutine in self.coroutines.drain(..).flatten() {
            // SAFETY: whatever points into its stack belongs to the same run, and is never used again.
            unsafe { coroutine.force_reset() };
            self.stacks.push(coroutine.into_stack());
        }
        self.run.failure = None;
        self.run.unwinding = None;
        self.run.storage.abandon();
    }

    fn start(&mut self, code: impl FnOnce() + 'static) {
        let stack = self.stacks.pop();
        let stack = stack.unwrap_or_else(|| {
            DefaultStack::new(STACK_BYTES).expect("there is no memory for a stack")
        });
        self.coroutines.push(Some(Coroutine::with_stack(
            stack,
            |yielder: &Yielder<(), ()>, ()| {
                YIELDER.set(yielder);
                if let Err(payload) = catch_unwind(AssertUnwindSafe(code)) {
                    let how = panics::tell(&*payload);
                    with_run(|run| run.fail(Failure::Panic { thread: run.current, how }));
                    // Its destructor would be the test's code, in a run that is over.
                    std::mem::forget(payload);
                }
            },
        )));
    }

    fn resume(&mut self, thread: usize) {
        let coroutine = self.coroutines[thread].as_mut().expect("it has not finished");
        self.beat.count();
        RUN.set(&raw mut self.run);
        let result = coroutine.resume(());
        RUN.set(ptr::null_mut());
        self.beat.count();
        self.run.unwinding =
            self.run.unwinding.or(Some(thread)).filter(|_| std::thread::panicking());
        if let Some(crash) = CRASH.take() {
            self.run.fail(Failure::Crash { thread, crash });
        }
        if result == CoroutineResult::Return(()) {
            self.run.finish();
            self.stacks.extend(self.coroutines[thread].take().map(Coroutine::into_stack));
        }
    }

    fn judge(&mut self) -> RunEnd {
        let run = &mut self.run;
        run.graph.drop_kept();
        run.remarks.has_full_heap |= run.heap.as_ref().is_some_and(|it| it.arena.has_overflowed);
        if run.failure.is_none() {
            run.look_for_leaks();
        }
        if let Some(failure) = &run.failure {
            // What goes wrong while a thread unwinds, goes wrong because it has panicked.
            let has_aborted = matches!(failure, Failure::Crash { crash: Crash::Abort, .. });
            if let Some(how) = panics::in_flight(has_aborted) {
                let thread = run.unwinding.unwrap_or(run.current);
                run.failure = Some(Failure::Panic { thread, how });
            }
            run.failure = run.held_panic.take().or(run.failure.take());
            return RunEnd::Failed;
        }
        if run.path.mode == Mode::Replaying {
            run.depart(self.source);
        }
        if let Some((step, source)) = run.departure {
            return self.recover(step, source);
        }
        self.retries = 0;
        if run.path.mode == Mode::Draining { RunEnd::Repeat } else { RunEnd::Execution }
    }

    /// The allocator may reuse an address in one run and not in the next, and a loop on the clock may
    /// end sooner. Neither is the test's fault, so the search tries to go on.
    fn recover(&mut self, step: u32, source: Source) -> RunEnd {
        let run = &mut self.run;
        let has_addresses = run
            .graph
            .events
            .iter()
            .any(|event| is_like_address(event.written) || is_like_address(event.read));
        let has_excuse = has_addresses || run.learnt.has_hints;
        if !has_excuse || self.new_starts == MOST_NEW_STARTS {
            run.fail(Failure::Departure { source });
            return RunEnd::Failed;
        }
        self.retries += 1;
        if self.retries > RETRIES {
            self.retries = 0;
            self.new_starts += 1;
            run.remarks.has_new_starts = true;
            run.path.forget_from(step);
        }
        RunEnd::Again
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.clear_last_run();
        if let Some(heap) = self.run.heap.take() {
            heap.arena.give_back();
        }
    }
}

/// Whether the bits could be the address of something on the heap or on a stack, perhaps with a tag.
pub(crate) fn is_like_address(bits: u64) -> bool {
    (1 << 20..0xffff_ffff_0000).contains(&(bits & 0xffff_ffff_ffff))
}

fn main_thread(body: &dyn Fn(), source: Source) {
    body();
    drop_keyed(Some(0));
    operate(|run| run.join_all(source));
    // A destructor may use a static for the first time, or even spawn a thread.
    while let Some(Copied { copy, layout, drop, .. }) = with_run(|run| run.storage.take_copy()) {
        // SAFETY: the copy holds a value of the type that `drop` is for, and no thread is left to use it.
        unsafe {
            drop(copy);
            std::alloc::dealloc(copy, layout);
        }
        operate(|run| run.join_all(source));
    }
    drop_keyed(Some(0));
    drop_keyed(None);
}

/// Drops what the thread keeps under keys, or else what the run does.
pub(crate) fn drop_keyed(thread: Option<usize>) {
    let take_one = |run: &mut Run| {
        let mut own = run.storage.keyed.iter_mut().filter(|keyed| keyed.thread == thread);
        own.find_map(|keyed| keyed.value.take())
    };
    while let Some(value) = with_run(take_one) {
        drop(value);
    }
}
