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
use crate::{Cut, Error, Finding, Property, Reduction, Report, Verdict, trace};

/// Why there is no model.
enum Stop {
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

pub(crate) fn run(system: &Arc<System>, settings: &Settings) -> Result<Report, Error> {
    let budget = Budget::new(settings.memory(), settings.start(None));
    let properties = settings.properties(system);
    let decidable: Vec<Property> =
        properties.iter().copied().filter(|&p| system.excuse(p).is_none()).collect();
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
        report.results.push(finding(system, property, outcome, states)?);
    }
    let excused = |property: Property| {
        Some(Finding::new(property, Verdict::Unknown).because(system.excuse(property)?))
    };
    report.results.extend(properties.into_iter().filter_map(excused));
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
                return Ok(Finding::cut(
                    property,
                    Cut::Size,
                    "for a trace; there is a violation, but its cycle is too long",
                ));
            }
            Finding::violated(run.trace(system)?)
        }
        Outcome::Cut(Cut::Size) if states == 0 => {
            Finding::cut(property, Cut::Size, "with tables: try fewer threads or smaller domains")
        }
        Outcome::Cut(cut) => Finding::cut(property, cut, &progress),
        Outcome::Untraced(cut) => Finding::cut(
            property,
            cut,
            &format!("for a trace {progress}; there is a violation, which `stress` may show"),
        ),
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
