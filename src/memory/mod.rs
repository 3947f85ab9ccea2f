//! What memory does with a thread's [`Action`]. No code outside knows the stages of a write.
//!
//! [`RegisterState`] holds the step functions of the five kinds. They are offered in three forms:
//! [`Memory`] has reads that last, as in a trace; [`instants`] has reads of one step, as in a search;
//! and a [`StepTable`] has those steps worked out in advance.
//!
//! Under `tso` the registers stand behind [`buffers`]. Under `rust`, [`views`] take their place, and
//! [`axioms`] judges a finished run by itself.

mod action;
pub(crate) mod axioms;
mod buffers;
mod config;
mod effect;
mod explain;
mod instants;
mod intervals;
mod kind;
mod model;
mod possibilities;
pub(crate) mod refit;
mod sampled;
mod shared;
mod state;
mod table;
mod tally;
mod views;
mod weak_notes;

pub(crate) use action::{Action, Halt, Mark, Touch};
pub(crate) use config::MemoryConfig;
pub(crate) use effect::{Change, Effect, Position, StallPoint, Step};
pub(crate) use explain::Narrator;
pub use explain::Oddity;
pub(crate) use intervals::Intervals;
pub use kind::Kind;
pub use model::Model;
pub(crate) use model::{Order, Precision, SeqCstRule};
pub(crate) use possibilities::Possibilities;
pub(crate) use sampled::{Numbered, Sampled};
pub(crate) use shared::{Memory, Trim};
pub(crate) use state::{Finish, RegisterState, members, set_of};
pub(crate) use table::{Entry, Mover, Operation, StepTable};
pub(crate) use tally::{Oddities, Tally};
pub(crate) use weak_notes::{WeakNarrator, WeakNote};
