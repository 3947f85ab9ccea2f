//! Says in words where the threads of a doomed state end up.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::{Stuck, World};
use crate::memory::{Action, Effect, Mark};
use crate::names;
use crate::program::{Sort, source};

/// Turns that each thread gets after a doomed state, to show where it ends up.
const RUN_ON: usize = 2000;

/// Lets the threads finish their rounds if they can, and tells where those that cannot are left.
pub(super) fn doom(world: &mut World, victim: usize, stuck: &mut Vec<Stuck>) -> Vec<String> {
    let (system, reads) = (world.system.clone(), run_on(world));
    let goal = if system.sort == Sort::Algorithm {
        "enter the critical section"
    } else {
        "finish its round"
    };
    let mut lines = vec![format!("from here, thread {victim} can never {goal}. Left to run on:")];
    for thread in (0..system.threads).filter(|&it| world.standing(it).phase.is_in_round()) {
        let runner = world.runner(thread);
        let spinning = !reads[thread].is_empty();
        let line =
            if spinning { runner.local().last_loop.or(runner.source()) } else { runner.source() };
        let (source, at) = (line.map(source::place), source::at(line));
        let last: indexmap::IndexMap<usize, i64> = reads[thread].iter().copied().collect();
        let seen = last.iter().map(|(&r, &value)| {
            format!("{} = {}", system.bank.name(r), system.bank.show(r, value))
        });
        lines.push(match runner.action() {
            Action::Halt(_) => format!("thread {thread} has halted{at}"),
            Action::Panic => format!("thread {thread} {}", runner.panic()),
            _ if !world.may_move(thread) => format!("thread {thread} stays interrupted{at}"),
            Action::Acquire(s) if !spinning => {
                format!("thread {thread} waits{at} for {}", system.bank.name(s))
            }
            _ if !spinning => format!("thread {thread} loops{at}"),
            _ if world.standing(thread).waits() => {
                format!("thread {thread} waits{at}, reading {}", names::list(seen, "and"))
            }
            _ => {
                format!("thread {thread} waits to unlock{at}, reading {}", names::list(seen, "and"))
            }
        });
        let waiting_on = last.iter().map(|(&r, &value)| (system.bank.name(r).into(), value));
        stuck.push(Stuck { thread, source, waiting_on: waiting_on.collect() });
    }
    lines
}

/// Moves the threads on, but into no new round. Returns what each has read in the second half of that.
fn run_on(world: &mut World) -> Vec<Vec<(usize, i64)>> {
    let (system, mut rng) = (world.system.clone(), Xoshiro256PlusPlus::seed_from_u64(0));
    let mut reads: Vec<Vec<(usize, i64)>> = vec![Vec::new(); system.threads];
    for turn in 0..RUN_ON {
        for (thread, reads) in reads.iter_mut().enumerate() {
            let Some(step) = world.draw(thread, &mut rng) else { continue };
            if step.effect == Effect::Mark(Mark::Begin) {
                continue;
            }
            let values = system.bank.returns(world.runner(thread).action());
            if let Some(r) = step.effect.register()
                && turn >= RUN_ON / 2
                && system.bank.completes(step.effect)
                && values.is_some_and(|it| it.min != it.max)
            {
                reads.push((r, step.effect.value_read()));
            }
            world.advance(step);
        }
    }
    reads
}
