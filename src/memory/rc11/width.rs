//! The two ways in which a view is stored. The rules of the machine are the same for both.
//!
//! | width | holds | and is stored in |
//! |---|---|---|
//! | [`Narrow`] | 32 cells, and 128 accesses to plain memory | a few words, which a search copies and hashes quickly |
//! | [`Wide`] | any number of both | lists that end with their last entry that is not 0 |
//!
//! A wide view takes no memory while it knows of nothing. So a register that no thread has written
//! costs the same however many there are.

use std::fmt::Debug;
use std::hash::Hash;
use std::ops::Range;

/// The most registers and semaphores in a narrow view.
const NARROW_CELLS: usize = 32;

/// Whether narrow views can hold this memory.
pub(in crate::memory) fn is_narrow(cells: usize, data_cells: usize, threads: usize) -> bool {
    let touches = (data_cells + 1) * (threads + 1);
    cells <= NARROW_CELLS && touches <= u128::BITS as usize
}

pub(crate) trait Width: Clone + Debug + Default + Eq + Hash {
    type Positions: Positions;
    type Touches: TouchSet;
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Narrow;

impl Width for Narrow {
    type Positions = [u8; NARROW_CELLS];
    type Touches = u128;
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Wide;

impl Width for Wide {
    type Positions = Vec<u8>;
    type Touches = WideTouches;
}

/// By register, a position in its list. By default they are all 0.
pub(crate) trait Positions: Clone + Debug + Default + Eq + Hash {
    fn of(&self, cell: usize) -> u8;

    fn set(&mut self, cell: usize, position: u8);

    /// Makes each position the later of the two.
    fn raise(&mut self, other: &Self);

    /// Makes each position the earlier of the two.
    fn lower(&mut self, other: &Self);

    fn heap_bytes(&self) -> usize;
}

/// A set of accesses to plain memory, as [`races`](super::races) numbers them. By default it is empty.
pub(crate) trait TouchSet: Clone + Debug + Default + Eq + Hash {
    /// The set of a write that no thread has released. It has each access that is made from now on.
    fn of_blank_view() -> Self;

    fn has_any(&self, touches: Range<usize>) -> bool;

    fn insert(&mut self, touch: usize);

    fn remove(&mut self, touches: Range<usize>);

    fn intersect(&mut self, other: &Self);

    fn unite(&mut self, other: &Self);

    fn heap_bytes(&self) -> usize;
}

impl Positions for [u8; NARROW_CELLS] {
    #[inline(always)]
    fn of(&self, cell: usize) -> u8 {
        self[cell]
    }

    #[inline(always)]
    fn set(&mut self, cell: usize, position: u8) {
        self[cell] = position;
    }

    #[inline]
    fn raise(&mut self, other: &Self) {
        self.iter_mut().zip(other).for_each(|(own, other)| *own = (*own).max(*other));
    }

    #[inline]
    fn lower(&mut self, other: &Self) {
        self.iter_mut().zip(other).for_each(|(own, other)| *own = (*own).min(*other));
    }

    #[inline(always)]
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl Positions for Vec<u8> {
    fn of(&self, cell: usize) -> u8 {
        self.get(cell).copied().unwrap_or(0)
    }

    fn set(&mut self, cell: usize, position: u8) {
        if self.of(cell) != position {
            extend_to(self, cell + 1);
            self[cell] = position;
            drop_last_zeros(self);
        }
    }

    fn raise(&mut self, other: &Self) {
        extend_to(self, other.len());
        self.iter_mut().zip(other).for_each(|(own, other)| *own = (*own).max(*other));
    }

    fn lower(&mut self, other: &Self) {
        self.truncate(other.len());
        self.iter_mut().zip(other).for_each(|(own, other)| *own = (*own).min(*other));
        drop_last_zeros(self);
    }

    fn heap_bytes(&self) -> usize {
        self.capacity()
    }
}

impl TouchSet for u128 {
    #[inline(always)]
    fn of_blank_view() -> Self {
        0
    }

    #[inline(always)]
    fn has_any(&self, touches: Range<usize>) -> bool {
        self & mask(touches) != 0
    }

    #[inline(always)]
    fn insert(&mut self, touch: usize) {
        *self |= 1 << touch;
    }

    #[inline(always)]
    fn remove(&mut self, touches: Range<usize>) {
        *self &= !mask(touches);
    }

    #[inline(always)]
    fn intersect(&mut self, other: &Self) {
        *self &= other;
    }

    #[inline(always)]
    fn unite(&mut self, other: &Self) {
        *self |= other;
    }

    #[inline(always)]
    fn heap_bytes(&self) -> usize {
        0
    }
}

/// These bits, which are fewer than 128.
#[inline(always)]
fn mask(bits: Range<usize>) -> u128 {
    ((1 << (bits.end - bits.start)) - 1) << bits.start
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum WideTouches {
    /// It stays so whatever is removed. That does no harm in a message, whose set a thread only
    /// intersects with its own: what is removed from all sets is gone from the thread's already.
    All,
    /// Eight accesses to a byte.
    Bits(Vec<u8>),
}

impl Default for WideTouches {
    fn default() -> Self {
        Self::Bits(Vec::new())
    }
}

impl TouchSet for WideTouches {
    fn of_blank_view() -> Self {
        Self::All
    }

    fn has_any(&self, mut touches: Range<usize>) -> bool {
        let Self::Bits(bytes) = self else { return true };
        touches.any(|touch| bytes.of(touch / 8) >> (touch % 8) & 1 == 1)
    }

    fn insert(&mut self, touch: usize) {
        if let Self::Bits(bytes) = self {
            bytes.set(touch / 8, bytes.of(touch / 8) | 1 << (touch % 8));
        }
    }

    fn remove(&mut self, touches: Range<usize>) {
        if let Self::Bits(bytes) = self {
            for touch in touches {
                bytes.set(touch / 8, bytes.of(touch / 8) & !(1 << (touch % 8)));
            }
        }
    }

    fn intersect(&mut self, other: &Self) {
        let Self::Bits(others) = other else { return };
        let Self::Bits(bytes) = self else { return self.clone_from(other) };
        bytes.truncate(others.len());
        bytes.iter_mut().zip(others).for_each(|(own, other)| *own &= other);
        drop_last_zeros(bytes);
    }

    fn unite(&mut self, other: &Self) {
        let Self::Bits(bytes) = self else { return };
        let Self::Bits(others) = other else { return self.clone_from(other) };
        extend_to(bytes, others.len());
        bytes.iter_mut().zip(others).for_each(|(own, other)| *own |= other);
    }

    fn heap_bytes(&self) -> usize {
        match self {
            Self::All => 0,
            Self::Bits(bytes) => bytes.capacity(),
        }
    }
}

fn extend_to(bytes: &mut Vec<u8>, length: usize) {
    if bytes.len() < length {
        bytes.resize(length, 0);
    }
}

/// Without this, equal views could differ in length.
fn drop_last_zeros(bytes: &mut Vec<u8>) {
    while bytes.last() == Some(&0) {
        bytes.pop();
    }
}
