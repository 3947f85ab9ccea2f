//! Finds the doomed states of a complete search, without edges.
//!
//! Each state gets a mark for every waiting thread that can get in from it. A sweep gives each state
//! the marks of its successors, and drops it from the layers once all its waiting threads have one.
//! When a sweep adds nothing, the states that are left are the doomed ones.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::packed::Packed;
use super::parallel;
use super::search::{Block, Moves, Search, SearchContext};
use super::store::{Index, prefetch};
use crate::limits::Cut;
use crate::spec::ThreadStatus;

/// About this many states and successors are looked up together.
const BATCH: usize = 256;

/// A bit for each slot and thread: the thread is not waiting there, or can get in.
struct Marks {
    bytes: Vec<AtomicU8>,
    width: usize,
}

impl Marks {
    fn get(&self, slot: usize) -> u64 {
        let bytes = &self.bytes[slot * self.width..][..self.width];
        bytes.iter().rev().fold(0, |marks, byte| marks << 8 | u64::from(byte.load(Relaxed)))
    }

    // Only the worker that has the state writes its marks, and they only grow, so a stale read
    // merely puts something off until the next sweep.
    fn set(&self, slot: usize, marks: u64) {
        let bytes = &self.bytes[slot * self.width..][..self.width];
        bytes.iter().zip(marks.to_le_bytes()).for_each(|(byte, marks)| byte.store(marks, Relaxed));
    }
}

/// The least doomed state of the first layer that has one. `moves` are those of the `search`.
pub(super) fn first_doomed<const W: usize>(
    context: SearchContext<'_>,
    search: Search<'_, W>,
    moves: Moves<'_>,
) -> Result<Option<Packed<W>>, Cut> {
    let mut layers = search.layers;
    let index = search.store.into_index();
    let width = context.space.threads.len().div_ceil(8);
    let _lease = context.budget.lease(index.slots * width)?;
    let bytes = (0..index.slots * width).map(|_| AtomicU8::new(0)).collect();
    let marks = Marks { bytes, width };
    loop {
        let mut changed = false;
        // Most edges lead to the next layer, so marks travel furthest from the last layer back.
        for layer in layers.iter_mut().rev() {
            let blocks: Vec<&mut Block<'_, W>> = layer.blocks.iter_mut().collect();
            let changes = parallel::share(context.jobs, blocks, |blocks| {
                let mut sweeper = Sweeper {
                    context,
                    moves,
                    index: &index,
                    marks: &marks,
                    around: Vec::new(),
                    slots: Vec::new(),
                    ends: Vec::new(),
                };
                let mut has_marked = false;
                for block in blocks {
                    has_marked |= sweeper.sweep(&mut block.states)?;
                }
                Ok(has_marked)
            })?;
            changed |= changes.contains(&true);
            layer.blocks.retain(|block| !block.states.is_empty());
        }
        layers.retain(|layer| !layer.blocks.is_empty());
        if !changed || layers.is_empty() {
            return Ok(layers.first().and_then(|layer| layer.states().min().copied()));
        }
    }
}

struct Sweeper<'a, const W: usize> {
    context: SearchContext<'a>,
    moves: Moves<'a>,
    index: &'a Index<'a, W>,
    marks: &'a Marks,
    /// Each state of a batch, followed by its successors.
    around: Vec<Packed<W>>,
    slots: Vec<usize>,
    /// Where each state's part of `around` ends.
    ends: Vec<usize>,
}

impl<const W: usize> Sweeper<'_, W> {
    /// Keeps the states that still lack a mark. Returns whether any mark was added.
    fn sweep(&mut self, states: &mut Vec<Packed<W>>) -> Result<bool, Cut> {
        let space = self.context.space;
        let everyone = u64::MAX >> (64 - space.threads.len());
        let is_bounded = space.program.is_bounded();
        let mut done = 0;
        let mut kept = 0;
        let mut changed = false;
        while done < states.len() {
            self.context.budget.clock.check()?;
            self.around.clear();
            self.ends.clear();
            while let Some(state) = states.get(done)
                && self.around.len() < BATCH
            {
                done += 1;
                self.around.push(*state);
                self.moves.successors(space, state, &mut self.around);
                self.ends.push(self.around.len());
            }
            self.index.look_up(&self.around, &mut self.slots);
            self.slots.iter().for_each(|slot| prefetch(&self.marks.bytes[slot * self.marks.width]));
            let mut first = 0;
            for &end in &self.ends {
                let state = self.around[first];
                let slot = self.slots[first];
                // A waiting thread stops waiting only by getting in, so a successor's marks all count.
                let waiting =
                    space.threads_that(&state, ThreadStatus::waits) & space.program.victims;
                let mut given = everyone & !waiting;
                // Beyond a bound anything may happen, so a state that leads there is not doomed.
                if is_bounded && space.meets_bound(&state) {
                    given = everyone;
                }
                let marks = self.slots[first..end]
                    .iter()
                    .fold(given, |marks, &slot| marks | self.marks.get(slot));
                changed |= marks != self.marks.get(slot);
                self.marks.set(slot, marks);
                states[kept] = state;
                kept += usize::from(marks != everyone);
                first = end;
            }
        }
        states.truncate(kept);
        Ok(changed)
    }
}
