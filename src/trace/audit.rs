//! Tests the threads' automata along runs that really occur.
//!
//! The audit of one automaton gives each read any value that it may return. Among many it seldom
//! hits the few that the other threads write just then, although every real run does. So here the real
//! code of all threads runs over the real memory, under a seeded schedule, and must at each step do
//! what its automaton says.

use std::sync::Arc;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};

use super::Simulator;
use crate::api::Error;
use crate::limits::{Clock, Cut};
use crate::memory::Precision;
use crate::program::{Node, Program};

/// The steps in all runs: so many for each edge of the automata, within these bounds.
const STEPS_PER_EDGE: usize = 64;
const MIN_STEPS: usize = 1 << 13;
const MAX_STEPS: usize = 1 << 19;
/// The lengths of all but the longest runs.
const STEPS_PER_THREAD: [usize; 3] = [16, 64, 256];
/// Starting a run over takes as long as this many steps.
const RESTART_STEPS: usize = 16;
const FAILURES_PER_STEP: usize = 16;

/// Fails if the code is seen to leave its automaton. The inner error is a limit that came first.
/// `automata` has what is known of the nodes of each thread.
pub(crate) fn audit_runs(
    program: &Program,
    automata: &[&[Node]],
    clock: &Clock,
) -> Result<Result<(), Cut>, Error> {
    if program.skips_audits {
        return Ok(Ok(()));
    }
    let mut program = program.clone();
    program.observe(&[]);
    program.config.precision = Precision::RANDOM;
    let mut simulator = Simulator::new(&Arc::new(program), false)?;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let edges: usize = automata.iter().copied().flatten().map(|node| node.next.len()).sum();
    let all_steps = (STEPS_PER_EDGE * edges).clamp(MIN_STEPS, MAX_STEPS);
    let share = all_steps / (STEPS_PER_THREAD.len() + 1);
    let lengths = STEPS_PER_THREAD.iter().map(|steps| steps * automata.len());
    // Short runs try many beginnings, and long ones many rounds. Each length gets the same share.
    for length in lengths.chain([share]) {
        let mut steps = 0;
        while steps < share {
            if let Err(cut) = clock.check() {
                return Ok(Err(cut));
            }
            steps += follow_run(&mut simulator, automata, length.min(share), &mut rng)?;
            // A wait that reads nothing shared takes no step, but it does take time.
            let failures =
                (0..automata.len()).map(|thread| simulator.runner(thread).local().failures);
            steps += RESTART_STEPS + failures.sum::<u64>() as usize / FAILURES_PER_STEP;
        }
    }
    Ok(Ok(()))
}

/// Makes one run from the initial state. Returns its steps, of which there are at most `length`.
fn follow_run(
    simulator: &mut Simulator,
    automata: &[&[Node]],
    length: usize,
    rng: &mut impl Rng,
) -> Result<usize, Error> {
    simulator.restart();
    let threads = automata.len();
    let mut nodes: Vec<&Node> = automata.iter().map(|nodes| &nodes[0]).collect();
    let switch_one_in: u32 = 1 << rng.random_range(0..5);
    let mut thread = rng.random_range(0..threads);
    for steps in 0..length {
        if rng.random_ratio(1, switch_one_in) {
            thread = rng.random_range(0..threads);
        }
        let mut movers = (thread..threads).chain(0..thread);
        let Some(step) = movers.find_map(|mover| simulator.draw(mover, rng)) else {
            return Ok(steps);
        };
        thread = step.thread;
        simulator.advance(step);
        if !simulator.program.config.completes(step.effect) {
            continue;
        }
        let Some(next) = nodes[thread].known_after(step.effect.value_read()) else {
            return Ok(steps);
        };
        nodes[thread] = &automata[thread][next];
        if nodes[thread].status != simulator.status(thread) {
            let runner = simulator.runner(thread);
            return Err(simulator
                .program
                .hidden_state_near(runner.local().last_loop.or(runner.source())));
        }
    }
    Ok(length)
}
