//! Decides each property with the cheapest search that settles it.
//!
//! Leaps give the verdicts on `mutex` and `reach`. Only when one is violated does a search by single
//! steps follow, for a shortest trace. Liveness needs single steps and stored edges throughout.

use super::graph::Graph;
use super::leap::Leaps;
use super::liveness::Liveness;
use super::packed::Packed;
use super::search::{Context, Moves, Search};
use super::{doom, reach};
use crate::settings::Settings;
use crate::system::{Action, Section};
use crate::trace::{Fate, Run, Step, tidy};
use crate::{Cut, Property};

/// What the searches found out about one property.
pub(super) enum Outcome {
    Holds,
    Violated(Run),
    Cut(Cut),
    /// It is violated, but the search for a shortest trace was cut.
    Untraced(Cut),
    /// A thread never gets in, within the bounds. With the value that the cap would have to reach.
    KeptOut(usize, Option<i64>),
    /// The lock can panic, so there is no telling.
    Panics,
}

type Outcomes = Vec<(Property, Outcome)>;

pub(super) fn decide<const W: usize>(
    context: Context<'_>,
    properties: &[Property],
    settings: &Settings,
) -> Outcomes {
    let mut decider =
        Decider::<W> { context, settings, open: properties.to_vec(), outcomes: Vec::new() };
    let mut places = context.model.programs.iter().flat_map(|program| &program.places);
    decider
        .open
        .extend(places.any(|place| place.action == Action::Panic).then_some(Property::NoPanic));
    let finished = decider.safety().and_then(|()| decider.liveness());
    if let Err(cut) = finished {
        decider
            .open
            .clone()
            .into_iter()
            .for_each(|property| decider.settle(property, Outcome::Cut(cut)));
    }
    let panics = |(property, outcome): &(Property, Outcome)| {
        *property == Property::NoPanic
            && matches!(outcome, Outcome::Violated(_) | Outcome::Untraced(_))
    };
    decider.outcomes.retain(|it| it.0 != Property::NoPanic || panics(it));
    if decider.outcomes.iter().any(panics) {
        let holding =
            decider.outcomes.iter_mut().filter(|(_, outcome)| matches!(outcome, Outcome::Holds));
        holding.for_each(|(_, outcome)| *outcome = Outcome::Panics);
    }
    decider.outcomes
}

struct Decider<'a, const W: usize> {
    context: Context<'a>,
    settings: &'a Settings,
    open: Vec<Property>,
    outcomes: Outcomes,
}

impl<const W: usize> Decider<'_, W> {
    fn is_open(&self, property: Property) -> bool {
        self.open.contains(&property)
    }

    fn settle(&mut self, property: Property, outcome: Outcome) {
        if self.is_open(property) {
            self.open.retain(|&open| open != property);
            self.outcomes.push((property, outcome));
        }
    }

    /// Whether `state` breaks `property`, which is `Mutex` or `NoPanic`.
    fn breaks(context: Context<'_>, state: &Packed<W>, property: Property) -> bool {
        let model = context.model;
        match property {
            Property::Mutex => model.threads_in(state, Section::Critical).count_ones() > 1,
            _ => (0..model.programs.len())
                .any(|thread| model.place(state, thread).action == Action::Panic),
        }
    }

    /// Settles `mutex`, `reach` and `no-panic`. One search does, unless it meets a violation.
    fn safety(&mut self) -> Result<(), Cut> {
        let context = self.context;
        while self.open.iter().any(|property| !property.is_liveness()) {
            let reach = self.is_open(Property::Reach);
            let watched: Vec<Property> = [Property::Mutex, Property::NoPanic]
                .into_iter()
                .filter(|&p| self.is_open(p))
                .collect();
            let broken = |state: &Packed<W>| {
                watched.iter().copied().find(|&property| Self::breaks(context, state, property))
            };
            let leaps = Leaps::new(context.model, &self.settings.without, reach);
            let search = match Search::run(context, Moves::Leaps(&leaps), reach, &|state| {
                broken(state).is_some()
            }) {
                // Without `reach` a search needs about half the memory.
                Err(Cut::Memory) if reach && self.is_open(Property::Mutex) => {
                    self.settle(Property::Reach, Outcome::Cut(Cut::Memory));
                    continue;
                }
                search => search?,
            };
            if let Some(property) = search.goal.as_ref().and_then(broken) {
                drop(search);
                let steps = self.shortest(&|state| Self::breaks(context, state, property));
                self.settle(
                    property,
                    steps.map_or_else(Outcome::Untraced, |steps| {
                        Outcome::Violated(Run::new(property, steps))
                    }),
                );
                if property == Property::NoPanic {
                    let others =
                        self.open.clone().into_iter().filter(|&other| other != Property::Mutex);
                    others.for_each(|other| self.settle(other, Outcome::Panics));
                }
                continue;
            }
            if self.is_open(Property::Mutex) && context.model.system.is_bounded() {
                let kept_out = doom::kept_out::<W>(context.model, context.budget)?;
                if let Some((thread, wanted)) = kept_out {
                    self.settle(Property::Mutex, Outcome::KeptOut(thread, wanted));
                }
            }
            watched.into_iter().for_each(|property| self.settle(property, Outcome::Holds));
            if reach {
                let outcome = match reach::first_doomed(context, search, Moves::Leaps(&leaps)) {
                    Ok(None) => Outcome::Holds,
                    Ok(Some(_)) => {
                        self.shortest_doom().map_or_else(Outcome::Untraced, Outcome::Violated)
                    }
                    Err(cut) => Outcome::Cut(cut),
                };
                self.settle(Property::Reach, outcome);
            }
        }
        Ok(())
    }

    /// A shortest run to a goal, of which there is one.
    fn shortest(&self, is_goal: &(dyn Fn(&Packed<W>) -> bool + Sync)) -> Result<Vec<Step>, Cut> {
        let search = Search::run(self.context, Moves::Steps, true, is_goal)?;
        let goal = search.goal.expect("single steps reach whatever leaps reach");
        Ok(tidy(&Search::run_to(self.context, &search.layers, goal)?))
    }

    fn shortest_doom(&self) -> Result<Run, Cut> {
        let Context { model, budget, .. } = self.context;
        let search = Search::<W>::run(self.context, Moves::Steps, true, &|_| false)?;
        let doomed = reach::first_doomed(self.context, search, Moves::Steps)?
            .expect("single steps reach it too");
        let mut run = Run::new(Property::Reach, self.shortest(&|state| *state == doomed)?);
        // The trace ends at the first doomed state, which tidying may have brought forward.
        for end in (1..=run.steps.len()).rev() {
            match doom::fate::<W>(model, &run.steps[..end], budget, &mut { u64::MAX }) {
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
        let context = self.context;
        let search = Search::<W>::run(context, Moves::Steps, true, &|_| false)?;
        let graph = Graph::new(context, &search.layers, search.store.into_index())?;
        let liveness = Liveness {
            context,
            graph: &graph,
            layers: &search.layers,
            blocking: self.settings.blocking,
        };
        for property in self.open.clone() {
            self.settle(
                property,
                liveness.counterexample(property)?.map_or(Outcome::Holds, Outcome::Violated),
            );
        }
        Ok(())
    }
}
