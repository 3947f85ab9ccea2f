//! Tests the one assumption behind an automaton: that equal keys have equal futures.
//!
//! A closure with hidden state breaks it, and the search would then decide a lock other than the
//! one written. So the real code is taken many times round each loop, and along every edge at which
//! two histories merge. From there it goes every way to the end of its `lock`, `unlock` or round, or
//! some ways if they are too many. That catches a value smuggled out of a loop, and a count of
//! attempts up to [`LAPS`]. It cannot catch everything: not a deadline on a clock, for one.

use std::collections::VecDeque;

use foldhash::HashSet;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};

use super::automaton::Edge;
use super::walk::walk;
use super::{Automaton, Node};
use crate::limits::{Clock, Stop};
use crate::memory::{Action, Mark};

/// How often each loop is made to fail in a row.
const LAPS: usize = 1100;
/// The steps that are shared among the further ways in which attempts can fail.
const EFFORT: usize = 1 << 17;
/// The most steps that the code is followed past a merge. It stops sooner at the end of the round.
const AFTERMATH: usize = 64;
/// The walks that follow merges every way. Random outcomes seldom hit a given value of a wide
/// register, so there are this many for each pair of values of the widest, up to the most.
const WALKS_PER_PAIR: usize = 64;
const MAX_WALKS: usize = 1 << 17;

impl Automaton {
    /// Fails if the code is seen to keep hidden state.
    pub(crate) fn audit(&self, clock: &Clock) -> Result<(), Stop> {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(0);
        self.lap_loops(rng, clock)?;
        let merges: Vec<Edge> = self.edges().filter(|&edge| !self.is_first_way(edge)).collect();
        for &edge in &merges {
            self.lap_and_wander(&[edge], 1, rng, clock)?;
        }
        self.follow_merges(&merges, rng, clock)?;
        // State that outlives a round may show only after some mix of reads.
        let mut steps = 2 * LAPS;
        while steps > 0 {
            steps -= 1;
            walk(self, clock, &mut |node| {
                steps = steps.checked_sub(1)?;
                self.any_branch(node, rng)
            })?;
        }
        Ok(())
    }

    fn lap_loops(&self, rng: &mut impl Rng, clock: &Clock) -> Result<(), Stop> {
        // A round is a loop too. One way back to each of its starts will do.
        let mut starts: HashSet<usize> = HashSet::default();
        let ends_round =
            |&edge: &Edge| self.is_idle(self.target(edge)) && starts.insert(self.target(edge));
        let loops: Vec<Edge> =
            self.failures.iter().copied().chain(self.edges().filter(ends_round)).collect();
        let mut heads: HashSet<usize> = HashSet::default();
        for &edge in &loops {
            clock.check()?;
            let Some(back) = route(&self.nodes, self.target(edge), edge.0) else { continue };
            let lap: Vec<Edge> = [edge].into_iter().chain(back).collect();
            // A lap through many heads, as when a private register counts, has that many attempts.
            let is_attempt = |&&(from, branch): &&Edge| {
                let to = self.target((from, branch));
                to != from && heads.contains(&to)
            };
            let attempts = lap.iter().filter(is_attempt).count();
            let laps = if heads.insert(self.target(edge)) {
                LAPS.div_ceil(attempts.max(1))
            } else {
                (EFFORT / loops.len() / lap.len()).clamp(2, LAPS)
            };
            self.lap_and_wander(&lap, laps, rng, clock)?;
        }
        Ok(())
    }

    /// Takes the code along each merge within a round, and on along each edge that can follow it.
    fn follow_merges(
        &self,
        merges: &[Edge],
        rng: &mut impl Rng,
        clock: &Clock,
    ) -> Result<(), Stop> {
        let phase = |node: usize| self.nodes[node].status.phase;
        let mut merges = merges.to_vec();
        merges.retain(|&edge| phase(edge.0) == phase(self.target(edge)));
        merges.shuffle(rng);
        let widest = self.nodes.iter().map(|node| node.next.len()).max().unwrap_or(0);
        let mut walks_left = widest.saturating_pow(2).saturating_mul(WALKS_PER_PAIR).min(MAX_WALKS);
        for merge in merges {
            let mut route = self.path(merge.0);
            route.push(merge);
            // Depth first. The stack has each edge that is left, with the length of the route to it.
            let mut seen: HashSet<usize> = HashSet::default();
            let mut stack: Vec<(Edge, usize)> = vec![(merge, route.len() - 1)];
            while let Some((edge, length)) = stack.pop() {
                route.truncate(length);
                route.push(edge);
                let node = self.target(edge);
                let branches = self.nodes[node].next.len();
                if branches > 0 && phase(node) == phase(merge.0) && seen.insert(node) {
                    stack.extend((0..branches).map(|branch| ((node, branch), route.len())));
                    continue;
                }
                if walks_left == 0 {
                    return Ok(());
                }
                walks_left -= 1;
                let mut branches = route.iter().map(|&(_, branch)| branch);
                walk(self, clock, &mut |_| branches.next())?;
            }
        }
        Ok(())
    }

    /// Whether the edge is the one by which its target was found.
    fn is_first_way(&self, edge: Edge) -> bool {
        self.parents[self.target(edge)] == edge
    }

    fn edges(&self) -> impl Iterator<Item = Edge> {
        let nodes = self.nodes.iter().enumerate();
        nodes.flat_map(|(id, node)| (0..node.next.len()).map(move |branch| (id, branch)))
    }

    fn is_idle(&self, node: usize) -> bool {
        self.nodes[node].status.action == Action::Mark(Mark::Begin)
    }

    fn any_branch(&self, node: usize, rng: &mut impl Rng) -> Option<usize> {
        match self.nodes[node].next.len() {
            0 => None,
            branches => Some(rng.random_range(0..branches)),
        }
    }

    /// Takes the code to the start of `lap`, along it so many times, and then on with random outcomes.
    fn lap_and_wander(
        &self,
        lap: &[Edge],
        laps: usize,
        rng: &mut impl Rng,
        clock: &Clock,
    ) -> Result<(), Stop> {
        let path = self.path(lap[0].0);
        let mut planned = path.iter().chain(lap.iter().cycle().take(laps * lap.len()));
        let mut wandered = 0;
        walk(self, clock, &mut |node| {
            if let Some(&(_, branch)) = planned.next() {
                return Some(branch);
            }
            if wandered == AFTERMATH || wandered > 0 && self.is_idle(node) {
                return None;
            }
            wandered += 1;
            self.any_branch(node, rng)
        })
    }
}

/// The fewest edges that lead from one node to another.
fn route(nodes: &[Node], from: usize, to: usize) -> Option<Vec<Edge>> {
    let mut reached_by: Vec<Option<Edge>> = vec![None; nodes.len()];
    let mut queue = VecDeque::from([from]);
    while to != from && reached_by[to].is_none() {
        let node = queue.pop_front()?;
        for (branch, next) in nodes[node].targets().enumerate() {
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
