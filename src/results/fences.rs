//! The answer to "where do the fences go?".

use serde::{Deserialize, Serialize};

use super::{Caveat, Verdict};
use crate::memory::Model;
use crate::spec::Property;

/// The fewest fences that make code right under a model. It prints as the command line does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fences {
    /// The version of the JSON format.
    pub format: u32,
    /// `fences`.
    pub command: String,
    /// The name of the lock or protocol.
    pub lock: String,
    /// The number of threads.
    pub threads: usize,
    /// The memory model.
    pub model: Model,
    /// The properties that must hold.
    pub properties: Vec<Property>,
    /// How often the added fences are passed when each thread does one round alone. `None` if no
    /// fences help, or if a limit ended the search.
    pub solo_fences: Option<usize>,
    /// The `SeqCst` fences to add.
    pub fences: Vec<NeededFence>,
    /// The orderings that the plain reads and writes must state, besides.
    #[serde(default)]
    pub orderings: Vec<NeededOrdering>,
    /// The stated orderings that could be weaker, each by itself, once the fences are there.
    pub weaker: Vec<Weaker>,
    /// The verdict of a check with the fences and orderings in place. It is `Violated` if no fences help.
    pub verdict: Verdict,
    /// The checks that it took.
    pub searches: usize,
    /// The time taken.
    pub seconds: f64,
    /// Whether a limit ended some of the work early, or the pass would have been empty.
    pub unfinished: bool,
    /// The bound, if the properties hold only within one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bound: Option<String>,
    /// What the check with the fences in place leaves out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caveats: Vec<Caveat>,
    /// Anything that the reader should know, as sentences.
    pub notes: Vec<String>,
}

/// Where to put one `SeqCst` fence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NeededFence {
    /// The file and line of the access that it goes next to.
    pub source: String,
    /// The column of that access.
    pub column: u32,
    /// `before` or `after`.
    pub side: String,
    /// The access, such as `write of turn`.
    pub access: String,
    /// Its share of `solo_fences`. It is 0 if only a thread that meets another comes by here.
    pub solo: usize,
}

/// A plain `read` that must become a `load`, or a plain `write` that must become a `store`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NeededOrdering {
    /// The file and line.
    pub source: String,
    /// The column.
    pub column: u32,
    /// The access, such as `read of turn`.
    pub access: String,
    /// `Acquire` or `Release`.
    pub ordering: String,
}

/// A stated ordering that is stronger than it needs to be.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Weaker {
    /// The file and line.
    pub source: String,
    /// The column.
    pub column: u32,
    /// The access, such as `load of turn`, or `fence`.
    pub access: String,
    /// The ordering that the code states.
    pub stated: String,
    /// The weakest that was shown to be enough. `none` for a fence that can go.
    pub enough: String,
}
