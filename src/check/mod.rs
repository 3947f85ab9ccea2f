//! The exhaustive checker.
//!
//! It turns the lock into tables ([`space`]), searches them ([`search`],
//! [`leap`], [`store`]), and judges the states that it finds ([`decide`], [`reach`], [`liveness`]).
//! Where the states are too many to store, it makes the [`choice`] of a [`diagram`] for them.

mod choice;
mod decide;
mod decision;
mod diagram;
mod doom;
mod graph;
mod inspection;
mod ladder;
mod lazy;
mod leap;
mod liveness;
mod minima;
pub(crate) mod outcomes;
mod packed;
mod parallel;
mod promela;
mod reach;
mod search;
mod shortcuts;
mod space;
mod store;

use std::sync::Arc;

pub(crate) use doom::DoomTest;

use crate::api::Error;
use crate::limits::{Budget, Clock, Cut, Stop};
use crate::memory::Precision;
use crate::names::grouped;
use crate::program::{Automaton, Node, Program};
use crate::refusals::Method;
use crate::results::{Engine, Finding, Outcome, Verdict};
use crate::settings::Settings;
use crate::spec::{Form, Property};
use crate::{names, trace};
use decision::{Decision, Decisions};
use inspection::Inspection;
use space::StateSpace;

pub(crate) fn run(
    program: &Arc<Program>,
    settings: &Settings,
    clock: &Clock,
) -> Result<Outcome, Stop> {
    let budget = &settings.budget(clock);
    Method::Search.admit(program, settings)?;
    let mut properties = Method::Search.properties(program, settings);
    let automata = match Automaton::extract_all(program, budget) {
        Ok(_) if program.usage.should_stop() => return Ok(Outcome::default()),
        Ok(automata) => automata,
        Err(Stop::Cut(cut)) => {
            let decisions = properties.into_iter().map(|property| (property, Decision::Cut(cut)));
            return Ok(outcome(program, decisions.collect(), 0)?);
        }
        Err(refusal) => return Err(refusal),
    };
    properties.retain(|property| !property.is_about_sections() || program.has_sections());
    let inspection = Inspection::new(program, automata, settings, budget);
    let mut decisions = if program.config.model.is_weak() {
        ladder::climb(&inspection, &properties)?
    } else {
        inspection.search(Precision::LOOSE, &properties).decisions
    };
    if decisions.iter().any(|(_, decision)| !decision.is_violated()) {
        let automata: Vec<&[Node]> = inspection.automata.iter().map(Vec::as_slice).collect();
        if let Err(cut) = trace::audit_runs(program, &automata, clock)? {
            decision::withdraw_passes(&mut decisions, cut);
        }
    }
    let engine = inspection.has_diagrams.get().then_some(Engine::Diagram);
    Ok(Outcome { engine, ..outcome(program, decisions, inspection.states())? })
}

fn outcome(program: &Arc<Program>, decisions: Decisions, states: u64) -> Result<Outcome, Error> {
    let mut findings = Vec::new();
    for (property, decision) in decisions {
        findings.push(finding(program, property, decision, states)?);
    }
    Ok(Outcome { findings, states: Some(states), ..Outcome::default() })
}

fn finding(
    program: &Arc<Program>,
    property: Property,
    decision: Decision,
    states: u64,
) -> Result<Finding, Error> {
    let progress = match states {
        0 => "while its code and registers were being turned into tables".into(),
        _ => format!("after {} states", grouped(states)),
    };
    Ok(match decision {
        Decision::Holds => Finding::holds(property, program),
        Decision::Violated(mut run) => {
            if !trace::unroll(program, &mut run)? {
                let reason = "its cycle is too long for a trace";
                return Ok(Finding::new(property, Verdict::Violated).because(reason));
            }
            Finding {
                maybe_longer: !program.config.has_tables(),
                ..Finding::violated(run.trace(program)?)
            }
        }
        Decision::Shown(run) => {
            Finding { maybe_longer: true, ..Finding::violated(run.trace(program)?) }
        }
        Decision::Cut(Cut::Size) if states == 0 => {
            Finding::cut(property, Cut::Size, "with tables: try fewer threads or smaller domains")
        }
        Decision::Cut(cut) => Finding::cut(property, cut, &progress),
        Decision::Untraced(cut) => Finding {
            verdict: Verdict::Violated,
            ..Finding::cut(property, cut, &format!("for a trace {progress}; `stress` may show one"))
        },
        Decision::Bounded(keep) if property.form() != Form::Never => {
            Finding::unknown(property, format!("a buffer can hold more than {keep} stores"))
        }
        Decision::Bounded(keep) => {
            let kept = program.config.model.describe_bound(keep);
            let bounds = [kept, program.bounds()].into_iter().filter(|words| !words.is_empty());
            Finding::new(property, Verdict::HoldsWithinBound).because(names::list(bounds, "and"))
        }
        Decision::Unconfirmed => Finding {
            cut: Some(Cut::Size),
            ..Finding::unknown(
                property,
                "it rests on a part of `SeqCst` that the search cannot follow, and no violation was found: state it with fences alone, and acquire and release",
            )
        },
        Decision::Empty(shortfall) => Finding::falls_short(property, program, shortfall),
    })
}

/// The program as a Promela model.
pub(crate) fn promela(program: &Arc<Program>, budget: &Budget) -> Result<String, Stop> {
    let mut text = String::new();
    let space = StateSpace::new(program, &Automaton::extract_all(program, budget)?, true, budget)?;
    promela::write(&space, &mut text).expect("a string takes any text");
    Ok(text)
}
