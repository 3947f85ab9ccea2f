//! Says in words what is wrong with the state at the end of a run.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::{Stuck, What, World};
use crate::names;
use crate::system::{Action, Section, place};

/// Turns that each thread gets after a doomed state, to show where it ends up.
const RUN_ON: usize = 2000;

pub(super) fn mutex(world: &World) -> Result<Vec<String>, String> {
    if !world.breaks_mutex() {
        return Err("at its end, no two threads are in the critical section".into());
    }
    let inside = names::threads(world.threads_at(Action::Crit));
    Ok(vec![format!("{inside} are in the critical section at once")])
}

pub(super) fn panic(world: &World) -> Result<Vec<String>, String> {
    let thread =
        world.threads_at(Action::Panic).next().ok_or("at its end, no thread has panicked")?;
    Ok(vec![format!("thread {thread} {}", world.runner(thread).panic())])
}

/// Lets the threads finish their rounds if they can, and tells where those that cannot are left.
pub(super) fn doom(world: &mut World, victim: usize, stuck: &mut Vec<Stuck>) -> Vec<String> {
    let system = world.system.clone();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut reads: Vec<Vec<(usize, i64)>> = vec![Vec::new(); system.threads];
    for turn in 0..RUN_ON {
        for (thread, reads) in reads.iter_mut().enumerate() {
            let Some(step) = world.draw(thread, &mut rng) else { continue };
            match step.what {
                What::Noncrit => continue,
                What::FinishRead(r, value) if turn >= RUN_ON / 2 => reads.push((r, value)),
                _ => {}
            }
            world.advance(step);
        }
    }
    let mut lines = vec![format!(
        "from here, thread {victim} can never enter the critical section. Left to run on:"
    )];
    for thread in (0..system.threads).filter(|&thread| world.section(thread) != Section::Idle) {
        let runner = world.runner(thread);
        let spinning = !reads[thread].is_empty();
        let source = runner.local().last_loop.filter(|_| spinning).or(runner.source()).map(place);
        let at = source.as_ref().map(|source| format!(" at {source}")).unwrap_or_default();
        let last: indexmap::IndexMap<usize, i64> = reads[thread].iter().copied().collect();
        let seen = last.iter().map(|(&r, &value)| {
            format!("{} = {}", system.registers[r].name, system.show(r, value))
        });
        lines.push(match runner.action() {
            Action::Halt(_) => format!("thread {thread} has halted{at}"),
            Action::Panic => format!("thread {thread} {}", runner.panic()),
            Action::Acquire(s) if !spinning => {
                format!("thread {thread} waits{at} for {}", system.semaphores[s])
            }
            _ if !spinning => format!("thread {thread} loops{at}"),
            _ if world.section(thread) == Section::Entry => {
                format!("thread {thread} waits{at}, reading {}", names::list(seen, "and"))
            }
            _ => {
                format!("thread {thread} waits to unlock{at}, reading {}", names::list(seen, "and"))
            }
        });
        let waiting_on = last.iter().map(|(&r, &value)| (system.registers[r].name.clone(), value));
        stuck.push(Stuck { thread, source, waiting_on: waiting_on.collect() });
    }
    lines
}
