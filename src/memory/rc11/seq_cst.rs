//! Keeps the order of `SeqCst` accesses free of cycles, without storing it.
//!
//! RC11 calls that order `psc`. Among `SeqCst` accesses it has program order, reads-from,
//! modification order, and an edge from each read to the writes that come after the one it reads.
//!
//! **Only one sort of edge can close a cycle.** A new access has edges *out* to old events only if
//! it is not at the end of its register's list, and those go to the later writes in that list. So it
//! closes a cycle just if one of those writes is before it in the order already.
//!
//! **So little must be stored.** The *predecessors* of an access are the `SeqCst` writes that are
//! before it in the order. For each register the latest of them will do, so a set of predecessors is
//! a position in each list. An access is allowed if its own register has no predecessor beyond the
//! message that it reads or follows.
//!
//! | an access has the predecessors | which are kept in |
//! |---|---|
//! | of its thread's last `SeqCst` access or fence | the thread's `before_next_access` |
//! | if it only reads, of the write that it reads | that message's `of_its_reads` |
//! | if it writes, of all earlier writes to its register and of their reads | those messages' `of_later_writes` |
//!
//! A write is among its own predecessors. Once an access is made, whatever has one of the later
//! writes of its register as a predecessor gains all of its predecessors too.
//!
//! **Fences.** A weaker access *after* a `SeqCst` fence gives that fence its edges out. So it is held
//! to the fence's predecessors, `before_last_fence`. A weaker write *before* the fence gives it its
//! edges in. So the fence gains what precedes those `unfenced_writes`, and they count as predecessors
//! from then on.
//!
//! Every edge here is one of `psc`, so no real run is lost. Some edges are left out, such as those
//! through weaker accesses of other threads. So the axioms must confirm each violation.

use super::views::Views;
use super::width::{Positions, Width};
use crate::memory::precision::SeqCstRule;
use crate::memory::{Order, Precision, Step};

impl<W: Width> Views<W> {
    /// The predecessors of an access that is still to be made, if this rule applies to it.
    pub(super) fn predecessors_of(
        &self,
        precision: Precision,
        Step { thread, effect }: Step,
        order: Option<Order>,
    ) -> Option<W::Positions> {
        if precision.seq_cst != SeqCstRule::NoCycles || !order?.is_atomic() {
            return None;
        }
        if order != Some(Order::SeqCst) {
            return Some(self.threads[thread].before_last_fence.clone());
        }
        let cell = effect.cell()?;
        let list = &self.lists[cell];
        let at = self.position_of(cell, effect);
        let mut predecessors = self.threads[thread].before_next_access.clone();
        if effect.writes() {
            // A write that falls into a pool is not sure to come after any write of that pool.
            let earlier = if effect.position().pooled { &list[..at] } else { &list[..=at] };
            for message in earlier {
                message.hand_on_to_write(&mut predecessors);
            }
        } else {
            list[at].hand_on_to_read(&mut predecessors);
        }
        Some(predecessors)
    }

    /// Adds an access to the order. It has made the message at position `at`, or else has read it.
    pub(super) fn order_access(
        &mut self,
        Step { thread, effect }: Step,
        cell: usize,
        at: usize,
        order: Order,
        mut predecessors: W::Positions,
    ) {
        let is_seq_cst = order == Order::SeqCst;
        if effect.writes() && is_seq_cst {
            predecessors.set(cell, at as u8);
        } else if effect.writes() {
            self.threads[thread].unfenced_writes.set(cell, at as u8);
        }
        self.each_set_of_predecessors(|set| {
            let has_a_later_write = usize::from(set.of(cell)) > at;
            if has_a_later_write {
                set.raise(&predecessors);
            }
        });
        let handed_on = self.lists[cell][at].predecessors.get_or_insert_default();
        handed_on.of_later_writes.raise(&predecessors);
        if is_seq_cst {
            if effect.writes() && !effect.position().pooled {
                handed_on.of_its_reads.clone_from(&predecessors);
            }
            self.threads[thread].before_next_access = predecessors;
        }
    }

    /// Adds a `SeqCst` fence to the order.
    pub(super) fn order_fence(&mut self, thread: usize) {
        let views = &mut self.threads[thread];
        let writes = std::mem::take(&mut views.unfenced_writes);
        for (cell, list) in self.lists.iter().enumerate() {
            for earlier in &list[..writes.of(cell).into()] {
                earlier.hand_on_to_write(&mut views.before_next_access);
            }
        }
        views.before_next_access.raise(&writes);
        views.before_last_fence.clone_from(&views.before_next_access);
    }
}
