//! Runs: as steps inside the engines, as events in files, and the ways to replay and shrink them.

mod audit;
mod conclusion;

mod events;
mod file;
mod hang;
mod liveness;
mod narration;
mod race;
mod reads_from;
pub(crate) mod repair;
pub(crate) mod replay;
mod run;
pub(crate) mod shrink;
mod simulator;
mod spin;
mod splice;
mod tidy;
mod wraps;

pub(crate) use audit::audit_runs;
#[cfg(feature = "cli")]
pub(crate) use file::split_source;
pub use file::{Event, EventKind, PrivateUse, Stuck, Trace};
pub(crate) use file::{RacingAccess, SourceParts};
pub(crate) use hang::HangTest;
pub(crate) use liveness::unroll;
pub(crate) use run::{Doomed, Run};
pub(crate) use simulator::Simulator;
pub(crate) use spin::Spin;
pub(crate) use tidy::tidy;
