//! The five kinds of register, written once for every engine.
//!
//! [`State`] holds the step functions. [`Intervals`] adds reads that last.

mod intervals;
mod kind;
mod state;

pub(crate) use intervals::{Intervals, Oddities, Tally};
pub use kind::Kind;
pub(crate) use state::{Finish, Freedom, State, members};
