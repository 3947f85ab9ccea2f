//! Lists what a program that halts can report.
//!
//! If the model has axioms, the search of [`graphs`] meets each execution. If not, this visits each state.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashSet;

use super::bounded::graphs::{self, Walk};
use super::bounded::{Bounds, Context, Ended};
use crate::api::Error;
use crate::limits::{Budget, Cut, Stop};
use crate::memory::{Action, Effect, MAX_MOVES, Mark, Memory, MemoryConfig, Move, Precision, Trim};
use crate::program::{Node, OnDemand, Program};
use crate::spec::{Phase, Symptom, ThreadStatus, may_move};
use crate::trace::HangTest;

/// The most values that one thread reports.
const MAX_REPORTS: usize = 64;

/// A program that needs more than this has too many executions to list.
const GRAPH_BOUNDS: Bounds = Bounds { rounds: 256, retries: 8, switches: None };

const PANICS: &str = "can panic";
const RACES: &str = "has a data race";
const REPORTS_TOO_MUCH: &str = "reports more than 64 values in one thread";

#[derive(Clone, PartialEq, Eq, Hash)]
struct ReportingState {
    /// By thread, as is the next.
    nodes: Vec<usize>,
    reports: Vec<Vec<i64>>,
    memory: Memory,
}

/// `automata` has the nodes of each thread.
pub(crate) fn list(
    program: &Arc<Program>,
    automata: &[Vec<Node>],
    budget: &Budget,
) -> Result<BTreeSet<Vec<i64>>, Stop> {
    if program.config.model.traits().has_axioms {
        of_executions(program, budget)
    } else {
        of_states(program, automata, budget)
    }
}

/// The error for a program that does something which leaves it without outcomes.
fn refusal(program: &Program, fault: &str) -> Stop {
    let cause = format!("{} {fault} under {}", program.name, program.config.model);
    Error::new(cause).hint("`check` shows how").into()
}

fn of_executions(program: &Arc<Program>, budget: &Budget) -> Result<BTreeSet<Vec<i64>>, Stop> {
    let threads = 0..program.threads;
    let mut outcomes = BTreeSet::new();
    let mut visit = |walk: &Walk<'_, '_>| {
        budget.clock.monitor.progress.fetch_add(1, Relaxed);
        if threads.clone().any(|thread| walk.reports(thread).count() > MAX_REPORTS) {
            return Err(refusal(program, REPORTS_TOO_MUCH));
        }
        if walk.is_cut() || threads.clone().any(|thread| walk.status(thread).action.meets_bound()) {
            return Err(Cut::Size.into());
        }
        if threads.clone().all(|thread| walk.status(thread).phase == Phase::Done) {
            let reports = threads.clone().flat_map(|thread| walk.reports(thread));
            let outcome: Vec<i64> =
                reports.chain(program.reported.iter().map(|&r| walk.latest(r))).collect();
            let bytes = 64 + size_of_val(&outcome[..]);
            if outcomes.insert(outcome) {
                budget.spend(bytes)?;
            }
        }
        Ok(())
    };
    let code = OnDemand::new(program, budget)?;
    let mut context = Context::new(program, budget, code, HangTest::new(program, budget));
    let bounds = Bounds { rounds: program.rounds.unwrap_or(GRAPH_BOUNDS.rounds), ..GRAPH_BOUNDS };
    match graphs::search(&mut context, &[Symptom::Race.property()], bounds, &mut visit)? {
        Ended::Complete(depth) if depth.is_whole() => Ok(outcomes),
        Ended::Violation(run) if run.property.is_about_panics() => Err(refusal(program, PANICS)),
        Ended::Violation(_) => Err(refusal(program, RACES)),
        Ended::Complete(_) | Ended::Unfinished => Err(Cut::Size.into()),
    }
}

fn of_states(
    program: &Program,
    automata: &[Vec<Node>],
    budget: &Budget,
) -> Result<BTreeSet<Vec<i64>>, Stop> {
    let mut config = program.config.clone();
    config.precision = Precision::deepest(config.model);
    let threads = program.threads;
    let start = ReportingState {
        nodes: vec![0; threads],
        reports: vec![Vec::new(); threads],
        memory: Memory::new(&config),
    };
    let mut seen = HashSet::default();
    let mut todo = vec![start];
    let mut outcomes = BTreeSet::new();
    let mut lease = budget.lease(0)?;
    while let Some(now) = todo.pop() {
        budget.clock.check()?;
        let status = |thread: usize| automata[thread][now.nodes[thread]].status;
        if (0..threads).any(|thread| status(thread).action == Action::Panic) {
            return Err(refusal(program, PANICS));
        }
        if now.reports.iter().any(|reports| reports.len() > MAX_REPORTS) {
            return Err(refusal(program, REPORTS_TOO_MUCH));
        }
        if (0..threads).any(|thread| status(thread).action.meets_bound()) {
            return Err(Cut::Size.into());
        }
        if (0..threads).all(|thread| status(thread).phase == Phase::Done) && now.memory.is_drained()
        {
            let last = program.reported.iter().map(|&r| now.memory.stored(r));
            outcomes.insert(now.reports.concat().into_iter().chain(last).collect());
        }
        for thread in movers(&config, status) {
            for (count, made) in
                now.memory.moves(&config, thread, status(thread).action).enumerate()
            {
                if count == MAX_MOVES {
                    return Err(Cut::Size.into());
                }
                let next = now.after(&config, &automata[thread], made)?;
                if !seen.contains(&next) {
                    lease.grow(2 * (next.memory.bytes() + 256 * threads))?;
                    seen.insert(next.clone());
                    todo.push(next);
                }
            }
        }
        budget.clock.monitor.progress.store(seen.len() as u64, Relaxed);
    }
    Ok(outcomes)
}

/// The threads whose moves must be tried.
fn movers(config: &MemoryConfig, status: impl Fn(usize) -> ThreadStatus) -> Vec<usize> {
    let threads = 0..config.threads;
    if config.interrupts != 0 {
        return threads.filter(|&thread| may_move(config, thread, &status)).collect();
    }
    // A mark matters to no other thread, so nothing is lost by taking it at once.
    match threads.clone().find(|&thread| matches!(status(thread).action, Action::Mark(_))) {
        Some(thread) => vec![thread],
        None => threads.collect(),
    }
}

impl ReportingState {
    fn after(
        &self,
        config: &MemoryConfig,
        nodes: &[Node],
        made @ Move { thread, effect }: Move,
    ) -> Result<Self, Cut> {
        let mut next = self.clone();
        let node = &nodes[self.nodes[thread]];
        if next.memory.make(config, made, node.status.action) {
            next.nodes[thread] = node.after(effect.value_read()).ok_or(Cut::Size)?;
        }
        if next.memory.trim(config, true) != Trim::Whole {
            return Err(Cut::Size);
        }
        if let Effect::Mark(Mark::Report(value)) = effect {
            next.reports[thread].push(value);
        }
        Ok(next)
    }
}
