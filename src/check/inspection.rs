//! One check of one program: its automata, and the searches that are made of them.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::choice::choose;
use super::decision::{Decision, Decisions};
use super::search::SearchContext;
use super::space::StateSpace;
use crate::limits::Budget;
use crate::memory::Precision;
use crate::program::{Node, Program};
use crate::settings::{Reduction, Settings};
use crate::spec::Property;

/// About a tenth of a second, as a [`Clock`](crate::limits::Clock) counts work.
const HURRIED_WORK: u64 = 1 << 14;

pub(super) struct Inspection<'a> {
    pub(super) program: &'a Arc<Program>,
    /// The nodes of each thread.
    pub(super) automata: &'a [Vec<Node>],
    pub(super) settings: &'a Settings,
    /// That of the whole check, and that of the next search.
    whole_budget: &'a Budget,
    budget: Budget,
    is_hurried: bool,
    /// The most states that any search has stored.
    pub(super) largest: AtomicU64,
    /// Whether diagrams have decided some property.
    pub(super) has_diagrams: Cell<bool>,
}

/// What the searches at one precision have found.
#[derive(Default)]
pub(super) struct Searched {
    pub(super) decisions: Decisions,
    /// Whether that precision has left some run out.
    pub(super) is_lossy: bool,
}

impl<'a> Inspection<'a> {
    pub(super) fn new(
        program: &'a Arc<Program>,
        automata: &'a [Vec<Node>],
        settings: &'a Settings,
        budget: &'a Budget,
    ) -> Self {
        Self {
            program,
            automata,
            settings,
            whole_budget: budget,
            budget: budget.clone(),
            is_hurried: false,
            largest: 0.into(),
            has_diagrams: false.into(),
        }
    }

    /// Gives all further searches together only a fixed amount of work.
    pub(super) fn hurry(&mut self) {
        if !std::mem::replace(&mut self.is_hurried, true) {
            self.budget = self.budget.with_work(HURRIED_WORK);
        }
    }

    /// Whether that work is done, although the check has time left.
    pub(super) fn is_out_of_work(&self) -> bool {
        self.budget.clock.cut().is_some() && self.whole_budget.clock.cut().is_none()
    }

    pub(super) fn states(&self) -> u64 {
        self.largest.load(Relaxed)
    }

    /// Decides `properties` at one precision.
    pub(super) fn search(&self, precision: Precision, properties: &[Property]) -> Searched {
        // An observer multiplies the states, so each gets a search of its own.
        let (observed, plain): (Vec<Property>, Vec<Property>) =
            properties.iter().partition(|property| property.promised().is_some());
        let mut searched = Searched::default();
        if !plain.is_empty() {
            self.search_together(precision, &plain, &mut searched);
        }
        for property in observed {
            self.search_together(precision, &[property], &mut searched);
        }
        searched
    }

    fn search_together(
        &self,
        precision: Precision,
        properties: &[Property],
        searched: &mut Searched,
    ) {
        let mut program = Program::clone(self.program);
        program.config.precision = precision;
        program.observe(properties);
        let budget = &self.budget.branch();
        let forget = !self.settings.without.contains(&Reduction::DeadValues);
        let space = match StateSpace::new(&program.into(), self.automata, forget, budget) {
            Ok(space) => space,
            Err(cut) => {
                let decisions = properties.iter().map(|&property| (property, Decision::Cut(cut)));
                return searched.decisions.extend(decisions);
            }
        };
        let jobs = if space.lazy.is_some() { 1 } else { self.settings.jobs() };
        let context =
            SearchContext { space: &space, budget, jobs, largest: &self.largest, most: u64::MAX };
        let (decisions, has_diagrams) = choose(context, properties, self.settings);
        self.has_diagrams.update(|earlier| earlier || has_diagrams);
        searched.decisions.extend(decisions);
        searched.is_lossy |= space.is_lossy();
    }
}
