//! Deadlock freedom and starvation freedom under justness (van Glabbeek, Luttik and Spronck, 2025).
//!
//! A counterexample stays for ever in one strongly connected component of the states in which the
//! victim waits. Such a run can be just if each thread moves inside the component, or may stop.
//!
//! A thread may stop between rounds, when it has halted, or before an action that a move of the cycle
//! blocks. It may stop before a semaphore if that is taken in some state of the cycle. So either it
//! is taken in the state where the cycle starts, or a move of the cycle takes it.

use std::collections::VecDeque;

use foldhash::{HashMap, HashMapExt};

use super::graph::Graph;
use super::packed::Packed;
use super::search::{Layer, Search, SearchContext};
use super::space::StateSpace;
use crate::limits::Cut;
use crate::memory::{Action, Step};
use crate::spec::{Blocking, Form, Phase, Property, ThreadStatus};
use crate::trace::Run;

/// A move of `thread` from one state of the graph to another.
#[derive(Clone, Copy)]
struct Transition {
    from: u32,
    thread: usize,
    to: u32,
}

/// A strongly connected component that has a just cycle.
struct JustComponent {
    /// The member that is nearest to the initial state.
    entry: u32,
    members: Vec<u32>,
    duties: Vec<Duty>,
}

/// What a cycle must contain for it to be just to one thread.
#[derive(Clone, Copy)]
enum Duty {
    Move(usize),
    /// A move that blocks this action.
    Block(Action),
}

pub(super) struct Liveness<'a, const W: usize> {
    pub(super) context: SearchContext<'a>,
    pub(super) graph: &'a Graph<'a, W>,
    pub(super) layers: &'a [Layer<'a, W>],
    pub(super) blocking: Blocking,
}

impl<const W: usize> Liveness<'_, W> {
    /// A just run that breaks `property`, with as short a prefix as there is.
    pub(super) fn counterexample(&self, property: Property) -> Result<Option<Run>, Cut> {
        let space: &StateSpace = self.context.space;
        let mut nearest: Option<JustComponent> = None;
        let mut visit = |members: &[u32], inside: &dyn Fn(u32) -> bool| {
            let entry = *members.iter().min().expect("a component has a member");
            if nearest.as_ref().is_none_or(|nearest| entry < nearest.entry)
                && let Some(duties) = self.duties(entry, members, inside)
            {
                nearest = Some(JustComponent { entry, members: members.to_vec(), duties });
            }
        };
        if property.form() == (Form::LeadsTo { each: true }) {
            for victim in 0..space.threads.len() {
                self.graph.components(|state| space.status(state, victim).waits(), &mut visit)?;
            }
        } else {
            // The graph has no edge that begins a round. A thread that has just been let in must move
            // on, so no just cycle has a state with one.
            let is_let_in =
                |status: ThreadStatus| status.phase == Phase::Served && status.is_inside();
            let stalled = |state: &Packed<W>| {
                space.threads_that(state, ThreadStatus::waits) != 0
                    && space.threads_that(state, is_let_in) == 0
            };
            self.graph.components(stalled, &mut visit)?;
        }
        let Some(JustComponent { entry, mut members, duties }) = nearest else { return Ok(None) };
        members.sort_unstable();
        let mut steps =
            Search::run_to(self.context, self.layers, self.graph.states[entry as usize])?;
        let cycle_start = Some(steps.len());
        steps.extend(self.cycle(entry, &members, duties)?);
        Ok(Some(Run { cycle_start, blocking: self.blocking, ..Run::new(property, steps) }))
    }

    fn status(&self, state: u32, thread: usize) -> ThreadStatus {
        self.context.space.status(&self.graph.states[state as usize], thread)
    }

    fn transitions(&self, from: u32) -> impl Iterator<Item = Transition> {
        self.graph.edges(from).map(move |(thread, to)| Transition { from, thread, to })
    }

    /// What a just cycle through `entry` must contain. `None` if the component has no just cycle.
    fn duties(
        &self,
        entry: u32,
        members: &[u32],
        inside: &dyn Fn(u32) -> bool,
    ) -> Option<Vec<Duty>> {
        let edges = || {
            let outgoing = members.iter().flat_map(|&member| self.transitions(member));
            outgoing.filter(|edge: &Transition| inside(edge.to))
        };
        let moving = edges().fold(0_u64, |set, edge| set | 1 << edge.thread);
        let mut duties = Vec::new();
        for thread in 0..self.context.space.threads.len() {
            let status = self.status(entry, thread);
            let blocked = Duty::Block(status.action);
            if status.may_rest() || self.finds_semaphore_taken(entry, thread) {
                continue;
            } else if moving >> thread & 1 == 1 {
                duties.push(Duty::Move(thread));
            } else if self.blocking.can_block(status.action)
                && edges().any(|edge| self.fulfils(edge, blocked))
            {
                duties.push(blocked);
            } else {
                return None;
            }
        }
        Some(duties)
    }

    fn finds_semaphore_taken(&self, state: u32, thread: usize) -> bool {
        matches!(self.status(state, thread).action, Action::Acquire(_))
            && self.transitions(state).all(|edge| edge.thread != thread)
    }

    // Only semaphores and atomic registers block, and on those every move is a whole operation.
    fn fulfils(&self, edge: Transition, duty: Duty) -> bool {
        let Transition { from, thread, .. } = edge;
        match duty {
            Duty::Move(mover) => thread == mover,
            Duty::Block(blocked) => self.blocking.blocks(self.status(from, thread).action, blocked),
        }
    }

    /// From `entry` to the nearest open duty, again and again, and then back.
    fn cycle(&self, entry: u32, members: &[u32], mut duties: Vec<Duty>) -> Result<Vec<Step>, Cut> {
        let mut steps = Vec::new();
        let mut here = entry;
        while !duties.is_empty() || here != entry {
            let wanted = |edge: Transition| match &duties[..] {
                [] => edge.to == entry,
                duties => duties.iter().any(|&duty| self.fulfils(edge, duty)),
            };
            for edge in self.route(here, members, wanted)? {
                duties.retain(|&duty| !self.fulfils(edge, duty));
                let from = &self.graph.states[edge.from as usize];
                let to = &self.graph.states[edge.to as usize];
                steps.extend(self.context.space.steps(from, edge.thread, to));
                here = edge.to;
            }
        }
        Ok(steps)
    }

    /// The fewest edges among `members` that start at `start` and end with a `wanted` one.
    fn route(
        &self,
        start: u32,
        members: &[u32],
        wanted: impl Fn(Transition) -> bool,
    ) -> Result<Vec<Transition>, Cut> {
        let mut lease = self.context.budget.lease(0)?;
        let mut reached_by: HashMap<u32, Transition> = HashMap::new();
        let mut queue = VecDeque::from([start]);
        loop {
            let from = queue.pop_front().expect("a component has an edge for each of its duties");
            for edge in self.transitions(from) {
                if members.binary_search(&edge.to).is_err() {
                    continue;
                }
                if wanted(edge) {
                    let earlier = |edge: &Transition| reached_by.get(&edge.from).copied();
                    let mut route: Vec<Transition> =
                        std::iter::successors(Some(edge), earlier).collect();
                    route.reverse();
                    return Ok(route);
                }
                if edge.to != start && !reached_by.contains_key(&edge.to) {
                    lease.grow(64)?;
                    reached_by.insert(edge.to, edge);
                    queue.push_back(edge.to);
                }
            }
        }
    }
}
