//! Refuses code whose ghosts steer it. Ghosts are not shipped, so such code would ship changed.
//!
//! It follows the set of nodes at which a thread can be after the same real actions, whatever its
//! ghosts have returned. Unless they panic, all of those must do the same real action next.

use std::collections::BTreeSet;

use indexmap::IndexSet;

use super::{Node, Program, source};
use crate::api::Error;
use crate::limits::{Budget, Stop};
use crate::memory::Action;

pub(super) fn check(program: &Program, nodes: &[Node], budget: &Budget) -> Result<(), Stop> {
    let Some(first) = nodes.iter().find(|node| node.status.action.is_ghostly()) else {
        return Ok(());
    };
    let steers = |node: &Node| {
        Error::new(format!("{} lets a ghost steer it{}", program.name, source::at(node.source)))
            .hint(
                "a ghost is not shipped: use what it holds only in assertions and in other ghosts",
            )
    };
    if let Some(node) = waits_on_ghosts(nodes) {
        return Err(steers(node).into());
    }
    let mut lease = budget.lease(0)?;
    let mut sets = IndexSet::<_>::from([BTreeSet::from([0])]);
    let mut done = 0;
    while let Some(set) = sets.get_index(done) {
        budget.clock.check()?;
        lease.grow(64 * (set.len() + 1))?;
        let (ghostly, real): (Vec<&Node>, Vec<&Node>) = past_ghosts(nodes, set)
            .into_iter()
            .map(|id| &nodes[id])
            .partition(|node| node.status.action.is_ghostly());
        let real: Vec<&Node> =
            real.into_iter().filter(|node| node.status.action != Action::Panic).collect();
        if let Some(other) = real.iter().find(|node| node.status != real[0].status) {
            let load = ghostly.into_iter().find(|node| node.next.len() > 1);
            return Err(
                steers(load.unwrap_or(if other.source.is_some() { other } else { first })).into()
            );
        }
        for branch in 0..real.first().map_or(0, |node| node.next.len()) {
            sets.insert(real.iter().map(|node| node.next[branch].1).collect());
        }
        done += 1;
    }
    Ok(())
}

/// `set`, and all that ghosts alone lead to from there.
fn past_ghosts(nodes: &[Node], set: &BTreeSet<usize>) -> BTreeSet<usize> {
    let mut all: BTreeSet<usize> = set.clone();
    let mut todo: Vec<usize> = set.iter().copied().collect();
    while let Some(id) = todo.pop() {
        if nodes[id].status.action.is_ghostly() {
            todo.extend(nodes[id].targets().filter(|&next| all.insert(next)));
        }
    }
    all
}

/// A node from which the thread can go on for ever with nothing but ghosts.
fn waits_on_ghosts(nodes: &[Node]) -> Option<&Node> {
    let mut loops: Vec<bool> = nodes.iter().map(|node| node.status.action.is_ghostly()).collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for id in (0..nodes.len()).rev() {
            if loops[id] && !nodes[id].targets().any(|next| loops[next]) {
                loops[id] = false;
                changed = true;
            }
        }
    }
    loops.iter().rposition(|&does_loop| does_loop).map(|id| &nodes[id])
}
