//! The public front of the engines.

mod any_lock;
mod assertions;
mod engines;
mod hardware;
mod hints;
#[cfg(feature = "loom")]
mod loom;
mod provides;
mod reporting;
mod setup;
#[cfg(feature = "cli")]
mod table;
mod weakest;

pub use any_lock::{AnyLock, IntoAnyLock};
pub use setup::Experiment;
