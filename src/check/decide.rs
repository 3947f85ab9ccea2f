//! Decides each property with the cheapest search that settles it.
//!
//! Leaps give the verdicts on `mutex` and `reach`. Only when one is violated does a search by single
//! steps follow, for a shortest trace. Liveness needs single steps and stored edges throughout.

use super::graph::Graph;
use super::leap::Leaps;
use super::liveness::Liveness;
use super::packed::Packed;
use super::search::{Means, Moves, Search};
use super::space::Space;
use super::{doom, minima, reach};
use crate::limits::Cut;
use crate::memory::Step;
use crate::settings::Settings;
use crate::spec::{Form, Phase, Property};
use crate::trace::{Fate, Run, tidy};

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
    /// thread that never gets to do its part, so this may ask for one, as [`doom::kept_out`] finds it.
    pub(super) fn pass(
        space: &Space,
        property: Property,
        kept_out: impl FnOnce(bool) -> Result<Option<(usize, Option<i64>)>, Cut>,
    ) -> Result<Self, Cut> {
        let (sections, is_bounded) =
            (property.is_about_sections() || space.system.is_lock, space.system.is_bounded());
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
        if space.is_lock_without_panics() {
            self.settle(Property::NoPanic, Decision::Holds);
        }
        while self.open.iter().any(|property| !property.is_liveness()) {
            let (reach, watched) = (self.is_open(Property::Reach), self.open_of(Form::Never));
            let broken =
                |state: &Packed<W>| watched.iter().copied().find(|&it| space.breaks(state, it));
            let leaps = Leaps::new(space, &self.settings.without, reach);
            match Search::run(means, Moves::Leaps(&leaps), false, &|it| broken(it).is_some()) {
                // Without `reach` more writes are widened, which leaves fewer states.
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
        let run = match self.means.space.system.bank.precision.covers {
            true => Err(Cut::Size),
            false => shortest::<W>(Means { most: u64::MAX, ..self.means }, property),
        };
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
            let decision = Decision::pass(space, property, |sections| {
                doom::kept_out::<W>(space, sections, budget)
            })?;
            self.settle(property, decision);
        }
        if self.is_open(Property::Reach) {
            let decision = match self.has_doomed(search, leaps) {
                Ok(_) if space.is_lossy() => Decision::Bounded(space.system.bank.precision.keep),
                Ok(false) => Decision::Holds,
                Ok(true) => shortest::<W>(Means { most: u64::MAX, ..self.means }, Property::Reach)
                    .map_or_else(Decision::Untraced, Decision::Violated),
                Err(cut) => Decision::Cut(cut),
            };
            self.settle(Property::Reach, decision);
        }
        Ok(())
    }

    /// Whether a complete `search` has a doomed state.
    fn has_doomed(&self, search: Search<'_, W>, leaps: &Leaps<'_>) -> Result<bool, Cut> {
        if let Some(answer) = minima::has_doomed(self.means, search.store, leaps)? {
            return Ok(answer);
        }
        let search = Search::<W>::run(self.means, Moves::Leaps(leaps), true, &|_| false)?;
        Ok(reach::first_doomed(self.means, search, Moves::Leaps(leaps))?.is_some())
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

/// A shortest run that breaks `property`, which is violated and is not one of liveness.
pub(super) fn shortest<const W: usize>(means: Means<'_>, property: Property) -> Result<Run, Cut> {
    if property.form() == Form::CanAlways {
        return shortest_doom::<W>(means);
    }
    let steps = shortest_to::<W>(means, &|state| means.space.breaks(state, property))?;
    Ok(Run::new(property, steps))
}

/// A shortest run to a goal, of which there is one.
fn shortest_to<const W: usize>(
    means: Means<'_>,
    is_goal: &(dyn Fn(&Packed<W>) -> bool + Sync),
) -> Result<Vec<Step>, Cut> {
    let search = Search::run(means, Moves::Steps, true, is_goal)?;
    let goal = search.goal.expect("single steps reach whatever leaps reach");
    let steps = Search::run_to(means, &search.layers, goal)?;
    Ok(if means.space.system.bank.interrupts == 0 { tidy(&steps) } else { steps })
}

fn shortest_doom<const W: usize>(means: Means<'_>) -> Result<Run, Cut> {
    let Means { space, budget, .. } = means;
    let search = Search::<W>::run(means, Moves::Steps, true, &|_| false)?;
    let doomed =
        reach::first_doomed(means, search, Moves::Steps)?.expect("single steps reach it too");
    let mut run = Run::new(Property::Reach, shortest_to(means, &|state| *state == doomed)?);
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
