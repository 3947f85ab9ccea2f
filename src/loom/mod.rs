//! The loom engine: the lock's own code on loom's threads, through every interleaving and every
//! value that a register may return.
//!
//! It shares the registers' step functions with the checker, and none of its search.

mod memory;
mod places;
mod search;
#[cfg(test)]
mod tests;
mod threads;

use std::sync::Arc;

use parking_lot::Mutex;

use crate::names::grouped;
use crate::settings::{Clock, Settings};
use crate::system::{Action, Halt, System};
use crate::trace::shrink::shrink;
use crate::trace::{Fate, Run, Step, World};
use crate::{Cut, Error, Finding, Property, Report, Verdict};
use search::Search;

/// One of loom's threads only starts the others.
const MAX_THREADS: usize = loom::MAX_THREADS - 1;

/// Which runs a search follows, and what it looks for. A run starts at stage 0 of its plan.
trait Plan: Send {
    /// The stage after `step`, or `None` to leave that step out.
    fn after(&self, stage: usize, step: Step) -> Option<usize>;

    /// Whether the search ends in a state in which the threads are about to do `actions`.
    fn is_goal(&self, stage: usize, actions: &[Action]) -> bool;

    /// Whether other threads can move during an atomic write. No verdict depends on it.
    fn slow_atomics(&self) -> bool {
        false
    }
}

/// Every run, until two threads are in the critical section or one has panicked.
struct Violation;

impl Plan for Violation {
    fn after(&self, stage: usize, _: Step) -> Option<usize> {
        Some(stage)
    }

    fn is_goal(&self, _: usize, actions: &[Action]) -> bool {
        let inside = actions.iter().filter(|&&action| action == Action::Crit);
        inside.count() > 1 || actions.contains(&Action::Panic)
    }
}

/// Why a search ended before it was complete.
enum Stop {
    /// These events lead to the plan's goal, where the threads are about to do these actions.
    Goal(Vec<Step>, Vec<Action>),
    Cut(Cut),
    Refused(Error),
}

impl From<Cut> for Stop {
    fn from(cut: Cut) -> Self {
        Self::Cut(cut)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

/// Follows `plan` to its end. The search is complete if it has no `stop`.
fn search(
    system: &Arc<System>,
    plan: impl Plan + 'static,
    clock: &Clock,
    max_memory: u64,
) -> Arc<Mutex<Search>> {
    let shared = Arc::new(Mutex::new(Search::new(system, Box::new(plan), clock, max_memory)));
    let explored = threads::explore(&shared);
    let mut search = shared.lock();
    search.stop = search.stop.take().or_else(|| explored.and_then(|()| search.audit()).err());
    drop(search);
    shared
}

/// Decides `mutex` for `system`, within its bounds.
pub(crate) fn run(system: &Arc<System>, settings: &Settings) -> Result<Report, Error> {
    if system.threads > MAX_THREADS {
        let threads = system.threads;
        return Err(Error::new(format!("loom runs at most {MAX_THREADS} threads, not {threads}"))
            .hint("`check` and `stress` take more"));
    }
    let clock = settings.start(None);
    let mut report = Report::new("loom", system);
    let asked = match settings.properties.as_slice() {
        [] => &[Property::Mutex],
        asked => asked,
    };
    for &property in asked {
        let findings = match property {
            Property::Mutex => decide(system, &clock, settings.memory(), &mut report)?,
            _ => vec![unknown(property, "loom decides mutex only; use `check`")],
        };
        report.results.extend(findings);
    }
    report.results.sort_by_key(|finding| finding.property as u8);
    report.seconds = clock.seconds();
    Ok(report)
}

/// The finding on `mutex`, and on a panic if there was one. Counts the work in `report`.
fn decide(
    system: &Arc<System>,
    clock: &Clock,
    max_memory: u64,
    report: &mut Report,
) -> Result<Vec<Finding>, Error> {
    let search = search(system, Violation, clock, max_memory);
    let mut search = search.lock();
    (report.executions, report.states) = (Some(search.executions), Some(search.states()));
    let violated = |property: Property, steps: Vec<Step>| {
        let mut world = World::new(system, false)?;
        let run = shrink(&mut world, Run::new(property, steps), &mut |_| Fate::Unknown, &|| {
            clock.cut().is_some()
        })?;
        run.trace(system).map(Finding::violated)
    };
    Ok(match search.stop.take() {
        None => {
            let actions = search.places.iter().flat_map(|places| places.actions());
            let wanted = actions.filter_map(|action| match action {
                Action::Halt(Halt::Cap(value)) => Some(value),
                _ => None,
            });
            vec![
                match search.places.iter().position(|it| it.actions().all(|it| it != Action::Crit))
                {
                    Some(thread) => {
                        Finding::kept_out(Property::Mutex, system, thread, wanted.min())
                    }
                    None => Finding::holds(Property::Mutex, system),
                },
            ]
        }
        Some(Stop::Goal(steps, actions)) if actions.contains(&Action::Panic) => vec![
            unknown(Property::Mutex, "the search ended at a panic"),
            violated(Property::NoPanic, steps)?,
        ],
        Some(Stop::Goal(steps, _)) => vec![violated(Property::Mutex, steps)?],
        Some(Stop::Cut(cut)) => {
            let progress = format!("after {} executions", grouped(search.executions));
            vec![Finding::cut(Property::Mutex, cut, &progress)]
        }
        Some(Stop::Refused(error)) => return Err(error),
    })
}

fn unknown(property: Property, reason: &str) -> Finding {
    Finding::new(property, Verdict::Unknown).because(reason)
}
