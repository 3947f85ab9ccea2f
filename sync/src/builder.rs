//! Sets a search up, and starts it.

use std::panic::Location;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use crate::engine::search::search;
use crate::engine::worker::Test;
use crate::engine::{self, MAX_STEPS, Settings};
use crate::outcome::Outcome;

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
}

impl Builder {
    /// No bound, no limit on time, one core, and one spurious failure in a run.
    /// `NONATOMIC_SPURIOUS` and `NONATOMIC_CORES` change the last two.
    ///
    /// # Panics
    ///
    /// If one of those is no number.
    #[track_caller]
    pub fn new() -> Self {
        let settings = Settings {
            bound: None,
            time: None,
            max_executions: None,
            max_steps: MAX_STEPS as _,
            cores: 1,
            is_spurious: variable::<u8>("NONATOMIC_SPURIOUS") != Some(0),
            early_time_outs: EARLY_TIME_OUTS,
            waits_to_explore: false,
        };
        Self { settings }.cores(variable("NONATOMIC_CORES").unwrap_or(1))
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
    /// between them but statics of this crate's types.
    pub fn cores(mut self, cores: usize) -> Self {
        self.settings.cores = cores.clamp(1, MAX_CORES);
        self
    }

    /// Sets whether a weak compare-and-swap may fail, or a wait wake, for no reason, once in a run.
    pub fn spurious(mut self, is_spurious: bool) -> Self {
        self.settings.is_spurious = is_spurious;
        self
    }

    /// Searches the executions of `test`, and prints one line that says how that has ended.
    ///
    /// # Panics
    ///
    /// Unless the test [passes](Outcome::passes). A violation comes with its timeline.
    #[track_caller]
    pub fn check(&self, test: impl Fn() + Send + Sync + 'static) {
        self.run(test).conclude(false);
    }

    /// Searches the executions of `test`, and returns the outcome.
    ///
    /// # Panics
    ///
    /// Inside another search.
    #[track_caller]
    pub fn run(&self, test: impl Fn() + Send + Sync + 'static) -> Outcome {
        assert!(!engine::is_searching(), "a search cannot start inside another");
        search(Test { body: Arc::new(test), source: Location::caller() }, self.settings)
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
