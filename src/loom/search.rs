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

use super::plan::{LOOM_THREADS, SearchPlan};
use crate::api::{Error, Source};
use crate::limits::{Budget, Clock, Cut, Stop};
use crate::memory::{Action, Halt, Move, Step, set_of};
use crate::program::evidence::{self, Shortfall};
use crate::program::{Automaton, Local, Node, Program};
use crate::spec::{Goal, ObservedMemory, ThreadStatus};
use crate::trace::audit_runs;

/// The most steps in one execution. What lies deeper becomes a seed, so loom's limit on branches
/// is never met, and replaying a prefix stays cheap.
pub(super) const MAX_DEPTH: usize = 32;

/// The largest domain over which a flicker is followed, value by value.
const MAX_FLICKER: usize = 1 << 12;

/// A state of the whole program, by the numbers of its parts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Point {
    places: [usize; LOOM_THREADS],
    memory: usize,
    stage: usize,
}

/// A step out of the state with this number, and the plan's stage after it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Arrival {
    from: usize,
    made: Move,
    stage: usize,
}

struct Visit {
    /// `None` for the initial state.
    found_by: Option<Arrival>,
    /// The threads that loom has yet to move from here, a bit each.
    untried: u8,
}

/// The execution under way.
struct Execution {
    observed: ObservedMemory,
    places: [usize; LOOM_THREADS],
    /// The last step, and the state that it led to once no thread is `running` its own code.
    edge: Option<Arrival>,
    state: usize,
    running: u8,
    depth: usize,
    over: bool,
}

pub(super) struct Exploration {
    pub(super) program: Arc<Program>,
    plan: Box<dyn SearchPlan>,
    clock: Clock,
    max_memory: u64,
    automata: Vec<Automaton>,
    memories: IndexSet<ObservedMemory, RandomState>,
    states: IndexMap<Point, Visit, RandomState>,
    /// By thread, the nodes before and after each of its steps.
    moves: Vec<IndexSet<(usize, usize), RandomState>>,
    seeds: VecDeque<Arrival>,
    now: Execution,
    pub(super) executions: u64,
    /// The events that lead to the plan's goal, and the state there.
    pub(super) goal: Option<(Vec<Step>, Vec<ThreadStatus>, ObservedMemory)>,
    pub(super) stop: Option<Stop>,
}

impl Exploration {
    pub(super) fn new(
        program: &Arc<Program>,
        plan: Box<dyn SearchPlan>,
        clock: &Clock,
        max_memory: u64,
    ) -> Self {
        let mut memory = program.initial_memory();
        memory.memory.trim(&program.config, false);
        Self {
            program: program.clone(),
            plan,
            clock: clock.clone(),
            max_memory,
            automata: (0..program.threads).map(|thread| Automaton::new(program, thread)).collect(),
            memories: [memory.clone()].into_iter().collect(),
            states: IndexMap::default(),
            moves: vec![IndexSet::default(); program.threads],
            seeds: VecDeque::new(),
            now: Execution::new(memory, None, program.threads),
            executions: 0,
            goal: None,
            stop: None,
        }
    }

    pub(super) fn states(&self) -> u64 {
        self.states.len() as u64
    }

    /// Learns what it can of each thread's code by itself, to meet a bare loop early. The search
    /// would take all threads round theirs side by side, and fill the memory first.
    pub(super) fn probe(&mut self) -> Result<(), Stop> {
        let budget = Budget::new(self.max_memory, self.clock.clone());
        self.automata.iter_mut().try_for_each(|automaton| automaton.probe(&budget))
    }

    /// The first of the program's goals that no step meets.
    pub(super) fn shortfall(&self) -> Option<Shortfall> {
        let is_met = |&(thread, goal): &(usize, Goal)| {
            let status = |node: usize| self.automata[thread].nodes[node].status;
            self.moves[thread].iter().any(|&(from, to)| goal.is_met(status(from), status(to)))
        };
        let goals = evidence::goals(&self.program, &self.nodes());
        let (thread, goal) = goals.into_iter().find(|goal| !is_met(goal))?;
        let visits = (0..self.program.threads).flat_map(|thread| self.visits(thread));
        let wanted = visits.filter_map(|status| match status.action {
            Action::Halt(Halt::Cap(value)) => Some(value),
            _ => None,
        });
        Some(Shortfall::Missed { thread, goal, wanted: wanted.min() })
    }

    /// What is known of each thread's code.
    fn nodes(&self) -> Vec<&[Node]> {
        self.automata.iter().map(|automaton| &automaton.nodes[..]).collect()
    }

    /// Where the thread stands in each state seen.
    fn visits(&self, thread: usize) -> impl Iterator<Item = ThreadStatus> {
        self.states
            .keys()
            .map(move |point| self.automata[thread].nodes[point.places[thread]].status)
    }

    pub(super) fn is_over(&self) -> bool {
        self.goal.is_some() || self.stop.is_some()
    }

    /// Where the next model starts, unless the search is at its end.
    pub(super) fn next_seed(&mut self) -> Option<Arrival> {
        if self.is_over() { None } else { self.seeds.pop_front() }
    }

    /// Starts an execution just after `seed`, or else in the initial state. Returns the values that
    /// take each thread's code there, or `None` if the search has stopped.
    pub(super) fn begin(&mut self, seed: Option<Arrival>) -> Option<Vec<Vec<i64>>> {
        let cut = match self.clock.cut() {
            None if self.bytes() as u64 > self.max_memory => Some(Cut::Memory),
            None if self.program.usage.should_stop() => Some(Cut::Size),
            cut => cut,
        };
        self.stop = self.stop.take().or(cut.map(Stop::Cut));
        if self.is_over() {
            return None;
        }
        self.executions += 1;
        self.clock.monitor.progress.store(self.executions, Relaxed);
        let point = seed.map(|edge| self.point(edge.from));
        let memory = self.memories[point.map_or(0, |point| point.memory)].clone();
        self.now = Execution::new(memory, seed, self.program.threads);
        let mut values: Vec<Vec<i64>> = Vec::new();
        for (thread, automaton) in self.automata.iter().enumerate() {
            let path = automaton.path(point.map_or(0, |point| point.places[thread]));
            values.push(path.into_iter().map(|edge| automaton.value(edge)).collect());
        }
        if let Some((Arrival { made, .. }, point)) = seed.zip(point) {
            values[made.thread]
                .extend(self.make(made, self.status(&point.places, made.thread).action));
        }
        Some(values)
    }

    /// Notes where a thread's code has got to, as [`Automaton::note`] does.
    pub(super) fn locate(
        &mut self,
        thread: usize,
        from: Option<(usize, i64)>,
        local: &Local,
        action: Action,
        at: Option<Source>,
    ) -> Result<usize, Error> {
        self.now.places[thread] = self.automata[thread].note(from, local, action, at)?;
        Ok(self.now.places[thread])
    }

    /// Makes a move of a thread at `action`. If that completes it, returns what its code gets back.
    fn make(&mut self, made: Move, action: Action) -> Option<i64> {
        let config = &self.program.config;
        let observed = &mut self.now.observed;
        let is_done = observed.memory.make(config, made, action);
        observed.memory.trim(config, false);
        observed.observe(made.main_step());
        is_done.then(|| made.effect.value_read())
    }

    fn status(&self, places: &[usize], thread: usize) -> ThreadStatus {
        self.automata[thread].nodes[places[thread]].status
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
        let Execution { observed: ref memory, places, edge, .. } = self.now;
        let known = self.memories.get_index_of(memory);
        let memory = known.unwrap_or_else(|| self.memories.insert_full(memory.clone()).0);
        let point = Point { places, memory, stage: edge.map_or(0, |edge| edge.stage) };
        if let Some(Arrival { from, made: Move { thread, .. }, .. }) = edge {
            let before = self.point(from).places[thread];
            self.moves[thread].insert((before, places[thread]));
        }
        if let Some((state, _, node)) = self.states.get_full(&point) {
            self.now.state = state;
            return node.found_by == edge;
        }
        let statuses: Vec<ThreadStatus> = self
            .automata
            .iter()
            .zip(places)
            .map(|(automaton, place)| automaton.nodes[place].status)
            .collect();
        let untried = set_of(statuses.len(), |thread| !statuses[thread].action.is_final()) as u8;
        self.now.state = self.states.insert_full(point, Visit { found_by: edge, untried }).0;
        if self.now.observed.is_too_big() {
            self.stop = Some(Cut::Size.into());
        } else if self.plan.is_goal(
            point.stage,
            &statuses,
            &self.now.observed,
            &self.program.config,
        ) {
            self.goal = Some((self.run_to(self.now.state), statuses, self.now.observed.clone()));
        }
        !self.is_over()
    }

    /// Takes the next step of `thread`, which loom has chosen to move, or else ends the execution.
    /// If that completes the thread's action, returns what its code gets back.
    pub(super) fn turn(&mut self, thread: usize) -> Option<i64> {
        let edge = if self.now.over { Ok(None) } else { self.choose(thread) };
        let Ok(Some(edge)) = edge.map_err(|cut| self.stop = Some(Stop::Cut(cut))) else {
            self.now.over = true;
            return None;
        };
        self.now.edge = Some(edge);
        self.now.running = 1 << thread;
        self.now.depth += 1;
        self.make(edge.made, self.status(&self.now.places, thread).action)
    }

    /// The step that this execution takes. The others become seeds, unless they did so before.
    fn choose(&mut self, thread: usize) -> Result<Option<Arrival>, Cut> {
        let from = self.now.state;
        let stage = self.point(from).stage;
        let config = &self.program.config;
        let status = |thread: usize| self.status(&self.now.places, thread);
        let moves = self.now.observed.memory.moves(config, thread, status(thread).action);
        let limit = if crate::spec::may_move(config, thread, status) { MAX_FLICKER + 1 } else { 0 };
        let moves: Vec<Move> = moves.take(limit).collect();
        if moves.len() > MAX_FLICKER {
            return Err(Cut::Size);
        }
        let mut edges = moves
            .into_iter()
            .filter_map(|made| Some(Arrival { from, made, stage: self.plan.after(stage, made)? }));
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
        self.automata.iter().try_for_each(|automaton| automaton.audit(&self.clock))?;
        Ok(audit_runs(&self.program, &self.nodes(), &self.clock)??)
    }

    fn point(&self, state: usize) -> Point {
        *self.states.get_index(state).expect("the state is known").0
    }

    /// The events by which `state` was found.
    fn run_to(&self, state: usize) -> Vec<Step> {
        let found_by = |state: usize| self.states[state].found_by;
        let back: Vec<Arrival> =
            std::iter::successors(found_by(state), |edge| found_by(edge.from)).collect();
        back.iter().rev().flat_map(|edge| edge.made.steps(&self.program.config)).collect()
    }

    /// An upper estimate. Each table counts twice, because it doubles when it grows.
    fn bytes(&self) -> usize {
        let state = size_of::<(Point, Visit, [usize; 3])>();
        let memory = self.now.observed.bytes();
        let tables = self.states.len() * state
            + self.memories.len() * memory
            + self.seeds.len() * size_of::<Arrival>();
        2 * tables + self.automata.iter().map(|automaton| automaton.bytes).sum::<usize>()
    }

    /// Every state seen: each thread's key, and the memory.
    #[cfg(test)]
    pub(super) fn seen(&self) -> impl Iterator<Item = (Vec<crate::program::Key>, &ObservedMemory)> {
        self.states.keys().map(|point| {
            let keys = self.automata.iter().zip(point.places).map(|(all, at)| all.keys[at].clone());
            (keys.collect(), &self.memories[point.memory])
        })
    }
}

impl Execution {
    fn new(observed: ObservedMemory, edge: Option<Arrival>, threads: usize) -> Self {
        let places = [0; LOOM_THREADS];
        let running = (1 << threads) - 1;
        Self { observed, places, edge, state: 0, running, depth: 0, over: false }
    }
}
