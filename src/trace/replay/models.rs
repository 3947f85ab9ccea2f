//! Replays a trace under a weak model, or a trace of a weak model under any.
//!
//! Here the registers affect each other, so the candidates come from [following](super::crossing)
//! the whole memory in every way.

use std::sync::Arc;

use super::answer::{Refusal, Replayed};
use super::crossing::{Crossing, cross};
use crate::api::Error;
use crate::memory::refit::MAX_FITS;
use crate::memory::{MAX_EVENTS, Step};
use crate::program::Program;
use crate::spec::Form;
use crate::trace::run::Oracle;
use crate::trace::{Doomed, Run, Simulator, Trace};

pub(super) fn replay(
    program: &Arc<Program>,
    trace: &Trace,
    oracle: Oracle<'_>,
) -> Result<Replayed, Error> {
    if is_too_long(trace) {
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

/// Whether [`replay`] would reproduce the trace. It is quicker, since it explains nothing.
pub(crate) fn reproduces(
    program: &Arc<Program>,
    trace: &Trace,
    oracle: Oracle<'_>,
) -> Result<bool, Error> {
    if is_too_long(trace) {
        return Ok(false);
    }
    let Some(Crossing { candidates, refusal: None }) = cross(program, trace)? else {
        return Ok(false);
    };
    let property = trace.property;
    let mut simulator = Simulator::new(program, false)?;
    for candidate in candidates.iter().take(MAX_FITS) {
        let steps: Vec<Step> = candidate.iter().map(|&(_, step)| step).collect();
        simulator.restart();
        if !simulator.follow(&steps) {
            return Ok(false);
        }
        let is_broken = if property.form() == Form::CanAlways {
            matches!(oracle(&steps), Doomed::Thread(_))
        } else {
            simulator.violators(property) != 0 && simulator.why_unconfirmed(property).is_none()
        };
        if is_broken {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_too_long(trace: &Trace) -> bool {
    trace.model.traits().has_axioms && trace.operations() > MAX_EVENTS / 2
}
