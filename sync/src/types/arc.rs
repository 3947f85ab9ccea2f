//! Shared ownership, as with [`std::sync::Arc`].

use std::borrow::Borrow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::Location;
use std::pin::Pin;
use std::sync as real;

use super::opaque_debug;
use crate::engine::run::Run;
use crate::engine::storage::Slot;
use crate::engine::{Source, is_searching, operate, with_run};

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

/// Names the count in the run that has made the `Arc`. Elsewhere it does nothing.
struct Count(Slot);

impl Count {
    fn new(address: usize, source: Source) -> Self {
        Self::found_by(|run| Some(run.add_arc(address, source)))
    }

    fn of_address(address: usize) -> Self {
        Self::found_by(|run| {
            run.arcs
                .iter()
                .rposition(|it| it.address == address && it.holders > 0)
                .map(|it| it as u32)
        })
    }

    fn found_by(find: impl FnOnce(&mut Run) -> Option<u32>) -> Self {
        let slot = is_searching().then(|| with_run(|run| find(run).map(|arc| Slot::of(run, arc))));
        Self(slot.flatten().unwrap_or(Slot::new()))
    }

    fn number(&self) -> Option<u32> {
        if is_searching() { with_run(|run| self.0.get(run)) } else { None }
    }

    /// The same count, with `more` holders.
    fn with_holders(&self, more: usize) -> Self {
        Self::found_by(|run| self.0.get(run).inspect(|&arc| run.arcs[arc as usize].holders += more))
    }

    fn look(&self, acquires_if_alone: bool, source: Source) {
        if let Some(arc) = self.number() {
            operate(|run| run.look_at_arc(arc, acquires_if_alone, source));
        }
    }

    fn let_go(&self, has_destructor: bool) {
        if let Some(arc) = self.number() {
            operate(|run| run.drop_arc(arc, has_destructor));
        }
    }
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
        this.count.look(true, Location::caller());
        if real::Arc::strong_count(&this.real) > 1 && this.count.number().is_some() {
            return Err(this);
        }
        this.count.let_go(false);
        let (real, count) = this.into_parts();
        real::Arc::try_unwrap(real).map_err(|real| Self { real, count })
    }

    /// The value, if this is its last holder.
    pub fn into_inner(this: Self) -> Option<T> {
        this.count.let_go(true);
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
        this.count.look(false, Location::caller());
        real::Arc::strong_count(&this.real)
    }

    /// The value, if there is no other holder and no `Weak`.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        this.count.look(true, Location::caller());
        real::Arc::get_mut(&mut this.real)
    }

    /// A pointer that does not keep the value alive.
    pub fn downgrade(this: &Self) -> Weak<T> {
        Weak { real: real::Arc::downgrade(&this.real), count: this.count.with_holders(0) }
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
    pub unsafe fn from_raw(pointer: *const T) -> Self {
        // SAFETY: the caller has promised it.
        Self {
            real: unsafe { real::Arc::from_raw(pointer) },
            count: Count::of_address(pointer.addr()),
        }
    }

    /// Adds a holder.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::increment_strong_count`].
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
    pub unsafe fn decrement_strong_count(pointer: *const T) {
        // SAFETY: the caller has promised it.
        drop(unsafe { Self::from_raw(pointer) });
    }
}

impl<T> Weak<T> {
    /// One that points to nothing.
    pub const fn new() -> Self {
        Self { real: real::Weak::new(), count: Count(Slot::new()) }
    }
}

impl<T: ?Sized> Weak<T> {
    /// A new holder, if the value is still there.
    #[track_caller]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        self.count.look(false, Location::caller());
        Some(Arc { real: self.real.upgrade()?, count: self.count.with_holders(1) })
    }

    /// The number of holders.
    #[track_caller]
    pub fn strong_count(&self) -> usize {
        self.count.look(false, Location::caller());
        self.real.strong_count()
    }

    /// Whether the two point to the same value.
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.real.ptr_eq(&other.real)
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    fn drop(&mut self) {
        self.count.let_go(std::mem::needs_drop::<T>());
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    fn clone(&self) -> Self {
        Self { real: self.real.clone(), count: self.count.with_holders(1) }
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    fn clone(&self) -> Self {
        Self { real: self.real.clone(), count: self.count.with_holders(0) }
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
