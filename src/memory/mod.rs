//! What memory does with a thread's [`Action`]. No code outside knows the stages of a write.
//!
//! [`State`] holds the step functions of the five kinds. They are offered in three forms:
//! [`Memory`] has reads that last, as in a trace; [`instants`] has reads of one step, as in a search;
//! and a [`StepTable`] has those steps worked out in advance.

mod action;
mod bank;
mod effect;
mod explain;
mod instants;
mod intervals;
mod kind;
pub(crate) mod refit;
mod sampled;
mod shared;
mod state;
mod table;
mod tally;

pub(crate) use action::{Action, Halt, Mark};
pub(crate) use bank::Bank;
pub(crate) use effect::{Effect, Moment, Step};
pub(crate) use explain::Narrator;
pub use explain::Oddity;
pub(crate) use intervals::Intervals;
pub use kind::Kind;
pub(crate) use sampled::Sampled;
pub(crate) use shared::Memory;
pub(crate) use state::{Finish, State, members, set_of};
pub(crate) use table::{Entry, Mover, Operation, StepTable};
pub(crate) use tally::{Oddities, Tally};
