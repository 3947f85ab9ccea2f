//! The owner of the registers and the data.

use alloc::vec::Vec;
use core::cell::UnsafeCell;
use core::fmt;
use core::marker::PhantomData;

use crossbeam_utils::CachePadded;

use super::footprint::Footprint;
use super::proven::Invariant;
use super::words::Words;
use super::{Handle, Proven};
use crate::api::Error;

/// A `T` that a fixed number of threads share under the algorithm `A`.
///
/// Each register has a cache line to itself. A waiting thread spins, and then yields if the `std`
/// feature is on. It never sleeps, so give each thread a core. See the [module](super) for an example.
pub struct Lock<A: Proven, T> {
    words: Words,
    data: CachePadded<UnsafeCell<T>>,
    exactly: Invariant<A>,
}

// SAFETY: a `&Lock` gives no access to the data.
unsafe impl<A: Proven, T: Send> Sync for Lock<A, T> {}

impl<A: Proven, T> Lock<A, T> {
    /// A lock round `data`, for `threads` threads.
    ///
    /// # Errors
    ///
    /// If `threads` is not in [`A::THREADS`](Proven::THREADS), if `A` declares its registers
    /// wrongly, if it declares a ghost or an interrupt, or if a domain does not fit an `isize`.
    ///
    /// # Examples
    ///
    /// ```
    /// use nonatomic::algorithms::SzymanskiBits;
    /// use nonatomic::native::Lock;
    ///
    /// assert!(Lock::<SzymanskiBits, _>::new(2, "fine").is_ok());
    /// assert!(Lock::<SzymanskiBits, _>::new(3, "it would let two in").is_err());
    /// ```
    pub fn new(threads: usize, data: T) -> Result<Self, Error> {
        let plan = Footprint::of_lock::<A, T>(threads)?.plan;
        let words = Words::on_heap(plan);
        let data = UnsafeCell::new(data).into();
        Ok(Self { words, data, exactly: PhantomData })
    }

    /// One handle for each thread, in order of id.
    ///
    /// Once they are all gone this can be called again, and the lock starts afresh even if a guard
    /// was forgotten. A handle that is never used holds nobody up.
    ///
    /// # Examples
    ///
    /// Threads that outlive the caller need a lock that does too:
    ///
    /// ```
    /// use nonatomic::algorithms::Dekker;
    /// use nonatomic::native::Lock;
    ///
    /// let lock = Box::leak(Box::new(Lock::<Dekker, _>::new(2, Vec::new())?));
    /// let [mut mine, mut yours] = lock.handles().try_into().unwrap();
    /// std::thread::spawn(move || yours.lock().push("hello")).join().unwrap();
    /// assert_eq!(*mine.lock(), ["hello"]);
    /// # Ok::<(), nonatomic::Error>(())
    /// ```
    ///
    /// There are never two handles with one id:
    ///
    /// ```compile_fail,E0499
    /// # use nonatomic::{algorithms::Dekker, native::Lock};
    /// let mut lock = Lock::<Dekker, _>::new(2, 0).unwrap();
    /// let (first, second) = (lock.handles(), lock.handles());
    /// ```
    pub fn handles(&mut self) -> Vec<Handle<'_, A, T>> {
        self.words.reset();
        // SAFETY: the registers are in their initial state, each id is given out once, `new` has
        // accepted the count, and the handles keep `self` borrowed exclusively.
        let handle = |id: usize| unsafe { Handle::new(&self.words, id, &self.data) };
        (0..self.threads()).map(handle).collect()
    }

    /// The number of threads that it was built for.
    pub fn threads(&self) -> usize {
        self.words.threads()
    }

    /// The data, while there are no handles.
    pub fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }

    /// Gives the data back.
    pub fn into_inner(self) -> T {
        CachePadded::into_inner(self.data).into_inner()
    }
}

impl<A: Proven, T> fmt::Debug for Lock<A, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lock")
            .field("algorithm", &A::INFO.name())
            .field("threads", &self.threads())
            .finish_non_exhaustive()
    }
}
