//! Registers of the five [kinds](Kind), whose reads and writes last (Spronck and Luttik, 2023).
//! By themselves they are the model `sc`.
//!
//! [`RegisterState`] has the rules of the kinds, and nothing else does. It knows only of writes: in
//! every kind, a read may return just the values that were readable at some instant of it. The
//! others add reads to it, each in the way that its user needs:
//!
//! | type | keeps of an open read | for |
//! |---|---|---|
//! | [`Intervals`], and a [`RegisterFile`] of them | every value that it can return | stress and replay, which must judge any choice |
//! | [`Sampled`] | one of those values | any number of threads, and reads of any length, in fixed memory |
//! | [`StepTable`] | nothing: a read is one move | the checker |
//! | [`Possibilities`], [`refit`] | an `Intervals` for each way in which the hidden steps can fall | runs that lack those steps |

mod file;
mod intervals;
mod kind;
mod moves;
mod narrator;
mod objection;
mod possibilities;
pub(crate) mod refit;
mod sampled;
mod state;
mod table;

pub(crate) use file::RegisterFile;
pub(crate) use intervals::Intervals;
pub use kind::Kind;
pub(super) use narrator::OverlapNarrator;
pub(crate) use possibilities::Possibilities;
pub(crate) use sampled::{Numbered, Sampled};
pub(crate) use state::{Finish, RegisterState};
pub(crate) use table::{Entry, Mover, Operation, StepTable};
