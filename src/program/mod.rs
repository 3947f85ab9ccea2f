//! Runs a user's code one action at a time, and learns its [`Automaton`].
//!
//! Every simulating engine starts from a [`Program`], and either supplies a [`Driver`] or steps a
//! [`Runner`]. The audit and the [`watchdog`] keep code that breaks the rules from passing or hanging.

mod audit;
mod automaton;
#[cfg(unix)]
mod crashes;
mod definition;
mod edits;
pub(crate) mod evidence;
mod ghosts;
mod local;
mod minimise;
mod occurring;
mod on_demand;
pub(crate) mod panics;
mod paused;
mod pulse;
mod runner;
mod simulated;
pub(crate) mod source;
pub(crate) mod usage;
mod values;
mod walk;
pub(crate) mod watchdog;

pub(crate) use automaton::{Automaton, Node};
pub(crate) use definition::Program;
pub(crate) use edits::{Edits, Site};
pub(crate) use local::{Key, Local};
pub(crate) use on_demand::OnDemand;
pub(crate) use paused::{Learnt, PausedThreads};
pub(crate) use pulse::Pulse;
pub(crate) use runner::Runner;
pub(crate) use simulated::Driver;
pub(crate) use usage::Sort;
