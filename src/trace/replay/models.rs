//! Replays a trace under a weak model, or a trace of a weak model under any.
//!
//! Here the registers affect each other, so the candidates come from [following](super::crossing)
//! the whole memory in every way.

use std::sync::Arc;

use super::answer::{Refusal, Replayed};
use super::crossing::{Crossing, cross};
use crate::api::Error;
use crate::memory::MAX_EVENTS;
use crate::memory::refit::MAX_FITS;
use crate::program::Program;
use crate::trace::run::Oracle;
use crate::trace::{Run, Simulator, Trace};

pub(super) fn replay(
    program: &Arc<Program>,
    trace: &Trace,
    oracle: Oracle<'_>,
) -> Result<Replayed, Error> {
    if trace.model.traits().has_axioms && trace.operations() > MAX_EVENTS / 2 {
        return Ok(Replayed::too_big("the trace is too long to judge by the axioms"));
    }
    let Some(Crossing { candidates, refusal }) = cross(program, trace)? else {
        let why = "the memory can follow the trace in too many ways to try them all";
        return Ok(Replayed::too_big(why));
    };
    let mut simulator = Simulator::new(program, true)?;
    let mut harmless: Option<Replayed> = None;
    for candidate in candidates.iter().take(MAX_FITS) {
        let run = Run::new(trace.property, candidate.iter().map(|&(_, step)| step).collect());
        simulator.restart();
        let mut shown = run.narrate(&mut simulator);
        let refusal = match candidate.get(shown.events.len()) {
            Some(&(event, step)) => Some(Refusal { event, why: simulator.objection(step) }),
            None => refusal.clone(),
        };
        if let Some(Refusal { event, why }) = refusal {
            shown.conclusion.clear();
            return Ok(Replayed::Refused(shown, event, why));
        }
        match Replayed::judge(&mut simulator, run, shown, oracle) {
            answer @ Replayed::Harmless(..) => _ = harmless.get_or_insert(answer),
            answer => return Ok(answer),
        }
    }
    Ok(match harmless {
        Some(harmless) if candidates.len() <= MAX_FITS => harmless,
        _ => Replayed::too_big("the memory can end in too many states to try them all"),
    })
}
