//! Makes a [`Trace`] of an engine's steps, by running the lock's real code along them.
//!
//! Every trace that a user sees has passed through here, so none rests on an engine's word alone.

use std::sync::Arc;

use super::{Event, PrivateUse, Run, Trace, World, conclusion, liveness};
use crate::api::Error;
use crate::memory::{Narrator, Step};
use crate::program::System;
use crate::program::source::place;
use crate::spec::Form;
use crate::{input, names};

impl Run {
    /// The trace, with lines, notes and conclusion.
    ///
    /// Fails if the real code does not bear the claim out, which means that it keeps hidden state.
    pub(crate) fn trace(&self, system: &Arc<System>) -> Result<Trace, Error> {
        let mut world = World::new(system, true)?;
        let (mut trace, followed) = self.narrate(&mut world);
        let verdict = match followed {
            true => self.conclude(&mut world, &mut trace),
            false => Err(format!("it leaves the run at event {}", trace.events.len())),
        };
        verdict.map_err(|why| system.hidden_state(&format!("when a run is repeated, {why}")))?;
        Ok(trace)
    }

    /// Takes a fresh `world` along the steps. Returns the events, and whether they are all there.
    pub(super) fn narrate(&self, world: &mut World) -> (Trace, bool) {
        let system = world.system.clone();
        let labelled =
            system.bank.registers().iter().filter(|register| !register.labels.is_empty());
        let (mut narrator, mut events) = (Narrator::new(&system.bank), Vec::new());
        for &step in &self.steps {
            if !world.allows(step) {
                break;
            }
            events.push(narrate_step(world, step, &mut narrator));
        }
        let trace = Trace {
            format: input::FORMAT,
            lock: system.name.clone(),
            threads: system.threads,
            registers: system.bank.kinds_by_name(),
            property: self.property,
            blocking: self.blocking,
            counter_cap: system.bank.counter_cap,
            initial: system.bank.registers().iter().map(|r| (r.name.clone(), r.initial)).collect(),
            labels: labelled.map(|r| (r.name.clone(), r.labels.clone())).collect(),
            events,
            cycle_start: self.cycle_start,
            stuck: Vec::new(),
            conclusion: Vec::new(),
        };
        let followed = trace.events.len() == self.steps.len();
        (trace, followed)
    }

    /// With `world` at the end of the steps, explains the violation or says why there is none.
    pub(super) fn conclude(&self, world: &mut World, trace: &mut Trace) -> Result<(), String> {
        trace.conclusion = match (self.property.form(), self.victim) {
            (Form::Never, _) => {
                let panic = |thread: usize| world.runner(thread).panic();
                vec![self.property.accuse(world.culprits(self.property), panic)?]
            }
            (Form::CanAlways, Some(victim)) => conclusion::doom(world, victim, &mut trace.stuck),
            (Form::CanAlways, None) => return Err("every waiting thread can still get in".into()),
            (Form::LeadsTo { .. }, _) => liveness::judge(world, self)?,
        };
        Ok(())
    }
}

fn narrate_step(world: &mut World, step: Step, narrator: &mut Narrator) -> Event {
    let (system, thread) = (world.system.clone(), step.thread);
    let mut event = Event::of(&system.bank, step);
    event.source = world.runner(thread).source().map(place);
    let stored = |world: &World| step.effect.register().map(|r| world.memory.stored(r));
    let (before, read) = (stored(world), world.advance(step));
    event.holds = stored(world).filter(|&after| Some(after) != before);
    event.enters = world.standing(thread).is_inside();
    (event.oddity, event.note) = narrator.remark(&system.bank, &world.memory, step, read).unzip();
    if step.effect.leaves_open() {
        return event;
    }
    for access in &world.runner(thread).local().accesses {
        let declared = &system.privates[access.private];
        event.private.push(PrivateUse {
            register: declared.name.clone(),
            value: names::label(&declared.labels, access.value),
            writes: access.writes,
            source: place(access.at),
        });
    }
    event
}
