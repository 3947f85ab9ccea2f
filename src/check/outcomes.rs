//! Lists what a program that halts can report.
//!
//! Under `rust` it follows a memory that allows too much, keeps each graph of a run apart, and
//! leaves the last word to the axioms.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::doom::BUFFER;
use crate::api::Error;
use crate::limits::{Budget, Cut, Stop};
use crate::memory::axioms::RunGraph;
use crate::memory::{Action, Bank, Effect, Mark, Memory, Model, Precision, Step, Trim};
use crate::program::{Node, System};
use crate::spec::{Phase, Property, Standing};

/// The most values that one thread reports, and the most outcomes of one step.
const MAX_REPORTS: usize = 64;
const MAX_MOVES: usize = 1 << 16;
/// Under `rust`, how often a thread may go round a loop that writes.
const MAX_LAPS: usize = 2;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Progress {
    /// By thread, as are the next two.
    nodes: Vec<usize>,
    reports: Vec<Vec<i64>>,
    /// Under `rust`, the nodes that it has left, each with whether it wrote or reported there.
    trails: Vec<Vec<(usize, bool)>>,
    memory: Memory,
    graph: RunGraph,
}

/// `automata` has the nodes of each thread.
pub(crate) fn list(
    system: &System,
    automata: &[Vec<Node>],
    budget: &Budget,
) -> Result<BTreeSet<Vec<i64>>, Stop> {
    let mut bank = system.bank.clone();
    bank.precision = Precision {
        keep: if bank.model == Model::Tso { BUFFER } else { Precision::LOOSE.keep },
        races: false,
        ..Precision::LOOSE
    };
    let (threads, memory, graph) = (system.threads, Memory::new(&bank), RunGraph::new(&bank));
    let start = Progress {
        nodes: vec![0; threads],
        reports: vec![Vec::new(); threads],
        trails: vec![Vec::new(); threads],
        memory,
        graph,
    };
    let (mut seen, mut todo, mut outcomes) = (HashSet::default(), vec![start], BTreeSet::new());
    let mut lease = budget.lease(0)?;
    while let Some(now) = todo.pop() {
        budget.clock.check()?;
        let standing = |thread: usize| automata[thread][now.nodes[thread]].standing;
        if let Some(fault) = fault(&now, standing) {
            return Err(Error::new(format!("{} {fault} under {}", system.name, bank.model))
                .hint("`check` shows how")
                .into());
        }
        if (0..threads).any(|thread| standing(thread).action.meets_bound()) {
            return Err(Cut::Size.into());
        }
        if (0..threads).all(|thread| standing(thread).phase == Phase::Done)
            && now.memory.is_drained()
            && now.graph.objection().is_none()
        {
            let last = system.reported.iter().map(|&r| now.memory.stored(r));
            outcomes.insert(now.reports.concat().into_iter().chain(last).collect());
        }
        // A mark matters to no other thread, so nothing is lost by taking it at once.
        let is_marking = |&thread: &usize| {
            matches!(standing(thread).action, Action::Mark(_)) && bank.interrupts == 0
        };
        let movers = (0..threads).find(is_marking).map_or(0..threads, |thread| thread..thread + 1);
        for thread in
            movers.filter(|&thread| crate::spec::may_move(bank.interrupts, thread, standing))
        {
            for (count, step) in
                now.memory.moves(&bank, thread, standing(thread).action).enumerate()
            {
                if count == MAX_MOVES {
                    return Err(Cut::Size.into());
                }
                if let Some(next) =
                    now.after(&bank, &automata[thread], step)?.filter(|next| !seen.contains(next))
                {
                    lease
                        .grow(2 * (next.memory.bytes() + 256 * threads + 128 * next.graph.len()))?;
                    seen.insert(next.clone());
                    todo.push(next);
                }
            }
        }
        budget
            .clock
            .monitor
            .progress
            .store(seen.len() as u64, std::sync::atomic::Ordering::Relaxed);
    }
    Ok(outcomes)
}

/// What the program has done that leaves it without outcomes.
fn fault(now: &Progress, standing: impl Fn(usize) -> Standing) -> Option<&'static str> {
    let threads = now.nodes.len();
    let has_ended = (0..threads).all(|thread| standing(thread).action.is_final());
    let fault = if Property::NoPanic.culprits(threads, &standing) != 0 {
        "can panic"
    } else if has_ended && now.graph.race().is_some() {
        "has a data race"
    } else if now.reports.iter().any(|reports| reports.len() > MAX_REPORTS) {
        "reports more than 64 values in one thread"
    } else {
        return None;
    };
    now.graph.objection().is_none().then_some(fault)
}

impl Progress {
    /// `None` if the step only completes a lap that has changed nothing.
    fn after(
        &self,
        bank: &Bank,
        nodes: &[Node],
        step @ Step { thread, effect }: Step,
    ) -> Result<Option<Self>, Cut> {
        let (mut next, from) = (self.clone(), self.nodes[thread]);
        let action = nodes[from].standing.action;
        if next.memory.make(bank, step, action) {
            next.nodes[thread] = nodes[from].after(effect.value_read()).ok_or(Cut::Size)?;
        }
        if next.memory.trim(bank, true) != Trim::Whole {
            return Err(Cut::Size);
        }
        if let Effect::Mark(Mark::Report(value)) = effect {
            next.reports[thread].push(value);
        }
        if bank.model == Model::Rust {
            next.graph.push(step, action);
            let (trail, to) = (&mut next.trails[thread], next.nodes[thread]);
            trail.push((from, effect.writes() || matches!(effect, Effect::Mark(Mark::Report(_)))));
            let lap = trail.iter().rposition(|it| it.0 == to).map(|start| &trail[start..]);
            if lap.is_some_and(|lap| lap.iter().all(|it| !it.1)) {
                return Ok(None);
            }
            if trail.iter().filter(|it| it.0 == to).count() > MAX_LAPS {
                return Err(Cut::Size);
            }
        }
        Ok(Some(next))
    }
}
