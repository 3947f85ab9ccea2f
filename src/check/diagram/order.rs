//! Which parts of a state share a level, and the order of the levels.

use std::collections::BTreeSet;

use crate::check::space::StateSpace;
use crate::memory::Operation;
use crate::sort;

/// What a level holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LevelPart {
    /// A thread's place, with the registers that no other thread writes.
    Thread(usize),
    /// A register or semaphore that several threads write.
    Cell(usize),
}

/// The part that holds a register or semaphore. One that never changes is in none.
pub(super) fn part_of(space: &StateSpace, cell: usize) -> Option<LevelPart> {
    let table = &space.tables[cell];
    if table.len() <= 1 {
        return None;
    }
    match (0..space.threads.len()).find(|&thread| table.is_own(thread)) {
        Some(owner) => Some(LevelPart::Thread(owner)),
        None => Some(LevelPart::Cell(cell)),
    }
}

/// The levels, top first: the threads in order, and each shared cell above its main writers.
///
/// What a cell holds tells much about the threads that write it, so it is best known before them.
/// Among cells with the same first writer, those with more writers go higher, which gives a tree of
/// locks the shape of that tree.
pub(super) fn parts(space: &StateSpace) -> Vec<LevelPart> {
    let threads = space.threads.len();
    let mut parts: Vec<_> =
        (0..threads).map(|thread| ((thread, 0), LevelPart::Thread(thread))).collect();
    // By cell and thread, the different ways in which it may change the cell.
    let mut writes = vec![vec![BTreeSet::new(); threads]; space.tables.len()];
    for (thread, code) in space.threads.iter().enumerate() {
        for place in &code.places {
            if let Some((cell, operation)) = place.status.action.cell().zip(place.operation)
                && operation != Operation::Read
            {
                writes[cell][thread].insert(operation);
            }
        }
    }
    for (cell, writes) in writes.iter().enumerate() {
        if part_of(space, cell) == Some(LevelPart::Cell(cell)) {
            let most = writes.iter().map(BTreeSet::len).max().unwrap_or(0);
            let main_writers: Vec<usize> =
                (0..threads).filter(|&thread| 2 * writes[thread].len() > most).collect();
            let first_writer = main_writers.first().copied().unwrap_or(0);
            let rank = (first_writer, -(main_writers.len() as isize));
            parts.push((rank, LevelPart::Cell(cell)));
        }
    }
    sort::by_key(&mut parts, |&(rank, _)| rank);
    parts.into_iter().map(|(_, part)| part).collect()
}
