//! The memory that [`Heap`](crate::alloc::Heap) gives to the runs of one worker.
//!
//! Blocks have sizes that are powers of two, and each size has its own part of the arena. A run gets the
//! lowest block that it has not yet had, so addresses are the same in each run, and a freed block stays free for
//! a later use to show. It is used again only if its part is full, or if the run asks for that. The memory is
//! never given back, so a stray read does no harm.

use std::alloc::{GlobalAlloc, Layout, System};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

const SMALLEST_POWER: u32 = 4;
const SIZES: usize = 13;
const LARGEST: usize = 1 << (SMALLEST_POWER as usize + SIZES - 1);
const PART_BYTES: usize = 8 << 20;
const BYTES: usize = SIZES * PART_BYTES;
/// So many of the published blocks that were freed last can be used again.
const RECENT: usize = 4;
const MOST_ARENAS: usize = 256;

/// The address of each arena that there has been, and then zeros.
static STARTS: [AtomicUsize; MOST_ARENAS] = [const { AtomicUsize::new(0) }; MOST_ARENAS];
static SPARE: Mutex<Vec<Arena>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, Default)]
pub(crate) struct Block {
    pub(crate) is_live: bool,
    /// The id of the last run that has allocated it.
    pub(crate) run: u64,
    /// Whether that run has used one of this crate's types in it.
    pub(crate) has_been_used: bool,
    /// Whether that run has read its address from an atomic.
    pub(crate) is_published: bool,
    /// The size that was asked for.
    size: usize,
}

#[derive(Default)]
struct Part {
    blocks: Vec<Block>,
    /// All blocks below this are live, and the present run has had all below `next`.
    first_free: usize,
    next: usize,
    freed: VecDeque<usize>,
    published_and_freed: Vec<usize>,
}

pub(crate) struct Arena {
    start: usize,
    parts: [Part; SIZES],
    /// Whether some allocation has found no room.
    pub(crate) has_overflowed: bool,
}

/// Whether the address is in any arena.
pub(crate) fn is_in_arena(address: usize) -> bool {
    let mut starts = STARTS.iter().map(|it| it.load(Relaxed)).take_while(|&start| start != 0);
    starts.any(|start| (start..start + BYTES).contains(&address))
}

fn part_for(layout: Layout) -> usize {
    let size = layout.size().max(layout.align()).max(size_of_part(0)).next_power_of_two();
    (size.ilog2() - SMALLEST_POWER) as usize
}

fn size_of_part(part: usize) -> usize {
    1 << (SMALLEST_POWER as usize + part)
}

impl Arena {
    /// One that no worker has.
    pub(crate) fn take() -> Option<Self> {
        if let Some(spare) = SPARE.lock().unwrap_or_else(PoisonError::into_inner).pop() {
            return Some(Self { has_overflowed: false, ..spare });
        }
        // SAFETY: the size is not 0.
        let memory = unsafe { System.alloc(Layout::from_size_align(BYTES, LARGEST).ok()?) };
        let start = (!memory.is_null()).then(|| memory.expose_provenance())?;
        STARTS.iter().find(|it| it.compare_exchange(0, start, Relaxed, Relaxed).is_ok())?;
        Some(Self { start, parts: Default::default(), has_overflowed: false })
    }

    pub(crate) fn give_back(self) {
        SPARE.lock().unwrap_or_else(PoisonError::into_inner).push(self);
    }

    pub(crate) fn begin_run(&mut self) {
        for part in &mut self.parts {
            while part.blocks.get(part.first_free).is_some_and(|block| block.is_live) {
                part.first_free += 1;
            }
            part.next = part.first_free;
            part.freed.clear();
            part.published_and_freed.clear();
        }
    }

    /// How many published blocks of just this size could be used again.
    pub(crate) fn reusable(&self, layout: Layout) -> usize {
        self.parts.get(part_for(layout)).map_or(0, |part| part.reusable(layout).count())
    }

    /// The address of a new block: the `nth` of the [`reusable`](Self::reusable), or another if there is no such.
    pub(crate) fn allocate(&mut self, layout: Layout, nth: usize, run: u64) -> Option<usize> {
        let number = part_for(layout);
        let part = self.parts.get_mut(number)?;
        let size = size_of_part(number);
        let position = part.reusable(layout).nth(nth);
        let reused = position.map(|it| part.published_and_freed.remove(it));
        let unused = reused.or_else(|| part.take_next(PART_BYTES / size));
        let Some(index) = unused.or_else(|| part.freed.pop_front()) else {
            self.has_overflowed = true;
            return None;
        };
        part.blocks[index] = Block { is_live: true, run, size: layout.size(), ..Block::default() };
        Some(self.start + number * PART_BYTES + index * size)
    }

    /// Frees the block at `address`, which is live. Only a run that has allocated it can use it again.
    pub(crate) fn free(&mut self, address: usize, run: u64) {
        let Some((number, index)) = self.find(address) else { return };
        let part = &mut self.parts[number];
        part.blocks[index].is_live = false;
        part.first_free = part.first_free.min(index);
        match part.blocks[index] {
            Block { run: other, .. } if other != run => {}
            Block { is_published: true, .. } => part.published_and_freed.push(index),
            _ => part.freed.push_back(index),
        }
    }

    fn find(&self, address: usize) -> Option<(usize, usize)> {
        let offset = address.checked_sub(self.start)?;
        let number = offset / PART_BYTES;
        let blocks = self.parts.get(number)?.blocks.len();
        let index = offset % PART_BYTES / size_of_part(number);
        (index < blocks).then_some((number, index))
    }

    pub(crate) fn size_at(&self, address: usize) -> Option<usize> {
        self.find(address).map(|(part, _)| size_of_part(part))
    }

    /// The block that has `address` in it, with its own address.
    pub(crate) fn block_at(&mut self, address: usize) -> Option<(usize, &mut Block)> {
        let (number, index) = self.find(address)?;
        Some((address - address % size_of_part(number), &mut self.parts[number].blocks[index]))
    }
}

impl Part {
    /// Positions in `published_and_freed`, the last freed first.
    fn reusable(&self, layout: Layout) -> impl Iterator<Item = usize> {
        let recent = (0..self.published_and_freed.len()).rev().take(RECENT);
        recent.filter(move |&it| self.blocks[self.published_and_freed[it]].size == layout.size())
    }

    fn take_next(&mut self, room: usize) -> Option<usize> {
        while self.blocks.get(self.next).is_some_and(|block| block.is_live) {
            self.next += 1;
        }
        if self.next == room {
            return None;
        }
        if self.next == self.blocks.len() {
            self.blocks.push(Block::default());
        }
        self.next += 1;
        Some(self.next - 1)
    }
}
