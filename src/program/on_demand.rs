//! The automata of all threads, learnt only as far as some search takes them.
//!
//! The code then runs on just the values that occur in that search, however wide the domains are.

use std::sync::Arc;

use super::{Automaton, Node, Program, Runner};
use crate::api::Error;
use crate::limits::{Budget, Stop};

/// The code has no bound on rounds here, whatever the program says. A search counts those itself.
pub(crate) struct OnDemand {
    threads: Vec<Learner>,
    budget: Budget,
}

struct Learner {
    automaton: Automaton,
    runner: Runner,
    /// The node at which the runner is, if it has come there by that node's first path.
    runner_at: Option<usize>,
}

impl OnDemand {
    /// What it learns is paid for from `budget`.
    pub(crate) fn new(program: &Program, budget: &Budget) -> Result<Self, Error> {
        let mut program = program.clone();
        program.rounds = None;
        let program = Arc::new(program);
        let mut threads = Vec::new();
        for (thread, runner) in Runner::all(&program, true)?.into_iter().enumerate() {
            let mut automaton = Automaton::new(&program, thread);
            let first = automaton.note_runner(None, &runner)?;
            threads.push(Learner { automaton, runner, runner_at: Some(first) });
        }
        Ok(Self { threads, budget: budget.clone() })
    }

    #[inline]
    pub(crate) fn node(&self, thread: usize, node: usize) -> &Node {
        &self.threads[thread].automaton.nodes[node]
    }

    /// What is known of the nodes of each thread.
    pub(crate) fn nodes(&self) -> Vec<&[Node]> {
        self.threads.iter().map(|learner| &learner.automaton.nodes[..]).collect()
    }

    /// The thread's next node, if the action of `node` returns `value`.
    #[inline]
    pub(crate) fn after(&mut self, thread: usize, node: usize, value: i64) -> Result<usize, Stop> {
        match self.node(thread, node).known_after(value) {
            Some(next) => Ok(next),
            None => self.learn(thread, node, value),
        }
    }

    #[cold]
    fn learn(&mut self, thread: usize, node: usize, value: i64) -> Result<usize, Stop> {
        self.budget.clock.check()?;
        let Learner { automaton, runner, runner_at } = &mut self.threads[thread];
        if *runner_at != Some(node) {
            automaton.bring(runner, node)?;
        }
        let nodes_before = automaton.nodes.len();
        let bytes_before = automaton.bytes;
        automaton.failed = runner.local().failures;
        runner.step(value);
        let next = automaton.note_runner(Some((node, value)), runner)?;
        *runner_at = if next == nodes_before { Some(next) } else { None };
        self.budget.spend(automaton.bytes - bytes_before)?;
        Ok(next)
    }

    /// Fails if the code is seen to keep hidden state.
    pub(crate) fn audit(&self) -> Result<(), Stop> {
        self.threads.iter().try_for_each(|learner| learner.automaton.audit(&self.budget.clock))
    }
}
