//! The model `rust`: RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer, 2017), with the release
//! sequences of C++20.
//!
//! It is here twice, on purpose. [`AnyViews`] is a machine that takes one step at a time, so that a
//! search can store its states. It allows a little too much. An [`ExecutionGraph`] is one finished
//! run, which the [`axioms`] judge exactly. They share no code with the machine, and have the last
//! word on every violation.
//!
//! | the machine | has |
//! |---|---|
//! | [`views`] | its state: messages and views |
//! | [`width`] | how a view is stored, for few registers and for many |
//! | [`steps`] | loads, stores and fences |
//! | [`seq_cst`] | the order of `SeqCst` accesses |
//! | [`races`] | accesses to plain memory |
//! | [`pools`] | the forgetting that makes its states finitely many |
//! | [`survey`] | which of its rules some code needs |

mod any_width;
mod axioms;
mod graph;
mod narrator;
mod pools;
mod races;
mod recording;
mod relation;
mod seq_cst;
mod steps;
mod survey;
mod views;
mod width;

pub(crate) use any_width::AnyViews;
pub(crate) use axioms::MAX_EVENTS;
pub(crate) use graph::ExecutionGraph;
pub(super) use narrator::OrderNarrator;
pub(super) use steps::admit;
pub(super) use survey::{is_all_seq_cst, precision_for};
pub(super) use width::is_narrow;
