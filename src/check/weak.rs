//! Checks a program under a weak model: first it looks for a violation, and only then tries to prove.
//!
//! 1. A [bounded](super::bounded) search looks at a few rounds, for a fixed amount of work.
//! 2. The [`ladder`] tries to prove what is left, for any number of rounds. After a violation it gets only a
//!    fixed amount of work, unless the properties were asked for by name.
//! 3. Where no proof can come, the bounded search goes on. The verdict is then within the rounds that it reaches.
//!
//! A hang is sought only by the bounded search, unless it is asked for by name and the model can decide it.

use std::sync::Arc;

use super::bounded::Deepening;
use super::decision::{self, Decision, Decisions};
use super::findings::{Progress, outcome};
use super::inspection::Inspection;
use super::ladder;
use crate::limits::{Budget, Cut, Stop};
use crate::program::{Automaton, Node, Program};
use crate::results::Outcome;
use crate::settings::Settings;
use crate::spec::{Form, Property};
use crate::trace::{self, Run};

/// The work of the bounded search, in actions: before a proof is tried, and in place of one.
const FIRST_LOOK: u64 = 600_000;
const LONG_LOOK: u64 = 30_000_000;
/// If the automata take more work than this, as a [`Clock`](crate::limits::Clock) counts it, no proof will come.
const AUTOMATA_WORK: u64 = 1 << 19;

pub(super) fn run(
    program: &Arc<Program>,
    settings: &Settings,
    budget: &Budget,
    properties: Vec<Property>,
) -> Result<Outcome, Stop> {
    let for_bounded = budget.clone();
    let mut check = WeakCheck {
        program,
        settings,
        budget,
        bounded: Deepening::new(program, &for_bounded)?,
        open: properties,
        decisions: Decisions::new(),
        states: 0,
    };
    match check.decide() {
        Ok(()) => {}
        Err(Stop::Cut(cut)) => check.cut_short(cut),
        Err(refusal) => return Err(refusal),
    }
    if program.usage.should_stop() {
        return Ok(Outcome::default());
    }
    let WeakCheck { mut decisions, states, bounded, .. } = check;
    decisions.retain(|(property, _)| !property.is_about_sections() || program.has_sections());
    let progress = Progress { states, executions: bounded.executions(), reached: bounded.reached };
    Ok(outcome(program, decisions, progress)?)
}

struct WeakCheck<'a> {
    program: &'a Arc<Program>,
    settings: &'a Settings,
    budget: &'a Budget,
    bounded: Deepening<'a>,
    open: Vec<Property>,
    decisions: Decisions,
    /// The most states that a search of the ladder has stored.
    states: u64,
}

impl WeakCheck<'_> {
    /// What is still open afterwards gets no finding.
    fn decide(&mut self) -> Result<(), Stop> {
        self.look(|bounded, properties| bounded.search(properties, FIRST_LOOK))?;
        if self.is_over() {
            return Ok(());
        }
        let automata = self.automata()?;
        if automata.is_none() {
            Automaton::sample_sections(self.program, self.budget)?;
        }

        if self.program.usage.should_stop() {
            return Ok(());
        }
        self.open.retain(|property| !property.is_about_sections() || self.program.has_sections());
        if self.bounded.reached.is_some_and(|depth| depth.is_whole()) {
            self.settle_by_depth(automata.as_deref());
        }
        let unproved = match &automata {
            Some(automata) => self.prove(automata)?,
            None => {
                self.open.iter().map(|&property| (property, Decision::Cut(Cut::Size))).collect()
            }
        };
        if self.needs_longer_look() {
            self.bounded.has_last_word = true;
            self.look(|bounded, properties| bounded.finish_first_rounds(properties))?;
            if self.open.iter().any(|property| property.form() == Form::Never) {
                self.look(|bounded, properties| bounded.search(properties, LONG_LOOK))?;
            }
        }
        self.settle_by_depth(automata.as_deref());
        for (property, decision) in unproved {
            if self.is_wanted(property) && !self.is_hurried() {
                self.settle(property, decision);
            }
        }
        self.audit(automata.as_deref())
    }

    fn settle(&mut self, property: Property, decision: Decision) {
        if self.open.contains(&property) {
            self.open.retain(|&other| other != property);
            self.decisions.push((property, decision));
        }
    }

    /// Whether it must get a verdict. A hang that was not asked for by name gets one only if that comes easily.
    fn is_wanted(&self, property: Property) -> bool {
        property.form() == Form::Never || self.settings.properties.contains(&property)
    }

    fn violated(&self) -> impl Iterator<Item = Property> {
        let violations = self.decisions.iter().filter(|(_, decision)| decision.is_violated());
        violations.map(|&(property, _)| property)
    }

    /// Whether a violation is known, beside which the properties that nobody named can wait.
    fn is_hurried(&self) -> bool {
        self.settings.properties.is_empty() && self.violated().next().is_some()
    }

    /// Whether there is a violation, and nothing is left to seek beside it.
    fn is_over(&self) -> bool {
        let subject = self.program.subject();
        if self.violated().any(|property| subject.undefined_after(property).is_some()) {
            // Nothing can pass now, but what was asked for by name may still be broken.
            return !self.open.iter().any(|property| self.settings.properties.contains(property));
        }
        let listed = self.settings.properties(self.program);
        let is_sought =
            |&property: &Property| self.is_wanted(property) && listed.contains(&property);
        self.violated().next().is_some() && !self.open.iter().any(is_sought)
    }

    /// Repeats a bounded `search`, each time without the property that it has broken. No search gets past a panic.
    fn look(
        &mut self,
        search: impl Fn(&mut Deepening<'_>, &[Property]) -> Result<Option<Run>, Stop>,
    ) -> Result<(), Stop> {
        while !self.is_over() && !self.violated().any(Property::is_about_panics) {
            let mut properties = self.open.clone();
            properties.retain(|&property| self.bounded.covers(property));
            if properties.is_empty() {
                break;
            }
            let Some(run) = search(&mut self.bounded, &properties)? else { break };
            self.open.retain(|&other| other != run.property);
            self.decisions.push((run.property, Decision::Shown(run)));
        }
        Ok(())
    }

    /// The whole automata, unless they are too big.
    fn automata(&self) -> Result<Option<Vec<Vec<Node>>>, Stop> {
        let can_do_without = self.open.iter().all(|&property| self.bounded.covers(property));
        let budget =
            if can_do_without { self.budget.with_work(AUTOMATA_WORK) } else { self.budget.clone() };
        match Automaton::extract_all(self.program, &budget) {
            Ok(automata) => Ok(Some(automata)),
            Err(Stop::Cut(Cut::Size)) => Ok(None),
            Err(Stop::Cut(Cut::Time)) if self.budget.clock.cut().is_none() => Ok(None),
            Err(stop) => Err(stop),
        }
    }

    /// Climbs the ladder. Returns its word on each property that it cannot decide, which stays open.
    fn prove(&mut self, automata: &[Vec<Node>]) -> Result<Decisions, Stop> {
        let shows_doom = self.program.config.model.traits().shows_doom;
        let mut properties = self.open.clone();
        properties.retain(|&property| {
            property.form() == Form::Never || shows_doom && self.is_wanted(property)
        });
        let mut inspection = Inspection::new(self.program, automata, self.settings, self.budget);
        if self.is_hurried() {
            inspection.hurry();
        }
        let decisions = ladder::climb(&mut inspection, &properties)?;
        self.states = inspection.states();
        let mut unproved = Decisions::new();
        for (property, decision) in decisions {
            match decision {
                Decision::Unconfirmed | Decision::Cut(Cut::Size) => {
                    unproved.push((property, decision))
                }
                Decision::Bounded(_) if property.form() != Form::Never => {
                    unproved.push((property, decision))
                }
                _ => self.settle(property, decision),
            }
        }
        Ok(unproved)
    }

    fn needs_longer_look(&self) -> bool {
        let needs_it =
            |&property: &Property| self.is_wanted(property) && self.bounded.covers(property);
        !self.is_hurried() && self.open.iter().any(needs_it)
    }

    fn settle_by_depth(&mut self, automata: Option<&[Vec<Node>]>) {
        for property in self.open.clone() {
            if let Some(decision) = self.bounded.decision(property, automata) {
                self.settle(property, decision);
            }
        }
    }

    /// Fails if a pass rests on code that is seen to keep hidden state.
    fn audit(&self, automata: Option<&[Vec<Node>]>) -> Result<(), Stop> {
        if self.decisions.iter().all(|(_, decision)| !decision.is_claim()) {
            return Ok(());
        }
        let Some(automata) = automata else { return self.bounded.audit() };
        let automata: Vec<&[Node]> = automata.iter().map(Vec::as_slice).collect();
        Ok(trace::audit_runs(self.program, &automata, &self.budget.clock)??)
    }

    /// A limit has ended the work, perhaps before the audit.
    fn cut_short(&mut self, cut: Cut) {
        decision::withdraw_passes(&mut self.decisions, cut);
        for property in self.open.clone() {
            self.settle(property, Decision::Cut(cut));
        }
    }
}
