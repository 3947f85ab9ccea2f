//! Reads a thread's plain Rust as a small finite automaton, so that the search runs no user code.
//!
//! The code is run against a script of read values up to its next action, and a read branches over
//! the register's domain. Each new [`Key`] is a new node. Nodes that behave alike are then merged.

use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};

use super::budget::Budget;
use super::{Stop, audit};
use crate::Cut;
use crate::lock::{Bounds, Source};
use crate::system::{Action, Key, Runner, Section, System};

/// The most edges in one thread's automaton, before merging.
const MAX_EDGES: usize = 1 << 20;

/// A thread, before one action.
pub(super) struct Node {
    pub(super) action: Action,
    pub(super) section: Section,
    pub(super) source: Option<Source>,
    /// The next node for each of the action's [`outcomes`].
    pub(super) next: Vec<usize>,
}

/// A node, and the number of an outcome of its action.
pub(super) type Edge = (usize, usize);

/// An automaton with a node for every key, and how it was found. Node 0 is the initial one.
pub(super) struct Draft<'a> {
    pub(super) system: &'a System,
    pub(super) nodes: Vec<Node>,
    /// The edge by which each node but the first was found.
    pub(super) parents: Vec<Edge>,
    /// The edges on which an attempt fails.
    pub(super) failures: Vec<Edge>,
}

/// The values that an action can return to the code. `None` if it never returns.
pub(super) fn outcomes(system: &System, action: Action) -> Option<Bounds> {
    match action {
        Action::Read(register) => Some(system.domain(register)),
        Action::Halt(_) | Action::Panic => None,
        _ => Some(Bounds { min: 0, max: 0 }),
    }
}

/// The smallest automaton of the thread. Node 0 is the initial one.
pub(super) fn extract(
    system: &Arc<System>,
    thread: usize,
    budget: &Budget,
) -> Result<Vec<Node>, Stop> {
    let mut runner = Runner::new(system, thread, true)?;
    let mut draft =
        Draft { system, nodes: vec![node(&runner)], parents: vec![(0, 0)], failures: Vec::new() };
    let mut ids: HashMap<Key, usize> = HashMap::new();
    ids.insert(runner.local().key().clone(), 0);
    let mut lease = budget.lease(0)?;
    // Depth first, which meets a bare loop's endless keys before they fan out.
    let (mut stack, mut runner_at, mut edges): (Vec<usize>, Option<usize>, usize) =
        (vec![0], Some(0), 0);
    while let Some(&from) = stack.last() {
        let (branch, values) =
            (draft.nodes[from].next.len(), outcomes(system, draft.nodes[from].action));
        let count = values.map_or(0, |values| values.max.abs_diff(values.min).saturating_add(1));
        if branch as u64 == count {
            stack.pop();
            continue;
        }
        edges += 1;
        if edges > MAX_EDGES || count > MAX_EDGES as u64 {
            return Err(Cut::Size.into());
        }
        budget.clock.check()?;
        if runner_at != Some(from) {
            audit::walk(&draft, &mut runner, draft.path(from))?;
        }
        let failures = runner.local().failures;
        runner.step(draft.value((from, branch)));
        let local = runner.local();
        if local.failures != failures {
            draft.failures.push((from, branch));
        }
        let known = ids.get(local.key()).copied();
        let to = known.unwrap_or(draft.nodes.len());
        draft.nodes[from].next.push(to);
        runner_at = known.is_none().then_some(to);
        if known.is_some() {
            audit::compare(&draft, &runner, to)?;
            continue;
        }
        lease.grow(local.key().bytes() + 4 * size_of::<Node>())?;
        ids.insert(local.key().clone(), to);
        draft.nodes.push(node(&runner));
        draft.parents.push((from, branch));
        stack.push(to);
        if local.is_overgrown(system) {
            return Err(system.bare_loop(draft.commonest_line(to)).into());
        }
    }
    audit::audit(&draft, &mut runner, &budget.clock)?;
    Ok(minimise(draft.nodes, budget)?)
}

fn node(runner: &Runner) -> Node {
    Node {
        action: runner.action(),
        section: runner.local().section(),
        source: runner.source(),
        next: Vec::new(),
    }
}

impl Draft<'_> {
    pub(super) fn edges(&self) -> impl Iterator<Item = Edge> {
        let nodes = self.nodes.iter().enumerate();
        nodes.flat_map(|(id, node)| (0..node.next.len()).map(move |branch| (id, branch)))
    }

    /// The edges from the initial node to `node`.
    pub(super) fn path(&self, mut node: usize) -> Vec<Edge> {
        let mut path = Vec::new();
        while node != 0 {
            path.push(self.parents[node]);
            node = self.parents[node].0;
        }
        path.reverse();
        path
    }

    /// What the action returns on this edge.
    pub(super) fn value(&self, (node, branch): Edge) -> i64 {
        outcomes(self.system, self.nodes[node].action)
            .map_or(0, |values| values.min + branch as i64)
    }

    fn commonest_line(&self, node: usize) -> Option<Source> {
        let lines: Vec<Source> =
            self.path(node).iter().rev().take(256).filter_map(|e| self.nodes[e.0].source).collect();
        lines.iter().copied().max_by_key(|line| lines.iter().filter(|other| *other == line).count())
    }
}

/// Merges the nodes that no sequence of outcomes can tell apart, by partition refinement.
fn minimise(nodes: Vec<Node>, budget: &Budget) -> Result<Vec<Node>, Cut> {
    let mut classes = classify(nodes.iter().map(|node| (node.action, node.section)));
    loop {
        budget.clock.check()?;
        let signature = |(id, node): (usize, &Node)| -> Vec<usize> {
            [id].iter().chain(&node.next).map(|&node| classes[node]).collect()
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
            merged
                .push(Node { next: node.next.iter().map(|&next| classes[next]).collect(), ..node });
        }
    }
    Ok(merged)
}

/// Numbers equal items alike, in order of first appearance.
fn classify<T: std::hash::Hash + Eq>(items: impl Iterator<Item = T>) -> Vec<usize> {
    let mut seen: indexmap::IndexSet<T, foldhash::fast::FixedState> = indexmap::IndexSet::default();
    items.map(|item| seen.insert_full(item).0).collect()
}
