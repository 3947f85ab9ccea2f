//! Makes an automaton as small as it can be.

use std::sync::Arc;

use super::automaton::MAX_EDGES;
use super::values::Values;
use super::{Automaton, Node, Program, occurring};
use crate::limits::{Budget, Clock, Cut, Stop};

impl Automaton {
    /// The nodes of the thread's smallest automaton, once its code has passed the audit.
    fn extract(
        program: &Arc<Program>,
        thread: usize,
        values: &Values,
        budget: &Budget,
    ) -> Result<Vec<Node>, Stop> {
        let mut automaton = Self::new(program, thread);
        automaton.explore(values, MAX_EDGES, budget)?;
        automaton.check_writes(values)?;
        // The audit and the merging each need up to half as much again.
        let lease = budget.lease(automaton.bytes + automaton.bytes / 2)?;
        if !program.skips_audits {
            automaton.audit(&budget.clock)?;
        }
        let nodes = std::mem::take(&mut automaton.nodes);
        drop(automaton);
        let nodes = minimise(nodes, &budget.clock)?;
        drop(lease);
        budget.spend(Node::bytes_of(&nodes))?;
        super::ghosts::check(program, &nodes, budget)?;
        Ok(nodes)
    }

    /// The nodes of each thread's automaton before any are merged, so that each has its own line.
    pub(crate) fn unmerged(
        program: &Arc<Program>,
        budget: &Budget,
    ) -> Result<Vec<Vec<Node>>, Stop> {
        let values = occurring::find(program, budget)?;
        let mut automata = Vec::new();
        for thread in 0..program.threads {
            let mut automaton = Self::new(program, thread);
            automaton.explore(&values, MAX_EDGES, budget)?;
            automata.push(automaton.nodes);
        }
        Ok(automata)
    }

    /// Takes a first look at each thread's code. Of all that it uses, this notes only its sections.
    pub(crate) fn find_sections(program: &Program, budget: &Budget) -> Result<(), Stop> {
        let copy = program.with_own_usage();
        let probed =
            (0..copy.threads).try_for_each(|thread| Self::new(&copy, thread).probe(budget));
        if copy.usage.sections.get() {
            program.usage.sections.note();
        }
        probed
    }

    /// [`extract`](Self::extract), for each thread, over the values that [can occur](occurring).
    pub(crate) fn extract_all(
        program: &Arc<Program>,
        budget: &Budget,
    ) -> Result<Vec<Vec<Node>>, Stop> {
        let values = occurring::find(program, budget)?;
        let mut automata = Vec::new();
        for thread in 0..program.threads {
            automata.push(Self::extract(program, thread, &values, budget)?);
        }
        occurring::look_beyond(program, &values, budget)?;
        Ok(automata)
    }
}

/// Merges the nodes that no sequence of outcomes can tell apart, by partition refinement.
fn minimise(nodes: Vec<Node>, clock: &Clock) -> Result<Vec<Node>, Cut> {
    let mut classes = classify(nodes.iter().map(|node| node.status));
    loop {
        clock.check()?;
        let signature = |(id, node): (usize, &Node)| -> Vec<usize> {
            [id].into_iter().chain(node.targets()).map(|node| classes[node]).collect()
        };
        let finer = classify(nodes.iter().enumerate().map(signature));
        if finer == classes {
            break;
        }
        classes = finer;
    }
    let mut merged: Vec<Node> = Vec::new();
    for (node, &class) in nodes.into_iter().zip(&classes) {
        if class == merged.len() {
            let next = node.next.iter().map(|&(value, next)| (value, classes[next])).collect();
            merged.push(Node { next, ..node });
        }
    }
    Ok(merged)
}

/// Numbers equal items alike, in order of first appearance.
fn classify<T: std::hash::Hash + Eq>(items: impl Iterator<Item = T>) -> Vec<usize> {
    let mut seen: indexmap::IndexSet<T, foldhash::fast::FixedState> = indexmap::IndexSet::default();
    items.map(|item| seen.insert_full(item).0).collect()
}
