//! The exhaustive checker.
//!
//! It turns the lock into tables ([`space`]), searches them ([`search`],
//! [`leap`], [`store`]), and judges the states that it finds ([`decide`], [`reach`], [`liveness`]).
//! Where the states are too many to store, it makes the [`choice`] of a [`diagram`] for them.
//! Under a [`weak`] model the states are endless, so several searches stand in for that one.

mod bounded;
mod choice;
mod decide;
mod decision;
mod diagram;
mod doom;
mod findings;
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
mod weak;

use std::sync::Arc;

pub(crate) use doom::DoomTest;

use crate::limits::{Budget, Clock, Stop};
use crate::memory::Precision;
use crate::program::{Automaton, Node, Program};
use crate::refusals::Method;
use crate::results::{Engine, Outcome};
use crate::settings::Settings;
use crate::trace;
use decision::Decision;
use findings::{Progress, outcome};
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
    if program.config.model.is_weak() {
        return weak::run(program, settings, budget, properties);
    }
    let automata = match Automaton::extract_all(program, budget) {
        Ok(_) if program.usage.should_stop() => return Ok(Outcome::default()),
        Ok(automata) => automata,
        Err(Stop::Cut(cut)) => {
            let decisions = properties.into_iter().map(|property| (property, Decision::Cut(cut)));
            return Ok(outcome(program, decisions.collect(), Progress::default())?);
        }
        Err(refusal) => return Err(refusal),
    };
    properties.retain(|property| !property.is_about_sections() || program.has_sections());
    let inspection = Inspection::new(program, &automata, settings, budget);
    let mut decisions = inspection.search(Precision::LOOSE, &properties).decisions;
    if decisions.iter().any(|(_, decision)| !decision.is_violated()) {
        let automata: Vec<&[Node]> = inspection.automata.iter().map(Vec::as_slice).collect();
        if let Err(cut) = trace::audit_runs(program, &automata, clock)? {
            decision::withdraw_passes(&mut decisions, cut);
        }
    }
    let engine = inspection.has_diagrams.get().then_some(Engine::Diagram);
    let progress = Progress { states: inspection.states(), ..Progress::default() };
    Ok(Outcome { engine, ..outcome(program, decisions, progress)? })
}

/// The program as a Promela model.
pub(crate) fn promela(program: &Arc<Program>, budget: &Budget) -> Result<String, Stop> {
    let mut text = String::new();
    let space = StateSpace::new(program, &Automaton::extract_all(program, budget)?, true, budget)?;
    promela::write(&space, &mut text).expect("a string takes any text");
    Ok(text)
}
