//! The set of visited states. It holds whole states, never only their hashes.
//!
//! Open addressing, in shards that grow one at a time. The shards start at different sizes, so at
//! any moment some are nearly full and some have just grown, and the total stays near 12 bytes for
//! each one-word state.

use memmap2::{MmapMut, MmapOptions};
use parking_lot::Mutex;

use super::packed::{Packed, hash};
use crate::limits::{Budget, Cut, Lease};

const GROWTH: f64 = 1.5;
/// A shard below this many slots quadruples, because there time matters and memory does not.
const SMALL: usize = 1 << 13;
/// How many states ahead a batch fetches its slots.
const LOOKAHEAD: usize = 16;

pub(super) struct Store<'a, const W: usize> {
    shards: Vec<Mutex<Segment<'a, W>>>,
}

/// The slots of one shard.
struct Segment<'a, const W: usize> {
    /// Straight from the system: zeroed, and really given back when the shard outgrows it.
    memory: MmapMut,
    filled: usize,
    budget: &'a Budget,
    _lease: Lease<'a>,
}

/// A finished [`Store`], in which each state has a number below [`slots`](Self::slots).
pub(super) struct Index<'a, const W: usize> {
    /// Each with the number of its first slot.
    shards: Vec<(Segment<'a, W>, usize)>,
    pub(super) slots: usize,
}

impl<'a, const W: usize> Store<'a, W> {
    pub(super) fn new(jobs: usize, budget: &'a Budget) -> Result<Self, Cut> {
        let count = (8 * jobs).clamp(16, 256).next_power_of_two();
        let slots = |shard: usize| (160.0 * GROWTH.powf(shard as f64 / count as f64)) as usize;
        let shards = (0..count).map(|shard| Segment::new(slots(shard), budget).map(Mutex::new));
        Ok(Self { shards: shards.collect::<Result<_, _>>()? })
    }

    pub(super) fn shard_count(&self) -> usize {
        self.shards.len()
    }

    #[inline(always)]
    pub(super) fn shard_of(&self, state: &Packed<W>) -> usize {
        hash(state) as usize & (self.shards.len() - 1)
    }

    /// Adds a batch of states of one shard, and keeps in `batch` those that were new.
    pub(super) fn insert(&self, shard: usize, batch: &mut Vec<Packed<W>>) -> Result<(), Cut> {
        let mut shard = self.shards[shard].lock();
        while (shard.filled + batch.len()) * 5 > shard.slots().len() * 4 {
            shard.grow()?;
        }
        let slots: &mut [Packed<W>] = bytemuck::cast_slice_mut(&mut shard.memory);
        batch.iter().take(LOOKAHEAD).for_each(|state| prefetch(&slots[home(slots, state)]));
        let mut kept = 0;
        for position in 0..batch.len() {
            if let Some(later) = batch.get(position + LOOKAHEAD) {
                prefetch(&slots[home(slots, later)]);
            }
            let state = batch[position];
            let slot = &mut slots[probe(slots, &state)];
            batch[kept] = state;
            if slot[0] == 0 {
                *slot = state;
                kept += 1;
            }
        }
        batch.truncate(kept);
        shard.filled += kept;
        Ok(())
    }

    pub(super) fn into_index(self) -> Index<'a, W> {
        let mut index = Index { shards: Vec::new(), slots: 0 };
        for shard in self.shards.into_iter().map(Mutex::into_inner) {
            let first = index.slots;
            index.slots += shard.slots().len();
            index.shards.push((shard, first));
        }
        index
    }
}

impl<const W: usize> Index<'_, W> {
    /// The slots of each shard. An empty one is all zero.
    pub(super) fn shards(&self) -> impl Iterator<Item = &[Packed<W>]> {
        self.shards.iter().map(|(shard, _)| shard.slots())
    }

    /// Replaces `numbers` by those of `states`, which must all be in the store.
    pub(super) fn look_up(&self, states: &[Packed<W>], numbers: &mut Vec<usize>) {
        let shard = |state: &Packed<W>| {
            let (shard, first) = &self.shards[hash(state) as usize & (self.shards.len() - 1)];
            (shard.slots(), *first)
        };
        let fetch = |state: &Packed<W>| {
            let (slots, _) = shard(state);
            prefetch(&slots[home(slots, state)]);
        };
        states.iter().take(LOOKAHEAD).for_each(fetch);
        numbers.clear();
        numbers.extend(states.iter().enumerate().map(|(position, state)| {
            if let Some(later) = states.get(position + LOOKAHEAD) {
                fetch(later);
            }
            let (slots, first) = shard(state);
            let slot = probe(slots, state);
            debug_assert!(slots[slot] == *state);
            first + slot
        }));
    }
}

impl<'a, const W: usize> Segment<'a, W> {
    fn new(slots: usize, budget: &'a Budget) -> Result<Self, Cut> {
        let bytes = slots * size_of::<Packed<W>>();
        let lease = budget.lease(bytes)?;
        let huge = bytes >= 2 << 20;
        let mut options = MmapOptions::new();
        if !huge {
            options.populate();
        }
        let memory = options.len(bytes).map_anon().map_err(|_| Cut::Memory)?;
        #[cfg(target_os = "linux")]
        if huge {
            // Only a hint. It spares most misses in the address cache.
            _ = memory.advise(memmap2::Advice::HugePage);
        }
        Ok(Self { memory, filled: 0, budget, _lease: lease })
    }

    #[inline(always)]
    fn slots(&self) -> &[Packed<W>] {
        bytemuck::cast_slice(&self.memory)
    }

    fn grow(&mut self) -> Result<(), Cut> {
        let old = self.slots();
        let size =
            if old.len() < SMALL { 4 * old.len() } else { (old.len() as f64 * GROWTH) as usize };
        let mut bigger = Self::new(size, self.budget)?;
        let slots: &mut [Packed<W>] = bytemuck::cast_slice_mut(&mut bigger.memory);
        // Homes keep their order, so this writes the new slots almost front to back.
        for state in old.iter().filter(|state| state[0] != 0) {
            slots[probe(slots, state)] = *state;
        }
        bigger.filled = self.filled;
        *self = bigger;
        Ok(())
    }
}

/// The slot at which the probe for `state` begins.
#[inline(always)]
fn home<const W: usize>(slots: &[Packed<W>], state: &Packed<W>) -> usize {
    ((u128::from(hash(state)) * slots.len() as u128) >> 64) as usize
}

/// The slot that holds `state`, or the empty one in which it belongs.
#[inline(always)]
fn probe<const W: usize>(slots: &[Packed<W>], state: &Packed<W>) -> usize {
    let mut slot = home(slots, state);
    while slots[slot] != *state && slots[slot][0] != 0 {
        slot = if slot + 1 == slots.len() { 0 } else { slot + 1 };
    }
    slot
}

/// Asks for the cache line of `item`, where the CPU has a way to.
#[inline(always)]
pub(super) fn prefetch<T>(item: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch accesses nothing.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
            std::ptr::from_ref(item).cast(),
        );
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}
