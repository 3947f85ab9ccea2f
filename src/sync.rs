//! Ordinary code, on types with the shapes of std's. [`check`] runs a test on them in each way that Rust's
//! memory model allows, and [`stress`] runs it on real threads. Elsewhere they act as std's do.
//!
//! All but stress is the crate `nonatomic-sync`, which builds much sooner.
//!
//! # Examples
//!
//! ```
//! use nonatomic::sync::atomic::{AtomicU8, Ordering::Relaxed};
//! use nonatomic::sync::{self, thread};
//!
//! sync::check(|| {
//!     let count = AtomicU8::new(0);
//!     thread::scope(|scope| {
//!         scope.spawn(|| count.fetch_add(1, Relaxed));
//!         scope.spawn(|| count.fetch_add(1, Relaxed));
//!     });
//!     assert_eq!(count.load(Relaxed), 2);
//! });
//! ```

use std::time::Duration;

use nonatomic_sync::for_nonatomic::{conclude, is_searching, outcome_of_stress, variable};
#[doc(inline)]
pub use nonatomic_sync::*;

use crate::stress::hardware::closure;

const SECONDS: u64 = 2;

/// Runs `test` again and again on real, pinned threads and real atomics, with random stalls, for 2 s.
/// `NONATOMIC_SECONDS` changes that, and `NONATOMIC_SEED` picks other stalls.
///
/// It finds panics, and two accesses to a cell that overlap. A `static` atomic starts each run afresh, but
/// what a `static` lock guards does not. A pass is no proof.
///
/// # Panics
///
/// If a run fails, or does not end.
#[track_caller]
pub fn stress(test: impl Fn() + Send + Sync + 'static) {
    let time = Duration::from_secs(variable("NONATOMIC_SECONDS").unwrap_or(SECONDS));
    conclude(stress_for(time, test));
}

/// As [`stress`], but for `time`, and it returns the outcome.
///
/// # Panics
///
/// Inside a search.
#[track_caller]
pub fn stress_for(time: Duration, test: impl Fn() + Send + Sync + 'static) -> Outcome {
    assert!(!is_searching(), "stress cannot start inside a search");
    outcome_of_stress(closure::run(Box::new(test), time, variable("NONATOMIC_SEED").unwrap_or(0)))
}
