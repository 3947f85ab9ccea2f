//! Makes a [`Trace`] of an engine's steps, by running the lock's real code along them.
//!
//! Every trace that a user sees has passed through here, so none rests on an engine's word alone.

use std::sync::Arc;

use super::{Event, EventKind, Oddity, PrivateUse, Step, Trace, What, World, conclusion, liveness};
use crate::register::{Kind, Oddities, members};
use crate::system::{Action, System, label, place};
use crate::{Blocking, Error, Property, input, names};

/// An engine's claim that some steps break a property.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub(crate) property: Property,
    pub(crate) steps: Vec<Step>,
    /// For `reach`, the thread that the checker has found to be doomed.
    pub(crate) victim: Option<usize>,
    pub(crate) cycle_start: Option<usize>,
    pub(crate) blocking: Blocking,
}

impl Run {
    pub(crate) fn new(property: Property, steps: Vec<Step>) -> Self {
        Self { property, steps, victim: None, cycle_start: None, blocking: Blocking::None }
    }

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
        let labelled = system.registers.iter().filter(|register| !register.labels.is_empty());
        // Per thread, the writers that its open read has overlapped.
        let mut overlapped: Vec<u64> = vec![0; system.threads];
        let events = self.steps.iter().map_while(|&step| {
            world.allows(step).then(|| narrate_step(world, step, &mut overlapped))
        });
        let trace = Trace {
            format: input::FORMAT,
            lock: system.name.clone(),
            threads: system.threads,
            registers: system.kinds_by_name(),
            property: self.property,
            blocking: self.blocking,
            counter_cap: system.counter_cap,
            initial: system.registers.iter().map(|r| (r.name.clone(), r.initial)).collect(),
            labels: labelled.map(|r| (r.name.clone(), r.labels.clone())).collect(),
            events: events.collect(),
            cycle_start: self.cycle_start,
            stuck: Vec::new(),
            conclusion: Vec::new(),
        };
        let followed = trace.events.len() == self.steps.len();
        (trace, followed)
    }

    /// With `world` at the end of the steps, explains the violation or says why there is none.
    pub(super) fn conclude(&self, world: &mut World, trace: &mut Trace) -> Result<(), String> {
        trace.conclusion = match (self.property, self.victim) {
            (Property::Mutex, _) => conclusion::mutex(world)?,
            (Property::NoPanic, _) => conclusion::panic(world)?,
            (Property::Reach, Some(victim)) => conclusion::doom(world, victim, &mut trace.stuck),
            (Property::Reach, None) => return Err("every waiting thread can still get in".into()),
            (Property::DeadlockFreedom | Property::StarvationFreedom, _) => {
                liveness::judge(world, self)?
            }
        };
        Ok(())
    }
}

fn narrate_step(world: &mut World, step: Step, overlapped: &mut [u64]) -> Event {
    let (system, thread) = (world.system.clone(), step.thread);
    let mut event = event(&system, step);
    event.source = world.runner(thread).source().map(place);
    let stored = |world: &World| step.what.register().map(|r| world.register(r).state().stored());
    let before = stored(world);
    let read = world.advance(step);
    event.holds = stored(world).filter(|&after| Some(after) != before);
    event.enters = world.runner(thread).action() == Action::Crit;
    for access in &world.runner(thread).local().accesses {
        let declared = &system.privates[access.private];
        event.private.push(PrivateUse {
            register: declared.name.clone(),
            value: label(&declared.labels, access.value),
            writes: access.writes,
            source: place(access.at),
        });
    }

    let Some(r) = step.what.register() else { return event };
    let (state, name) = (world.register(r).state(), &system.registers[r].name);
    let writers = state.writers().fold(0, |set, (writer, _)| set | 1 << writer) & !(1 << thread);
    let now = system.show(r, state.stored());
    let (oddity, note) = match step.what {
        What::StartRead(_) => {
            overlapped[thread] = writers;
            return event;
        }
        What::FinishRead(..) if state.kind() != Kind::Atomic => {
            match read_note(read, overlapped[thread], writers) {
                Some(remark) => remark,
                None => return event,
            }
        }
        What::StartWrite(..) => {
            let reading = |&reader: &usize| world.pending(reader) == Some(What::FinishRead(r, 0));
            (0..system.threads)
                .filter(reading)
                .for_each(|reader| overlapped[reader] |= 1 << thread);
            if writers == 0 {
                return event;
            }
            (Oddity::Overlap, format!("overlaps the write of {}", names::threads(members(writers))))
        }
        What::OrderWrite(_) if writers != 0 => {
            (Oddity::Overlap, format!("takes effect, so {name} is now {now}"))
        }
        What::FinishWrite(_, finish) if finish.stored.is_some() && writers == 0 => {
            (Oddity::Garbage, format!("overlapped, so {name} is now {now}"))
        }
        What::FinishWrite(_, finish) if finish.overtakes != 0 => (
            Oddity::Overlap,
            format!("overtakes the write of {}", names::threads(members(finish.overtakes))),
        ),
        _ => return event,
    };
    (event.oddity, event.note) = (Some(oddity), Some(note));
    event
}

fn read_note(read: Oddities, overlapped: u64, still_open: u64) -> Option<(Oddity, String)> {
    let writers = names::threads(members(overlapped));
    let verb = match (overlapped.count_ones() == 1, overlapped == still_open) {
        (true, true) => "is",
        (false, true) => "are",
        (true, false) => "was",
        (false, false) => "were",
    };
    Some(match read {
        Oddities { overlapped: false, flickered: false, stale: false } => return None,
        Oddities { overlapped: false, .. } => {
            (Oddity::Stale, "stale: overlapping writes left both values".into())
        }
        Oddities { flickered: true, .. } => {
            (Oddity::Flicker, format!("flicker: {writers} {verb} writing"))
        }
        Oddities { stale: true, .. } => (Oddity::Stale, format!("stale: {writers} {verb} writing")),
        Oddities { .. } => (Oddity::Overlap, format!("{writers} {verb} writing")),
    })
}

/// The step by names, with nothing explained.
fn event(system: &System, Step { thread, what }: Step) -> Event {
    let (event, value) = match what {
        What::Noncrit => (EventKind::Noncrit, None),
        What::Crit => (EventKind::Crit, None),
        What::StartRead(_) => (EventKind::StartRead, None),
        What::FinishRead(_, value) => (EventKind::FinishRead, Some(value)),
        What::StartWrite(_, value) => (EventKind::StartWrite, Some(value)),
        What::OrderWrite(_) => (EventKind::OrderWrite, None),
        What::FinishWrite(..) => (EventKind::FinishWrite, None),
        What::Acquire(_) => (EventKind::Acquire, None),
        What::Release(_) => (EventKind::Release, None),
    };
    let register = match what {
        What::Acquire(s) | What::Release(s) => Some(system.semaphores[s].clone()),
        _ => what.register().map(|r| system.registers[r].name.clone()),
    };
    let finish = if let What::FinishWrite(_, finish) = what { finish } else { Default::default() };
    let (stored, overtakes) = (finish.stored, members(finish.overtakes).collect());
    Event {
        thread,
        event,
        register,
        value,
        stored,
        overtakes,
        source: None,
        holds: None,
        enters: false,
        oddity: None,
        note: None,
        private: Vec::new(),
    }
}
