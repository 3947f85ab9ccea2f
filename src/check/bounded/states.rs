//! Looks for a hang among the states of a few rounds, breadth first, where no graph is searched.
//!
//! Each state whose memory is [settled](Memory::settled) is tested. Every other state leads to such a one,
//! by steps that memory takes by itself.

use foldhash::fast::FixedState;
use indexmap::IndexMap;

use super::context::{Bounds, Context, Depth, Ended, OtherBound, WORK_OF_A_STATE};
use crate::limits::Stop;
use crate::memory::{Action, Mark, Memory, MemoryConfig, Move, Precision, Step, Trim};
use crate::spec::{Property, may_move};
use crate::trace::Run;

#[derive(Clone, PartialEq, Eq, Hash)]
struct BoundedState {
    /// By thread, as is the next.
    nodes: Vec<usize>,
    rounds: Vec<u32>,
    memory: Memory,
}

/// Each state, with the number of the one before it and the move between the two.
type Found = IndexMap<BoundedState, Option<(usize, Move)>, FixedState>;

pub(super) fn search(
    context: &mut Context<'_>,
    property: Property,
    bounds: Bounds,
) -> Result<Ended, Stop> {
    let program = context.program;
    let budget = context.budget;
    let mut config = program.config.clone();
    config.precision = Precision::deepest(config.model);
    config.precision.keep = config.precision.keep.min(1 + bounds.retries as usize);
    let threads = config.threads;
    let start = BoundedState {
        nodes: vec![0; threads],
        rounds: vec![0; threads],
        memory: Memory::new(&config),
    };
    let mut found = Found::from_iter([(start, None)]);
    let mut lease = budget.lease(0)?;
    let mut is_cut_by_rounds = false;
    let mut is_cut_by_writes = false;
    let mut done = 0;
    while let Some(state) = found.get_index(done).map(|(state, _)| state.clone()) {
        budget.clock.check()?;
        if let Some(victim) = victim(context, &config, &state)? {
            let run = Run::new(property, steps_to(&config, &found, done));
            return Ok(Ended::Violation(Run { victim: Some(victim), ..run }));
        }
        for thread in 0..threads {
            let status = |other: usize| context.status(other, state.nodes[other]);
            if !may_move(&config, thread, status) {
                continue;
            }
            let action = context.status(thread, state.nodes[thread]).action;
            for made in state.memory.moves(&config, thread, action) {
                if !context.spend(WORK_OF_A_STATE / 2) {
                    return Ok(Ended::Unfinished);
                }
                let mut next = state.clone();
                if next.memory.make(&config, made, action) {
                    next.nodes[thread] =
                        context.advance(thread, state.nodes[thread], made.effect.value_read())?;
                    next.rounds[thread] += u32::from(action == Action::Mark(Mark::Begin));
                }
                if next.rounds[thread] > bounds.rounds {
                    is_cut_by_rounds = true;
                } else if next.memory.trim(&config, true) != Trim::Whole {
                    is_cut_by_writes = true;
                } else if !found.contains_key(&next) {
                    lease
                        .grow(2 * size_of::<BoundedState>() + next.memory.bytes() + 32 * threads)?;
                    found.insert(next, Some((done, made)));
                }
            }
        }
        done += 1;
    }
    let mut depth = Depth::new(program, bounds, is_cut_by_rounds);
    if is_cut_by_writes {
        depth.also_cut_by = Some(OtherBound::Writes(config.precision.keep));
    }
    Ok(Ended::Complete(depth))
}

fn victim(
    context: &mut Context<'_>,
    config: &MemoryConfig,
    state: &BoundedState,
) -> Result<Option<usize>, Stop> {
    if context.hangs.waiting(&context.code, &state.nodes).next().is_none() {
        return Ok(None);
    }
    match state.memory.settled(config) {
        Some(memory) => context.victim(&state.nodes, memory),
        None => Ok(None),
    }
}

/// The steps by which the state with this number was found.
fn steps_to(config: &MemoryConfig, found: &Found, number: usize) -> Vec<Step> {
    let back: Vec<(usize, Move)> =
        std::iter::successors(found[number], |&(earlier, _)| found[earlier]).collect();
    back.into_iter().rev().flat_map(|(_, made)| made.steps(config)).collect()
}
