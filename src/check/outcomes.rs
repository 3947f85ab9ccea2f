//! Lists what a program that halts can report.
//!
//! Under `rust` it follows a memory that allows too much, keeps each graph of a run apart, and
//! leaves the last word to the axioms.

use std::collections::BTreeSet;

use foldhash::HashSet;

use crate::api::Error;
use crate::limits::{Budget, Cut, Stop};
use crate::memory::{
    Action, Effect, ExecutionGraph, Mark, Memory, MemoryConfig, Move, Precision, Trim,
};
use crate::program::{Node, Program};
use crate::spec::{Phase, ThreadStatus};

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
    graph: ExecutionGraph,
}

/// `automata` has the nodes of each thread.
pub(crate) fn list(
    program: &Program,
    automata: &[Vec<Node>],
    budget: &Budget,
) -> Result<BTreeSet<Vec<i64>>, Stop> {
    let mut config = program.config.clone();
    config.precision = Precision::deepest(config.model);
    let threads = program.threads;
    let memory = Memory::new(&config);
    let graph = ExecutionGraph::new(threads, config.cells.len());
    let start = Progress {
        nodes: vec![0; threads],
        reports: vec![Vec::new(); threads],
        trails: vec![Vec::new(); threads],
        memory,
        graph,
    };
    let mut seen = HashSet::default();
    let mut todo = vec![start];
    let mut outcomes = BTreeSet::new();
    let mut lease = budget.lease(0)?;
    while let Some(now) = todo.pop() {
        budget.clock.check()?;
        let status = |thread: usize| automata[thread][now.nodes[thread]].status;
        if let Some(fault) = fault(&now, status) {
            return Err(Error::new(format!("{} {fault} under {}", program.name, config.model))
                .hint("`check` shows how")
                .into());
        }
        if (0..threads).any(|thread| status(thread).action.meets_bound()) {
            return Err(Cut::Size.into());
        }
        if (0..threads).all(|thread| status(thread).phase == Phase::Done)
            && now.memory.is_drained()
            && now.graph.broken_axiom().is_none()
        {
            let last = program.reported.iter().map(|&r| now.memory.stored(r));
            outcomes.insert(now.reports.concat().into_iter().chain(last).collect());
        }
        // A mark matters to no other thread, so nothing is lost by taking it at once.
        let is_marking = |&thread: &usize| {
            matches!(status(thread).action, Action::Mark(_)) && config.interrupts == 0
        };
        let movers = (0..threads).find(is_marking).map_or(0..threads, |thread| thread..thread + 1);
        for thread in
            movers.filter(|&thread| crate::spec::may_move(config.interrupts, thread, status))
        {
            for (count, made) in
                now.memory.moves(&config, thread, status(thread).action).enumerate()
            {
                if count == MAX_MOVES {
                    return Err(Cut::Size.into());
                }
                if let Some(next) =
                    now.after(&config, &automata[thread], made)?.filter(|next| !seen.contains(next))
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
fn fault(now: &Progress, status: impl Fn(usize) -> ThreadStatus) -> Option<&'static str> {
    let threads = now.nodes.len();
    let has_ended = (0..threads).all(|thread| status(thread).action.is_final());
    let fault = if (0..threads).any(|thread| status(thread).action == Action::Panic) {
        "can panic"
    } else if has_ended && now.graph.has_race() {
        "has a data race"
    } else if now.reports.iter().any(|reports| reports.len() > MAX_REPORTS) {
        "reports more than 64 values in one thread"
    } else {
        return None;
    };
    now.graph.broken_axiom().is_none().then_some(fault)
}

impl Progress {
    /// `None` if the step only completes a lap that has changed nothing.
    fn after(
        &self,
        config: &MemoryConfig,
        nodes: &[Node],
        made @ Move { thread, effect }: Move,
    ) -> Result<Option<Self>, Cut> {
        let mut next = self.clone();
        let from = self.nodes[thread];
        let action = nodes[from].status.action;
        if next.memory.make(config, made, action) {
            next.nodes[thread] = nodes[from].after(effect.value_read()).ok_or(Cut::Size)?;
        }
        if next.memory.trim(config, true) != Trim::Whole {
            return Err(Cut::Size);
        }
        if let Effect::Mark(Mark::Report(value)) = effect {
            next.reports[thread].push(value);
        }
        if config.model.traits().has_axioms {
            next.graph.push(made.main_step(), action);
            let trail = &mut next.trails[thread];
            let to = next.nodes[thread];
            trail.push((from, effect.writes() || matches!(effect, Effect::Mark(Mark::Report(_)))));
            let lap = trail.iter().rposition(|&(node, _)| node == to).map(|start| &trail[start..]);
            if lap.is_some_and(|lap| lap.iter().all(|&(_, has_written)| !has_written)) {
                return Ok(None);
            }
            if trail.iter().filter(|&&(node, _)| node == to).count() > MAX_LAPS {
                return Err(Cut::Size);
            }
        }
        Ok(Some(next))
    }
}
