//! Finds, for each kind, the first read of a track that the kind cannot explain.
//!
//! That is the read whose finish ends the shortest prefix that the kind does not allow. The step
//! functions of each kind define the answer, but searching their states takes exponential time.
//! Each kind has a faster method here, and the tests hold it to the step functions.

mod atomic;
mod direct;
mod explanation;
mod kinds;
mod pass;
mod split;
#[cfg(test)]
mod tests;
mod unfinished;
mod write_order;

pub(super) use kinds::{KindVerdict, judge};
pub(super) use pass::WorkBudget;
