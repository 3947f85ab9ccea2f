//! The states of a complete search with their edges, and its strongly connected components.

use super::packed::Packed;
use super::search::{Layer, SearchContext};
use super::store::Index;
use crate::limits::{Cut, Lease};

/// States are numbered in the order of their layers, so a lower number is no further from the start.
pub(super) struct Graph<'a, const W: usize> {
    pub(super) states: Vec<Packed<W>>,
    /// The edges of state `k` are those from `starts[k]` up to `starts[k + 1]`.
    starts: Vec<u32>,
    targets: Vec<u32>,
    threads: Vec<u8>,
    context: SearchContext<'a>,
    _lease: Lease<'a>,
}

/// In [`Graph::components`], a state that is not yet visited.
const NEW: u32 = 0;
/// And one whose component is complete, or that is left out.
const DONE: u32 = u32::MAX;

/// A state on the path of the depth-first search in [`Graph::components`].
struct PathEntry {
    state: u32,
    next_edge: u32,
    /// The lowest rank that the state is known to reach.
    lowlink: u32,
}

impl<'a, const W: usize> Graph<'a, W> {
    pub(super) fn new(
        context: SearchContext<'a>,
        layers: &[Layer<'_, W>],
        index: Index<'_, W>,
    ) -> Result<Self, Cut> {
        let count = layers.iter().map(|layer| layer.states().count()).sum::<usize>();
        let mut lease = context.budget.lease(count * (size_of::<Packed<W>>() + 4))?;
        let _numbers_lease = context.budget.lease(index.slots * 4)?;
        u32::try_from(count + 1).map_err(|_| Cut::Size)?;
        let mut states: Vec<Packed<W>> = Vec::with_capacity(count);
        for layer in layers {
            let first = states.len();
            states.extend(layer.states());
            // The numbers, and so the counterexample, must not depend on the order in which jobs ran.
            states[first..].sort_unstable();
        }
        let mut numbers: Vec<u32> = vec![0; index.slots];
        let mut slots: Vec<usize> = Vec::new();
        for (first, batch) in (0..).step_by(256).zip(states.chunks(256)) {
            index.look_up(batch, &mut slots);
            for (&slot, number) in slots.iter().zip(first..) {
                numbers[slot] = number;
            }
        }
        let mut starts = Vec::with_capacity(count + 1);
        let mut targets = Vec::new();
        let mut threads = Vec::new();
        let mut successors: Vec<Packed<W>> = Vec::new();
        starts.push(0);
        for (number, state) in states.iter().enumerate() {
            for thread in 0..context.space.threads.len() {
                context.space.each_move(state, thread, |next, _| {
                    successors.push(next);
                    threads.push(thread as u8);
                });
            }
            starts.push(threads.len().try_into().map_err(|_| Cut::Size)?);
            if successors.len() >= 1024 || number + 1 == count {
                context.budget.clock.check()?;
                lease.grow(successors.len() * 5)?;
                index.look_up(&successors, &mut slots);
                targets.extend(slots.iter().map(|&slot| numbers[slot]));
                successors.clear();
            }
        }
        Ok(Self { states, starts, targets, threads, context, _lease: lease })
    }

    /// Keeps the edges of the threads that pass `test` in their states.
    pub(super) fn retain_edges(&mut self, test: impl Fn(&Packed<W>, usize) -> bool) {
        let mut kept = 0;
        let mut first = 0;
        for (number, state) in self.states.iter().enumerate() {
            let end = self.starts[number + 1] as usize;
            for edge in first..end {
                self.threads[kept] = self.threads[edge];
                self.targets[kept] = self.targets[edge];
                kept += usize::from(test(state, self.threads[edge].into()));
            }
            self.starts[number + 1] = kept as u32;
            first = end;
        }
    }

    /// The thread and the target of each edge out of `state`.
    pub(super) fn edges(&self, state: u32) -> impl Iterator<Item = (usize, u32)> {
        let edges = self.starts[state as usize] as usize..self.starts[state as usize + 1] as usize;
        edges.map(|edge| (self.threads[edge].into(), self.targets[edge]))
    }

    /// Visits each strongly connected component among the states that are `included` (Tarjan, 1972).
    ///
    /// `visit` also gets a test that tells whether the target of an edge out of a member is a member.
    pub(super) fn components(
        &self,
        included: impl Fn(&Packed<W>) -> bool,
        mut visit: impl FnMut(&[u32], &dyn Fn(u32) -> bool),
    ) -> Result<(), Cut> {
        // The ranks, and both stacks at their deepest.
        let _lease = self.context.budget.lease(self.states.len() * 20)?;
        // For a state on the stack, its height there, from 1.
        let mut ranks: Vec<u32> =
            self.states.iter().map(|state| if included(state) { NEW } else { DONE }).collect();
        let mut stack: Vec<u32> = Vec::new();
        let mut path: Vec<PathEntry> = Vec::new();
        let mut entered: u32 = 0;
        for root in 0..self.states.len() as u32 {
            let mut next = if ranks[root as usize] == NEW { Some(root) } else { None };
            loop {
                if let Some(state) = next.take() {
                    stack.push(state);
                    let rank = stack.len() as u32;
                    ranks[state as usize] = rank;
                    let next_edge = self.starts[state as usize];
                    path.push(PathEntry { state, next_edge, lowlink: rank });
                    entered += 1;
                    if entered.is_multiple_of(1 << 12) {
                        self.context.budget.clock.check()?;
                    }
                }
                let Some(top) = path.last_mut() else { break };
                if top.next_edge < self.starts[top.state as usize + 1] {
                    let target = self.targets[top.next_edge as usize];
                    top.next_edge += 1;
                    match ranks[target as usize] {
                        NEW => next = Some(target),
                        rank => top.lowlink = rank.min(top.lowlink),
                    }
                    continue;
                }
                let rank = ranks[top.state as usize];
                let lowlink = top.lowlink;
                path.pop();
                if let Some(parent) = path.last_mut() {
                    parent.lowlink = parent.lowlink.min(lowlink);
                }
                if lowlink == rank {
                    let first = rank as usize - 1;
                    visit(&stack[first..], &|target| ranks[target as usize] != DONE);
                    for member in stack.drain(first..) {
                        ranks[member as usize] = DONE;
                    }
                }
            }
        }
        Ok(())
    }
}
