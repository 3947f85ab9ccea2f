//! Many reports, as one table.

use serde::{Deserialize, Serialize};

use super::Report;

/// One report for each lock, thread count and kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    pub(crate) format: u32,
    /// `table`.
    pub(crate) command: String,
    /// Present if `rows` is only one share of the cells.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) shard: Option<Shard>,
    #[serde(default)]
    pub(crate) seconds: f64,
    /// Whether cells are missing: the run was interrupted, or shards were lost.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) unfinished: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) notes: Vec<String>,
    pub(crate) rows: Vec<Report>,
}

/// Share `index` of `count`, counted from 1. It has the cells whose number, counted from 0, leaves
/// the remainder `index - 1`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub(crate) index: usize,
    pub(crate) count: usize,
    /// The number of cells in the whole table.
    pub(crate) cells: usize,
    /// The whole table's question, in words. Shards belong together if these are equal.
    pub(crate) question: String,
}

impl Shard {
    /// The settings that its `question` lists, such as `blocking: none`.
    pub(crate) fn settings(&self) -> impl Iterator<Item = &str> {
        self.question.split("; ")
    }
}
