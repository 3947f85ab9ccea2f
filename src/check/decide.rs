//! Decides each property with the cheapest search that settles it.
//!
//! Leaps give the verdicts on `mutex` and `reach`. Only when one is violated does a search by single
//! steps follow, for a shortest trace. Liveness needs single steps and stored edges throughout.

use super::graph::Graph;
use super::leap::Leaps;
use super::liveness::Liveness;
use super::packed::Packed;
use super::search::{Means, Moves, Search};
use super::{doom, reach};
use crate::limits::Cut;
use crate::memory::Step;
use crate::settings::Settings;
use crate::spec::{Form, Phase, Property};
use crate::trace::{Fate, Run, tidy};

/// What the searches found out about one property.
pub(super) enum Decision {
    Holds,
    Violated(Run),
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
    /// Whether its search was complete, and found no violation.
    pub(super) fn is_pass(&self) -> bool {
        matches!(self, Self::Holds | Self::KeptOut(..) | Self::Stalled(_))
    }
}

pub(super) type Decisions = Vec<(Property, Decision)>;

pub(super) fn decide<const W: usize>(
    means: Means<'_>,
    properties: &[Property],
    settings: &Settings,
) -> Decisions {
    let mut decider =
        Decider::<W> { means, settings, open: properties.to_vec(), decisions: Vec::new() };
    if let Err(cut) = decider.safety().and_then(|()| decider.liveness()) {
        decider.decisions.extend(decider.open.iter().map(|&it| (it, Decision::Cut(cut))));
    }
    decider.decisions
}

struct Decider<'a, const W: usize> {
    means: Means<'a>,
    settings: &'a Settings,
    open: Vec<Property>,
    decisions: Decisions,
}

impl<const W: usize> Decider<'_, W> {
    fn is_open(&self, property: Property) -> bool {
        self.open.contains(&property)
    }

    fn settle(&mut self, property: Property, decision: Decision) {
        if self.is_open(property) {
            self.open.retain(|&open| open != property);
            self.decisions.push((property, decision));
        }
    }

    fn open_of(&self, form: Form) -> Vec<Property> {
        self.open.iter().copied().filter(|property| property.form() == form).collect()
    }

    /// Settles all but liveness. One search does, unless it meets a violation.
    fn safety(&mut self) -> Result<(), Cut> {
        let (means, space) = (self.means, self.means.space);
        let places = || space.programs.iter().flat_map(|program| &program.places);
        if space.system.is_lock
            && !places().any(|place| Property::NoPanic.can_blame(place.standing))
        {
            self.settle(Property::NoPanic, Decision::Holds);
        }
        while self.open.iter().any(|property| !property.is_liveness()) {
            let (reach, watched) = (self.is_open(Property::Reach), self.open_of(Form::Never));
            let broken =
                |state: &Packed<W>| watched.iter().copied().find(|&it| space.breaks(state, it));
            let leaps = Leaps::new(space, &self.settings.without, reach);
            match Search::run(means, Moves::Leaps(&leaps), reach, &|it| broken(it).is_some()) {
                // Without `reach` a search needs about half the memory.
                Err(Cut::Memory) if reach && !watched.is_empty() => {
                    self.settle(Property::Reach, Decision::Cut(Cut::Memory))
                }
                Err(cut) => return Err(cut),
                Ok(search) => match search.goal.as_ref().and_then(broken) {
                    Some(property) => {
                        drop(search);
                        self.settle_broken(property);
                    }
                    None => self.settle_by(search, &leaps)?,
                },
            }
        }
        Ok(())
    }

    fn settle_broken(&mut self, property: Property) {
        // A search that covers more than the real runs has no trace to give.
        let steps = match self.means.space.system.bank.precision.covers {
            true => Err(Cut::Size),
            false => self.shortest(&|state| self.means.space.breaks(state, property)),
        };
        let run = steps.map(|steps| Run::new(property, steps));
        self.settle(property, run.map_or_else(Decision::Untraced, Decision::Violated));
        // A thread that panics is stuck, which says nothing of the lock.
        if property == Property::NoPanic {
            self.open.retain(|other| other.form() == Form::Never);
        }
    }

    /// Settles what a complete `search` shows.
    fn settle_by(&mut self, search: Search<'_, W>, leaps: &Leaps<'_>) -> Result<(), Cut> {
        let Means { space, budget, .. } = self.means;
        for property in self.open_of(Form::Never) {
            // A pass says little of a thread that never gets to do its part.
            let (sections, is_bounded) =
                (property.is_about_sections() || space.system.is_lock, space.system.is_bounded());
            let needs_evidence =
                if sections { is_bounded && property != Property::NoPanic } else { true };
            let kept_out =
                if needs_evidence { doom::kept_out::<W>(space, sections, budget)? } else { None };
            let decision = match kept_out {
                None => Decision::Holds,
                Some((thread, wanted)) if is_bounded => Decision::KeptOut(thread, wanted),
                Some((thread, _)) => Decision::Stalled(thread),
            };
            self.settle(property, decision);
        }
        if self.is_open(Property::Reach) {
            let decision = match reach::first_doomed(self.means, search, Moves::Leaps(leaps)) {
                Ok(_) if space.is_lossy() => Decision::Bounded(space.system.bank.precision.keep),
                Ok(None) => Decision::Holds,
                Ok(Some(_)) => {
                    self.shortest_doom().map_or_else(Decision::Untraced, Decision::Violated)
                }
                Err(cut) => Decision::Cut(cut),
            };
            self.settle(Property::Reach, decision);
        }
        Ok(())
    }

    /// A shortest run to a goal, of which there is one.
    fn shortest(&self, is_goal: &(dyn Fn(&Packed<W>) -> bool + Sync)) -> Result<Vec<Step>, Cut> {
        let search = Search::run(self.means, Moves::Steps, true, is_goal)?;
        let goal = search.goal.expect("single steps reach whatever leaps reach");
        let steps = Search::run_to(self.means, &search.layers, goal)?;
        Ok(if self.means.space.system.bank.interrupts == 0 { tidy(&steps) } else { steps })
    }

    fn shortest_doom(&self) -> Result<Run, Cut> {
        let Means { space, budget, .. } = self.means;
        let search = Search::<W>::run(self.means, Moves::Steps, true, &|_| false)?;
        let doomed = reach::first_doomed(self.means, search, Moves::Steps)?
            .expect("single steps reach it too");
        let mut run = Run::new(Property::Reach, self.shortest(&|state| *state == doomed)?);
        // The trace ends at the first doomed state, which tidying may have brought forward.
        for end in (1..=run.steps.len()).rev() {
            match doom::fate::<W>(space, &run.steps[..end], budget, &mut { u64::MAX }) {
                Ok(Fate::Doomed(victim)) => run.victim = Some(victim),
                Err(cut) if run.victim.is_none() => return Err(cut),
                _ => break,
            }
            run.steps.truncate(end);
        }
        Ok(run)
    }

    fn liveness(&mut self) -> Result<(), Cut> {
        if self.open.is_empty() {
            return Ok(());
        }
        let means = self.means;
        let search = Search::<W>::run(means, Moves::Steps, true, &|_| false)?;
        let mut graph = Graph::new(means, &search.layers, search.store.into_index())?;
        self.open.sort_by_key(|it| it.form() == Form::LeadsTo { each: false });
        for property in self.open.clone() {
            // A thread that is served again and again must begin round after round.
            if property.form() == (Form::LeadsTo { each: false }) {
                graph.retain_edges(|state, thread| {
                    means.space.standing(state, thread).phase != Phase::Idle
                });
            }
            let liveness = Liveness {
                means,
                graph: &graph,
                layers: &search.layers,
                blocking: self.settings.blocking,
            };
            self.settle(
                property,
                liveness.counterexample(property)?.map_or(Decision::Holds, Decision::Violated),
            );
        }
        Ok(())
    }
}
