//! Runs a lock's real code along a saved trace, and checks each event against code and memory.

use std::sync::Arc;

use super::crossing::Crossing;
use super::run::Oracle;
use super::{Doomed, Event, Run, Simulator, Trace};
use crate::api::{Error, Source};
use crate::memory::axioms::MAX_EVENTS;
use crate::memory::refit::{self, MAX_FITS};
use crate::memory::{Action, Effect, Kind, Mark, MemoryConfig, Model, Step};
use crate::program::{Program, Runner, source};
use crate::spec::{Blocking, Form};

/// What became of a trace. Each has the part of it that could happen.
pub(crate) enum Replayed {
    Reproduced(Trace),
    /// The event with this index cannot happen, for this reason.
    Refused(Trace, usize, String),
    /// Every event can happen, but for this reason they are no violation.
    Harmless(Trace, String),
    TooBig(Option<Trace>, String),
}

/// The steps that a trace asks for, as far as they are not yet known to be impossible.
struct Wish {
    steps: Vec<Step>,
    /// For each step, the position of its event. A second lap of the cycle counts on past the end.
    positions: Vec<usize>,
    /// The position of the event after those, and why it cannot happen.
    refusal: Option<(usize, String)>,
}

/// Replays a [validated](Trace::validate) trace on `program`, whose kinds may differ from the trace's.
pub(crate) fn replay(
    program: &Arc<Program>,
    trace: &Trace,
    oracle: Oracle<'_>,
) -> Result<Replayed, Error> {
    if program.config.model != Model::Sc || trace.model != Model::Sc {
        return replay_weak(program, trace, oracle);
    }
    let config = &program.config;
    let refitted = registers_to_refit(&program.config, trace);
    let mut indices: Vec<usize> = (0..trace.events.len()).collect();
    let mut cycle_start = trace.cycle_start;
    // Under another kind, a register may take one lap to fall into the cycle.
    if let Some(start) = cycle_start
        && !refitted.is_empty()
    {
        cycle_start = Some(indices.len());
        indices.extend(start..trace.events.len());
    }
    let mut wish = follow_code(program, indices.iter().map(|&it| &trace.events[it]), &refitted)?;
    let whole = wish.steps.clone();
    let mut fits = Vec::new();
    for &r in &refitted {
        let Some(fit) = refit::fit(config, r, &whole) else {
            let reason =
                format!("too many writes to {} overlap to try every order", config.name(r));
            return Ok(Replayed::TooBig(None, reason));
        };
        if let Some((at, possible)) = fit.misfit.as_ref().filter(|(at, _)| *at < wish.steps.len()) {
            wish.refusal = Some((wish.positions[*at], config.forbidden_read(whole[*at], possible)));
            wish.steps.truncate(*at);
        }
        fits.push(fit);
    }

    let atomic = config.kinds.iter().all(|&kind| kind == Kind::Atomic);
    let blocking = if atomic { trace.blocking } else { Blocking::None };
    let mut simulator = Simulator::new(program, true)?;
    let mut failure = None;
    let ways = fits.iter().fold(1, |ways: usize, fit| ways.saturating_mul(fit.ways.len()));
    for number in 0..ways.min(MAX_FITS) {
        let woven = refit::weave(&wish.steps, &fits, number).into_iter();
        let (positions, steps): (Vec<usize>, Vec<Step>) =
            woven.map(|(at, step)| (wish.positions[at], step)).unzip();
        let cycle_start = cycle_start.map(|start| positions.partition_point(|&it| it < start));
        let run = Run { cycle_start, blocking, ..Run::new(trace.property, steps) };
        simulator.restart();
        let (mut shown, followed) = run.narrate(&mut simulator);
        let at = shown.events.len();
        if !followed {
            wish.refusal = Some((positions[at], simulator.objection(run.steps[at])));
        }
        if let Some((position, why)) = wish.refusal {
            shown.cycle_start = cycle_start.map(|start| start.min(at));
            return Ok(Replayed::Refused(shown, indices[position], why));
        }
        match judge(&mut simulator, run, shown, oracle) {
            reproduced @ Replayed::Reproduced(_) => return Ok(reproduced),
            too_big @ Replayed::TooBig(..) => failure = Some(too_big),
            harmless => _ = failure.get_or_insert(harmless),
        }
    }
    // Only these properties depend on the registers' last state.
    if ways > MAX_FITS && trace.property.form() != Form::Never {
        let reason = "the registers can end in too many states to try them all";
        return Ok(Replayed::TooBig(None, reason.into()));
    }
    Ok(failure.expect("there is at least one way to fit"))
}

fn replay_weak(
    program: &Arc<Program>,
    trace: &Trace,
    oracle: Oracle<'_>,
) -> Result<Replayed, Error> {
    let too_big = |why: &str| Ok(Replayed::TooBig(None, why.into()));
    if trace.model == Model::Rust && trace.operations() > MAX_EVENTS / 2 {
        return too_big("the trace is too long to judge by the axioms");
    }
    let Some(Crossing { runs, refusal }) = super::crossing::cross(program, trace)? else {
        return too_big("the memory can follow the trace in too many ways to try them all");
    };
    let mut simulator = Simulator::new(program, true)?;
    let mut failure = None;
    for placed in runs.iter().take(MAX_FITS) {
        let run = Run::new(trace.property, placed.iter().map(|it| it.1).collect());
        simulator.restart();
        let (mut shown, _) = run.narrate(&mut simulator);
        let stopped = placed.get(shown.events.len()).map(|it| (it.0, simulator.objection(it.1)));
        if let Some((index, why)) = stopped.or(refusal.clone()) {
            shown.conclusion.clear();
            return Ok(Replayed::Refused(shown, index, why));
        }
        match judge(&mut simulator, run, shown, oracle) {
            Replayed::Harmless(shown, why) => {
                _ = failure.get_or_insert(Replayed::Harmless(shown, why))
            }
            other => return Ok(other),
        }
    }
    match failure {
        Some(failure) if runs.len() <= MAX_FITS => Ok(failure),
        _ => too_big("the memory can end in too many states to try them all"),
    }
}

/// Whether `run`, at whose end `simulator` is, breaks its property.
fn judge(
    simulator: &mut Simulator,
    mut run: Run,
    mut shown: Trace,
    oracle: Oracle<'_>,
) -> Replayed {
    if run.property.form() == Form::CanAlways {
        match oracle(&run.steps) {
            Doomed::Thread(victim) => run.victim = Some(victim),
            Doomed::Nobody => {}
            Doomed::Unknown => {
                let reason = "the lock is too big to search from the state in which the trace ends";
                return Replayed::TooBig(Some(shown), reason.into());
            }
        }
    }
    match run.conclude(simulator, &mut shown) {
        Ok(()) => Replayed::Reproduced(shown),
        Err(why) => Replayed::Harmless(shown, why),
    }
}

/// The registers whose hidden steps in the trace are for another kind, or were left out.
fn registers_to_refit(config: &MemoryConfig, trace: &Trace) -> Vec<usize> {
    let effects: Vec<Effect> =
        trace.events.iter().filter_map(|it| it.effect(config).ok()).collect();
    let differs = |&r: &usize| {
        trace.registers.get(config.name(r)) != Some(&config.kind(r))
            || refit::lacks_hidden_steps(config, r, &effects)
    };
    (0..config.kinds.len()).filter(differs).collect()
}

/// The steps that the code takes along `events`, whatever memory says, less those to be refitted.
fn follow_code<'a>(
    program: &Arc<Program>,
    events: impl Iterator<Item = &'a Event>,
    refitted: &[usize],
) -> Result<Wish, Error> {
    let follow = |runner: Runner| Follower { runner, open: false, last: None };
    let mut followers: Vec<Follower> =
        Runner::all(program, false)?.into_iter().map(follow).collect();
    let mut wish = Wish { steps: Vec::new(), positions: Vec::new(), refusal: None };
    for (position, event @ &Event { thread, .. }) in events.enumerate() {
        let taken = match event.effect(&program.config) {
            Ok(it) if it.is_hidden() && it.cell().is_some_and(|r| refitted.contains(&r)) => {
                continue;
            }
            effect => effect.and_then(|effect| followers[thread].take(&program.config, effect)),
        };
        match taken {
            Ok(effect) => wish.steps.push(Step { thread, effect }),
            Err(why) => {
                return Ok(Wish {
                    refusal: Some((position, format!("thread {thread} {why}"))),
                    ..wish
                });
            }
        }
        wish.positions.push(position);
    }
    Ok(wish)
}

/// One thread's code, on its way along the trace.
struct Follower {
    runner: Runner,
    /// Whether it is inside an operation.
    open: bool,
    /// The line of its latest operation.
    last: Option<Source>,
}

impl Follower {
    /// Moves the code by `effect`, or says how the code differs.
    fn take(&mut self, config: &MemoryConfig, effect: Effect) -> Result<Effect, String> {
        let expected = Effect::next(self.runner.action(), self.open);
        let is_hidden_in_it = expected.is_some_and(|next| effect.is_hidden_before(next));
        if expected != Some(effect.blank()) && !is_hidden_in_it {
            let wished = effect.describe(config);
            let actual = self.describe(config, expected);
            return Err(format!("{wished} in the trace, but the code leaves the trace{actual}"));
        }
        self.last = self.runner.source().or(self.last);
        self.open = effect.leaves_open();
        let value = effect.value_read();
        let values = config.returns(self.runner.action());
        if let Some(values) = values.filter(|it| !self.open && !it.contains(value)) {
            let (verb, name) = effect.cell().map_or(("chooses", String::new()), |r| {
                ("reads", format!(" from {}", config.name(r)))
            });
            let domain = values.values();
            return Err(format!("{verb} {value}{name}, outside its domain {domain:?}"));
        }
        if !self.open {
            self.runner.step(value);
        }
        Ok(effect)
    }

    /// Where the code is, and what it does `next`.
    fn describe(&self, config: &MemoryConfig, next: Option<Effect>) -> String {
        let at = match (self.runner.source(), self.last) {
            (None, Some(last)) => format!(" after {}", source::place(last)),
            (at, _) => source::at(at),
        };
        let does = match next {
            Some(Effect::Mark(Mark::Leave)) => "is in its critical section".into(),
            Some(Effect::Mark(Mark::Begin)) => "is in its noncritical section".into(),
            Some(next) => next.describe(config),
            None if self.runner.action() == Action::Panic => self.runner.panic(),
            None => "has halted".into(),
        };
        format!("{at}: it {does}")
    }
}
