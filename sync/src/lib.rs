//! Types with the shapes of std's, and a search that runs a test on them in each way that Rust's
//! memory model allows. Outside a search they act as std's do.
//!
//! # Examples
//!
//! ```
//! use nonatomic_sync::atomic::{AtomicBool, AtomicU8, Ordering::*};
//! use nonatomic_sync::{check, thread};
//!
//! check(|| {
//!     let item = AtomicU8::new(0);
//!     let is_ready = AtomicBool::new(false);
//!     thread::scope(|scope| {
//!         scope.spawn(|| {
//!             item.store(7, Relaxed);
//!             is_ready.store(true, Release); // With `Relaxed`, the test fails and shows how.
//!         });
//!         if is_ready.load(Acquire) {
//!             assert_eq!(item.load(Relaxed), 7);
//!         }
//!     });
//! });
//! ```
//!
//! It finds panics, data races, deadlocks, spins that never end, and leaks. A failure comes with a short
//! timeline, and with the smallest change of orderings that mends it. [`Builder`] has random runs, for a
//! test that is too big to search.
//!
//! # Limits
//!
//! - A pass covers that one test.
//! - The closure runs many times, and must do the same each time.
//! - The model is RC11, which leaves out load buffering. A pass names the loads to which that could matter.
//! - A loop that waits is followed for a limited number of laps. The verdict then names it.
//! - To drop a cell counts as no access. See [`alloc::Heap`] for uses after free.
//! - Making an atomic or a cell with a `const fn` counts as no write, so a race with that is missed.

mod builder;
mod engine;
#[doc(hidden)]
pub mod executions;
mod explain;
#[doc(hidden)]
pub mod for_loom;
#[doc(hidden)]
pub mod for_nonatomic;
mod outcome;
mod saved;
mod search;
mod story;
mod stressed;
mod types;
mod verdict;
mod words;

pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

pub use builder::{Builder, check};
pub use engine::clock::MAX_THREADS;
pub use outcome::{Outcome, Verdict};
pub use types::arc::{Arc, Weak};
pub use types::barrier::{Barrier, BarrierWaitResult};
pub use types::condvar::{Condvar, WaitTimeoutResult};
pub use types::mutex::{Mutex, MutexGuard};
pub use types::once_lock::OnceLock;
pub use types::rw_lock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use types::{alloc, atomic, cell, futex, future, hint, interrupt, mpsc};

/// Threads, as in [`std::thread`].
pub mod thread {
    pub use std::thread::Result;

    pub use crate::types::local::{AccessError, LocalKey};
    pub use crate::types::scope::{Scope, ScopedJoinHandle, scope};
    pub use crate::types::thread::{
        Builder, JoinHandle, Thread, ThreadId, current, panicking, park, park_timeout, sleep,
        spawn, yield_now,
    };
}
