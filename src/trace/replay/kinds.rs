//! Replays a trace of `sc` under `sc`, perhaps on registers of other kinds.
//!
//! A register whose kind is the trace's keeps the trace's hidden steps. For each other one they are
//! [fitted anew](refit). Registers do not affect each other, so each is fitted by itself, and a
//! candidate is one fit for each.

use std::sync::Arc;

use super::answer::{Refusal, Replayed};
use super::code::{self, Script};
use crate::api::Error;
use crate::memory::refit::{self, Fit, MAX_FITS};
use crate::memory::{Effect, Kind, MemoryConfig, Step};
use crate::program::Program;
use crate::spec::{Blocking, Form};
use crate::trace::run::Oracle;
use crate::trace::{Run, Simulator, Trace};

pub(super) fn replay(
    program: &Arc<Program>,
    trace: &Trace,
    oracle: Oracle<'_>,
) -> Result<Replayed, Error> {
    let config = &program.config;
    let refitted = registers_to_refit(config, trace);
    let Playlist { indices, cycle_start } = Playlist::of(trace, !refitted.is_empty());
    let events = indices.iter().map(|&index| &trace.events[index]);
    let mut script = code::follow(program, events, &refitted)?;
    let fits = match fit_each(config, &refitted, &mut script) {
        Ok(fits) => fits,
        Err(why) => return Ok(Replayed::too_big(why)),
    };
    let is_atomic = config.kinds.iter().all(|&kind| kind == Kind::Atomic);
    let blocking = if is_atomic { trace.blocking } else { Blocking::None };

    let candidates = fits.iter().fold(1, |count: usize, fit| count.saturating_mul(fit.ways.len()));
    let mut simulator = Simulator::new(program, true)?;
    let mut failure: Option<Replayed> = None;
    for number in 0..candidates.min(MAX_FITS) {
        let candidate = refit::with_hidden_steps(&script.steps, &fits, number).into_iter();
        let (positions, steps): (Vec<usize>, Vec<Step>) =
            candidate.map(|(at, step)| (script.positions[at], step)).unzip();
        let cycle_start = cycle_start.map(|start| positions.partition_point(|&at| at < start));
        let run = Run { cycle_start, blocking, ..Run::new(trace.property, steps) };
        simulator.restart();
        let mut shown = run.narrate(&mut simulator);
        let played = shown.events.len();
        if let Some(&refused) = run.steps.get(played) {
            let why = simulator.objection(refused);
            script.refusal = Some(Refusal { event: positions[played], why });
        }
        if let Some(Refusal { event, why }) = script.refusal {
            shown.cycle_start = cycle_start.map(|start| start.min(played));
            return Ok(Replayed::Refused(shown, indices[event], why));
        }
        match Replayed::judge(&mut simulator, run, shown, oracle) {
            reproduced @ Replayed::Reproduced(_) => return Ok(reproduced),
            too_big @ Replayed::TooBig(..) => failure = Some(too_big),
            harmless => _ = failure.get_or_insert(harmless),
        }
    }
    // The candidates differ only in the registers' last state, on which only these properties depend.
    if candidates > MAX_FITS && trace.property.form() != Form::Never {
        return Ok(Replayed::too_big("the registers can end in too many states to try them all"));
    }
    Ok(failure.expect("there is at least one candidate"))
}

/// The events to play, by their indices in the trace.
struct Playlist {
    indices: Vec<usize>,
    /// A position in `indices`.
    cycle_start: Option<usize>,
}

impl Playlist {
    /// Under another kind a register may take one lap to fall into a cycle, which is then played twice.
    fn of(trace: &Trace, has_other_kinds: bool) -> Self {
        let end = trace.events.len();
        match trace.cycle_start {
            Some(start) if has_other_kinds => {
                Self { indices: (0..end).chain(start..end).collect(), cycle_start: Some(end) }
            }
            cycle_start => Self { indices: (0..end).collect(), cycle_start },
        }
    }
}

/// The registers whose hidden steps in the trace are for another kind, or were left out.
fn registers_to_refit(config: &MemoryConfig, trace: &Trace) -> Vec<usize> {
    let effects: Vec<Effect> =
        trace.events.iter().filter_map(|event| event.effect(config).ok()).collect();
    let differs = |&r: &usize| {
        trace.registers.get(config.name(r)) != Some(&config.kind(r))
            || refit::lacks_hidden_steps(config, r, &effects)
    };
    (0..config.kinds.len()).filter(differs).collect()
}

/// Fits each of the `registers` to the script, and cuts that before the first read that none explains.
/// Fails if there are too many possibilities.
fn fit_each(
    config: &MemoryConfig,
    registers: &[usize],
    script: &mut Script,
) -> Result<Vec<Fit>, String> {
    let uncut = script.steps.clone();
    let mut fits = Vec::new();
    for &r in registers {
        let Some(fit) = refit::fit(config, r, &uncut) else {
            return Err(format!(
                "too many writes to {} overlap to try every order",
                config.name(r)
            ));
        };
        if let Some((at, possible)) = &fit.misfit
            && *at < script.steps.len()
        {
            let why = config.forbidden_read(uncut[*at], possible);
            script.refusal = Some(Refusal { event: script.positions[*at], why });
            script.steps.truncate(*at);
        }
        fits.push(fit);
    }
    Ok(fits)
}
