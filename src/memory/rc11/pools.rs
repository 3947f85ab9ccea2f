//! Keeps the lists of messages short, so that the states are finitely many.
//!
//! A message that is before every thread's view can never be read, and is dropped. Of the others,
//! the last [`keep`](Precision::keep) stay as they are. The older ones go in one of two ways:
//!
//! - They are *given up*. Then some real runs are lost, and none is added.
//! - Neighbours are merged into a *pool*, which forgets their order and keeps the least view for each
//!   value. A thread can then read all that it could before, and learns no more by it. So no real run
//!   is lost, and some are added.

use super::views::{Message, MessagePredecessors, View, Views};
use super::width::{Positions, Width};
use crate::memory::Precision;

/// A longer list is pooled wherever it can be.
const MAX_APART: usize = 32;

impl<W: Width> Message<W> {
    /// Takes the values of `other` into its pool, which may gain a `gap`.
    pub(super) fn absorb(&mut self, other: &Self, gap: Option<i64>) {
        self.gaps.extend(other.gaps.iter().chain(&gap));
        self.gaps.sort_unstable();
        self.gaps.dedup();

        let both = self.values().chain(other.values());
        let mut values: Vec<(i64, View<W>)> =
            both.map(|(value, view)| (value, view.clone())).collect();
        values.sort_by_key(|&(value, _)| value);
        values.dedup_by(|(value, view), (kept_value, kept_view)| {
            if value == kept_value {
                kept_view.meet(view);
            }
            value == kept_value
        });
        (self.value, self.view) = values.remove(0);
        self.pool = values;

        // A read of a pool may be of its first write, so it inherits nothing.
        let mut predecessors = MessagePredecessors::<W>::default();
        self.hand_on_to_write(&mut predecessors.of_later_writes);
        other.hand_on_to_write(&mut predecessors.of_later_writes);
        self.predecessors = Some(Box::new(predecessors));
    }
}

impl<W: Width> Views<W> {
    /// Brings each list down to its bound. Returns false if a write was given up that a thread could still read.
    pub(super) fn trim(&mut self, precision: Precision) -> bool {
        let mut is_whole = true;
        for cell in 0..self.lists.len() {
            is_whole &= self.drop_oldest(cell, precision);
            self.pool_older(cell, precision);
        }
        for message in self.lists.iter_mut().flatten() {
            message.predecessors.take_if(|sets| **sets == MessagePredecessors::default());
        }
        is_whole
    }

    /// Whether some thread's view is at this message.
    fn is_in_view(&self, cell: usize, at: usize) -> bool {
        self.threads.iter().any(|thread| usize::from(thread.current.at.of(cell)) == at)
    }

    /// Returns whether no thread could have read what it drops.
    fn drop_oldest(&mut self, cell: usize, precision: Precision) -> bool {
        let mut is_whole = true;
        loop {
            if self.is_in_view(cell, 0) {
                if precision.covers || self.lists[cell].len() <= precision.keep {
                    return is_whole;
                }
                is_whole = false;
            }
            if let Some(dropped) = self.lists[cell].remove(0).predecessors {
                let heir = self.lists[cell][0].predecessors.get_or_insert_default();
                heir.of_later_writes.raise(&dropped.of_later_writes);
            }
            self.renumber(cell, |old| old.saturating_sub(1));
        }
    }

    /// Merges each older message into the one before it, unless some thread must tell the two apart.
    fn pool_older(&mut self, cell: usize, precision: Precision) {
        for at in (1..self.lists[cell].len().saturating_sub(precision.keep)).rev() {
            let is_pointed_at =
                self.is_in_view(cell, at) || usize::from(self.fenced.of(cell)) == at;
            if is_pointed_at || self.is_last_of_a_value(cell, at - 1, precision) {
                continue;
            }
            let merged = self.lists[cell].remove(at);
            let pool = &mut self.lists[cell][at - 1];
            let gap = if pool.is_updated { None } else { Some(pool.last) };
            pool.absorb(&merged, gap);
            pool.last = merged.last;
            pool.is_updated = merged.is_updated;
            self.renumber(cell, |old| old - u8::from(usize::from(old) >= at));
        }
    }

    /// Whether a higher rung keeps this message apart from the next, because no later one has its value.
    /// A thread that has got past it can then never read that value again, as in the real memory.
    fn is_last_of_a_value(&self, cell: usize, at: usize, precision: Precision) -> bool {
        let list = &self.lists[cell];
        let recurs = |value: i64| {
            list[at + 1..].iter().flat_map(Message::values).any(|(later, _)| later == value)
        };
        precision.keep > 2
            && list.len() <= MAX_APART
            && !list[at].values().all(|(value, _)| recurs(value))
    }
}
