//! One thread's way into a lock, and its stay there.

use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::{fmt, mem};

use super::Proven;
use super::proven::Invariant;
use super::thread::{NativeThread, Shipped};
use super::words::Words;
use crate::api::MAX_THREADS;

/// One thread's access to a [`Lock`](super::Lock). It can move to another thread if `T` can.
///
/// ```compile_fail,E0277
/// # use nonatomic::{algorithms::Peterson, native::Lock};
/// let mut lock = Lock::<Peterson, _>::new(2, std::rc::Rc::new(0)).unwrap();
/// let handle = lock.handles().remove(0);
/// std::thread::scope(|scope| drop(scope.spawn(move || drop(handle))));
/// ```
pub struct Handle<'a, A: Proven, T> {
    seat: Seat<A>,
    words: &'a Words,
    data: &'a UnsafeCell<T>,
}

/// One thread of the algorithm.
pub(super) struct Seat<A> {
    /// A copy of its own saves following a pointer on the way to each register.
    algorithm: A,
    /// The id, with [`BUSY`] added while a round is unfinished. No verdict covers a thread that
    /// starts over in mid-round, as it could after a panic or a forgotten guard.
    state: usize,
    exactly: Invariant<A>,
}

/// A bit above every id.
const BUSY: usize = MAX_THREADS.next_power_of_two();

/// Marks a seat as busy if the algorithm unwinds. Otherwise the mark is flipped just before and after
/// the critical section, so that the compiler can drop both stores.
struct BusyOnUnwind<'a>(&'a mut usize);

impl Drop for BusyOnUnwind<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.0 |= BUSY;
    }
}

impl<A: Proven> Seat<A> {
    pub(super) fn new(words: &Words, id: usize) -> Self {
        let algorithm = words.bind().expect("a proven lock is built the same way each time");
        Self { algorithm, state: id, exactly: PhantomData }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.state < BUSY
    }

    /// # Safety
    ///
    /// `words` is what the seat was made with: that of `A`, for a count in `A::THREADS`. The id is
    /// below that count. Since their initial state, only seats have touched `words` and `data`, and
    /// each id has passed from one seat to another only between rounds.
    #[inline(always)]
    #[track_caller]
    pub(super) unsafe fn lock<'a, T>(
        &'a mut self,
        words: &'a Words,
        data: &'a UnsafeCell<T>,
    ) -> Guard<'a, A, T> {
        let id = self.state;
        // This also tells the compiler how small an id is.
        assert!(
            id < BUSY.min(*A::THREADS.end()),
            "this handle never unlocked: its guard was forgotten, or its lock panicked"
        );
        let Self { algorithm, state, .. } = self;
        let unwinding = BusyOnUnwind(state);
        // A pointer, or else rustc would inline it before LLVM has inlined its closures.
        let enter: unsafe fn(&A, &Words, usize) = enter::<A>;
        // SAFETY: the assertion above.
        unsafe { enter(algorithm, words, id) };
        mem::forget(unwinding);
        *state ^= BUSY;
        Guard { algorithm, words, id, state, data, exactly: PhantomData }
    }
}

/// The entry protocol. This is not `inline(always)`, so the closures in it have one caller however many
/// places take the lock. The compiler then inlines them whatever their size.
///
/// # Safety
///
/// `id` is below the most threads that `A` is proven for.
#[inline]
unsafe fn enter<A: Proven>(algorithm: &A, words: &Words, id: usize) {
    // SAFETY: the caller has promised it.
    unsafe { core::hint::assert_unchecked(id < *A::THREADS.end()) };
    algorithm.lock(&NativeThread::new(words, id, Shipped));
}

// SAFETY: the algorithm hands the data from thread to thread, one at a time.
unsafe impl<A: Proven, T: Send> Send for Handle<'_, A, T> {}
// SAFETY: a `&Handle` gives no access to the data.
unsafe impl<A: Proven, T: Send> Sync for Handle<'_, A, T> {}

impl<'a, A: Proven, T> Handle<'a, A, T> {
    /// # Safety
    ///
    /// `words` is that of `A`, in its initial state, for a count in `A::THREADS`. `id` is below
    /// that count. For `'a`, only handles with other ids touch `words` and `data`.
    pub(super) unsafe fn new(words: &'a Words, id: usize, data: &'a UnsafeCell<T>) -> Self {
        Self { seat: Seat::new(words, id), words, data }
    }

    /// The id under which this handle runs the algorithm.
    pub fn id(&self) -> usize {
        self.seat.state % BUSY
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
        // SAFETY: the caller of `new` has promised this.
        unsafe { self.seat.lock(self.words, self.data) }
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
    algorithm: &'a A,
    words: &'a Words,
    id: usize,
    state: &'a mut usize,
    data: &'a UnsafeCell<T>,
    exactly: Invariant<A>,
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
        *self.state ^= BUSY;
        let unwinding = BusyOnUnwind(self.state);
        self.algorithm.unlock(&NativeThread::new(self.words, self.id, Shipped));
        mem::forget(unwinding);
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
