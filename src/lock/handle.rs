//! The handles through which a lock names its registers. The engine owns the values.

use alloc::boxed::Box;
use core::marker::PhantomData;
use core::ops::Deref;

/// A shared register that holds a `T`. Any thread may read or write it.
#[derive(Clone, Copy, Debug)]
pub struct Register<T> {
    pub(crate) index: usize,
    pub(super) value: PhantomData<T>,
}

/// An array of shared registers. Index it like a slice.
#[derive(Clone, Debug)]
pub struct Registers<T>(pub(super) Box<[Register<T>]>);

impl<T> Deref for Registers<T> {
    type Target = [Register<T>];

    #[inline]
    fn deref(&self) -> &[Register<T>] {
        &self.0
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
