//! The state of the machine: a list of *messages* for each register, and *views* into those lists.
//!
//! A message is a write. A register's messages stand in modification order. A view has a position
//! in each list: the latest write that is known there, so that no earlier one can be read. Each
//! thread has three views and each message has one, as in Kang, Hur, Lahav, Vafeiadis and Dreyer (2017).

use super::width::{Positions, TouchSet, Width};
use crate::memory::{Effect, MemoryConfig};

/// What a thread or a message knows of.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct View<W: Width> {
    pub(super) at: W::Positions,
    /// The latest accesses to plain memory that do not happen before this. See [`races`](super::races).
    pub(super) unseen: W::Touches,
}

/// One write, or a [pool](super::pools) of writes that are next to each other.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Message<W: Width> {
    pub(super) value: i64,
    /// What a thread learns that acquires it.
    pub(super) view: View<W>,
    /// Whether a read-modify-write has read it, so that nothing can come just after it.
    pub(super) is_updated: bool,
    /// The other values of a pool, upward, each with its view.
    pub(super) pool: Vec<(i64, View<W>)>,
    /// The value of a pool's last write.
    pub(super) last: i64,
    /// The values of its other writes that have room for a store just after them, upward.
    pub(super) gaps: Vec<i64>,
    /// `None` if both sets are empty, as they mostly are.
    pub(super) predecessors: Option<Box<MessagePredecessors<W>>>,
}

/// What a message hands on in the order of [`SeqCst` accesses](super::seq_cst).
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct MessagePredecessors<W: Width> {
    pub(super) of_its_reads: W::Positions,
    pub(super) of_later_writes: W::Positions,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct ThreadViews<W: Width> {
    pub(super) current: View<W>,
    /// What an acquire fence would make of `current`: it has all that the thread has read.
    pub(super) acquire: View<W>,
    /// `current` at the last release fence. A relaxed store carries it.
    pub(super) release: View<W>,
    /// The [predecessors](super::seq_cst) of its next `SeqCst` access.
    pub(super) before_next_access: W::Positions,
    /// Those of its last `SeqCst` fence.
    pub(super) before_last_fence: W::Positions,
    /// Its last writes since that fence that are not `SeqCst`.
    pub(super) unfenced_writes: W::Positions,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Views<W: Width> {
    /// By register. A ghost or a data cell has one message, the latest.
    pub(super) lists: Vec<Vec<Message<W>>>,
    pub(super) threads: Vec<ThreadViews<W>>,
    /// What the `SeqCst` fences so far know of.
    pub(super) fenced: W::Positions,
}

impl<W: Width> View<W> {
    /// That of a write which tells a thread of nothing: an initial one, or one that is not atomic.
    pub(super) fn blank() -> Self {
        Self { at: W::Positions::default(), unseen: W::Touches::of_blank_view() }
    }

    /// Adds what `other` knows.
    pub(super) fn join(&mut self, other: &Self) {
        self.at.raise(&other.at);
        self.unseen.intersect(&other.unseen);
    }

    /// Keeps only what `other` knows too.
    pub(super) fn meet(&mut self, other: &Self) {
        self.at.lower(&other.at);
        self.unseen.unite(&other.unseen);
    }

    fn heap_bytes(&self) -> usize {
        self.at.heap_bytes() + self.unseen.heap_bytes()
    }
}

impl<W: Width> ThreadViews<W> {
    fn heap_bytes(&self) -> usize {
        let views = [&self.current, &self.acquire, &self.release].map(View::heap_bytes);
        let sets = [&self.before_next_access, &self.before_last_fence, &self.unfenced_writes];
        views.into_iter().chain(sets.map(Positions::heap_bytes)).sum()
    }
}

impl<W: Width> Message<W> {
    pub(super) fn new(value: i64, view: View<W>) -> Self {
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
    pub(super) fn values(&self) -> impl Iterator<Item = (i64, &View<W>)> {
        let pooled = self.pool.iter().map(|(value, view)| (*value, view));
        [(self.value, &self.view)].into_iter().chain(pooled)
    }

    /// Adds to `set` the predecessors that a read of it inherits.
    pub(super) fn hand_on_to_read(&self, set: &mut W::Positions) {
        if let Some(predecessors) = &self.predecessors {
            set.raise(&predecessors.of_its_reads);
        }
    }

    /// Adds to `set` the predecessors that a later write inherits.
    pub(super) fn hand_on_to_write(&self, set: &mut W::Positions) {
        if let Some(predecessors) = &self.predecessors {
            set.raise(&predecessors.of_later_writes);
        }
    }

    fn bytes(&self) -> usize {
        let predecessors = match &self.predecessors {
            Some(sets) => 80 + sets.of_its_reads.heap_bytes() + sets.of_later_writes.heap_bytes(),
            None => 0,
        };
        let views: usize = self.values().map(|(_, view)| view.heap_bytes()).sum();
        size_of::<Self>() + size_of_val(&self.pool[..]) + predecessors + views
    }
}

impl<W: Width> Views<W> {
    pub(super) fn new(config: &MemoryConfig) -> Self {
        let initial = config.cells.iter().map(|cell| Message::new(cell.initial, View::blank()));
        Self {
            lists: initial.map(|message| vec![message]).collect(),
            threads: vec![ThreadViews::default(); config.threads],
            fenced: W::Positions::default(),
        }
    }

    /// The value of the last write to `cell`.
    pub(super) fn latest(&self, cell: usize) -> i64 {
        self.lists[cell][self.lists[cell].len() - 1].last
    }

    /// Roughly the memory that it owns.
    pub(super) fn heap_bytes(&self) -> usize {
        let messages: usize = self.lists.iter().flatten().map(Message::bytes).sum();
        let threads: usize = self.threads.iter().map(ThreadViews::heap_bytes).sum();
        let own = size_of::<Self>() + 48 * self.lists.len() + size_of_val(&self.threads[..]);
        own + messages + threads + self.fenced.heap_bytes()
    }

    /// The position of the message that an access to `cell` reads, or that its write follows.
    pub(super) fn position_of(&self, cell: usize, effect: Effect) -> usize {
        self.lists[cell].len() - 1 - usize::from(effect.position().behind)
    }

    pub(super) fn each_view(&mut self, mut visit: impl FnMut(&mut View<W>)) {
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

    pub(super) fn each_set_of_predecessors(&mut self, mut visit: impl FnMut(&mut W::Positions)) {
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
        let renumber = |positions: &mut W::Positions| positions.set(cell, new(positions.of(cell)));
        self.each_view(|view| renumber(&mut view.at));
        self.each_set_of_predecessors(renumber);
        for thread in &mut self.threads {
            renumber(&mut thread.unfenced_writes);
        }
        renumber(&mut self.fenced);
    }
}
