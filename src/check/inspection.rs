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

pub(super) struct Inspection<'a> {
    pub(super) program: &'a Arc<Program>,
    /// The nodes of each thread.
    pub(super) automata: Vec<Vec<Node>>,
    pub(super) settings: &'a Settings,
    pub(super) budget: &'a Budget,
    /// The most states that any search has stored.
    pub(super) largest: AtomicU64,
    /// Whether diagrams have decided some property.
    pub(super) has_diagrams: Cell<bool>,
}

impl Inspection<'_> {
    pub(super) fn states(&self) -> u64 {
        self.largest.load(Relaxed)
    }

    /// Decides `properties` at one precision. Also returns whether that has left some run out.
    pub(super) fn search(
        &self,
        precision: Precision,
        properties: &[Property],
    ) -> (Decisions, bool) {
        // An observer multiplies the states, so each gets a search of its own.
        let (observed, plain): (Vec<Property>, Vec<Property>) =
            properties.iter().partition(|it| it.promised().is_some());
        let mut decisions = Decisions::new();
        let mut is_lossy = false;
        for group in [&plain[..]].into_iter().chain(observed.chunks(1)).filter(|it| !it.is_empty())
        {
            let mut program = Program::clone(self.program);
            let budget = &self.budget.branch();
            program.config.precision = precision;
            program.observe(group);
            let forget = !self.settings.without.contains(&Reduction::DeadValues);
            match StateSpace::new(&program.into(), &self.automata, forget, budget) {
                Ok(space) => {
                    let jobs = if space.lazy.is_some() { 1 } else { self.settings.jobs() };
                    let context = SearchContext {
                        space: &space,
                        budget,
                        jobs,
                        largest: &self.largest,
                        most: u64::MAX,
                    };
                    let (found, has_diagrams) = choose(context, group, self.settings);
                    decisions.extend(found);
                    self.has_diagrams.update(|it| it || has_diagrams);
                    is_lossy |= space.is_lossy();
                }
                Err(cut) => decisions.extend(group.iter().map(|&it| (it, Decision::Cut(cut)))),
            }
        }
        (decisions, is_lossy)
    }
}
