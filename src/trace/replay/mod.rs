//! Replays a saved trace on the real code, and says whether its violation is still there.
//!
//! The code may have changed since the trace was made, and so may the kinds and the model. What the
//! code sees of a trace is fixed: its operations, and what they return. What only memory sees is
//! not, such as when a write takes effect or leaves its buffer. So a replay has three stages:
//!
//! 1. **Candidates.** List each run that agrees with the trace in all that the code sees. [`kinds`]
//!    does that under `sc`, and [`models`] where a weak model is involved.
//! 2. **Play** a candidate on a [`Simulator`](super::Simulator). If the code or the memory refuses a
//!    step, that is the answer.
//! 3. **Judge** the state at its end. One candidate that breaks the property reproduces the trace.
//!
//! So the answer is "reproduced" only for a real run. It is "harmless" only if no candidate was left
//! untried that could have ended otherwise.

mod answer;
mod code;
mod crossing;
mod kinds;
mod models;

use std::sync::Arc;

use super::Trace;
use super::run::Oracle;
use crate::api::Error;
use crate::program::Program;

pub(crate) use answer::Replayed;
pub(super) use models::reproduces;

/// Replays a [validated](Trace::validate) trace on `program`.
pub(crate) fn replay(
    program: &Arc<Program>,
    trace: &Trace,
    oracle: Oracle<'_>,
) -> Result<Replayed, Error> {
    if program.config.model.is_weak() || trace.model.is_weak() {
        models::replay(program, trace, oracle)
    } else {
        kinds::replay(program, trace, oracle)
    }
}
