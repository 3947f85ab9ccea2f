//! Tests the one assumption behind an automaton: that equal keys have equal futures.
//!
//! A closure with hidden state breaks it, and the search would then decide a lock other than the
//! one written. So the real code is taken along every edge at which two histories merge, and many
//! times round each loop. That catches a value smuggled out of a loop, and a count of attempts up
//! to [`LAPS`]. It cannot catch everything: not a deadline on a clock, for one.

use std::collections::VecDeque;

use foldhash::HashSet;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};

use super::automaton::Edge;
use super::{Automaton, Node, Runner};
use crate::api::Error;
use crate::limits::{Clock, Stop};
use crate::memory::{Action, Mark};

/// How often each loop is made to fail in a row.
const LAPS: usize = 1100;
/// The steps that are shared among the further ways in which attempts can fail.
const EFFORT: usize = 1 << 17;
/// The most steps that the code is followed past a merge. It stops sooner at the end of the round.
const AFTERMATH: usize = 64;
/// Reading the clock takes longer than a short lap.
const CLOCK_STRIDE: usize = 32;

impl Automaton {
    /// Fails if the code is seen to keep hidden state.
    pub(crate) fn audit(&self, clock: &Clock) -> Result<(), Stop> {
        let runner = &mut Runner::new(&self.system, self.thread, false)?;
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(0);
        self.lap_loops(runner, rng, clock)?;
        for edge in self.edges().filter(|&edge| self.parents[self.target(edge)] != edge) {
            clock.check()?;
            self.walk(runner, self.path(edge.0))?;
            let merged = self.cross(runner, edge)?;
            self.wander(runner, merged, rng)?;
        }
        // State that outlives a round may show only after some mix of reads.
        let mut node = None;
        for number in 0..2 * LAPS {
            if number % CLOCK_STRIDE == 0 {
                clock.check()?;
            }
            node = match node {
                Some(node) => self.cross_any(runner, node, rng)?,
                None => self.walk(runner, Vec::new()).map(|()| Some(0))?,
            };
        }
        Ok(())
    }

    fn lap_loops(
        &self,
        runner: &mut Runner,
        rng: &mut impl Rng,
        clock: &Clock,
    ) -> Result<(), Stop> {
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
            let is_attempt =
                |&&it: &&Edge| self.target(it) != it.0 && heads.contains(&self.target(it));
            let attempts = lap.iter().filter(is_attempt).count();
            let laps = match heads.insert(self.target(edge)) {
                true => LAPS.div_ceil(attempts.max(1)),
                false => (EFFORT / loops.len() / lap.len()).clamp(2, LAPS),
            };
            self.walk(runner, self.path(edge.0))?;
            for number in 0..laps {
                if number % CLOCK_STRIDE == 0 {
                    clock.check()?;
                }
                lap.iter().try_for_each(|&edge| self.cross(runner, edge).map(drop))?;
            }
            self.wander(runner, edge.0, rng)?;
        }
        Ok(())
    }

    fn edges(&self) -> impl Iterator<Item = Edge> {
        let nodes = self.nodes.iter().enumerate();
        nodes.flat_map(|(id, node)| (0..node.next.len()).map(move |branch| (id, branch)))
    }

    fn is_idle(&self, node: usize) -> bool {
        self.nodes[node].standing.action == Action::Mark(Mark::Begin)
    }

    /// Takes a random edge out of `node`, if it has one.
    fn cross_any(
        &self,
        runner: &mut Runner,
        node: usize,
        rng: &mut impl Rng,
    ) -> Result<Option<usize>, Error> {
        match self.nodes[node].next.len() {
            0 => Ok(None),
            branches => self.cross(runner, (node, rng.random_range(0..branches))).map(Some),
        }
    }

    /// Goes on from `node` with random outcomes.
    fn wander(
        &self,
        runner: &mut Runner,
        mut node: usize,
        rng: &mut impl Rng,
    ) -> Result<(), Error> {
        for _ in 0..AFTERMATH {
            match self.cross_any(runner, node, rng)? {
                Some(next) if !self.is_idle(next) => node = next,
                _ => break,
            }
        }
        Ok(())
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
