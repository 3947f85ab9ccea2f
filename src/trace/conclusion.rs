//! Says in words where the threads of a doomed state end up.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::{Stuck, World};
use crate::memory::{Action, Effect, Mark};
use crate::names;
use crate::program::Sort;
use crate::program::source::place;
use crate::spec::Phase;

/// Turns that each thread gets after a doomed state, to show where it ends up.
const RUN_ON: usize = 2000;

/// Lets the threads finish their rounds if they can, and tells where those that cannot are left.
pub(super) fn doom(world: &mut World, victim: usize, stuck: &mut Vec<Stuck>) -> Vec<String> {
    let system = world.system.clone();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut reads: Vec<Vec<(usize, i64)>> = vec![Vec::new(); system.threads];
    for turn in 0..RUN_ON {
        for (thread, reads) in reads.iter_mut().enumerate() {
            let Some(step) = world.draw(thread, &mut rng) else { continue };
            match step.effect {
                Effect::Mark(Mark::Begin) => continue,
                effect
                    if turn >= RUN_ON / 2
                        && effect.cell().is_some()
                        && !effect.leaves_open()
                        && system
                            .bank
                            .returns(world.runner(thread).action())
                            .is_some_and(|it| it.min != it.max)
                        && !system.bank.is_background(effect) =>
                {
                    reads.extend(effect.register().map(|r| (r, effect.value_read())));
                }
                _ => {}
            }
            world.advance(step);
        }
    }
    let goal = if system.sort == Sort::Algorithm {
        "enter the critical section"
    } else {
        "finish its round"
    };
    let mut lines = vec![format!("from here, thread {victim} can never {goal}. Left to run on:")];
    for thread in (0..system.threads)
        .filter(|&thread| !matches!(world.standing(thread).phase, Phase::Idle | Phase::Done))
    {
        let runner = world.runner(thread);
        let spinning = !reads[thread].is_empty();
        let source = runner.local().last_loop.filter(|_| spinning).or(runner.source()).map(place);
        let at = source.as_ref().map(|source| format!(" at {source}")).unwrap_or_default();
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
