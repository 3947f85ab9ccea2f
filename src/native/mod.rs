//! Ships a lock: the text that was checked, on real atomics, guarding real data.
//!
//! A [`Lock`] gives each thread a [`Handle`], and a handle gives a [`Guard`]. Only an algorithm
//! that is marked [`Proven`] can guard data. All this works without `std`, and needs no atomic
//! operation but load and store.
//!
//! # Examples
//!
//! ```
//! use nonatomic::algorithms::Peterson;
//! use nonatomic::native::Lock;
//!
//! let mut lock = Lock::<Peterson, u64>::new(2, 0)?;
//! std::thread::scope(|scope| {
//!     for mut handle in lock.handles() {
//!         scope.spawn(move || (0..100).for_each(|_| *handle.lock() += 1));
//!     }
//! });
//! assert_eq!(lock.into_inner(), 200);
//! # Ok::<(), nonatomic::Error>(())
//! ```

mod handle;
mod lock;
mod proven;
pub(crate) mod thread;
pub(crate) mod words;

pub use handle::{Guard, Handle};
pub use lock::Lock;
pub use proven::Proven;
