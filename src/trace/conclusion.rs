//! Says in words where the threads of a doomed state end up.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::{Simulator, Stuck};
use crate::memory::{Action, Effect, Mark};
use crate::names;
use crate::program::{Sort, source};

/// Turns that each thread gets after a doomed state, to show where it ends up.
const RUN_ON: usize = 2000;

/// Lets the threads finish their rounds if they can, and tells where those that cannot are left.
pub(super) fn doom(
    simulator: &mut Simulator,
    victim: usize,
    stuck: &mut Vec<Stuck>,
) -> Vec<String> {
    let is_settled = simulator.settle();
    let program = simulator.program.clone();
    let is_firing = simulator.status(victim).is_firing(&program.config, victim);
    let last_loop = simulator.runner(victim).local().last_loop;
    let reads = run_on(simulator);
    let goal = if program.sort == Sort::Algorithm {
        "enter the critical section"
    } else {
        "finish its round"
    };
    if is_firing && !simulator.status(victim).waits() {
        let source = last_loop.map(source::place);
        stuck.push(Stuck { thread: victim, source, waiting_on: Default::default() });
        let at = source::at(last_loop);
        return vec![format!(
            "from here, thread {victim} can never {goal}: it waits{at} for a store that the compiler may put off until the interrupt is over"
        )];
    }
    let even_so = if is_settled {
        ", even if every later store goes last and every later load sees the latest write"
    } else {
        ""
    };
    let mut lines =
        vec![format!("from here, thread {victim} can never {goal}{even_so}. Left to run on:")];
    for thread in
        (0..program.threads).filter(|&thread| simulator.status(thread).phase.is_in_round())
    {
        let runner = simulator.runner(thread);
        let spinning = !reads[thread].is_empty();
        let line =
            if spinning { runner.local().last_loop.or(runner.source()) } else { runner.source() };
        let source = line.map(source::place);
        let at = source::at(line);
        let last: indexmap::IndexMap<usize, i64> = reads[thread].iter().copied().collect();
        let seen = last.iter().map(|(&r, &value)| {
            format!("{} = {}", program.config.name(r), program.config.show(r, value))
        });
        lines.push(match runner.action() {
            Action::Halt(_) => format!("thread {thread} has halted{at}"),
            Action::Panic => format!("thread {thread} {}", runner.panic()),
            _ if !simulator.may_move(thread) => format!("thread {thread} stays interrupted{at}"),
            Action::Acquire(s) if !spinning => {
                format!("thread {thread} waits{at} for {}", program.config.name(s))
            }
            _ if !spinning => format!("thread {thread} loops{at}"),
            _ if simulator.status(thread).waits() => {
                format!("thread {thread} waits{at}, reading {}", names::list(seen, "and"))
            }
            _ => {
                format!("thread {thread} waits to unlock{at}, reading {}", names::list(seen, "and"))
            }
        });
        let waiting_on = last.iter().map(|(&r, &value)| (program.config.name(r).into(), value));
        stuck.push(Stuck { thread, source, waiting_on: waiting_on.collect() });
    }
    lines
}

/// Moves the threads on, but into no new round. Returns what each has read in the second half of that.
fn run_on(simulator: &mut Simulator) -> Vec<Vec<(usize, i64)>> {
    let program = simulator.program.clone();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut reads: Vec<Vec<(usize, i64)>> = vec![Vec::new(); program.threads];
    for turn in 0..RUN_ON {
        for (thread, reads) in reads.iter_mut().enumerate() {
            let Some(step) = simulator.draw(thread, &mut rng) else { continue };
            if step.effect == Effect::Mark(Mark::Begin) {
                continue;
            }
            let values = program.config.returns(simulator.runner(thread).action());
            if let Some(r) = step.effect.register()
                && turn >= RUN_ON / 2
                && program.config.completes(step.effect)
                && values.is_some_and(|values| values.min != values.max)
            {
                reads.push((r, step.effect.value_read()));
            }
            simulator.advance(step);
        }
    }
    reads
}
