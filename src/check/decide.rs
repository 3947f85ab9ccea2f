//! Decides each property with the cheapest search that settles it.
//!
//! Leaps give the verdicts on `mutex` and `reach`. Only when one is violated does a search by single
//! moves follow, for a shortest trace. Liveness needs single moves and stored edges throughout.

use super::decision::{Agenda, Decision, Decisions};
use super::graph::Graph;
use super::leap::Leaps;
use super::liveness::Liveness;
use super::packed::Packed;
use super::search::{Moves, Search, SearchContext};
use super::{doom, minima, reach};
use crate::limits::Cut;
use crate::memory::Step;
use crate::settings::Settings;
use crate::sort;
use crate::spec::{Form, Phase, Property};
use crate::trace::{Doomed, Run, tidy};

pub(super) fn decide<const W: usize>(
    context: SearchContext<'_>,
    properties: &[Property],
    settings: &Settings,
) -> Decisions {
    let mut decider =
        Decider::<W> { context, settings, agenda: Agenda::new(context.space, properties) };
    let ended = decider.safety().and_then(|()| decider.liveness());
    decider.agenda.close(ended)
}

struct Decider<'a, const W: usize> {
    context: SearchContext<'a>,
    settings: &'a Settings,
    agenda: Agenda,
}

impl<const W: usize> Decider<'_, W> {
    /// Settles all but liveness. One search does, unless it meets a violation.
    fn safety(&mut self) -> Result<(), Cut> {
        let context = self.context;
        let space = self.context.space;
        while self.agenda.open.iter().any(|property| !property.is_liveness()) {
            let of_doom = self.agenda.open_of(Form::CanAlways).pop();
            let watched = self.agenda.open_of(Form::Never);
            let broken = |state: &Packed<W>| {
                watched.iter().copied().find(|&property| space.breaks(state, property))
            };
            let leaps = Leaps::new(space, &self.settings.without, of_doom.is_some());
            match Search::run(context, Moves::Leaps(&leaps), false, &|state| {
                broken(state).is_some()
            }) {
                // Without `reach` more writes are widened, which leaves fewer states.
                Err(Cut::Memory)
                    if let Some(property) = of_doom
                        && !watched.is_empty() =>
                {
                    self.agenda.settle(property, Decision::Cut(Cut::Memory))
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
        let decision = if self.context.space.program.config.precision.covers {
            Decision::Untraced(Cut::Size)
        } else {
            self.traced(property)
        };
        self.agenda.settle(property, decision);
    }

    /// The decision on a property that is known to be violated.
    fn traced(&self, property: Property) -> Decision {
        let run = shortest::<W>(SearchContext { most: u64::MAX, ..self.context }, property);
        run.map_or_else(Decision::Untraced, Decision::Violated)
    }

    /// Settles what a complete `search` shows.
    fn settle_by(&mut self, search: Search<'_, W>, leaps: &Leaps<'_>) -> Result<(), Cut> {
        let SearchContext { space, budget, .. } = self.context;
        self.agenda.pass(space, || doom::shortfall::<W>(space, budget))?;
        if let Some(property) = self.agenda.open_of(Form::CanAlways).pop() {
            let decision = match self.has_doomed(search, leaps) {
                Ok(_) if space.is_lossy() => Decision::Bounded(space.program.config.precision.keep),
                Ok(false) => Decision::Holds,
                Ok(true) => self.traced(property),
                Err(cut) => Decision::Cut(cut),
            };
            self.agenda.settle(property, decision);
        }
        Ok(())
    }

    /// Whether a complete `search` has a doomed state.
    fn has_doomed(&self, search: Search<'_, W>, leaps: &Leaps<'_>) -> Result<bool, Cut> {
        if let Some(answer) = minima::has_doomed(self.context, search.store, leaps)? {
            return Ok(answer);
        }
        let search = Search::<W>::run(self.context, Moves::Leaps(leaps), true, &|_| false)?;
        Ok(reach::first_doomed(self.context, search, Moves::Leaps(leaps))?.is_some())
    }

    fn liveness(&mut self) -> Result<(), Cut> {
        if self.agenda.open.is_empty() {
            return Ok(());
        }
        let context = self.context;
        let search = Search::<W>::run(context, Moves::Single, true, &|_| false)?;
        let mut graph = Graph::new(context, &search.layers, search.store.into_index())?;
        // A cycle may follow spurious failures, but one that has any would repeat it for ever.
        graph.retain_edges(|state, thread| {
            !context.space.status(state, thread).action.is_spurious_failure()
        });
        sort::by_key(&mut self.agenda.open, |property| {
            property.form() == Form::LeadsTo { each: false }
        });
        for property in self.agenda.open.clone() {
            // A thread that is served again and again must begin round after round.
            if property.form() == (Form::LeadsTo { each: false }) {
                graph.retain_edges(|state, thread| {
                    context.space.status(state, thread).phase != Phase::Idle
                });
            }
            let liveness = Liveness {
                context,
                graph: &graph,
                layers: &search.layers,
                blocking: self.settings.blocking,
            };
            self.agenda.settle(
                property,
                liveness.counterexample(property)?.map_or(Decision::Holds, Decision::Violated),
            );
        }
        Ok(())
    }
}

/// A shortest run that breaks `property`, which is violated and is not one of liveness.
pub(super) fn shortest<const W: usize>(
    context: SearchContext<'_>,
    property: Property,
) -> Result<Run, Cut> {
    if property.form() == Form::CanAlways {
        return shortest_doom::<W>(context, property);
    }
    let steps = shortest_to::<W>(context, &|state| context.space.breaks(state, property))?;
    Ok(Run::new(property, steps))
}

/// A shortest run to a goal, of which there is one.
fn shortest_to<const W: usize>(
    context: SearchContext<'_>,
    is_goal: &(dyn Fn(&Packed<W>) -> bool + Sync),
) -> Result<Vec<Step>, Cut> {
    let search = Search::run(context, Moves::Single, true, is_goal)?;
    let goal = search.goal.expect("single steps reach whatever leaps reach");
    let steps = Search::run_to(context, &search.layers, goal)?;
    Ok(if context.space.program.config.interrupts == 0 { tidy(&steps) } else { steps })
}

fn shortest_doom<const W: usize>(
    context: SearchContext<'_>,
    property: Property,
) -> Result<Run, Cut> {
    let SearchContext { space, budget, .. } = context;
    let search = Search::<W>::run(context, Moves::Single, true, &|_| false)?;
    let doomed =
        reach::first_doomed(context, search, Moves::Single)?.expect("single steps reach it too");
    let mut run = Run::new(property, shortest_to(context, &|state| *state == doomed)?);
    // The trace ends at the first doomed state, which tidying may have brought forward.
    for end in (1..=run.steps.len()).rev() {
        match doom::who_is_doomed::<W>(space, &run.steps[..end], budget, &mut { u64::MAX }) {
            Ok(Doomed::Thread(victim)) => run.victim = Some(victim),
            Err(cut) if run.victim.is_none() => return Err(cut),
            _ => break,
        }
        run.steps.truncate(end);
    }
    Ok(run)
}
