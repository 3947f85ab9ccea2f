//! Many reports, as one table.

use serde::{Deserialize, Serialize};

use super::Report;
use crate::input;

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
    /// What a merged table was made of, so that it can be taken apart and merged again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) shards: Vec<ShardSummary>,
}

impl Table {
    pub(crate) fn new(rows: Vec<Report>, seconds: f64, unfinished: bool) -> Self {
        let format = rows.iter().map(|row| row.format).max().unwrap_or(input::FORMAT);
        let command = "table".into();
        Self {
            format,
            command,
            shard: None,
            seconds,
            unfinished,
            notes: Vec::new(),
            rows,
            shards: Vec::new(),
        }
    }
}

/// A shard without its rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ShardSummary {
    #[serde(flatten)]
    pub(crate) shard: Shard,
    /// How many of its cells it has: always the first ones.
    pub(crate) rows: usize,
    pub(crate) seconds: f64,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) unfinished: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) notes: Vec<String>,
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
    /// The numbers of its cells.
    pub(crate) fn share(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        (self.index - 1..self.cells).step_by(self.count)
    }

    pub(crate) fn name(&self) -> String {
        format!("shard {}/{}", self.index, self.count)
    }

    /// The settings that its `question` lists, such as `blocking: none`.
    pub(crate) fn settings(&self) -> impl Iterator<Item = &str> {
        self.question.split("; ")
    }
}
