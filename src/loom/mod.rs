//! The loom engine: the lock's own code on loom's threads, through every interleaving and every
//! value that a register may return.
//!
//! It shares the registers' step functions with the checker, and none of its search.

mod plan;
mod search;
#[cfg(test)]
mod tests;
mod threads;

use std::sync::Arc;

use parking_lot::Mutex;

use crate::api::Error;
use crate::limits::{Clock, Stop};
use crate::names::grouped;
use crate::program::Program;
use crate::refusals::Method;
use crate::results::{Finding, Outcome};
use crate::settings::Settings;
use crate::spec::Property;
use crate::trace::shrink::shrink;
use crate::trace::{Doomed, Run, Simulator};
use plan::{LOOM_THREADS, SearchPlan, Violation};
use search::Exploration;

/// Follows `plan` to its end. The search is complete if it has neither `goal` nor `stop`.
fn search(
    program: &Arc<Program>,
    plan: impl SearchPlan + 'static,
    clock: &Clock,
    max_memory: u64,
) -> Arc<Mutex<Exploration>> {
    let shared = Arc::new(Mutex::new(Exploration::new(program, Box::new(plan), clock, max_memory)));
    let probed = shared.lock().probe();
    let explored = probed.and_then(|()| threads::explore(&shared));
    let mut search = shared.lock();
    if !search.is_over() {
        search.stop = explored.and_then(|()| search.audit()).err();
    }
    drop(search);
    shared
}

/// Decides the properties of the form `Never` for `program`, within its bounds.
pub(crate) fn run(
    program: &Arc<Program>,
    settings: &Settings,
    clock: &Clock,
) -> Result<Outcome, Stop> {
    let method = Method::Loom { most_threads: LOOM_THREADS };
    method.admit(program, settings)?;
    let mut decidable: Vec<Property> = Vec::new();
    let mut outcome = Outcome::default();
    for property in settings.watched(program) {
        match method.why_not(program, property) {
            Some(reason) => outcome.findings.push(Finding::unknown(property, reason)),
            None => decidable.push(property),
        }
    }
    if !settings.properties.is_empty()
        && !decidable.iter().any(|property| settings.properties.contains(property))
    {
        return Ok(outcome);
    }
    let search = search(program, Violation(decidable.clone()), clock, settings.memory());
    let search = &mut *search.lock();
    outcome.executions = Some(search.executions);
    outcome.states = Some(search.states());
    for property in decidable {
        outcome.findings.extend(finding(search, property, clock)?);
    }
    Ok(outcome)
}

/// What a search that is over shows of `property`, if anything.
fn finding(
    search: &Exploration,
    property: Property,
    clock: &Clock,
) -> Result<Option<Finding>, Error> {
    let program = &search.program;
    Ok(Some(match (&search.goal, &search.stop) {
        (Some((steps, statuses, observed)), _) => {
            if observed.violators(&program.config, property, |thread| statuses[thread]) == 0 {
                return Ok(None);
            }
            let mut simulator = Simulator::new(program, false)?;
            let run = Run::new(property, steps.clone());
            let run =
                shrink(&mut simulator, run, &mut |_| Doomed::Unknown, &|| clock.cut().is_some())?;
            Finding::violated(run.trace(program)?)
        }
        (None, Some(Stop::Refused(error))) => return Err(error.clone()),
        (None, Some(Stop::Cut(cut))) => Finding::cut(
            property,
            *cut,
            &format!("after {} executions", grouped(search.executions)),
        ),
        (None, None) => match search.shortfall() {
            Some(shortfall) => Finding::falls_short(property, program, shortfall),
            None => Finding::holds(property, program),
        },
    }))
}
