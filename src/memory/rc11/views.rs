//! The state of the machine: a list of *messages* for each register, and *views* into those lists.
//!
//! A message is a write. A register's messages stand in modification order. A view has a position
//! in each list: the latest write that is known there, so that no earlier one can be read. Each
//! thread has three views and each message has one, as in Kang, Hur, Lahav, Vafeiadis and Dreyer (2017).

use crate::memory::{Effect, MemoryConfig};

/// The most registers and semaphores.
pub(super) const MAX_CELLS: usize = 32;

/// By register, a position in its list.
pub(super) type Positions = [u8; MAX_CELLS];

/// Makes each position the later of the two.
pub(super) fn raise(own: &mut Positions, other: &Positions) {
    own.iter_mut().zip(other).for_each(|(own, other)| *own = (*own).max(*other));
}

/// What a thread or a message knows of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct View {
    pub(super) at: Positions,
    /// The latest accesses to plain memory that do not happen before this. See [`races`](super::races).
    pub(super) unseen: u128,
}

/// One write, or a [pool](super::pools) of writes that are next to each other.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Message {
    pub(super) value: i64,
    /// What a thread learns that acquires it.
    pub(super) view: View,
    /// Whether a read-modify-write has read it, so that nothing can come just after it.
    pub(super) is_updated: bool,
    /// The other values of a pool, upward, each with its view.
    pub(super) pool: Vec<(i64, View)>,
    /// The value of a pool's last write.
    pub(super) last: i64,
    /// The values of its other writes that have room for a store just after them, upward.
    pub(super) gaps: Vec<i64>,
    /// `None` if both sets are empty, as they mostly are.
    pub(super) predecessors: Option<Box<MessagePredecessors>>,
}

/// What a message hands on in the order of [`SeqCst` accesses](super::seq_cst).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct MessagePredecessors {
    pub(super) of_its_reads: Positions,
    pub(super) of_later_writes: Positions,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct ThreadViews {
    pub(super) current: View,
    /// What an acquire fence would make of `current`: it has all that the thread has read.
    pub(super) acquire: View,
    /// `current` at the last release fence. A relaxed store carries it.
    pub(super) release: View,
    /// The [predecessors](super::seq_cst) of its next `SeqCst` access.
    pub(super) before_next_access: Positions,
    /// Those of its last `SeqCst` fence.
    pub(super) before_last_fence: Positions,
    /// Its last writes since that fence that are not `SeqCst`.
    pub(super) unfenced_writes: Positions,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Views {
    /// By register. A ghost or a data cell has one message, the latest.
    pub(super) lists: Vec<Vec<Message>>,
    pub(super) threads: Vec<ThreadViews>,
    /// What the `SeqCst` fences so far know of.
    pub(super) fenced: Positions,
}

impl View {
    /// Adds what `other` knows.
    pub(super) fn join(&mut self, other: &Self) {
        raise(&mut self.at, &other.at);
        self.unseen &= other.unseen;
    }

    /// Keeps only what `other` knows too.
    pub(super) fn meet(&mut self, other: &Self) {
        self.at.iter_mut().zip(other.at).for_each(|(own, other)| *own = (*own).min(other));
        self.unseen |= other.unseen;
    }
}

impl Message {
    pub(super) fn new(value: i64, view: View) -> Self {
        Self {
            value,
            view,
            is_updated: false,
            pool: Vec::new(),
            last: value,
            gaps: Vec::new(),
            predecessors: None,
        }
    }

    /// Each value that can be read from it, with its view.
    pub(super) fn values(&self) -> impl Iterator<Item = (i64, View)> {
        [(self.value, self.view)].into_iter().chain(self.pool.iter().copied())
    }

    pub(super) fn predecessors(&self) -> MessagePredecessors {
        self.predecessors.as_deref().copied().unwrap_or_default()
    }

    fn bytes(&self) -> usize {
        let predecessors = if self.predecessors.is_some() { 80 } else { 0 };
        size_of::<Self>() + size_of_val(&self.pool[..]) + predecessors
    }
}

impl Views {
    pub(in crate::memory) fn new(config: &MemoryConfig) -> Self {
        let initial = config.cells.iter().map(|cell| Message::new(cell.initial, View::default()));
        Self {
            lists: initial.map(|message| vec![message]).collect(),
            threads: vec![ThreadViews::default(); config.threads],
            fenced: Positions::default(),
        }
    }

    /// The value of the last write to `cell`.
    pub(in crate::memory) fn latest(&self, cell: usize) -> i64 {
        self.lists[cell][self.lists[cell].len() - 1].last
    }

    /// Roughly the memory that it owns.
    pub(in crate::memory) fn heap_bytes(&self) -> usize {
        let messages: usize = self.lists.iter().flatten().map(Message::bytes).sum();
        size_of::<Self>() + messages + 48 * self.lists.len() + size_of_val(&self.threads[..])
    }

    /// The position of the message that an access to `cell` reads, or that its write follows.
    pub(super) fn position_of(&self, cell: usize, effect: Effect) -> usize {
        self.lists[cell].len() - 1 - usize::from(effect.position().behind)
    }

    pub(super) fn each_view(&mut self, mut visit: impl FnMut(&mut View)) {
        for message in self.lists.iter_mut().flatten() {
            visit(&mut message.view);
            message.pool.iter_mut().for_each(|(_, view)| visit(view));
        }
        for thread in &mut self.threads {
            visit(&mut thread.current);
            visit(&mut thread.acquire);
            visit(&mut thread.release);
        }
    }

    pub(super) fn each_set_of_predecessors(&mut self, mut visit: impl FnMut(&mut Positions)) {
        for message in self.lists.iter_mut().flatten() {
            if let Some(predecessors) = &mut message.predecessors {
                visit(&mut predecessors.of_its_reads);
                visit(&mut predecessors.of_later_writes);
            }
        }
        for thread in &mut self.threads {
            visit(&mut thread.before_next_access);
            visit(&mut thread.before_last_fence);
        }
    }

    /// Renumbers all that points into the list of `cell`.
    pub(super) fn renumber(&mut self, cell: usize, new: impl Fn(u8) -> u8) {
        self.each_view(|view| view.at[cell] = new(view.at[cell]));
        self.each_set_of_predecessors(|set| set[cell] = new(set[cell]));
        for thread in &mut self.threads {
            thread.unfenced_writes[cell] = new(thread.unfenced_writes[cell]);
        }
        self.fenced[cell] = new(self.fenced[cell]);
    }
}
