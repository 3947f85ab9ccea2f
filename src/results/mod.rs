//! What the engines return. The JSON of the command line is these types, serialised.

mod bench;
mod report;
mod table;

pub use bench::{Bench, BenchRow};
pub use report::{Cut, Effort, Finding, Mode, Report, Verdict};
pub use table::{Shard, Table, Weakest};
