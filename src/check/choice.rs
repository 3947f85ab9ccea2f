//! Picks the engine for the properties that both can decide.
//!
//! The choice rests on counts of threads, states and work, and never on time, free memory or the
//! number of jobs. So it is the same on every run.

use std::sync::atomic::Ordering::Relaxed;

use super::decide::{decide, shortest};
use super::decision::{Decision, Decisions};
use super::packed::with_width;
use super::search::SearchContext;
use super::{diagram, doom};
use crate::api::Error;
use crate::limits::Cut;
use crate::memory::Step;
use crate::results::Engine;
use crate::settings::Settings;
use crate::spec::{Form, Property};
use crate::trace::shrink::shrink;
use crate::trace::{Doomed, Run, Simulator};

/// The most states that the search for a shortest trace may store, after diagrams have found one.
const TRACE_STATES: u64 = 1 << 21;
/// The work that the tests for doom may take while one trace is shrunk.
const SHRINK_WORK: u64 = 1 << 27;

/// How many states the explicit search may store before diagrams take over. The more threads there
/// are, the more states share each node of a diagram, and the sooner it wins.
fn explicit_states(threads: usize) -> u64 {
    match threads {
        ..=3 => 1 << 22,
        4 => 1 << 14,
        _ => 0,
    }
}

/// The decision on each property, and whether diagrams have had a part in that.
pub(super) fn choose(
    context: SearchContext<'_>,
    properties: &[Property],
    settings: &Settings,
) -> (Decisions, bool) {
    let explicit = |context: SearchContext<'_>, properties: &[Property]| {
        with_width!(context.space.words, decide(context, properties, settings))
    };
    if settings.engine == Some(Engine::Explicit) || context.space.lazy.is_some() {
        return (explicit(context, properties), false);
    }
    if settings.engine == Some(Engine::Diagram) {
        return (by_diagrams(context, properties, settings), true);
    }
    let (liveness, mut open): (Vec<Property>, Vec<Property>) =
        properties.iter().partition(|property| property.is_liveness());
    let mut decisions = Decisions::new();
    let mut has_diagrams = false;
    let most = explicit_states(context.space.threads.len());
    if most > 0 {
        open = keep(explicit(SearchContext { most, ..context }, &open), &mut decisions);
    }
    if !open.is_empty() {
        let asked = open.len();
        open = keep(by_diagrams(context, &open, settings), &mut decisions);
        has_diagrams = open.len() < asked;
    }
    // A thread that panics is stuck, which says nothing of the lock.
    let panics =
        decisions.iter().any(|(property, found)| property.is_about_panics() && found.is_violated());
    if !panics {
        open.extend(liveness);
    }
    decisions.extend(explicit(context, &open));
    (decisions, has_diagrams)
}

/// Adds what an engine has `found` to the `decisions`, and returns what it has given up on.
fn keep(found: Decisions, decisions: &mut Decisions) -> Vec<Property> {
    let (left, settled): (Decisions, Decisions) =
        found.into_iter().partition(|(_, decision)| matches!(decision, Decision::Cut(Cut::Size)));
    decisions.extend(settled);
    left.into_iter().map(|(property, _)| property).collect()
}

fn by_diagrams(
    context: SearchContext<'_>,
    properties: &[Property],
    settings: &Settings,
) -> Decisions {
    let is_free = settings.engine.is_none();
    let mut decisions = diagram::decide(context, properties, &settings.without, is_free);
    for (property, decision) in &mut decisions {
        let Decision::Shown(run) = decision else { continue };
        let brief = SearchContext { most: TRACE_STATES, ..context };
        // The search for doom must store every state.
        let may_fit =
            property.form() == Form::Never || context.largest.load(Relaxed) <= TRACE_STATES;
        if is_free
            && may_fit
            && let Ok(run) = with_width!(context.space.words, shortest(brief, *property))
        {
            *decision = Decision::Violated(run);
        } else if let Ok(shorter) = shrunk(context, run.clone()) {
            // If the code fails to run now, it does so again when the trace is made, and is refused there.
            *run = shorter;
        }
    }
    decisions
}

fn shrunk(SearchContext { space, budget, .. }: SearchContext<'_>, run: Run) -> Result<Run, Error> {
    let mut allowance = SHRINK_WORK;
    let mut oracle = |steps: &[Step]| {
        doom::who_is_doomed_at_any_size(space, steps, budget, &mut allowance)
            .unwrap_or(Doomed::Unknown)
    };
    let is_late = || budget.clock.cut().is_some();
    shrink(&mut Simulator::new(&space.program, false)?, run, &mut oracle, &is_late)
}
