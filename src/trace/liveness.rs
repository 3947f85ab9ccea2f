//! Judges a run that ends in a cycle: does it close, is it just, and who starves in it?
//!
//! This works on the lock's real code, and shares nothing with the search that found the cycle.

use std::collections::HashMap;
use std::sync::Arc;

use super::world::Snapshot;
use super::{Run, Step, What, World};
use crate::system::{Action, Section, System, place};
use crate::{Error, Property, names};

/// The most steps that a cycle is given to settle.
const MAX_STEPS: usize = 1 << 16;

/// The checker merges local states that behave alike, so its cycle may need some laps before the
/// real code is back in the very same state. Adds those laps to `run`, unless they are too many.
pub(crate) fn unroll(system: &Arc<System>, run: &mut Run) -> Result<bool, Error> {
    let Some(start) = run.cycle_start else { return Ok(true) };
    let cycle = run.steps.split_off(start);
    let mut world = World::new(system, true)?;
    let mut follows = world.follow(&run.steps);
    let mut seen: HashMap<Snapshot, usize> = HashMap::new();
    // If the code does not follow, making the trace will say so.
    while follows {
        if let Some(earlier) = seen.insert(world.snapshot(), run.steps.len()) {
            run.cycle_start = Some(earlier);
            break;
        }
        if run.steps.len() - start > MAX_STEPS {
            return Ok(false);
        }
        follows = world.follow(&cycle);
        run.steps.extend(&cycle);
    }
    Ok(true)
}

/// Explains why `run`, whose steps a keyed `world` allows, breaks its property, or why it does not.
pub(super) fn judge(world: &mut World, run: &Run) -> Result<Vec<String>, String> {
    let (prefix, cycle) = run.steps.split_at(run.cycle_start.ok_or("it has no cycle")?);
    world.restart();
    world.follow(prefix);
    let start = world.snapshot();
    // The second lap shows that a read left open across the cycle's start can repeat too.
    if !(world.follow(cycle) && world.snapshot() == start && world.follow(cycle)) {
        return Err("the cycle does not lead back to the state in which it starts".into());
    }
    let threads = 0..world.system.threads;
    let moves = |thread: &usize| cycle.iter().any(|step| step.thread == *thread);
    let enters = |thread: &usize| cycle.contains(&Step { thread: *thread, what: What::Crit });
    let waiting = threads.clone().filter(|&thread| world.section(thread) == Section::Entry);
    let starved: Vec<usize> = waiting.filter(|thread| !enters(thread)).collect();
    if starved.is_empty() {
        return Err("no thread waits throughout the cycle".into());
    }
    let starved = names::threads(starved);
    let mut lines = vec![match threads.clone().find(enters) {
        Some(thread) if run.property == Property::DeadlockFreedom => {
            return Err(format!("thread {thread} enters the critical section in the cycle"));
        }
        Some(_) => format!("{starved} will starve: the cycle can repeat for ever"),
        None if cycle.is_empty() => format!("{starved} will starve: no thread has to move again"),
        None => {
            format!("{starved} will starve: the cycle can repeat for ever, and nobody enters in it")
        }
    }];
    for thread in threads {
        lines.push(match (moves(&thread), enters(&thread)) {
            (true, true) => format!("thread {thread} moves, and enters each time round"),
            (true, false) => {
                let at =
                    world.runner(thread).local().last_loop.map(|at| format!(" at {}", place(at)));
                format!("thread {thread} moves, but keeps failing{}", at.unwrap_or_default())
            }
            (false, _) => format!("thread {thread} {}", excuse(world, run, cycle, thread)?),
        });
    }
    Ok(lines)
}

/// Why a thread that takes no step in the cycle may stop for good.
fn excuse(world: &World, run: &Run, cycle: &[Step], thread: usize) -> Result<String, String> {
    let at =
        world.runner(thread).source().map(|at| format!(" at {}", place(at))).unwrap_or_default();
    let Some(next) = world.pending(thread) else {
        let halted = matches!(world.runner(thread).action(), Action::Halt(_));
        return Ok(if halted { format!("has halted{at}") } else { world.runner(thread).panic() });
    };
    if next == What::Noncrit {
        return Ok("stays in its noncritical section, as any thread may".into());
    }
    let writes = |what: What| matches!(what, What::StartWrite(..));
    let blocker = cycle.iter().find(|step| {
        next.starts_operation()
            && step.what.starts_operation()
            && step.what.register() == next.register()
            && run.blocking.blocks(writes(step.what), writes(next))
    });
    let next = next.describe(&world.system);
    match blocker {
        Some(Step { thread: other, what }) => Ok(format!(
            "stops before it {next}{at}: it is blocked each time that thread {other} {}",
            what.describe(&world.system)
        )),
        None => Err(format!(
            "the cycle is not just: thread {thread} stops before it {next}, and nothing blocks it"
        )),
    }
}
