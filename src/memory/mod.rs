//! What memory does with a thread's [`Action`]. Only this module knows a model by name.
//!
//! Each model has one home: [`registers`] for `sc`, [`tso`] and [`rc11`]. An engine holds a
//! [`Memory`], which is one of the three, and asks [`Model::traits`] what the model can do.
//!
//! Three words name the sizes in which a run is taken:
//!
//! | word | is | example |
//! |---|---|---|
//! | [`Action`] | what the code asks for | read `x` |
//! | [`Step`] | the least that memory does. A trace file has an event for each | start to read `x` |
//! | [`Move`] | the steps that a search takes at once | start to read `x`, and finish with 1 |

mod action;
mod config;
mod machine;
mod model;
mod moves;
mod narrator;
mod objection;
mod order;
mod precision;
mod rc11;
mod registers;
mod remark;
mod rungs;
mod settled;
mod step;
mod tally;
mod thread_set;
mod tso;

pub(crate) use action::{Action, Halt, Mark, Touch};
pub(crate) use config::MemoryConfig;
pub(crate) use machine::{Memory, Trim};
pub use model::Model;
pub(crate) use moves::{MAX_MOVES, Move};
pub(crate) use narrator::Narrator;
pub(crate) use order::Order;
pub(crate) use precision::Precision;
pub(crate) use rc11::{ExecutionGraph, MAX_EVENTS};
pub use registers::Kind;
pub(crate) use registers::{
    Entry, Finish, Intervals, Mover, Numbered, Operation, Possibilities, RegisterState, Sampled,
    StepTable, refit,
};
pub use remark::Oddity;
pub(crate) use remark::Remark;
pub(crate) use rungs::Rung;
pub(crate) use step::{Change, Effect, Position, StallPoint, Step};
pub(crate) use tally::{Oddities, Tally};
pub(crate) use thread_set::{members, set_of};
