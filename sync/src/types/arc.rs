//! Shared ownership, as with [`std::sync::Arc`].

use std::borrow::Borrow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::Location;
use std::pin::Pin;
use std::sync as real;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::count::{Count, HOLDER, WEAK};
use super::opaque_debug;

/// As [`std::sync::Arc`]. A search lets each holder be the last, and reports one that is never dropped.
pub struct Arc<T: ?Sized> {
    real: real::Arc<T>,
    count: Count,
}

/// As [`std::sync::Weak`].
pub struct Weak<T: ?Sized> {
    real: real::Weak<T>,
    count: Count,
}

impl<T> Arc<T> {
    /// Puts `value` on the heap.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from_std(real::Arc::new(value))
    }

    /// The same, pinned.
    #[track_caller]
    pub fn pin(value: T) -> Pin<Self> {
        // SAFETY: the value never moves, and `Pin` keeps `get_mut` and `try_unwrap` out of reach.
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }

    /// The value, if this is its only holder.
    #[track_caller]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        let take = |bits: u64| (bits % WEAK == HOLDER).then(|| bits - HOLDER);
        match this.count.exchange(Location::caller(), take) {
            Some(false) => return Err(this),
            Some(true) => _ = this.count.with_holders(-1),
            None => {}
        }
        let (real, count) = this.into_parts();
        real::Arc::try_unwrap(real).map_err(|real| Self { real, count })
    }

    /// The value, if this is its last holder.
    pub fn into_inner(this: Self) -> Option<T> {
        this.count.watch();
        this.count.drop_holder(true);
        real::Arc::into_inner(this.into_parts().0)
    }
}

impl<T: ?Sized> Arc<T> {
    /// Takes over one of std's, which is the way to an `Arc<dyn Trait>` or an `Arc<[T]>`.
    ///
    /// # Panics
    ///
    /// If it has another holder.
    #[track_caller]
    pub fn from_std(real: real::Arc<T>) -> Self {
        assert!(real::Arc::strong_count(&real) == 1, "the `Arc` must have no other holder");
        Self { count: Count::new(real::Arc::as_ptr(&real).addr(), Location::caller()), real }
    }

    fn into_parts(self) -> (real::Arc<T>, Count) {
        let this = ManuallyDrop::new(self);
        // SAFETY: each field is read once, and `this` is not dropped.
        unsafe { (std::ptr::read(&this.real), std::ptr::read(&this.count)) }
    }

    /// The number of holders.
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        let bits = this.count.load(Relaxed, Location::caller());
        bits.map_or(real::Arc::strong_count(&this.real), |bits| (bits % WEAK) as usize)
    }

    /// The value, if there is no other holder and no `Weak`.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        let is_shared =
            this.count.load(Acquire, Location::caller()).is_some_and(|bits| bits != HOLDER);
        if is_shared { None } else { real::Arc::get_mut(&mut this.real) }
    }

    /// A pointer that does not keep the value alive.
    #[track_caller]
    pub fn downgrade(this: &Self) -> Weak<T> {
        this.count.watch();
        Weak {
            count: this.count.add(WEAK, Location::caller()),
            real: real::Arc::downgrade(&this.real),
        }
    }

    /// Whether the two have the same value, and not only equal ones.
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        real::Arc::ptr_eq(&this.real, &other.real)
    }

    /// The address of the value.
    pub fn as_ptr(this: &Self) -> *const T {
        real::Arc::as_ptr(&this.real)
    }

    /// The same, which then stands for this holder.
    pub fn into_raw(this: Self) -> *const T {
        real::Arc::into_raw(this.into_parts().0)
    }

    /// Takes back the holder that `pointer` stands for.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::from_raw`].
    #[track_caller]
    pub unsafe fn from_raw(pointer: *const T) -> Self {
        // SAFETY: the caller has promised it.
        let real = unsafe { real::Arc::from_raw(pointer) };
        Self { real, count: Count::of_address(pointer.addr(), Location::caller()) }
    }

    /// Adds a holder.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::increment_strong_count`].
    #[track_caller]
    pub unsafe fn increment_strong_count(pointer: *const T) {
        // SAFETY: the caller has promised it, and this holder is not dropped.
        let this = ManuallyDrop::new(unsafe { Self::from_raw(pointer) });
        std::mem::forget(Self::clone(&this));
    }

    /// Drops a holder.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::decrement_strong_count`].
    #[track_caller]
    pub unsafe fn decrement_strong_count(pointer: *const T) {
        // SAFETY: the caller has promised it.
        drop(unsafe { Self::from_raw(pointer) });
    }
}

impl<T> Weak<T> {
    /// One that points to nothing.
    pub const fn new() -> Self {
        Self { real: real::Weak::new(), count: Count::none() }
    }
}

impl<T: ?Sized> Weak<T> {
    /// A new holder, if the value is still there.
    #[track_caller]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        let hold = |bits: u64| (bits % WEAK >= HOLDER).then(|| bits + HOLDER);
        if self.count.exchange(Location::caller(), hold) == Some(false) {
            return None;
        }
        Some(Arc { real: self.real.upgrade()?, count: self.count.with_holders(1) })
    }

    /// The number of holders.
    #[track_caller]
    pub fn strong_count(&self) -> usize {
        let bits = self.count.load(Relaxed, Location::caller());
        bits.map_or(self.real.strong_count(), |bits| (bits % WEAK) as usize)
    }

    /// Whether the two point to the same value.
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.real.ptr_eq(&other.real)
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    fn drop(&mut self) {
        self.count.drop_holder(std::mem::needs_drop::<T>());
    }
}

impl<T: ?Sized> Drop for Weak<T> {
    fn drop(&mut self) {
        self.count.drop_weak();
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self { count: self.count.add(HOLDER, Location::caller()), real: self.real.clone() }
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self { count: self.count.add(WEAK, Location::caller()), real: self.real.clone() }
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.real
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T> From<T> for Arc<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Default> Default for Arc<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized + PartialEq> PartialEq for Arc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.real == other.real
    }
}

impl<T: ?Sized + Eq> Eq for Arc<T> {}

impl<T: ?Sized + Hash> Hash for Arc<T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.real.hash(hasher);
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.real.fmt(f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.real.fmt(f)
    }
}

opaque_debug!(Weak<T>);
