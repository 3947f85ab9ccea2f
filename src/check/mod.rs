//! The exhaustive checker.
//!
//! It turns the lock into tables ([`space`]), searches them ([`search`],
//! [`leap`], [`store`]), and judges the states that it finds ([`decide`], [`reach`], [`liveness`]).

mod decide;
mod doom;
mod graph;
mod leap;
mod liveness;
mod packed;
mod parallel;
mod promela;
mod reach;
mod search;
mod space;
mod store;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(crate) use doom::Doom;

use crate::api::Error;
use crate::limits::{Budget, Clock, Cut, Stop};
use crate::names::grouped;
use crate::program::System;
use crate::results::{Finding, Outcome, Verdict};
use crate::settings::{Reduction, Settings};
use crate::spec::{Form, Property};
use crate::trace;
use decide::{Decision, decide};
use packed::with_width;
use search::Means;
use space::Space;

pub(crate) fn run(
    system: &Arc<System>,
    settings: &Settings,
    clock: &Clock,
) -> Result<Outcome, Stop> {
    let budget = &Budget::new(settings.memory(), clock.clone());
    // A bound keeps `reach` from holding, but not from being violated.
    let mut properties = settings.watched();
    properties.retain(|&it| system.undecidable(it).is_none() || it.form() == Form::CanAlways);
    let largest = &AtomicU64::new(0);
    let decisions =
        match Space::new(system, !settings.without.contains(&Reduction::DeadValues), budget) {
            Ok(space) => {
                let means = Means { space: &space, budget, jobs: settings.jobs(), largest };
                with_width!(space.words, decide(means, &properties, settings))
            }
            Err(Stop::Cut(cut)) => properties.iter().map(|&it| (it, Decision::Cut(cut))).collect(),
            Err(refusal) => return Err(refusal),
        };
    let (states, mut findings) = (largest.load(Relaxed), Vec::new());
    for (property, decision) in decisions {
        findings.push(finding(system, property, decision, states)?);
    }
    Ok(Outcome { findings, states: Some(states), ..Outcome::default() })
}

fn finding(
    system: &Arc<System>,
    property: Property,
    decision: Decision,
    states: u64,
) -> Result<Finding, Error> {
    let progress = match states {
        0 => "while its code and registers were being turned into tables".into(),
        _ => format!("after {} states", grouped(states)),
    };
    Ok(match decision {
        Decision::Holds => Finding::holds(property, system),
        Decision::Violated(mut run) => {
            if !trace::unroll(system, &mut run)? {
                let reason = "its cycle is too long for a trace";
                return Ok(Finding::new(property, Verdict::Violated).because(reason));
            }
            Finding::violated(run.trace(system)?)
        }
        Decision::Cut(Cut::Size) if states == 0 => {
            Finding::cut(property, Cut::Size, "with tables: try fewer threads or smaller domains")
        }
        Decision::Cut(cut) => Finding::cut(property, cut, &progress),
        Decision::Untraced(cut) => Finding {
            verdict: Verdict::Violated,
            ..Finding::cut(property, cut, &format!("for a trace {progress}; `stress` may show one"))
        },
        Decision::KeptOut(thread, wanted) => Finding::kept_out(property, system, thread, wanted),
    })
}

/// The system as a Promela model.
pub(crate) fn promela(system: &Arc<System>, budget: &Budget) -> Result<String, Stop> {
    let mut text = String::new();
    promela::write(&Space::new(system, true, budget)?, &mut text).expect("a string takes any text");
    Ok(text)
}
