//! What the engines return. The JSON of the command line is these types, serialised.

#[cfg(feature = "cli")]
mod bench;
mod caveat;
#[cfg(feature = "cli")]
mod document;
mod fences;
mod finding;
#[cfg(feature = "cli")]
mod outcomes;
mod report;
#[cfg(feature = "cli")]
pub(crate) mod saved;
#[cfg(feature = "cli")]
mod table;
#[cfg(feature = "cli")]
pub(crate) mod test;
mod weakest;

#[cfg(feature = "cli")]
pub(crate) use bench::{BASELINES, Bench, BenchRow};
pub use caveat::Caveat;
#[cfg(feature = "cli")]
pub(crate) use document::Document;
pub use fences::{Fences, NeededFence, NeededOrdering, Weaker};
pub use finding::{Finding, Verdict};
#[cfg(feature = "cli")]
pub(crate) use outcomes::{OutcomeRow, Outcomes};
pub(crate) use report::Outcome;
pub use report::{Effort, Engine, Mode, Report};
#[cfg(feature = "cli")]
pub(crate) use table::{Shard, Table};
pub use weakest::Weakest;
