//! What the searches of either engine have found out, and what is still open.

use super::bounded::Depth;
use super::space::StateSpace;
use crate::limits::Cut;
use crate::program::evidence::{self, Shortfall};
use crate::spec::{Form, Property};
use crate::trace::Run;

/// What the searches found out about one property.
pub(super) enum Decision {
    Holds,
    Violated(Run),
    /// It is violated by this run, which need not be a shortest one.
    Shown(Run),
    Cut(Cut),
    /// It is violated, but the search for a shortest trace was cut.
    Untraced(Cut),
    /// No state breaks it, but that says nothing.
    Empty(Shortfall),
    /// It holds as long as weak memory needs to keep no more than this many writes.
    Bounded(usize),
    /// It holds as far as a bounded search has got.
    WithinDepth(Depth),
    /// A run breaks it in the search, but the axioms forbid that run, and no other was found.
    Unconfirmed,
}

impl Decision {
    /// Whether its search was complete, and found no violation.
    pub(super) fn is_pass(&self) -> bool {
        matches!(self, Self::Holds | Self::Empty(_))
    }

    /// Whether it says that the property holds, with or without a bound.
    pub(super) fn is_claim(&self) -> bool {
        matches!(self, Self::Holds | Self::Bounded(_) | Self::WithinDepth(_))
    }

    pub(super) fn is_violated(&self) -> bool {
        matches!(self, Self::Violated(_) | Self::Shown(_) | Self::Untraced(_))
    }
}

pub(super) type Decisions = Vec<(Property, Decision)>;

/// Replaces each pass by `cut`, which has ended the work that it rests on.
pub(super) fn withdraw_passes(decisions: &mut Decisions, cut: Cut) {
    for (_, decision) in decisions {
        if decision.is_claim() {
            *decision = Decision::Cut(cut);
        }
    }
}

/// The properties that one engine is asked to decide.
pub(super) struct Agenda {
    pub(super) open: Vec<Property>,
    decisions: Decisions,
}

impl Agenda {
    pub(super) fn new(space: &StateSpace, properties: &[Property]) -> Self {
        let mut agenda = Self { open: properties.to_vec(), decisions: Vec::new() };
        for &property in properties {
            // If no place of a lock's code is a panic, that needs no search.
            if property.is_about_panics() && space.program.is_lock && !space.can_violate(property) {
                agenda.settle(property, Decision::Holds);
            }
        }
        agenda
    }

    pub(super) fn is_open(&self, property: Property) -> bool {
        self.open.contains(&property)
    }

    pub(super) fn open_of(&self, form: Form) -> Vec<Property> {
        self.open.iter().copied().filter(|property| property.form() == form).collect()
    }

    pub(super) fn settle(&mut self, property: Property, decision: Decision) {
        if !self.is_open(property) {
            return;
        }
        self.open.retain(|&open| open != property);
        // A thread that panics is stuck, which says nothing of the lock.
        if property.is_about_panics() && decision.is_violated() {
            self.open.retain(|other| other.form() == Form::Never);
        }
        self.decisions.push((property, decision));
    }

    /// Settles the open properties of the form `Never`, which no state breaks. `find_shortfall`
    /// looks for a goal that no run meets.
    pub(super) fn pass(
        &mut self,
        space: &StateSpace,
        find_shortfall: impl FnOnce() -> Result<Option<Shortfall>, Cut>,
    ) -> Result<(), Cut> {
        let passed = self.open_of(Form::Never);
        if passed.is_empty() {
            return Ok(());
        }
        let mut shortfall = find_shortfall()?;
        if shortfall.is_none() && space.program.is_construction() {
            shortfall = space.threads.iter().find_map(|code| evidence::unwritable(&code.nodes));
        }
        for property in passed {
            self.settle(property, shortfall.map_or(Decision::Holds, Decision::Empty));
        }
        Ok(())
    }

    /// The decisions. If the searches `ended` with a cut, that is the decision on all that is open.
    pub(super) fn close(mut self, ended: Result<(), Cut>) -> Decisions {
        if let Err(cut) = ended {
            self.decisions.extend(self.open.iter().map(|&property| (property, Decision::Cut(cut))));
        }
        self.decisions
    }
}
