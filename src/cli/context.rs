//! What every subcommand is given, and what it returns.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use indexmap::IndexSet;
use parking_lot::Mutex;

use crate::api::Error;
use crate::experiment::{AnyLock, Experiment};
use crate::limits::Monitor;
use crate::{names, threads};

/// The exit status of a command that did not fail.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Done = 0,
    Violation = 1,
    Cut = 3,
}

impl Status {
    pub(super) fn cut_if(cut: bool) -> Self {
        if cut { Self::Cut } else { Self::Done }
    }
}

/// What every subcommand can draw on.
pub(super) struct Context {
    /// The name under which the user calls this program.
    pub(super) program: String,
    pub(super) locks: Vec<AnyLock>,
    /// The locks of a plain `table`.
    pub(super) table: Vec<AnyLock>,
    /// Those of `table --all`, and of a plain `bench`.
    pub(super) all: Vec<AnyLock>,
    /// Whether the locks are the built-in ones.
    pub(super) is_catalogue: bool,
    pub(super) monitor: Arc<Monitor>,
}

impl Context {
    /// For a user's `locks`, all of which go into every table.
    pub(super) fn new(locks: Vec<AnyLock>) -> Self {
        let called = std::env::args_os().next().map(std::path::PathBuf::from);
        let program = called.and_then(|path| Some(path.file_stem()?.to_str()?.to_owned()));
        Self {
            program: program.unwrap_or("nonatomic".into()),
            table: locks.clone(),
            all: locks.clone(),
            locks,
            is_catalogue: false,
            monitor: Arc::default(),
        }
    }

    pub(super) fn lock(&self, name: &str) -> Result<AnyLock, Error> {
        let found = self.locks.iter().find(|lock| lock.info().name() == name);
        found.copied().ok_or_else(|| {
            names::unknown("lock", name, self.locks.iter().map(|lock| lock.info().name()))
        })
    }

    /// The locks with these names, each once.
    pub(super) fn locks_named(&self, names: &[String]) -> Result<Vec<AnyLock>, Error> {
        let distinct: IndexSet<&String> = names.iter().collect();
        distinct.into_iter().map(|name| self.lock(name)).collect()
    }

    /// An experiment that shows its progress and heeds Ctrl-C.
    pub(super) fn experiment(&self, lock: AnyLock) -> Experiment {
        let mut experiment = Experiment::new(lock);
        experiment.settings.monitor = self.monitor.clone();
        experiment.settings.has_no_debug_asserts = self.is_catalogue;
        experiment
    }

    /// Runs `read`, which may wait on a pipe for ever, but gives up on Ctrl-C.
    pub(super) fn interruptible<T: Send + 'static>(
        &self,
        read: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let result = Arc::new(Mutex::new(None));
        let caller = std::thread::current();
        let theirs = result.clone();
        threads::detach(Box::new(move || {
            let outcome = catch_unwind(AssertUnwindSafe(read));
            *theirs.lock() = Some(outcome);
            caller.unpark();
        }))?;
        while !self.monitor.interrupt.load(Ordering::Relaxed) {
            if let Some(outcome) = result.lock().take() {
                return outcome.unwrap_or_else(|panic| resume_unwind(panic));
            }
            std::thread::park_timeout(Duration::from_millis(100));
        }
        Err(Error::new("interrupted before the input was read"))
    }
}
