//! The outcomes of each leap, worked out in advance for a search that has turned out to be big.
//!
//! A leap depends on its thread's place and on a few registers. For each of their combinations this
//! keeps the bits that each outcome flips, so that a leap of any length takes one look-up.

use super::leap::Leaps;
use super::packed::{Field, Packed};
use super::space::StateSpace;
use crate::limits::{Budget, Cut, Lease};

/// The most registers, and combinations of their states, for one place.
const MAX_CELLS: usize = 3;
const MAX_ROWS: usize = 1 << 9;
/// The most outcomes of all places together.
const MAX_FLIPS: usize = 1 << 18;

/// Where the rows of one place are.
#[derive(Clone, Copy, Default)]
struct Directory {
    first: u32,
    /// Each register's field, with what its state is multiplied by.
    cells: [(Field, u32); MAX_CELLS],
}

pub(super) struct Shortcuts<'a, const W: usize> {
    leaps: &'a Leaps<'a>,
    /// By thread: the field of its place, and by place. `None` if its leaps depend on too much.
    threads: Vec<(Field, Vec<Option<Directory>>)>,
    /// Row `k` is `flips[rows[k]..rows[k + 1]]`.
    rows: Vec<u32>,
    flips: Vec<Packed<W>>,
    lease: Lease<'a>,
}

impl<'a, const W: usize> Shortcuts<'a, W> {
    /// The `space` must have no lazy part.
    pub(super) fn new(
        space: &StateSpace,
        leaps: &'a Leaps<'a>,
        budget: &'a Budget,
    ) -> Result<Self, Cut> {
        let lease = budget.lease(0)?;
        let mut shortcuts =
            Self { leaps, threads: Vec::new(), rows: vec![0], flips: Vec::new(), lease };
        for (thread, code) in space.threads.iter().enumerate() {
            let mut directories = Vec::new();
            for place in 0..code.places.len() {
                budget.clock.check()?;
                directories.push(shortcuts.add(space, thread, place)?);
            }
            shortcuts.threads.push((code.field, directories));
        }
        Ok(shortcuts)
    }

    /// Adds the rows of one place. `None` if they are too many, or there is no room left for them.
    fn add(
        &mut self,
        space: &StateSpace,
        thread: usize,
        place: usize,
    ) -> Result<Option<Directory>, Cut> {
        self.lease.grow(size_of::<Option<Directory>>())?;
        if self.flips.len() + self.rows.len() > MAX_FLIPS {
            return Ok(None);
        }
        let cells = self.leaps.cells(thread, place);
        let count =
            cells.iter().map(|&cell| space.tables[cell].len()).fold(1, usize::saturating_mul);
        if cells.len() > MAX_CELLS || count > MAX_ROWS {
            return Ok(None);
        }
        let mut directory = Directory { first: self.rows.len() as u32 - 1, ..Directory::default() };
        let mut stride = 1;
        for (entry, &cell) in directory.cells.iter_mut().zip(&cells) {
            *entry = (space.fields[cell], stride as u32);
            stride *= space.tables[cell].len();
        }
        let paid = self.flips.len();
        for row in 0..count {
            let mut state = [0; W];
            space.threads[thread].field.change(&mut state, 0, place);
            for (&(field, stride), &cell) in directory.cells.iter().zip(&cells) {
                field.change(&mut state, 0, row / stride as usize % space.tables[cell].len());
            }
            let first = self.flips.len();
            self.leaps.leap(&state, thread, &mut self.flips);
            for next in &mut self.flips[first..] {
                *next = flipped(next, &state);
            }
            self.rows.push(self.flips.len() as u32);
            if self.flips.len() > MAX_FLIPS {
                break;
            }
        }
        self.lease.grow(4 * count + size_of_val(&self.flips[paid..]))?;
        if self.flips.len() > MAX_FLIPS {
            return Ok(None);
        }
        Ok(Some(directory))
    }

    /// Adds the state after each leap of each thread to `out`.
    #[inline(always)]
    pub(super) fn successors(&self, state: &Packed<W>, out: &mut Vec<Packed<W>>) {
        for (thread, (field, directories)) in self.threads.iter().enumerate() {
            let Some(Directory { first, cells }) = &directories[field.get(state)] else {
                self.leaps.leap(state, thread, out);
                continue;
            };
            let offsets = cells.iter().map(|&(field, stride)| field.get(state) * stride as usize);
            let row = *first as usize + offsets.sum::<usize>();
            for flip in &self.flips[self.rows[row] as usize..self.rows[row + 1] as usize] {
                out.push(flipped(state, flip));
            }
        }
    }
}

#[inline(always)]
fn flipped<const W: usize>(state: &Packed<W>, flip: &Packed<W>) -> Packed<W> {
    std::array::from_fn(|word| state[word] ^ flip[word])
}
