//! What the searches of either engine have found out, and what is still open.

use super::space::Space;
use crate::limits::Cut;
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
    /// A thread never gets in, within the bounds. With the value that the cap would have to reach.
    KeptOut(usize, Option<i64>),
    /// It holds, but this thread never finishes a round, whatever the bounds.
    Stalled(usize),
    /// It holds as long as weak memory needs to keep no more than this many writes.
    Bounded(usize),
    /// A run breaks it in the search, but the axioms forbid that run, and no other was found.
    Doubtful,
}

impl Decision {
    /// The decision on a property of the form `Never` that no state breaks. A pass says little of a
    /// thread that never gets to do its part, so this may ask for one, as `kept_out` finds it.
    pub(super) fn pass(
        space: &Space,
        property: Property,
        kept_out: impl FnOnce(bool) -> Result<Option<(usize, Option<i64>)>, Cut>,
    ) -> Result<Self, Cut> {
        let (sections, is_bounded) =
            (space.system.counts_entries(property), space.system.is_bounded());
        // Under `sc`, `reach` speaks of a lock that nobody enters. Elsewhere it is not asked.
        let may_hide = is_bounded || !space.system.bank.model.is_sc();
        let needs_evidence = !sections || may_hide && property != Property::NoPanic;
        Ok(match if needs_evidence { kept_out(sections)? } else { None } {
            None => Self::Holds,
            Some((thread, wanted)) if is_bounded => Self::KeptOut(thread, wanted),
            Some((thread, _)) => Self::Stalled(thread),
        })
    }

    /// Whether its search was complete, and found no violation.
    pub(super) fn is_pass(&self) -> bool {
        matches!(self, Self::Holds | Self::KeptOut(..) | Self::Stalled(_))
    }

    pub(super) fn is_violated(&self) -> bool {
        matches!(self, Self::Violated(_) | Self::Shown(_) | Self::Untraced(_))
    }
}

pub(super) type Decisions = Vec<(Property, Decision)>;

/// The properties that one engine is asked to decide.
pub(super) struct Agenda {
    pub(super) open: Vec<Property>,
    decisions: Decisions,
}

impl Agenda {
    pub(super) fn new(space: &Space, properties: &[Property]) -> Self {
        let mut agenda = Self { open: properties.to_vec(), decisions: Vec::new() };
        if space.is_lock_without_panics() {
            agenda.settle(Property::NoPanic, Decision::Holds);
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
        if property == Property::NoPanic && decision.is_violated() {
            self.open.retain(|other| other.form() == Form::Never);
        }
        self.decisions.push((property, decision));
    }

    /// The decisions. If the searches `ended` with a cut, that is the decision on all that is open.
    pub(super) fn close(mut self, ended: Result<(), Cut>) -> Decisions {
        if let Err(cut) = ended {
            self.decisions.extend(self.open.iter().map(|&it| (it, Decision::Cut(cut))));
        }
        self.decisions
    }
}
