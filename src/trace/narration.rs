//! Makes a [`Trace`] of an engine's steps, by running the lock's real code along them.
//!
//! Every trace that a user sees has passed through here, so none rests on an engine's word alone.

use std::sync::Arc;

use super::{
    Event, PrivateUse, Run, Simulator, Trace, conclusion, liveness, race, reads_from, wraps,
};
use crate::api::Error;

use crate::memory::{MAX_EVENTS, Narrator, Order, Remark, Step};
use crate::program::Program;
use crate::program::source::place;
use crate::spec::{Form, Section};
use crate::{input, names};

impl Run {
    /// The trace, with lines, notes and conclusion.
    ///
    /// Fails if the real code does not bear the claim out, which means that it keeps hidden state.
    pub(crate) fn trace(&self, program: &Arc<Program>) -> Result<Trace, Error> {
        let mut simulator = Simulator::new(program, true)?;
        let mut trace = self.narrate(&mut simulator);
        let verdict = if trace.events.len() == self.steps.len() {
            self.conclude(&mut simulator, &mut trace)
        } else {
            Err(format!("it leaves the run at event {}", trace.events.len()))
        };
        verdict.map_err(|why| program.hidden_state(&format!("when a run is repeated, {why}")))?;
        Ok(trace)
    }

    /// Whether the axioms allow the run, where the model has any. The code must follow it.
    pub(crate) fn is_real(&self, program: &Arc<Program>) -> Result<bool, Error> {
        if !program.config.model.traits().has_axioms {
            return Ok(true);
        }
        let mut simulator = Simulator::new(program, false)?;
        Ok(!simulator.follow(&self.steps) || simulator.why_unconfirmed(self.property).is_none())
    }

    /// Takes a fresh `simulator` along the steps. The trace ends before one that it refuses.
    pub(super) fn narrate(&self, simulator: &mut Simulator) -> Trace {
        let program = simulator.program.clone();
        let labelled =
            program.config.registers().iter().filter(|register| !register.labels.is_empty());
        let mut narrator = Narrator::new(&program.config);
        let mut events = Vec::new();
        let mut actions = Vec::new();

        // For each access in the simulator's graph, the index of its event.
        let mut indices = vec![Vec::new(); program.threads];
        for &step in &self.steps {
            if !simulator.allows(step) {
                break;
            }
            actions.push(simulator.status(step.thread).action);
            events.push(narrate_step(simulator, step, &mut narrator));
            indices[step.thread].resize(simulator.graph.len_of(step.thread), events.len() - 1);
        }
        if simulator.graph.len() <= MAX_EVENTS {
            for read in simulator.graph.synchronizing_reads() {
                events[indices[read.thread][read.number]].synchronizes = true;
            }
        }
        let mut trace = Trace {
            format: input::FORMAT,
            lock: program.name.clone(),
            threads: program.threads,
            registers: program.config.kinds_by_name(),
            model: program.config.model,
            property: self.property,
            blocking: self.blocking,
            counter_cap: program.config.counter_cap,
            initial: program
                .config
                .registers()
                .iter()
                .map(|r| (r.name.clone(), r.initial))
                .collect(),
            labels: labelled.map(|r| (r.name.clone(), r.labels.clone())).collect(),
            events,
            cycle_start: self.cycle_start,
            stuck: Vec::new(),
            race: Vec::new(),
            conclusion: Vec::new(),
        };
        trace.format = trace.oldest_format().number();
        if !trace.model.is_weak() {
            reads_from::explain(&mut trace);
        }
        if trace.events.len() == self.steps.len() {
            trace.conclusion = narrator.missing_fences();
            trace.conclusion.extend(wraps::explain(&program.config, self, &actions, &trace.events));
        }
        trace
    }

    /// With `simulator` at the end of the steps, explains the violation or says why there is none.
    pub(super) fn conclude(
        &self,
        simulator: &mut Simulator,
        trace: &mut Trace,
    ) -> Result<(), String> {
        let causes = std::mem::take(&mut trace.conclusion);
        trace.conclusion = match (self.property.form(), self.victim) {
            (Form::Never, _) => {
                let panic = |thread: usize| simulator.runner(thread).panic();
                let mut violation = simulator.observed.explain_violation(
                    &simulator.program.config,
                    self.property,
                    |thread| simulator.status(thread),
                    panic,
                )?;
                if let Some(why) = simulator.why_unconfirmed(self.property) {
                    return Err(why);
                }
                if self.property.is_about_races()
                    && let Some(accesses) = race::explain(simulator, trace)
                {
                    violation += &format!(": {accesses}");
                }
                vec![violation]
            }
            (Form::CanAlways, Some(victim)) => {
                conclusion::doom(simulator, victim, &mut trace.stuck)
            }
            (Form::CanAlways, None) => return Err("every waiting thread can still get in".into()),
            (Form::LeadsTo { .. }, _) => liveness::judge(simulator, self)?,
        };
        trace.conclusion.extend(causes);
        Ok(())
    }
}

fn narrate_step(simulator: &mut Simulator, step: Step, narrator: &mut Narrator<'_>) -> Event {
    let program = simulator.program.clone();
    let thread = step.thread;
    let effect = step.effect;
    let config = &program.config;
    let mut event = Event::of(&program, step);
    let was = simulator.status(thread);
    let source =
        if config.is_background(effect) { None } else { simulator.runner(thread).source() };
    event.source = source.map(place);
    // A semaphore has an order, but the code does not state it.
    if source.is_some() && effect.cell() == effect.register() {
        let stated = was.action.order(effect.writes()).and_then(Order::stated);
        event.ordering = stated.map(|ordering| format!("{ordering:?}"));
    }
    let stored =
        |simulator: &Simulator| effect.register().map(|r| simulator.observed.memory.stored(r));
    let before = stored(simulator);
    let read = simulator.advance(step);
    event.holds = stored(simulator).filter(|&after| Some(after) != before);
    let line = source.map(|at| at.line());
    let Remark { oddity, text, store } =
        narrator.remark(&simulator.observed.memory, step, was.action, line, read);
    event.oddity = oddity;
    event.note = text;
    event.store = store;
    if !config.completes(effect) {
        return event;
    }
    if let Some(remark) = simulator.runner(thread).local().remark {
        event.note = Some(event.note.map_or(remark.into(), |note| format!("{remark}; {note}")));
    }
    let now = simulator.status(thread);
    event.enters = now.is_inside() && (!was.is_inside() || effect.leaves_section());
    event.shared = event.enters && now.section == Section::Shared;
    for access in &simulator.runner(thread).local().accesses {
        let declared = &program.privates[access.private];
        event.private.push(PrivateUse {
            register: declared.name.clone(),
            value: names::label(&declared.labels, access.value),
            writes: access.writes,
            source: place(access.at),
        });
    }
    event
}
