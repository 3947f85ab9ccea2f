//! Makes a [`Trace`] of an engine's steps, by running the lock's real code along them.
//!
//! Every trace that a user sees has passed through here, so none rests on an engine's word alone.

use std::sync::Arc;

use super::{Event, PrivateUse, Run, Trace, World, conclusion, liveness, race, reads_from};
use crate::api::Error;
use crate::memory::axioms::MAX_EVENTS;
use crate::memory::{Model, Narrator, Order, Step, WeakNarrator, WeakNote};
use crate::program::System;
use crate::program::source::place;
use crate::spec::{Form, Property, Section};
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

    /// Whether the axioms allow the run, where the model has any. The code must follow it.
    pub(crate) fn is_real(&self, system: &Arc<System>) -> Result<bool, Error> {
        if system.bank.model != Model::Rust {
            return Ok(true);
        }
        let mut world = World::new(system, false)?;
        Ok(!world.follow(&self.steps) || world.doubt(self.property).is_none())
    }

    /// Takes a fresh `world` along the steps. Returns the events, and whether they are all there.
    pub(super) fn narrate(&self, world: &mut World) -> (Trace, bool) {
        let system = world.system.clone();
        let labelled =
            system.bank.registers().iter().filter(|register| !register.labels.is_empty());
        let (mut narrator, mut events) = (Narrator::new(&system.bank), Vec::new());
        let mut weak = WeakNarrator::new(&system.bank);
        // For each access in the world's graph, the index of its event.
        let mut indices = vec![Vec::new(); system.threads];
        for &step in &self.steps {
            if !world.allows(step) {
                break;
            }
            events.push(narrate_step(world, step, &mut narrator, &mut weak));
            indices[step.thread].resize(world.graph.events[step.thread].len(), events.len() - 1);
        }
        if world.graph.len() <= MAX_EVENTS {
            for (thread, number) in world.graph.synchronizing_reads() {
                events[indices[thread][number]].synchronizes = true;
            }
        }
        let mut trace = Trace {
            format: input::FORMAT,
            lock: system.name.clone(),
            threads: system.threads,
            registers: system.bank.kinds_by_name(),
            model: system.bank.model,
            property: self.property,
            blocking: self.blocking,
            counter_cap: system.bank.counter_cap,
            initial: system.bank.registers().iter().map(|r| (r.name.clone(), r.initial)).collect(),
            labels: labelled.map(|r| (r.name.clone(), r.labels.clone())).collect(),
            events,
            cycle_start: self.cycle_start,
            stuck: Vec::new(),
            race: Vec::new(),
            conclusion: Vec::new(),
        };
        trace.format = trace.oldest_format();
        if trace.model.is_sc() {
            reads_from::explain(&mut trace);
        }
        let followed = trace.events.len() == self.steps.len();
        if followed {
            trace.conclusion = weak.missing_fences();
        }
        (trace, followed)
    }

    /// With `world` at the end of the steps, explains the violation or says why there is none.
    pub(super) fn conclude(&self, world: &mut World, trace: &mut Trace) -> Result<(), String> {
        let causes = std::mem::take(&mut trace.conclusion);
        trace.conclusion = match (self.property.form(), self.victim) {
            (Form::Never, _) => {
                let panic = |thread: usize| world.runner(thread).panic();
                let mut accusation = world.scene.accuse(
                    &world.system.bank,
                    self.property,
                    |it| world.standing(it),
                    panic,
                )?;
                if let Some(doubt) = world.doubt(self.property) {
                    return Err(doubt);
                }
                if self.property == Property::NoRace
                    && let Some(accesses) = race::explain(world, trace)
                {
                    accusation += &format!(": {accesses}");
                }
                vec![accusation]
            }
            (Form::CanAlways, Some(victim)) => conclusion::doom(world, victim, &mut trace.stuck),
            (Form::CanAlways, None) => return Err("every waiting thread can still get in".into()),
            (Form::LeadsTo { .. }, _) => liveness::judge(world, self)?,
        };
        trace.conclusion.extend(causes);
        Ok(())
    }
}

fn narrate_step(
    world: &mut World,
    step: Step,
    narrator: &mut Narrator,
    weak: &mut WeakNarrator,
) -> Event {
    let (system, thread, effect) = (world.system.clone(), step.thread, step.effect);
    let (bank, mut event) = (&system.bank, Event::of(&system, step));
    let was = world.standing(thread);
    let source = if bank.is_background(effect) { None } else { world.runner(thread).source() };
    event.source = source.map(place);
    // A semaphore has an order, but the code does not state it.
    if source.is_some() && effect.cell() == effect.register() {
        let stated = was.action.order(effect.writes()).and_then(Order::stated);
        event.ordering = stated.map(|ordering| format!("{ordering:?}"));
    }
    let stored = |world: &World| effect.register().map(|r| world.scene.memory.stored(r));
    let (before, read) = (stored(world), world.advance(step));
    event.holds = stored(world).filter(|&after| Some(after) != before);
    let WeakNote { oddity, text, store } =
        weak.remark(bank, step, was.action, source.map(|at| at.line()));
    let remark = narrator.remark(bank, &world.scene.memory, step, read);
    (event.oddity, event.note) = if remark.is_some() { remark.unzip() } else { (oddity, text) };
    event.store = store;
    if !bank.completes(effect) {
        return event;
    }
    let now = world.standing(thread);
    event.enters = now.is_inside() && (!was.is_inside() || effect.leaves_section());
    event.shared = event.enters && now.section == Section::Shared;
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
