//! The automata of all threads, learnt only as far as some search takes them.
//!
//! The code then runs on just the values that occur in that search, however wide the domains are.

use std::sync::Arc;

use super::automaton::Explorer;
use super::{Automaton, Node, Program};
use crate::api::Error;
use crate::limits::{Budget, Stop};

/// The code has no bound on rounds here, whatever the program says. A search counts those itself.
pub(crate) struct OnDemand {
    /// By thread, as are the explorers.
    automata: Vec<Automaton>,
    explorers: Vec<Explorer>,
    budget: Budget,
}

impl OnDemand {
    /// What it learns is paid for from `budget`.
    pub(crate) fn new(program: &Program, budget: &Budget) -> Result<Self, Error> {
        let mut program = program.clone();
        program.rounds = None;
        let program = Arc::new(program);
        let (automata, explorers) = Automaton::start_all(&program)?;
        Ok(Self { automata, explorers, budget: budget.clone() })
    }

    #[inline]
    pub(crate) fn node(&self, thread: usize, node: usize) -> &Node {
        &self.automata[thread].nodes[node]
    }

    /// What is known of the nodes of each thread.
    pub(crate) fn nodes(&self) -> Vec<&[Node]> {
        self.automata.iter().map(|automaton| &automaton.nodes[..]).collect()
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
        let automaton = &mut self.automata[thread];
        let explorer = &mut self.explorers[thread];
        let bytes_before = automaton.bytes;
        automaton.take_edge(explorer, node, value)?;
        self.budget.spend(automaton.bytes - bytes_before)?;
        Ok(explorer.node)
    }

    /// Fails if the code is seen to keep hidden state.
    pub(crate) fn audit(&self) -> Result<(), Stop> {
        self.automata.iter().try_for_each(|automaton| automaton.audit(&self.budget.clock))
    }
}
