//! The evidence that a pass needs.
//!
//! Code that never gets going breaks no property. So a search that finds no violation must also have
//! seen each thread enter each sort of section that it has, and end a round. Otherwise the pass is *empty*.

use std::collections::BTreeMap;

use super::{Node, Program, Sort};
use crate::memory::{Action, Mark};
use crate::spec::{Goal, Section};

/// Why a pass is empty.
#[derive(Clone, Copy)]
pub(crate) enum Shortfall {
    /// No run takes the thread to the goal. `wanted` is the least value above the cap on counters
    /// that it would write, or else that another thread would.
    Missed { thread: usize, goal: Goal, wanted: Option<i64> },
    /// In the code of a construction, no path leads from a write of the value to its return.
    Unwritable { value: i64 },
}

/// Each thread with each goal that it must meet. `automata` has the nodes of each thread.
pub(crate) fn goals(program: &Program, automata: &[&[Node]]) -> Vec<(usize, Goal)> {
    let mut goals = Vec::new();
    for (thread, nodes) in automata.iter().enumerate() {
        for section in [Section::Critical, Section::Shared] {
            let must_have = program.sort == Sort::Algorithm && section == Section::Critical
                || program.usage.has_section(thread, section);
            if must_have || nodes.iter().any(|node| node.status.section == section) {
                goals.push((thread, Goal::Section(section)));
            }
        }
    }
    if program.is_lock && goals.is_empty() {
        goals.push((0, Goal::Section(Section::Critical)));
    }
    let end = if program.is_construction() { Goal::Return } else { Goal::RoundEnd };
    goals.extend((0..automata.len()).map(|thread| (thread, end)));
    goals
}

/// A value whose write never returns, whatever it reads. `nodes` are all those of one thread.
pub(crate) fn unwritable(nodes: &[Node]) -> Option<Shortfall> {
    let is_return = |node: &Node| matches!(node.status.action, Action::Mark(Mark::Return(_)));
    // Beyond a bound the write may yet return.
    let may_return = leading_to(nodes, |node| is_return(node) || node.status.action.meets_bound());
    let mut returns: BTreeMap<i64, bool> = BTreeMap::new();
    for (node, may_return) in nodes.iter().zip(may_return) {
        if let Action::Mark(Mark::Call(Some(value))) = node.status.action {
            *returns.entry(value).or_default() |= may_return;
        }
    }
    let (value, _) = returns.into_iter().find(|&(_, returns)| !returns)?;
    Some(Shortfall::Unwritable { value })
}

/// For each node, whether some path leads from it to one that `is_end`.
fn leading_to(nodes: &[Node], is_end: impl Fn(&Node) -> bool) -> Vec<bool> {
    let mut predecessors: Vec<Vec<usize>> = vec![Vec::new(); nodes.len()];
    for (id, node) in nodes.iter().enumerate() {
        node.targets().for_each(|target| predecessors[target].push(id));
    }
    let mut leads = vec![false; nodes.len()];
    let mut todo: Vec<usize> = (0..nodes.len()).filter(|&id| is_end(&nodes[id])).collect();
    while let Some(id) = todo.pop() {
        if !std::mem::replace(&mut leads[id], true) {
            todo.extend(&predecessors[id]);
        }
    }
    leads
}
