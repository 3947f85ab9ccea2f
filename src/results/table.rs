//! Answers that take many searches.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::Report;
use crate::{Kind, Property};

/// One report for each lock, thread count and kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub format: u32,
    /// `table`.
    pub command: String,
    /// Present if `rows` is only one share of the cells.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<Shard>,
    #[serde(default)]
    pub seconds: f64,
    /// Whether cells are missing: the run was interrupted, or shards were lost.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unfinished: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    pub rows: Vec<Report>,
}

/// Share `index` of `count`, counted from 1. It has the cells whose number, counted from 0, leaves
/// the remainder `index - 1`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
    /// The number of cells in the whole table.
    pub cells: usize,
    /// The whole table's question, in words. Shards belong together if these are equal.
    pub question: String,
}

/// The weakest registers on which a lock keeps some properties. It prints as the command line does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Weakest {
    /// The version of the JSON format.
    pub format: u32,
    /// `weakest`.
    pub command: String,
    /// The lock's name.
    pub lock: String,
    /// The number of threads.
    pub threads: usize,
    /// The properties that must hold.
    pub properties: Vec<Property>,
    /// Each way to give the arrays kinds under which the properties hold, and under nothing weaker.
    pub assignments: Vec<IndexMap<String, Kind>>,
    /// The searches that it took.
    pub searches: usize,
    /// The time taken.
    pub seconds: f64,
    /// Whether a limit left some assignments undecided. Those listed then hold, but there may be
    /// weaker ones and others.
    pub unfinished: bool,
    /// Bounds and caveats.
    pub notes: Vec<String>,
}
