//! The handles through which a lock names its registers. The engine owns the values.

use alloc::boxed::Box;
use core::marker::PhantomData;
use core::ops::{self, Deref, Index};

/// A shared register that holds a `T`. Any thread may read or write it.
#[derive(Clone, Copy, Debug)]
pub struct Register<T> {
    pub(crate) index: usize,
    pub(super) value: PhantomData<T>,
}

/// An array of shared registers. Index it like a slice.
///
/// An index past the end panics. In a release build, index 0 or 1 does so only once the register is
/// read or written.
#[derive(Clone, Debug)]
pub struct Registers<T> {
    /// The first two again, so that a lock for two threads finds them with no pointer and no
    /// bounds check. One that is missing has an index that every engine refuses.
    pair: [Register<T>; 2],
    all: Box<[Register<T>]>,
}

impl<T> Registers<T> {
    pub(super) fn new(all: Box<[Register<T>]>) -> Self {
        let index = |k: usize| all.get(k).map_or(usize::MAX, |register| register.index);
        Self { pair: [0, 1].map(|k| Register { index: index(k), value: PhantomData }), all }
    }
}

impl<T> Index<usize> for Registers<T> {
    type Output = Register<T>;

    #[inline(always)]
    #[track_caller]
    fn index(&self, k: usize) -> &Register<T> {
        match self.pair.get(k) {
            Some(register) if !cfg!(debug_assertions) => register,
            _ => &self.all[k],
        }
    }
}

// One `Index` hides all those of the slice.
macro_rules! slices {
    ($($range:ty),*) => {$(
        impl<T> Index<$range> for Registers<T> {
            type Output = [Register<T>];

            #[inline]
            #[track_caller]
            fn index(&self, range: $range) -> &[Register<T>] {
                &self.all[range]
            }
        }
    )*};
}

slices!(ops::Range<usize>, ops::RangeFrom<usize>, ops::RangeTo<usize>, ops::RangeFull);
slices!(ops::RangeInclusive<usize>, ops::RangeToInclusive<usize>);

impl<T> Deref for Registers<T> {
    type Target = [Register<T>];

    #[inline]
    fn deref(&self) -> &[Register<T>] {
        &self.all
    }
}

/// A register of which each thread has a copy that no other thread can see.
///
/// It carries a value from `lock` to `unlock`, or from one round to the next.
#[derive(Clone, Copy, Debug)]
pub struct Private<T> {
    pub(crate) index: usize,
    pub(super) value: PhantomData<T>,
}

/// A binary semaphore, which starts free. It stands for mutual exclusion at a lower level.
#[derive(Clone, Copy, Debug)]
pub struct Semaphore {
    pub(crate) index: usize,
}

/// The right to keep [interrupts](super::Layout::interrupt) out for a while, with
/// [`without_interrupts`](super::Thread::without_interrupts).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct InterruptMask {
    /// The semaphore that a thread holds while it masks, and a handler while it runs.
    pub(crate) semaphore: usize,
}
