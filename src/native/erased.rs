//! Any lock on real atomics, proven or not. It guards no data, so a wrong one does no harm.

use std::cell::Cell;
use std::sync::Arc;

use super::crew::{Runnable, Stop, Worker, Workload};
use super::memory::{Memory, Orderings};
use super::thread::{Hooks, Native};
use crate::lock::{Declared, Layout, Source};
use crate::system::{cancel, place, without_panic};
use crate::{Algorithm, Error, Hardware};

/// How closely the lock's code is watched.
#[derive(Clone, Copy)]
pub(crate) enum Watch {
    /// Operations are counted, and writes are held to their domains.
    Closely(Hardware),
    /// The shipped code, but a waiting thread can be cancelled.
    #[cfg(feature = "cli")]
    Barely,
}

type Built = Result<Arc<dyn Runnable>, Error>;

/// Builds one algorithm, whose type is erased.
#[derive(Clone, Copy)]
pub(crate) struct Builder(fn(usize, Watch) -> Built);

impl Builder {
    pub(crate) fn of<A: Algorithm>() -> Self {
        Self(|threads, watch| {
            without_panic(&A::INFO.name(), || {
                let (memory, (_, layout)) = (Memory::of::<A>(threads)?, Layout::of::<A>(threads)?);
                Ok(Arc::new(Erased::<A> { algorithm: memory.bind()?, memory, layout, watch }) as _)
            })?
        })
    }

    pub(crate) fn build(self, threads: usize, watch: Watch) -> Built {
        self.0(threads, watch)
    }
}

struct Erased<A> {
    algorithm: A,
    memory: Memory,
    layout: Layout,
    watch: Watch,
}

impl<A: Algorithm> Runnable for Erased<A> {
    fn run(&self, worker: &Worker, workload: &dyn Workload) -> Stop {
        let watcher = Watcher { worker, layout: &self.layout, stop: Cell::new(None) };
        let outcome = without_panic(&format!("thread {}", worker.id), || match self.watch {
            Watch::Closely(Hardware::Native) => {
                self.rounds(Close::<false>(&watcher), worker, workload)
            }
            Watch::Closely(Hardware::NativeRelaxed) => {
                self.rounds(Close::<true>(&watcher), worker, workload)
            }
            #[cfg(feature = "cli")]
            Watch::Barely => self.rounds(&watcher, worker, workload),
        });
        let panicked = |error: Error| Stop::Panicked(error.to_string());
        watcher.stop.take().unwrap_or_else(|| outcome.map_or_else(panicked, |()| Stop::Done))
    }
}

impl<A: Algorithm> Erased<A> {
    fn rounds(&self, hooks: impl Hooks, worker: &Worker, workload: &dyn Workload) {
        while workload.noncrit() {
            self.algorithm.lock(&Native::new(&self.memory, worker.id, hooks));
            workload.crit();
            self.algorithm.unlock(&Native::new(&self.memory, worker.id, hooks));
        }
    }
}

struct Watcher<'a> {
    worker: &'a Worker,
    layout: &'a Layout,
    stop: Cell<Option<Stop>>,
}

impl Watcher<'_> {
    #[cold]
    fn end(&self, stop: Stop) -> ! {
        self.stop.set(Some(stop));
        cancel()
    }

    // A guard in the lock's code may run during an unwind. A second one would abort the process.
    fn heed(&self) {
        if self.worker.is_cancelled() && !std::thread::panicking() {
            self.end(Stop::Cancelled);
        }
    }

    fn count(&self) {
        self.worker.operations.set(self.worker.operations.get() + 1);
        self.heed();
    }

    fn admit(&self, declared: &Declared, value: i64, at: Source) {
        if !declared.bounds.contains(value) && !std::thread::panicking() {
            let (id, name, domain) = (self.worker.id, &declared.name, declared.bounds.values());
            let at = place(at);
            self.end(Stop::Panicked(format!(
                "thread {id} writes {value} to {name} at {at}, outside its domain {domain:?}"
            )));
        }
    }
}

// SAFETY: it trusts nothing.
unsafe impl Hooks for &Watcher<'_> {
    fn waiting(self) {
        self.heed();
    }

    fn halt(self, at: Source) -> ! {
        self.end(Stop::Halted(format!("thread {} halts at {}", self.worker.id, place(at))))
    }
}

#[derive(Clone, Copy)]
struct Close<'a, const RELAXED: bool>(&'a Watcher<'a>);

// SAFETY: it trusts nothing.
unsafe impl<const RELAXED: bool> Hooks for Close<'_, RELAXED> {
    const ORDERINGS: Orderings = if RELAXED { Orderings::RELAXED } else { Orderings::SHIPPED };

    fn before_read(self) {
        self.0.count();
    }

    fn before_write(self, register: impl FnOnce() -> usize, value: i64, at: Source) {
        self.0.count();
        self.0.admit(&self.0.layout.registers[register()], value, at);
    }

    fn before_set(self, private: usize, value: i64, at: Source) {
        self.0.admit(&self.0.layout.privates[private], value, at);
    }

    fn waiting(self) {
        self.0.waiting();
    }

    fn halt(self, at: Source) -> ! {
        self.0.halt(at)
    }
}
