//! What a test of `nonatomic::sync` writes: its verdict, the run that fails, and its orderings.

mod fields;
mod orderings;
mod result;
mod run;
mod suite_orderings;

pub(crate) use orderings::{OrderedAccess, Strength, combine};
pub(crate) use result::{Part, Test, TestMode};
pub(crate) use run::{StepKind, TestRun, TestStep};
pub(crate) use suite_orderings::{SuiteOrdering, SuiteOrderings};
