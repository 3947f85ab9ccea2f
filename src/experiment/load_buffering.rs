//! Tells from the automata alone whether load buffering could matter to some code.
//!
//! The model `rust` leaves out the runs with a cycle of program order and reads-from. Real CPUs have
//! some of those, so a pass covers them only if the code can have none. It can have one only like this:
//!
//! - The cycle goes round some threads, each of which reads and later writes what the next reads. A
//!   shortest one comes by each thread once.
//! - At least two of its reads-from edges do not synchronise, and they are on different registers.
//!   With only one, or all on one register, a read would happen before a write that it must follow.
//!
//! This looks for two such edges on one ring of threads, whatever the values. So it may find a cycle
//! that no run has, and misses none.

use std::collections::BTreeSet;

use crate::memory::{Action, Order, members};
use crate::program::Node;

/// One thread may read what another has written.
struct ReadsFrom {
    register: usize,
    writer: usize,
    reader: usize,
    synchronises: bool,
}

/// The atomic registers and semaphores that one thread uses.
#[derive(Default)]
struct Accesses {
    reads: BTreeSet<usize>,
    writes: BTreeSet<usize>,
    /// Those with a read that a later write may overtake: neither it nor a fence between acquires.
    loose_reads: BTreeSet<usize>,
    /// Those with a write that may overtake an earlier read: neither it nor a fence between releases.
    loose_writes: BTreeSet<usize>,
}

/// Whether code with these nodes for each thread may have a run with load buffering.
pub(super) fn is_possible(automata: &[Vec<Node>]) -> bool {
    let threads: Vec<Accesses> = automata.iter().map(|nodes| Accesses::of(nodes)).collect();
    let edges = reads_from(&threads);
    let reached = reached_threads(threads.len(), &edges);
    let leads = |from: usize, to: usize| reached[from] >> to & 1 == 1;
    let loose: Vec<&ReadsFrom> = edges.iter().filter(|edge| !edge.synchronises).collect();
    let form_a_cycle = |one: &ReadsFrom, other: &ReadsFrom| {
        one.register != other.register
            && one.writer != other.writer
            && one.reader != other.reader
            && leads(one.reader, other.writer)
            && leads(other.reader, one.writer)
    };
    loose.iter().any(|one| loose.iter().any(|other| form_a_cycle(one, other)))
}

fn reads_from(threads: &[Accesses]) -> Vec<ReadsFrom> {
    let mut edges = Vec::new();
    for (writer, from) in threads.iter().enumerate() {
        for (reader, to) in threads.iter().enumerate().filter(|&(reader, _)| reader != writer) {
            for &register in from.writes.intersection(&to.reads) {
                let is_loose =
                    from.loose_writes.contains(&register) || to.loose_reads.contains(&register);
                edges.push(ReadsFrom { register, writer, reader, synchronises: !is_loose });
            }
        }
    }
    edges
}

/// For each thread, itself and all to which the edges lead from it, as a bit set.
fn reached_threads(threads: usize, edges: &[ReadsFrom]) -> Vec<u64> {
    let mut reached: Vec<u64> = (0..threads).map(|thread| 1 << thread).collect();
    edges.iter().for_each(|edge| reached[edge.writer] |= 1 << edge.reader);
    for _ in 0..threads {
        for thread in 0..threads {
            reached[thread] = members(reached[thread]).fold(0, |all, next| all | reached[next]);
        }
    }
    reached
}

impl Accesses {
    fn of(nodes: &[Node]) -> Self {
        let mut accesses = Self::default();
        let action = |id: usize| nodes[id].status.action;
        // A relaxed read synchronises only at the acquire fence, so a release must come after that.
        let ends_a_read =
            |&id: &usize| read(action(id)).is_some() || action(id) == Action::Fence(Order::Acquire);
        let readers = (0..nodes.len()).filter(ends_a_read);
        let after_a_read = onward(nodes, readers.collect(), releases);
        for (id, &is_after_a_read) in after_a_read.iter().enumerate() {
            if let Some((register, order)) = write(action(id)) {
                accesses.writes.insert(register);
                if !releases(order) && is_after_a_read {
                    accesses.loose_writes.insert(register);
                }
            }
            accesses.reads.extend(read(action(id)).map(|(register, _)| register));
        }
        for &register in &accesses.reads {
            let is_relaxed = |&id: &usize| {
                read(action(id)).is_some_and(|(own, order)| own == register && !acquires(order))
            };
            let later = onward(nodes, (0..nodes.len()).filter(is_relaxed).collect(), acquires);
            if (0..nodes.len()).any(|id| later[id] && write(action(id)).is_some()) {
                accesses.loose_reads.insert(register);
            }
        }
        accesses
    }
}

/// For each node, whether the thread can get there from one of the `starts`, or is at one, without
/// passing a fence that `stops` it.
fn onward(nodes: &[Node], starts: Vec<usize>, stops: fn(Order) -> bool) -> Vec<bool> {
    let mut is_reached = vec![false; nodes.len()];
    let mut todo = starts;
    while let Some(id) = todo.pop() {
        let is_stop = matches!(nodes[id].status.action, Action::Fence(order) if stops(order));
        if !is_stop && !std::mem::replace(&mut is_reached[id], true) {
            todo.extend(nodes[id].targets());
        }
    }
    is_reached
}

/// The register that an atomic access reads, with its weakest order.
fn read(action: Action) -> Option<(usize, Order)> {
    let order = match action {
        Action::Load(_, order) => order,
        Action::Update(_, _, [success, failure]) => success.load_half().min(failure),
        Action::Acquire(_) => Order::Acquire,
        _ => return None,
    };
    action.cell().zip(Some(order).filter(|order| order.is_atomic()))
}

/// The register that an atomic access may write, with its order.
fn write(action: Action) -> Option<(usize, Order)> {
    let order = match action {
        Action::Store(_, _, order) | Action::Update(_, _, [order, _]) => order,
        Action::Release(_) => Order::Release,
        _ => return None,
    };
    action.cell().zip(Some(order).filter(|order| order.is_atomic()))
}

// A plain access ships as sequentially consistent.
fn acquires(order: Order) -> bool {
    order == Order::Plain || order.acquires()
}

fn releases(order: Order) -> bool {
    order == Order::Plain || order.releases()
}
