//! Tests the one assumption behind an automaton: that equal keys have equal futures.
//!
//! A closure with hidden state breaks it, and the search would then decide a lock other than the
//! one written. So the real code is taken along every edge at which two histories merge, and many
//! times round each loop. That catches a value smuggled out of a loop, and a count of attempts up
//! to [`LAPS`]. It cannot catch everything: not a deadline on a clock, for one.

use std::collections::VecDeque;

use foldhash::HashSet;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::Stop;
use super::automaton::{Draft, Edge};
use crate::lock::Error;
use crate::settings::Clock;
use crate::system::{Action, Runner, place};

/// How often each loop is made to fail in a row.
const LAPS: usize = 1100;
/// The steps that are shared among the further ways in which attempts can fail.
const EFFORT: usize = 1 << 17;
/// The most steps that the code is followed past a merge. It stops sooner at the end of the round.
const AFTERMATH: usize = 64;

pub(super) fn audit(draft: &Draft<'_>, runner: &mut Runner, clock: &Clock) -> Result<(), Stop> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let target = |(node, branch): Edge| draft.nodes[node].next[branch];
    // A round is a loop too. One way back to each of its starts will do.
    let mut starts: HashSet<usize> = HashSet::default();
    let ends_round = |&edge: &Edge| {
        draft.nodes[target(edge)].action == Action::Noncrit && starts.insert(target(edge))
    };
    let loops: Vec<Edge> =
        draft.failures.iter().copied().chain(draft.edges().filter(ends_round)).collect();
    let mut heads: HashSet<usize> = HashSet::default();
    for &edge in &loops {
        let Some(back) = route(draft, target(edge), edge.0) else { continue };
        let lap: Vec<Edge> = [edge].into_iter().chain(back).collect();
        // A lap through many heads, as when a private register counts, has that many attempts.
        let attempts =
            lap.iter().filter(|&&it| target(it) != it.0 && heads.contains(&target(it))).count();
        let laps = match heads.insert(target(edge)) {
            true => LAPS.div_ceil(attempts.max(1)),
            false => (EFFORT / loops.len() / lap.len()).clamp(2, LAPS),
        };
        walk(draft, runner, draft.path(edge.0))?;
        for _ in 0..laps {
            clock.check()?;
            lap.iter().try_for_each(|&edge| cross(draft, runner, edge).map(drop))?;
        }
        wander(draft, runner, edge.0, &mut rng)?;
    }
    for edge in draft.edges().filter(|&edge| draft.parents[target(edge)] != edge) {
        clock.check()?;
        walk(draft, runner, draft.path(edge.0).into_iter().chain([edge]))?;
        wander(draft, runner, target(edge), &mut rng)?;
    }
    // State that outlives a round may show only after some mix of reads.
    walk(draft, runner, [])?;
    let mut node = 0;
    for _ in 0..2 * LAPS {
        clock.check()?;
        match draft.nodes[node].next.len() {
            0 => (walk(draft, runner, [])?, node = 0).1,
            branches => node = cross(draft, runner, (node, rng.random_range(0..branches)))?,
        }
    }
    Ok(())
}

/// Restarts the code, and takes it along `edges`.
pub(super) fn walk(
    draft: &Draft<'_>,
    runner: &mut Runner,
    edges: impl IntoIterator<Item = Edge>,
) -> Result<(), Error> {
    runner.restart();
    compare(draft, runner, 0)?;
    edges.into_iter().try_for_each(|edge| cross(draft, runner, edge).map(drop))
}

/// Fails unless the code is about to do what `node` does.
pub(super) fn compare(draft: &Draft<'_>, runner: &Runner, node: usize) -> Result<(), Error> {
    let expected = &draft.nodes[node];
    if (runner.action(), runner.source()) == (expected.action, expected.source)
        && runner.local().section() == expected.section
    {
        return Ok(());
    }
    let line = runner.local().last_loop.or(expected.source).or(runner.source());
    let near = line.map(|line| format!(" at or after {}", place(line))).unwrap_or_default();
    Err(draft
        .system
        .hidden_state(&format!("what it does{near} depends on more than it reads and returns")))
}

fn cross(draft: &Draft<'_>, runner: &mut Runner, edge: Edge) -> Result<usize, Error> {
    let to = draft.nodes[edge.0].next[edge.1];
    runner.step(draft.value(edge));
    compare(draft, runner, to).map(|()| to)
}

/// Goes on from `node` with random outcomes.
fn wander(
    draft: &Draft<'_>,
    runner: &mut Runner,
    mut node: usize,
    rng: &mut Xoshiro256PlusPlus,
) -> Result<(), Error> {
    for _ in 0..AFTERMATH {
        let branches = draft.nodes[node].next.len();
        if branches == 0 || draft.nodes[node].action == Action::Noncrit {
            break;
        }
        node = cross(draft, runner, (node, rng.random_range(0..branches)))?;
    }
    Ok(())
}

/// The fewest edges that lead from one node to another.
fn route(draft: &Draft<'_>, from: usize, to: usize) -> Option<Vec<Edge>> {
    let mut reached_by: Vec<Option<Edge>> = vec![None; draft.nodes.len()];
    let mut queue = VecDeque::from([from]);
    while to != from && reached_by[to].is_none() {
        let node = queue.pop_front()?;
        for (branch, &next) in draft.nodes[node].next.iter().enumerate() {
            if next != from && reached_by[next].is_none() {
                reached_by[next] = Some((node, branch));
                queue.push_back(next);
            }
        }
    }
    let mut edges: Vec<Edge> =
        std::iter::successors(reached_by[to], |edge| reached_by[edge.0]).collect();
    edges.reverse();
    Some(edges)
}
