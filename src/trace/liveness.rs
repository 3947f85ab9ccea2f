//! Judges a run that ends in a cycle: does it close, is it just, and who starves in it?
//!
//! This works on the lock's real code, and shares nothing with the search that found the cycle.

use std::collections::HashMap;
use std::sync::Arc;

use super::simulator::Snapshot;
use super::{Run, Simulator};
use crate::api::Error;
use crate::memory::{Action, Effect, Step};
use crate::names;
use crate::program::{Program, Sort, source};
use crate::spec::{Form, Phase};

/// The most steps that a cycle is given to settle.
const MAX_STEPS: usize = 1 << 16;

/// The checker merges local states that behave alike, so its cycle may need some laps before the
/// real code is back in the very same state. Adds those laps to `run`, unless they are too many.
pub(crate) fn unroll(program: &Arc<Program>, run: &mut Run) -> Result<bool, Error> {
    let Some(start) = run.cycle_start else { return Ok(true) };
    let cycle = run.steps.split_off(start);
    let mut simulator = Simulator::new(program, true)?;
    let mut follows = simulator.follow(&run.steps);
    let mut seen: HashMap<Snapshot, usize> = HashMap::new();
    // If the code does not follow, making the trace will say so.
    while follows {
        if let Some(earlier) = seen.insert(simulator.snapshot(), run.steps.len()) {
            run.cycle_start = Some(earlier);
            break;
        }
        if run.steps.len() - start > MAX_STEPS {
            return Ok(false);
        }
        follows = simulator.follow(&cycle);
        run.steps.extend(&cycle);
    }
    Ok(true)
}

/// Explains why `run`, whose steps a keyed `simulator` allows, breaks its property, or why it does not.
pub(super) fn judge(simulator: &mut Simulator, run: &Run) -> Result<Vec<String>, String> {
    let (prefix, cycle) = run.steps.split_at(run.cycle_start.ok_or("it has no cycle")?);
    simulator.restart();
    simulator.follow(prefix);
    let start = simulator.snapshot();
    // The second lap shows that a read left open across the cycle's start can repeat too.
    let closes = simulator.follow(cycle) && simulator.snapshot() == start;
    let (true, Some(lap)) = (closes, watch_lap(simulator, cycle)) else {
        return Err("the cycle does not lead back to the state in which it starts".into());
    };
    if lap.starts.iter().any(|(_, action)| action.is_spurious_failure()) {
        return Err("the cycle needs a weak compare-and-swap to fail spuriously for ever".into());
    }
    let threads = 0..simulator.program.threads;
    let moves = |thread: &usize| cycle.iter().any(|step| step.thread == *thread);
    let enters = |thread: &usize| lap.served >> thread & 1 == 1;
    let waiting = threads.clone().filter(|&thread| simulator.status(thread).waits());
    let starved: Vec<usize> = waiting.filter(|thread| !enters(thread)).collect();
    if starved.is_empty() {
        return Err("no thread waits throughout the cycle".into());
    }
    let starved = names::threads(starved);
    let is_lock = simulator.program.sort == Sort::Algorithm;
    let (enters_it, rest) = if is_lock {
        ("enters", "stays in its noncritical section")
    } else {
        ("finishes a round", "begins no new round")
    };
    let mut lines = vec![match threads.clone().find(enters) {
        Some(thread) if run.property.form() == (Form::LeadsTo { each: false }) => {
            return Err(format!(
                "thread {thread} {enters_it}{} in the cycle",
                if is_lock { " the critical section" } else { "" }
            ));
        }
        Some(_) => format!("{starved} will starve: the cycle can repeat for ever"),
        None if cycle.is_empty() => format!("{starved} will starve: no thread has to move again"),
        None => {
            format!(
                "{starved} will starve: the cycle can repeat for ever, and nobody {enters_it} in it"
            )
        }
    }];
    for thread in threads {
        lines.push(match (moves(&thread), enters(&thread)) {
            (true, true) => format!("thread {thread} moves, and {enters_it} each time round"),
            (true, false) => {
                let at = source::at(simulator.runner(thread).local().last_loop);
                format!("thread {thread} moves, but keeps failing{at}")
            }
            _ if simulator.status(thread).phase == Phase::Idle && simulator.can_move(thread) => {
                format!("thread {thread} {rest}, as any thread may")
            }
            (false, _) => {
                format!("thread {thread} {}", why_it_rests(simulator, run, &lap, thread)?)
            }
        });
    }
    Ok(lines)
}

/// What happens in one pass through a cycle.
struct Lap {
    /// The threads that get in.
    served: u64,
    /// The steps that start an operation, each with its action.
    starts: Vec<(Step, Action)>,
}

fn watch_lap(simulator: &mut Simulator, cycle: &[Step]) -> Option<Lap> {
    let mut lap = Lap { served: 0, starts: Vec::new() };
    for &step in cycle {
        let before = simulator.status(step.thread);
        if !simulator.follow(&[step]) {
            return None;
        }
        lap.served |= u64::from(before.is_served_at(simulator.status(step.thread))) << step.thread;
        if step.effect.starts_operation() {
            lap.starts.push((step, before.action));
        }
    }
    Some(lap)
}

/// Why a thread that takes no step in the cycle may stop for good.
fn why_it_rests(
    simulator: &Simulator,
    run: &Run,
    lap: &Lap,
    thread: usize,
) -> Result<String, String> {
    let runner = simulator.runner(thread);
    let config = &simulator.program.config;
    let at = source::at(runner.source());
    let Some(next) = simulator.pending(thread) else {
        return Ok(if runner.status().may_rest() {
            format!("has halted{at}")
        } else {
            runner.panic()
        });
    };
    if let Action::Acquire(semaphore) = runner.action() {
        return why_it_is_kept_from(simulator, run, thread, semaphore);
    }
    let blocks = |start: &&(Step, Action)| {
        next.starts_operation() && run.blocking.blocks(start.1, runner.action())
    };
    let next = next.describe(config);
    match lap.starts.iter().find(blocks) {
        Some((Step { thread: other, effect }, _)) => Ok(format!(
            "stops before it {next}{at}: it is blocked each time that thread {other} {}",
            effect.describe(config)
        )),
        None => Err(format!(
            "the cycle is not just: thread {thread} stops before it {next}, and nothing blocks it"
        )),
    }
}

/// Why a thread that is about to take `semaphore` may stop for good: the semaphore does not stay free.
fn why_it_is_kept_from(
    simulator: &Simulator,
    run: &Run,
    thread: usize,
    semaphore: usize,
) -> Result<String, String> {
    let name = simulator.program.config.name(semaphore);
    let at = source::at(simulator.runner(thread).source());
    let is_taken = simulator.observed.memory.stored(semaphore) != 0;
    let last_taking = run.steps.iter().rposition(|step| step.effect == Effect::Acquire(semaphore));
    if let Some(index) = last_taking {
        let taker = run.steps[index].thread;
        if run.cycle_start.is_some_and(|start| index >= start) {
            return Ok(format!(
                "waits{at} for {name}: thread {taker} takes it again and again, and a semaphore keeps no queue"
            ));
        }
        if is_taken {
            return Ok(format!("waits{at} for {name}, which thread {taker} never frees"));
        }
    }
    Err(format!(
        "the cycle is not just: thread {thread} stops before it takes {name}, which stays free"
    ))
}
