//! The answer to "what can this program report?".

use indexmap::IndexMap;
use serde::Serialize;

use crate::memory::Model;

#[derive(Serialize)]
pub(crate) struct Outcomes {
    pub(crate) format: u32,
    pub(crate) command: &'static str,
    pub(crate) lock: String,
    pub(crate) threads: usize,
    /// Upward.
    pub(crate) outcomes: Vec<OutcomeRow>,
    /// How often the program ran on the CPU.
    pub(crate) runs: u64,
    /// For each thread, the core that it was pinned to.
    pub(crate) pinned: Vec<Option<usize>>,
    pub(crate) seconds: f64,
    /// Whether a limit left a model undecided.
    pub(crate) unfinished: bool,
    pub(crate) notes: Vec<String>,
}

#[derive(Serialize)]
pub(crate) struct OutcomeRow {
    pub(crate) outcome: Vec<i64>,
    /// Whether each model allows it. `None` if that is unknown.
    #[serde(flatten)]
    pub(crate) allowed: IndexMap<Model, Option<bool>>,
    /// How often the CPU gave it.
    pub(crate) cpu: u64,
}
