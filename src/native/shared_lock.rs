//! A lock in memory that the user gives.

use core::cell::UnsafeCell;
use core::fmt;
use core::marker::PhantomData;
use core::sync::atomic::AtomicUsize;

use super::footprint::Footprint;
use super::handle::{Guard, Seat};
use super::proven::Proven;
use super::side::Side;
use crate::api::Error;

/// One side of a lock whose registers and data lie in memory that you give: a [`Region`](super::Region),
/// a linker section or a mapped file.
///
/// One party calls [`create`](Self::create), once. Each core, process or thread then calls
/// [`attach`](Self::attach) with its own id. Both allocate, but locking and unlocking never do. The
/// memory holds no address, so each side may see it at a different one.
///
/// Dropping a side frees its id, unless its guard was forgotten or its algorithm panicked. A side that
/// dies keeps its id. If it dies between the start of `lock` and the end of unlocking, the others may
/// wait for ever, and if it dies in its critical section, none of them ever gets in.
///
/// # Examples
///
/// ```
/// use nonatomic::algorithms::Peterson;
/// use nonatomic::native::{Region, SharedLock};
///
/// type Counter = SharedLock<'static, Peterson, u32>;
/// static MEMORY: Region<128> = Region::new();
///
/// // SAFETY: only these calls use the memory, one at a time.
/// let (mut mine, mut yours) = unsafe {
///     Counter::create(&MEMORY, 2, 0)?;
///     (Counter::attach(&MEMORY, 2, 0)?, Counter::attach(&MEMORY, 2, 1)?)
/// };
/// let other = std::thread::spawn(move || *yours.lock() += 1);
/// *mine.lock() += 1;
/// other.join().unwrap();
/// assert_eq!(*mine.lock(), 2);
/// # Ok::<(), nonatomic::Error>(())
/// ```
pub struct SharedLock<'a, A: Proven, T> {
    seat: Seat<A>,
    side: Side<'a>,
    data: PhantomData<&'a UnsafeCell<T>>,
}

// SAFETY: the algorithm hands the data from side to side, one at a time.
unsafe impl<A: Proven, T: Send> Send for SharedLock<'_, A, T> {}
// SAFETY: a `&SharedLock` gives no access to the data.
unsafe impl<A: Proven, T: Send> Sync for SharedLock<'_, A, T> {}

impl<'a, A: Proven, T: Send> SharedLock<'a, A, T> {
    /// The number of words of memory that the lock and its data need.
    ///
    /// # Errors
    ///
    /// As [`Lock::new`](super::Lock::new).
    pub fn words(threads: usize) -> Result<usize, Error> {
        Ok(Footprint::of_lock::<A, T>(threads)?.words())
    }

    /// Sets up a free lock round `data`, in zeroed memory. The data is never dropped.
    ///
    /// # Errors
    ///
    /// As [`Lock::new`](super::Lock::new), and if the memory is too short, not aligned for a `T`, or
    /// not zeroed where the header goes. The memory is then left as it was.
    ///
    /// # Safety
    ///
    /// - From now until the last side is gone, nothing uses the lock's [`words`](Self::words) but
    ///   `create`, `attach`, [`is_created`](super::is_created) and the sides.
    /// - On a target with no compare-and-swap, no other `create` runs on the memory at the same time.
    pub unsafe fn create(memory: &[AtomicUsize], threads: usize, data: T) -> Result<(), Error> {
        // SAFETY: the place fits a `T`, lies in atomics, which allow writes, and no side is attached.
        let fill = |place: core::ptr::NonNull<()>| unsafe { place.cast().write(data) };
        Side::create(memory, Footprint::of_lock::<A, T>(threads)?, fill)
    }

    /// Joins the lock as thread `id`.
    ///
    /// # Errors
    ///
    /// If `id` is taken or not below `threads`, or if the memory is too short or not created yet. Also
    /// if it was created for another lock, other registers, another thread count, another size or
    /// alignment of data, another word size or another version of the layout.
    ///
    /// # Safety
    ///
    /// - What [`create`](Self::create) demands.
    /// - What the header cannot show is the same on all sides: the text of a lock with this name and
    ///   these registers, and the meaning of a `T` of this size. Between programs, a `T` needs a fixed
    ///   layout, such as `#[repr(C)]`, and must hold no pointer.
    /// - The memory is coherent: no side reads it through a cache that misses the others' writes.
    /// - On a target with no compare-and-swap, no other `attach` for this id runs at the same time.
    pub unsafe fn attach(
        memory: &'a [AtomicUsize],
        threads: usize,
        id: usize,
    ) -> Result<Self, Error> {
        let side = Side::attach(memory, Footprint::of_lock::<A, T>(threads)?, id)?;
        Ok(Self { seat: Seat::new(&side.words, id), side, data: PhantomData })
    }

    /// The id under which this side runs the algorithm.
    pub fn id(&self) -> usize {
        self.side.id
    }

    /// Waits for the lock, and holds it until the guard is dropped.
    ///
    /// # Panics
    ///
    /// As [`Handle::lock`](super::Handle::lock).
    #[inline(always)]
    #[track_caller]
    pub fn lock(&mut self) -> Guard<'_, A, T> {
        // SAFETY: `attach` found this lock's header and took the id, which is only freed between
        // rounds. Its caller vouches for the `T`, and that only sides touch the memory.
        unsafe { self.seat.lock(&self.side.words, self.side.data.cast().as_ref()) }
    }
}

impl<A: Proven, T> Drop for SharedLock<'_, A, T> {
    fn drop(&mut self) {
        if self.seat.is_idle() {
            self.side.leave();
        }
    }
}

impl<A: Proven, T> fmt::Debug for SharedLock<'_, A, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedLock").field("id", &self.side.id).finish_non_exhaustive()
    }
}
