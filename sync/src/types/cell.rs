//! Plain memory, on which a search finds data races.

use std::cmp::Ordering;
use std::panic::Location;

use super::opaque_debug;
use crate::engine::storage::{Slot, Tag};
use crate::engine::{Source, glance_at_run, is_searching, operate, with_run};
use crate::stressed;

/// As [`std::cell::UnsafeCell`], but each access says whether it writes, and how long it lasts.
///
/// With `IS_RECORDED`, `new` is no `const fn`, and counts as a write that each access must follow.
pub struct PlainCell<T: ?Sized, const IS_RECORDED: bool = false> {
    tag: Tag,
    value: std::cell::UnsafeCell<T>,
}

/// A [`PlainCell`] whose `new` is a `const fn`.
pub type UnsafeCell<T> = PlainCell<T>;

/// An access to a cell, which lasts until this is dropped.
struct Access(Slot);

/// A pointer for reading a cell. The read lasts as long as this does.
pub struct ConstPtr<T: ?Sized> {
    pointer: *const T,
    _access: Access,
}

/// A pointer for writing a cell. The write lasts as long as this does.
pub struct MutPtr<T: ?Sized> {
    pointer: *mut T,
    _access: Access,
}

impl Access {
    fn open(tag: &Tag, writes: bool, source: Source) -> Self {
        if !is_searching() {
            let address = std::ptr::from_ref(tag).addr();
            return Self(Slot::of_thread(stressed::open_cell(address, writes, source)));
        }
        operate(|run| {
            let cell = run.number(tag, "cell", source, move |run| run.add_cell(false, source))?;
            let access = run.open_cell(cell, writes, source)?;
            Ok(Self(Slot::of(run, access)))
        })
    }
}

impl Drop for Access {
    fn drop(&mut self) {
        if is_searching() {
            glance_at_run(|run| self.0.get(run).map(|access| run.close_cell(access)));
        } else if let Some(thread) = self.0.thread() {
            stressed::close_cell(thread);
        }
    }
}

/// The slot of a cell that the current thread makes now.
fn record(source: Source) -> Slot {
    if !is_searching() {
        return Slot::new();
    }
    with_run(|run| {
        let cell = run.add_cell(true, source);
        Slot::of(run, cell)
    })
}

impl<T> PlainCell<T> {
    /// A cell that holds `value`.
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self { tag: Tag::new(), value: std::cell::UnsafeCell::new(value) }
    }
}

impl<T> PlainCell<T, true> {
    /// A cell that holds `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from(value)
    }
}

impl<T, const IS_RECORDED: bool> PlainCell<T, IS_RECORDED> {
    /// Gives the value back. That is a write, but as in loom not with `IS_RECORDED`.
    #[track_caller]
    pub fn into_inner(self) -> T {
        if !IS_RECORDED {
            drop(self.get_mut());
        }
        self.value.into_inner()
    }
}

impl<T: ?Sized, const IS_RECORDED: bool> PlainCell<T, IS_RECORDED> {
    /// Reads the cell for as long as `body` runs.
    #[track_caller]
    pub fn with<R>(&self, body: impl FnOnce(*const T) -> R) -> R {
        self.get().with(body)
    }

    /// Writes the cell for as long as `body` runs.
    #[track_caller]
    pub fn with_mut<R>(&self, body: impl FnOnce(*mut T) -> R) -> R {
        self.get_mut().with(body)
    }

    /// Reads the cell until the pointer is dropped.
    #[track_caller]
    pub fn get(&self) -> ConstPtr<T> {
        ConstPtr {
            pointer: self.value.get(),
            _access: Access::open(&self.tag, false, Location::caller()),
        }
    }

    /// Writes the cell until the pointer is dropped.
    #[track_caller]
    pub fn get_mut(&self) -> MutPtr<T> {
        MutPtr {
            pointer: self.value.get(),
            _access: Access::open(&self.tag, true, Location::caller()),
        }
    }
}

impl<T, const IS_RECORDED: bool> From<T> for PlainCell<T, IS_RECORDED> {
    #[track_caller]
    fn from(value: T) -> Self {
        let made = Location::caller();
        Self { tag: Tag::recorded(record(made), made), value: value.into() }
    }
}

impl<T: Default, const IS_RECORDED: bool> Default for PlainCell<T, IS_RECORDED> {
    #[track_caller]
    fn default() -> Self {
        Self::from(T::default())
    }
}

impl<T: ?Sized> ConstPtr<T> {
    /// The value.
    ///
    /// # Safety
    ///
    /// The cell is still there, and nothing writes it while the reference lives.
    pub unsafe fn deref(&self) -> &T {
        // SAFETY: the caller has promised it.
        unsafe { &*self.pointer }
    }

    /// Lends the raw pointer out.
    pub fn with<R>(&self, body: impl FnOnce(*const T) -> R) -> R {
        body(self.pointer)
    }
}

impl<T: ?Sized> MutPtr<T> {
    /// The value.
    ///
    /// # Safety
    ///
    /// The cell is still there, and nothing else uses it while the reference lives.
    #[allow(clippy::mut_from_ref, reason = "it stands for a raw pointer")]
    pub unsafe fn deref(&self) -> &mut T {
        // SAFETY: the caller has promised it.
        unsafe { &mut *self.pointer }
    }

    /// Lends the raw pointer out.
    pub fn with<R>(&self, body: impl FnOnce(*mut T) -> R) -> R {
        body(self.pointer)
    }
}

/// As [`std::cell::Cell`], for code that shares one between threads and takes turns with it.
#[derive(Debug, Default)]
pub struct Cell<T>(PlainCell<T, true>);

impl<T> Cell<T> {
    /// A cell that holds `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self(PlainCell::from(value))
    }

    /// Writes `value`.
    #[track_caller]
    pub fn set(&self, value: T) {
        drop(self.replace(value));
    }

    /// Writes `value`, and returns what was there.
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        // SAFETY: a `Cell` is not `Sync`, and gives out no references.
        self.0.with_mut(|own| unsafe { own.replace(value) })
    }

    /// Exchanges the values of two cells.
    #[track_caller]
    pub fn swap(&self, other: &Self) {
        if !std::ptr::eq(self, other) {
            let theirs = other.0.get_mut();
            // SAFETY: as in `replace`.
            self.0.with_mut(|own| theirs.with(|theirs| unsafe { own.swap(theirs) }));
        }
    }

    /// A copy of the value.
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        // SAFETY: as in `replace`.
        self.0.with(|own| unsafe { *own })
    }

    /// Takes the value out, and leaves the default.
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    /// Gives the value back.
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T> From<T> for Cell<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Copy> Clone for Cell<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl<T: Copy + PartialEq> PartialEq for Cell<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Copy + Eq> Eq for Cell<T> {}

impl<T: Copy + PartialOrd> PartialOrd for Cell<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<T: Copy + Ord> Ord for Cell<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().cmp(&other.get())
    }
}

impl<T: ?Sized, const IS_RECORDED: bool> std::fmt::Debug for PlainCell<T, IS_RECORDED> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("UnsafeCell").finish_non_exhaustive()
    }
}

opaque_debug!(ConstPtr<T>, MutPtr<T>);
