//! The public front of the engines.

mod any_lock;
mod assertions;
mod cheapest;
mod engines;
mod fences;
mod hardware;
mod hints;
mod ignored;
mod inquiry;
mod invited;
mod load_buffering;
#[cfg(feature = "loom")]
mod loom;
mod outcomes;
mod provides;
mod reporting;
mod setup;
#[cfg(feature = "cli")]
mod table;
mod verdicts;
mod weakest;

pub use any_lock::{AnyLock, IntoAnyLock};
pub use setup::Experiment;
