//! Sets a search up, and starts it.

use std::panic::Location;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::engine::learnt::Learnt;
use crate::engine::orderings::Orderings;
use crate::engine::steer::script::Rules;
use crate::engine::worker::Test;
use crate::engine::{self, MAX_STEPS, Settings};
use crate::outcome::Outcome;
use crate::verdict;

/// How many waits in a run may time out although another thread could run.
const EARLY_TIME_OUTS: u8 = 2;
const MAX_CORES: usize = 1024;

/// Runs `test` in each way that Rust's memory model allows, with the settings of [`Builder::new`].
///
/// # Panics
///
/// As [`Builder::check`] does.
#[track_caller]
pub fn check(test: impl Fn() + Send + Sync + 'static) {
    Builder::new().check(test);
}

/// The settings of a search.
///
/// # Examples
///
/// ```
/// use nonatomic_sync::atomic::{AtomicU8, Ordering::Relaxed};
/// use nonatomic_sync::{Builder, Verdict, thread};
///
/// let outcome = Builder::new().bound(2).run(|| {
///     let count = AtomicU8::new(0);
///     thread::scope(|scope| {
///         scope.spawn(|| count.store(count.load(Relaxed) + 1, Relaxed));
///         scope.spawn(|| count.store(count.load(Relaxed) + 1, Relaxed));
///     });
///     assert_eq!(count.load(Relaxed), 2);
/// });
/// assert_eq!(outcome.verdict, Verdict::Violated);
/// ```
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until it checks a test"]
pub struct Builder {
    pub(crate) settings: Settings,
    explaining: Option<Duration>,
    weakens: bool,
    replay: Option<PathBuf>,
    output: Option<PathBuf>,
}

impl Builder {
    /// A whole search on one core, with no limit on time, and one spurious failure in a run. The variables
    /// that the methods name change that.
    ///
    /// # Panics
    ///
    /// If a variable that takes a number has none.
    #[track_caller]
    pub fn new() -> Self {
        let is_spurious = variable::<u8>("NONATOMIC_SPURIOUS") != Some(0);
        let settings = Settings {
            bound: None,
            time: None,
            max_executions: None,
            max_work: None,
            max_steps: MAX_STEPS as _,
            cores: 1,
            random_runs: variable("NONATOMIC_RANDOM").filter(|&runs| runs > 0),
            seed: variable("NONATOMIC_SEED").unwrap_or(0),
            rules: Rules { is_spurious, early_time_outs: EARLY_TIME_OUTS, has_plain_loops: false },
            waits_to_explore: false,
        };
        let builder = Self {
            settings,
            explaining: variable("NONATOMIC_EXPLAIN").map(Duration::from_secs),
            weakens: variable::<u8>("NONATOMIC_WEAKEN").is_some_and(|it| it != 0),
            replay: path_variable("NONATOMIC_REPLAY"),
            output: path_variable("NONATOMIC_OUTPUT"),
        };
        builder.cores(variable("NONATOMIC_CORES").unwrap_or(1))
    }

    /// Lets a run have at most `bound` preemptions, and as many stale reads and other odd choices.
    pub fn bound(mut self, bound: u32) -> Self {
        self.settings.bound = Some(bound);
        self
    }

    /// Limits the time. A search that is cut is unknown, and says which bound it has finished.
    pub fn time(mut self, limit: Duration) -> Self {
        self.settings.time = Some(limit);
        self
    }

    /// Spreads the search over OS threads. Runs of the test then overlap, so it must share nothing
    /// between them but statics of this crate's types. As `NONATOMIC_CORES`.
    pub fn cores(mut self, cores: usize) -> Self {
        self.settings.cores = cores.clamp(1, MAX_CORES);
        self
    }

    /// Sets whether a weak compare-and-swap may fail, or a wait wake, for no reason, once in a run.
    /// As `NONATOMIC_SPURIOUS`.
    pub fn spurious(mut self, is_spurious: bool) -> Self {
        self.settings.rules.is_spurious = is_spurious;
        self
    }

    /// Makes so many random runs in place of the search. They heed no bound, and may have four million
    /// operations each. As `NONATOMIC_RANDOM`.
    pub fn random(mut self, runs: u64) -> Self {
        self.settings.random_runs = Some(runs);
        self
    }

    /// Picks other random runs than those of seed 0. As `NONATOMIC_SEED`.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Sets the time for shrinking a failing run and for finding orderings that mend it, in place of a fixed
    /// amount of work. With none, neither is done. As `NONATOMIC_EXPLAIN`, in seconds.
    pub fn explain(mut self, time: Duration) -> Self {
        self.explaining = Some(time);
        self
    }

    /// Sets whether, after a pass, each ordering is tried weaker. The outcome then prints which ones
    /// the test needs. As `NONATOMIC_WEAKEN`.
    pub fn weaken(mut self, weakens: bool) -> Self {
        self.weakens = weakens;
        self
    }

    /// Makes only the run that a failure of this test has saved to `file`. As `NONATOMIC_REPLAY`.
    pub fn replay(mut self, file: impl Into<PathBuf>) -> Self {
        self.replay = Some(file.into());
        self
    }

    /// Saves each outcome as JSON in `folder`, for `nonatomic report`. As `NONATOMIC_OUTPUT`.
    pub fn output(mut self, folder: impl Into<PathBuf>) -> Self {
        self.output = Some(folder.into());
        self
    }

    /// Searches the executions of `test`, and prints one line that says how that has ended.
    ///
    /// # Panics
    ///
    /// Unless the test [passes](Outcome::passes). A violation comes with its timeline, and its run is saved.
    #[track_caller]
    pub fn check(&self, test: impl Fn() + Send + Sync + 'static) {
        self.run(test).conclude(false);
    }

    /// Searches the executions of `test`, and returns the outcome.
    ///
    /// # Panics
    ///
    /// Inside another search, or if the folder for the outcome cannot be written.
    #[track_caller]
    pub fn run(&self, test: impl Fn() + Send + Sync + 'static) -> Outcome {
        assert!(!engine::is_searching(), "a search cannot start inside another");
        let started = Instant::now();
        let test = Test {
            body: Arc::new(test),
            source: Location::caller(),
            settings: self.settings,
            learnt: Learnt::default(),
            orderings: self
                .weakens
                .then(|| Orderings { changes: Vec::new(), met: Some(Vec::new()) }),
        };
        // A replay is not saved, since it would take the place of its own file.
        if let Some(file) = &self.replay {
            return verdict::of_replay(&test, file);
        }
        let mut outcome = verdict::of_search(test, self.explaining);
        outcome.time = started.elapsed();
        outcome.save_to(self.output.as_deref());
        outcome
    }
}

impl Default for Builder {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

/// The number in an environment variable, unless it is unset or empty.
#[track_caller]
pub fn variable<T: FromStr>(name: &str) -> Option<T> {
    let text = std::env::var_os(name).filter(|text| !text.is_empty())?;
    match text.to_string_lossy().trim().parse() {
        Ok(number) => Some(number),
        Err(_) => panic!("{name} is {text:?}, which is no number that it can take"),
    }
}

pub(crate) fn path_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|text| !text.is_empty()).map(PathBuf::from)
}
