//! The answer to "which registers must be atomic?".

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::Caveat;
use crate::memory::{Kind, Model};
use crate::spec::Property;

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
    /// `None` in a file that names none, which stays so when it is written again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) model: Option<Model>,
    /// The properties that must hold.
    pub properties: Vec<Property>,
    /// Each way to give the arrays kinds under which the properties hold, and under nothing weaker.
    pub assignments: Vec<IndexMap<String, Kind>>,
    /// The searches that it took.
    pub searches: usize,
    /// The time taken.
    pub seconds: f64,
    /// Whether a limit or an empty pass left some assignments undecided. Those listed then hold, but
    /// there may be weaker ones and others.
    pub unfinished: bool,
    /// The bound, if the properties hold only within one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bound: Option<String>,
    /// What the checks of the assignments leave out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caveats: Vec<Caveat>,
    /// Anything that the reader should know, as sentences.
    pub notes: Vec<String>,
}

impl Weakest {
    /// The memory model.
    pub fn model(&self) -> Model {
        self.model.unwrap_or_default()
    }
}
