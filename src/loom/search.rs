//! What outlives an execution: the states seen, and the steps that loom has no way to choose.
//!
//! Loom chooses who moves. Where a register has a choice, the execution takes the first, and each
//! other one seeds a loom model of its own. An execution ends when it comes to a known state by
//! another step than the one that found it, for loom comes by that one only to replay a prefix.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};

use super::memory::Memory;
use super::places::{Places, Sighting};
use super::{MAX_THREADS, Plan, Stop};
use crate::register::State;
use crate::settings::Clock;
use crate::system::{Action, System};
use crate::trace::Step;
use crate::{Cut, Error};

/// The most steps in one execution. What lies deeper becomes a seed, so loom's limit on branches
/// is never met, and replaying a prefix stays cheap.
pub(super) const MAX_DEPTH: usize = 32;

/// A state of the whole system, by the numbers of its parts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Point {
    places: [usize; MAX_THREADS],
    memory: usize,
    stage: usize,
}

/// A step out of the state with this number, and the plan's stage after it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Edge {
    from: usize,
    step: Step,
    stage: usize,
}

struct Node {
    /// `None` for the initial state.
    found_by: Option<Edge>,
    /// The threads that loom has yet to move from here, a bit each.
    untried: u8,
}

/// The execution under way.
struct Execution {
    memory: Memory,
    places: [usize; MAX_THREADS],
    /// The last step, and the state that it led to once no thread is `running` its own code.
    edge: Option<Edge>,
    state: usize,
    running: u8,
    depth: usize,
    over: bool,
}

pub(super) struct Search {
    pub(super) system: Arc<System>,
    plan: Box<dyn Plan>,
    clock: Clock,
    max_memory: u64,
    pub(super) places: Vec<Places>,
    memories: IndexSet<Memory, RandomState>,
    states: IndexMap<Point, Node, RandomState>,
    seeds: VecDeque<Edge>,
    now: Execution,
    pub(super) executions: u64,
    pub(super) stop: Option<Stop>,
}

impl Search {
    pub(super) fn new(
        system: &Arc<System>,
        plan: Box<dyn Plan>,
        clock: &Clock,
        max_memory: u64,
    ) -> Self {
        let memory = Memory::new(system, plan.slow_atomics());
        Self {
            system: system.clone(),
            plan,
            clock: clock.clone(),
            max_memory,
            places: (0..system.threads).map(|_| Places::default()).collect(),
            memories: [memory.clone()].into_iter().collect(),
            states: IndexMap::default(),
            seeds: VecDeque::new(),
            now: Execution::new(memory, None, system.threads),
            executions: 0,
            stop: None,
        }
    }

    pub(super) fn states(&self) -> u64 {
        self.states.len() as u64
    }

    /// Where the next model starts, unless the search is at its end.
    pub(super) fn next_seed(&mut self) -> Result<Option<Edge>, Stop> {
        if self.stop.is_some() {
            return Ok(None);
        }
        for (thread, places) in self.places.iter_mut().enumerate() {
            places.probe_new_places(&self.system, thread, &self.clock)?;
        }
        Ok(self.seeds.pop_front())
    }

    /// Starts an execution just after `seed`, or else in the initial state. Returns the values that
    /// take each thread's code there, or `None` if the search has stopped.
    pub(super) fn begin(&mut self, seed: Option<Edge>) -> Option<Vec<Vec<i64>>> {
        let full = (self.bytes() as u64 > self.max_memory).then_some(Cut::Memory);
        self.stop = self.stop.take().or(self.clock.cut().or(full).map(Stop::Cut));
        if self.stop.is_some() {
            return None;
        }
        self.executions += 1;
        self.clock.monitor.progress.store(self.executions, Relaxed);
        let point = seed.map(|edge| self.point(edge.from));
        let memory = self.memories[point.map_or(0, |point| point.memory)].clone();
        self.now = Execution::new(memory, seed, self.system.threads);
        let values = |(thread, places): (usize, &Places)| {
            let way = point.map(|point| places.way(point.places[thread]));
            way.into_iter().flatten().map(|(_, value)| value).collect()
        };
        let mut values: Vec<Vec<i64>> = self.places.iter().enumerate().map(values).collect();
        if let Some(Edge { step, .. }) = seed {
            values[step.thread].extend(self.now.memory.apply(step));
        }
        Some(values)
    }

    /// Notes where a thread's code has got to, and returns the number of that place.
    pub(super) fn locate(&mut self, thread: usize, seen: &Sighting<'_>) -> Result<usize, Error> {
        self.now.places[thread] = self.places[thread].locate(&self.system, seen)?;
        Ok(self.now.places[thread])
    }

    /// Notes that `thread` has stopped running its own code. Returns whether the execution goes on.
    pub(super) fn settle(&mut self, thread: usize) -> bool {
        self.now.running &= !(1 << thread);
        if self.now.running == 0 && !self.now.over {
            self.now.over = !self.arrive();
        }
        !self.now.over
    }

    fn arrive(&mut self) -> bool {
        let Execution { ref memory, places, edge, .. } = self.now;
        let known = self.memories.get_index_of(memory);
        let memory = known.unwrap_or_else(|| self.memories.insert_full(memory.clone()).0);
        let point = Point { places, memory, stage: edge.map_or(0, |edge| edge.stage) };
        if let Some((state, _, node)) = self.states.get_full(&point) {
            self.now.state = state;
            return node.found_by == edge;
        }
        let actions: Vec<Action> =
            self.places.iter().zip(places).map(|(all, place)| all.action(place)).collect();
        let alive = |&thread: &usize| !matches!(actions[thread], Action::Halt(_) | Action::Panic);
        let untried = (0..actions.len()).filter(alive).fold(0, |set, thread| set | 1 << thread);
        self.now.state = self.states.insert_full(point, Node { found_by: edge, untried }).0;
        if self.plan.is_goal(point.stage, &actions) {
            self.stop = Some(Stop::Goal(self.run_to(self.now.state), actions));
        }
        self.stop.is_none()
    }

    /// Takes the next step of `thread`, which loom has chosen to move, or else ends the execution.
    /// If that completes the thread's action, returns what its code gets back.
    pub(super) fn turn(&mut self, thread: usize) -> Option<i64> {
        let edge = if self.now.over { Ok(None) } else { self.choose(thread) };
        let Ok(Some(edge)) = edge.map_err(|cut| self.stop = Some(Stop::Cut(cut))) else {
            self.now.over = true;
            return None;
        };
        (self.now.edge, self.now.running) = (Some(edge), 1 << thread);
        self.now.depth += 1;
        self.now.memory.apply(edge.step)
    }

    /// The step that this execution takes. The others become seeds, unless they did so before.
    fn choose(&mut self, thread: usize) -> Result<Option<Edge>, Cut> {
        let from = self.now.state;
        let (stage, action) =
            (self.point(from).stage, self.places[thread].action(self.now.places[thread]));
        let choices = self.now.memory.choices(&self.system, thread, action)?;
        let mut edges = choices.into_iter().filter_map(|what| {
            let step = Step { thread, what };
            Some(Edge { from, step, stage: self.plan.after(stage, step)? })
        });
        let taken = if self.now.depth < MAX_DEPTH { edges.next() } else { None };
        let untried = &mut self.states[from].untried;
        if *untried & 1 << thread != 0 {
            *untried &= !(1 << thread);
            self.seeds.extend(edges);
        }
        Ok(taken)
    }

    /// Confirms that a search which has run out of executions has left nothing out.
    pub(super) fn audit(&self) -> Result<(), Stop> {
        if self.states.values().any(|node| node.untried != 0) {
            let error = Error::new("loom ended its search before it had moved every thread");
            return Err(error.hint("this is a bug in nonatomic; `check` does not use loom").into());
        }
        let mut threads = self.places.iter().enumerate();
        threads.try_for_each(|(thread, it)| it.rerun_loops(&self.system, thread, &self.clock))
    }

    fn point(&self, state: usize) -> Point {
        *self.states.get_index(state).expect("the state is known").0
    }

    /// The events by which `state` was found.
    fn run_to(&self, state: usize) -> Vec<Step> {
        let found_by = |state: usize| self.states[state].found_by;
        let back: Vec<Edge> =
            std::iter::successors(found_by(state), |edge| found_by(edge.from)).collect();
        back.iter().rev().flat_map(|edge| self.now.memory.events(edge.step)).collect()
    }

    /// An upper estimate. Each table counts twice, because it doubles when it grows.
    fn bytes(&self) -> usize {
        let state = size_of::<(Point, Node, [usize; 3])>();
        let writes = self.system.threads * size_of::<State>();
        let memory =
            size_of::<Memory>() + self.system.registers.len() * size_of::<State>() + writes;
        let tables = self.states.len() * state
            + self.memories.len() * memory
            + self.seeds.len() * size_of::<Edge>();
        2 * tables + self.places.iter().map(Places::bytes).sum::<usize>()
    }

    /// Every state seen: each thread's key, and the memory.
    #[cfg(test)]
    pub(super) fn seen(&self) -> impl Iterator<Item = (Vec<crate::system::Key>, &Memory)> {
        self.states.keys().map(|point| {
            let keys = self.places.iter().zip(point.places).map(|(all, at)| all.key(at).clone());
            (keys.collect(), &self.memories[point.memory])
        })
    }
}

impl Execution {
    fn new(memory: Memory, edge: Option<Edge>, threads: usize) -> Self {
        let (places, running) = ([0; MAX_THREADS], (1 << threads) - 1);
        Self { memory, places, edge, state: 0, running, depth: 0, over: false }
    }
}
