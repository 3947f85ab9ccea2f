//! Ships the text that was checked, on real atomics and with real data.
//!
//! | to ship | on the heap | in a [`Region`], a linker section or a mapped file |
//! |---|---|---|
//! | an [`Algorithm`](crate::Algorithm) | [`Lock`] | [`SharedLock`] |
//! | a [`Protocol`](crate::Protocol) | | [`SharedProtocol`] |
//! | a [`Construction`](crate::Construction) | | [`SharedRegister`] |
//!
//! A [`Lock`] gives each thread a [`Handle`], and a handle gives a [`Guard`]. Only an algorithm
//! that is marked [`Proven`] can guard data. All this works without `std`, and needs no atomic
//! operation but load and store. On a target that has no others, code that uses a
//! read-modify-write does not compile.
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

mod choice;
mod cpu;
mod footprint;
mod handle;
mod header;
mod lock;
mod mask;
mod plan;
mod proven;
mod region;
mod shared_lock;
mod shared_protocol;
mod side;
pub(crate) mod thread;
#[cfg(target_has_atomic = "ptr")]
mod update;
pub(crate) mod words;

pub use handle::{Guard, Handle};
pub use header::is_created;
pub use lock::Lock;
pub use proven::Proven;
pub use region::Region;
pub use shared_lock::SharedLock;
pub use shared_protocol::{SharedProtocol, SharedRegister};
pub use thread::NativeThread;
