//! Runs: as steps inside the engines, as events in files, and the ways to replay and shrink them.

mod conclusion;
mod file;
mod hidden;
mod liveness;
mod narration;
pub(crate) mod replay;
pub(crate) mod shrink;
mod splice;
mod step;
mod tidy;
mod world;

pub use file::{Event, EventKind, Oddity, PrivateUse, Stuck, Trace};
pub(crate) use liveness::unroll;
pub(crate) use narration::Run;
pub(crate) use step::{Step, What};
pub(crate) use tidy::tidy;
pub(crate) use world::World;

/// What the checker says of the state at the end of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    /// This waiting thread can never get in.
    Doomed(usize),
    Open,
    /// The search was too big.
    Unknown,
}

/// The test for a doomed state, which callers hand in so that nothing here depends on the checker.
pub(crate) type Oracle<'a> = &'a mut dyn FnMut(&[Step]) -> Fate;
