//! Sets a search up, with loom's fields and variables.

use std::path::PathBuf;
use std::time::Duration;

use nonatomic_sync::for_loom::{self, Limits, variable};

/// The settings of a search.
#[derive(Debug)]
#[non_exhaustive]
pub struct Builder {
    /// Is accepted. A run can have [`MAX_THREADS`](crate::MAX_THREADS).
    pub max_threads: usize,
    /// A thread may take 8 times as many steps in a run, and 32,000 at most. From `LOOM_MAX_BRANCHES`.
    pub max_branches: usize,
    /// Ends the search after so many executions. From `LOOM_MAX_PERMUTATIONS`.
    pub max_permutations: Option<usize>,
    /// Ends the search after this long. From `LOOM_MAX_DURATION`, in seconds.
    pub max_duration: Option<Duration>,
    /// The most preemptions in a run, and the most stale reads. 255 is no bound. From `LOOM_MAX_PREEMPTIONS`.
    pub preemption_bound: Option<usize>,
    /// Is accepted. No checkpoints are written.
    pub checkpoint_file: Option<PathBuf>,
    /// Is accepted.
    pub checkpoint_interval: usize,
    /// Whether no choices are made before [`explore`](crate::explore) is called.
    pub expect_explicit_explore: bool,
    /// Is accepted. A failure always has its lines.
    pub location: bool,
    /// Is accepted. A failure always has its timeline.
    pub log: bool,
}

impl Builder {
    /// The settings that the environment gives.
    ///
    /// # Panics
    ///
    /// If a variable that takes a number has none.
    #[track_caller]
    pub fn new() -> Self {
        Self {
            max_threads: crate::MAX_THREADS,
            max_branches: variable("LOOM_MAX_BRANCHES").unwrap_or(1000),
            max_permutations: variable("LOOM_MAX_PERMUTATIONS"),
            max_duration: variable("LOOM_MAX_DURATION").map(Duration::from_secs),
            preemption_bound: variable("LOOM_MAX_PREEMPTIONS"),
            checkpoint_file: None,
            checkpoint_interval: 20_000,
            expect_explicit_explore: false,
            location: false,
            log: false,
        }
    }

    /// Is accepted. No checkpoints are written.
    pub fn checkpoint_file(&mut self, file: &str) -> &mut Self {
        self.checkpoint_file = Some(file.into());
        self
    }

    /// Searches the executions of `test`.
    ///
    /// # Panics
    ///
    /// If one fails, or if the test cannot be searched. A search that a limit cuts passes, and says so.
    #[track_caller]
    pub fn check<F>(&self, test: F)
    where
        F: Fn() + Sync + Send + 'static,
    {
        let Self {
            preemption_bound,
            max_branches,
            max_permutations,
            max_duration,
            expect_explicit_explore,
            ..
        } = *self;
        let limits = Limits {
            preemption_bound,
            max_branches,
            max_permutations,
            max_duration,
            expect_explicit_explore,
        };
        for_loom::check(limits, test);
    }
}

impl Default for Builder {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

/// [`Builder::check`], with the settings that the environment gives.
#[track_caller]
pub fn model<F>(test: F)
where
    F: Fn() + Sync + Send + 'static,
{
    Builder::new().check(test);
}
