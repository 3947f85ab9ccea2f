//! The exhaustive checker.
//!
//! It turns the lock into tables ([`automaton`], [`table`], [`model`]), searches them ([`search`],
//! [`leap`], [`store`]), and judges the states that it finds ([`decide`], [`reach`], [`liveness`]).

mod audit;
mod automaton;
mod budget;
mod decide;
mod doom;
mod graph;
mod leap;
mod liveness;
mod model;
mod packed;
mod parallel;
mod promela;
mod reach;
mod search;
mod store;
mod table;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use budget::Budget;
use decide::{Outcome, decide};
pub(crate) use doom::Doom;
use model::Model;
use packed::with_width;
use search::Context;

use crate::names::grouped;
use crate::settings::Settings;
use crate::system::System;
use crate::system::watchdog::Stop;
use crate::{Cut, Error, Finding, Property, Reduction, Report, Verdict, trace};

pub(crate) fn run(system: &Arc<System>, settings: &Settings) -> Result<Report, Error> {
    let budget = Budget::new(settings.memory(), settings.start(None));
    let properties = settings.properties(system);
    let mut decidable: Vec<Property> =
        properties.iter().copied().filter(|&p| system.excuse(p).is_none()).collect();
    // A bound keeps `reach` from holding, but not from being violated.
    if system.is_bounded()
        && (settings.properties.is_empty() || properties.contains(&Property::Reach))
    {
        decidable.push(Property::Reach);
    }
    let largest = AtomicU64::new(0);
    let outcomes =
        match Model::new(system, !settings.without.contains(&Reduction::DeadValues), &budget) {
            Ok(model) => {
                let context = Context {
                    model: &model,
                    budget: &budget,
                    jobs: settings.jobs(),
                    largest: &largest,
                };
                with_width!(model.words, decide(context, &decidable, settings))
            }
            Err(Stop::Cut(cut)) => {
                decidable.iter().map(|&property| (property, Outcome::Cut(cut))).collect()
            }
            Err(Stop::Refused(error)) => return Err(error),
        };
    let mut report = Report::new("check", system);
    let states = largest.load(Relaxed);
    for (property, outcome) in outcomes {
        let finding = finding(system, property, outcome, states)?;
        if system.excuse(property).is_none() || finding.verdict == Verdict::Violated {
            report.results.push(finding);
        }
    }
    for property in properties {
        if let (None, Some(excuse)) = (report.finding(property), system.excuse(property)) {
            report.results.push(Finding::new(property, Verdict::Unknown).because(excuse));
        }
    }
    report.results.sort_by_key(|finding| finding.property as u8);
    (report.states, report.blocking, report.seconds) =
        (Some(states), settings.blocking, budget.clock.seconds());
    report.unfinished = report.results.iter().any(|finding| finding.cut == Some(Cut::Interrupt));
    Ok(report)
}

fn finding(
    system: &Arc<System>,
    property: Property,
    outcome: Outcome,
    states: u64,
) -> Result<Finding, Error> {
    let progress = match states {
        0 => "while its code and registers were being turned into tables".into(),
        _ => format!("after {} states", grouped(states)),
    };
    Ok(match outcome {
        Outcome::Holds => Finding::holds(property, system),
        Outcome::Violated(mut run) => {
            if !trace::unroll(system, &mut run)? {
                let reason = "its cycle is too long for a trace";
                return Ok(Finding::new(property, Verdict::Violated).because(reason));
            }
            Finding::violated(run.trace(system)?)
        }
        Outcome::Cut(Cut::Size) if states == 0 => {
            Finding::cut(property, Cut::Size, "with tables: try fewer threads or smaller domains")
        }
        Outcome::Cut(cut) => Finding::cut(property, cut, &progress),
        Outcome::Untraced(cut) => Finding {
            verdict: Verdict::Violated,
            ..Finding::cut(property, cut, &format!("for a trace {progress}; `stress` may show one"))
        },
        Outcome::KeptOut(thread, wanted) => Finding::kept_out(property, system, thread, wanted),
        Outcome::Panics => Finding::new(property, Verdict::Unknown).because("the lock can panic"),
    })
}

/// The system as a Promela model.
pub(crate) fn promela(system: &Arc<System>, settings: &Settings) -> Result<String, Error> {
    let model =
        match Model::new(system, true, &Budget::new(settings.memory(), settings.start(None))) {
            Ok(model) => model,
            Err(Stop::Refused(error)) => return Err(error),
            Err(Stop::Cut(Cut::Interrupt)) => {
                return Err(Error::new("interrupted before the model was made"));
            }
            Err(Stop::Cut(_)) => {
                return Err(Error::new(format!("{} is too big to turn into tables", system.name)));
            }
        };
    let mut text = String::new();
    promela::write(&model, &mut text).expect("a string takes any text");
    Ok(text)
}
