//! One thread's way into a lock, and its stay there.

use core::cell::UnsafeCell;
use core::fmt;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use super::memory::View;
use super::thread::{Native, Shipped};
use super::{Invariant, Proven};

/// One thread's access to a [`Lock`](super::Lock). It can move to another thread if `T` can.
///
/// ```compile_fail,E0277
/// # use nonatomic::{algorithms::Peterson, native::Lock};
/// let mut lock = Lock::<Peterson, _>::new(2, std::rc::Rc::new(0)).unwrap();
/// let handle = lock.handles().remove(0);
/// std::thread::scope(|scope| drop(scope.spawn(move || drop(handle))));
/// ```
pub struct Handle<'a, A: Proven, T> {
    seat: Seat<'a, A>,
    /// From the start of `lock` to the end of `unlock`. No verdict covers a thread that starts
    /// over in between, as it could after a panic or a forgotten guard.
    busy: bool,
    data: &'a UnsafeCell<T>,
}

/// All that it takes to run the algorithm as one thread.
struct Seat<'a, A> {
    algorithm: &'a A,
    memory: View<'a>,
    id: usize,
    exactly: Invariant<A>,
}

impl<A> Seat<'_, A> {
    #[inline(always)]
    fn algorithm(&self) -> &A {
        self.algorithm
    }

    #[inline(always)]
    fn thread(&self) -> Native<'_, Shipped> {
        Native::new(self.memory, self.id, Shipped)
    }
}

// SAFETY: the algorithm hands the data from thread to thread, one at a time.
unsafe impl<A: Proven, T: Send> Send for Handle<'_, A, T> {}
// SAFETY: a `&Handle` gives no access to the data.
unsafe impl<A: Proven, T: Send> Sync for Handle<'_, A, T> {}

impl<'a, A: Proven, T> Handle<'a, A, T> {
    /// # Safety
    ///
    /// `memory` is that of `algorithm`, in its initial state, for a count in `A::THREADS`. `id` is
    /// below that count. For `'a`, only handles with other ids touch `memory` and `data`.
    pub(super) unsafe fn new(
        algorithm: &'a A,
        memory: View<'a>,
        id: usize,
        data: &'a UnsafeCell<T>,
    ) -> Self {
        Self { seat: Seat { algorithm, memory, id, exactly: PhantomData }, busy: false, data }
    }

    /// The id under which this handle runs the algorithm.
    pub fn id(&self) -> usize {
        self.seat.id
    }

    /// Waits for the lock, and holds it until the guard is dropped.
    ///
    /// # Panics
    ///
    /// If the algorithm panics or halts, or a counter outgrows an `isize`. The handle's thread has
    /// then stopped for good, as it has if its guard was forgotten: other threads may wait for it
    /// for ever, and each later call on this handle panics.
    #[inline(always)]
    #[track_caller]
    pub fn lock(&mut self) -> Guard<'_, A, T> {
        assert!(
            !self.busy,
            "this handle never unlocked: its guard was forgotten, or its lock panicked"
        );
        self.busy = true;
        self.seat.algorithm().lock(&self.seat.thread());
        Guard { seat: &self.seat, busy: &mut self.busy, data: self.data }
    }
}

/// The critical section: it dereferences to the data, and unlocks when dropped.
///
/// A panic drops it too. There is no poisoning, so the next thread sees the data as it was left.
///
/// A handle has one guard at a time:
///
/// ```compile_fail,E0499
/// # use nonatomic::{algorithms::Peterson, native::Lock};
/// let mut lock = Lock::<Peterson, _>::new(2, 0).unwrap();
/// let mut handle = lock.handles().remove(0);
/// let (first, second) = (handle.lock(), handle.lock());
/// ```
///
/// Threads can share a guard only if they can share a `T`:
///
/// ```compile_fail,E0277
/// # use nonatomic::{algorithms::Peterson, native::Lock};
/// let mut lock = Lock::<Peterson, _>::new(2, std::cell::Cell::new(0)).unwrap();
/// let mut handle = lock.handles().remove(0);
/// let guard = handle.lock();
/// std::thread::scope(|scope| drop(scope.spawn(|| guard.set(1))));
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct Guard<'a, A: Proven, T> {
    seat: &'a Seat<'a, A>,
    busy: &'a mut bool,
    data: &'a UnsafeCell<T>,
}

// SAFETY: a guard is a `&mut T`, and any thread may run the exit protocol under the handle's id.
unsafe impl<A: Proven, T: Send> Send for Guard<'_, A, T> {}
// SAFETY: a `&Guard` is a `&T`.
unsafe impl<A: Proven, T: Sync> Sync for Guard<'_, A, T> {}

impl<A: Proven, T> Deref for Guard<'_, A, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: this thread is in its critical section, and by `Proven` no other is.
        unsafe { &*self.data.get() }
    }
}

impl<A: Proven, T> DerefMut for Guard<'_, A, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and the guard is borrowed exclusively.
        unsafe { &mut *self.data.get() }
    }
}

impl<A: Proven, T> Drop for Guard<'_, A, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.seat.algorithm().unlock(&self.seat.thread());
        *self.busy = false;
    }
}

impl<A: Proven, T> fmt::Debug for Handle<'_, A, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").field("id", &self.id()).finish_non_exhaustive()
    }
}

impl<A: Proven, T: fmt::Debug> fmt::Debug for Guard<'_, A, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
