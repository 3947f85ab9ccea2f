//! The checker's second engine, which keeps sets of states as decision diagrams.
//!
//! It cuts a state into [`levels`], in an [`order`]. A set is a node of a [`forest`]. It [`spread`]s
//! by the [`closure`] under one thread's [`rules`] after another, and gives the [`verdicts`], each
//! violation with a [`witness`]. The leaps are those of the other engine, and so are the states.

mod closure;
mod forest;
mod future;
mod levels;
mod order;
mod rules;
mod select;
mod spread;
mod verdicts;
mod witness;

pub(super) use future::first_doomed;
pub(super) use verdicts::decide;
