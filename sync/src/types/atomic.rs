//! Atomics and fences, as in [`std::sync::atomic`].

use std::fmt;
use std::panic::Location;
pub use std::sync::atomic::Ordering;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
pub use std::sync::atomic::compiler_fence;

use super::bits::{self, Bits};
use crate::engine::access::{Effect, Found, Read, Sort};
use crate::engine::graph::Role;
use crate::engine::run::Run;
use crate::engine::storage::Slot;
use crate::engine::{is_searching, operate, with_run};
use sealed::Primitive;

/// An atomic `T`. Use it by one of the names that std has, such as [`AtomicUsize`].
///
/// With `IS_RECORDED`, `new` is no `const fn`, and counts as a plain write that each use must follow.
pub struct Atomic<T: Primitive, const IS_RECORDED: bool = false> {
    /// During a search, this keeps the initial value.
    real: T::Real,
    slot: Slot,
}

mod sealed {
    use super::{Ordering, Role};

    /// What an atomic can hold. Outside a search it needs only these three operations.
    pub trait Primitive: Copy + PartialEq + std::fmt::Debug {
        type Real: Send + Sync;
        #[allow(private_interfaces, reason = "the trait is sealed")]
        const ROLE: Role;

        fn to_bits(self) -> u64;
        fn from_bits(bits: u64) -> Self;
        fn to_real(self) -> Self::Real;
        fn get_mut(real: &mut Self::Real) -> &mut Self;
        fn load(real: &Self::Real, ordering: Ordering) -> Self;
        fn store(real: &Self::Real, value: Self, ordering: Ordering);
        fn exchange(
            real: &Self::Real,
            values: [Self; 2],
            orderings: [Ordering; 2],
        ) -> Result<Self, Self>;
    }
}

/// A fence, as [`std::sync::atomic::fence`] is.
///
/// # Panics
///
/// If `ordering` is `Relaxed`.
#[track_caller]
pub fn fence(ordering: Ordering) {
    if !is_searching() {
        return std::sync::atomic::fence(ordering);
    }
    assert!(ordering != Relaxed, "there is no such thing as a relaxed fence");
    let source = Location::caller();
    operate(|run| run.fence(ordering, source));
}

/// The part of `ordering` that applies to a load.
fn load_half(ordering: Ordering) -> Ordering {
    match ordering {
        Release => Relaxed,
        AcqRel => Acquire,
        other => other,
    }
}

impl<T: Primitive> Atomic<T, true> {
    /// An atomic that holds `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from(value)
    }
}

impl<T: Primitive, const IS_RECORDED: bool> Atomic<T, IS_RECORDED> {
    #[inline(always)]
    fn bits(&self) -> Bits<'_> {
        Bits { slot: &self.slot, initial: T::load(&self.real, Relaxed).to_bits() }
    }

    /// Reads the value.
    ///
    /// # Panics
    ///
    /// If `ordering` is `Release` or `AcqRel`.
    #[track_caller]
    pub fn load(&self, ordering: Ordering) -> T {
        if !is_searching() {
            return T::load(&self.real, ordering);
        }
        assert!(ordering == load_half(ordering), "there is no such thing as a release load");
        T::from_bits(self.bits().load(&T::ROLE, ordering, Location::caller()))
    }

    /// Writes `value`.
    ///
    /// # Panics
    ///
    /// If `ordering` is `Acquire` or `AcqRel`.
    #[track_caller]
    pub fn store(&self, value: T, ordering: Ordering) {
        if !is_searching() {
            return T::store(&self.real, value, ordering);
        }
        assert!(
            !matches!(ordering, Acquire | AcqRel),
            "there is no such thing as an acquire store"
        );
        self.bits().store(&T::ROLE, value.to_bits(), ordering, Location::caller());
    }

    /// Writes what `next` makes of the value, unless that is `None`. Returns the value, as `Ok` if it has written.
    #[track_caller]
    #[inline(always)]
    fn modify(
        &self,
        sort: Sort,
        orderings: [Ordering; 2],
        next: impl Fn(T) -> Option<T>,
    ) -> Result<T, T> {
        assert!(orderings[1] == load_half(orderings[1]), "a failure cannot have release ordering");
        if !is_searching() {
            let mut found = T::load(&self.real, orderings[1]);
            loop {
                match T::exchange(&self.real, [found, next(found).ok_or(found)?], orderings) {
                    Ok(old) => return Ok(old),
                    Err(other) => found = other,
                }
            }
        }
        let effect = |bits: u64| {
            next(T::from_bits(bits)).map_or(Effect::Read, |it| Effect::Write(it.to_bits()))
        };
        let effect: &dyn Fn(u64) -> Effect = &effect;
        let read =
            Read { sort, orderings, effect, can_time_out: false, source: Location::caller() };
        let Found { value, has_written, .. } = self.bits().update(&T::ROLE, &read);
        if has_written { Ok(T::from_bits(value)) } else { Err(T::from_bits(value)) }
    }

    #[track_caller]
    #[inline(always)]
    fn fetch(&self, ordering: Ordering, next: impl Fn(T) -> T) -> T {
        let (Ok(old) | Err(old)) =
            self.modify(Sort::Update, [ordering, load_half(ordering)], |it| Some(next(it)));
        old
    }

    /// Writes `value`, and returns what was there.
    #[track_caller]
    pub fn swap(&self, value: T, ordering: Ordering) -> T {
        self.fetch(ordering, |_| value)
    }

    /// Writes `new` if it holds `current`. Returns what it held: as `Ok` if it has written.
    ///
    /// # Panics
    ///
    /// If `failure` is `Release` or `AcqRel`.
    #[track_caller]
    pub fn compare_exchange(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        self.modify(Sort::Update, [success, failure], |found| (found == current).then_some(new))
    }

    /// The same, but it may fail although it holds `current`.
    #[track_caller]
    pub fn compare_exchange_weak(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        self.modify(Sort::WeakUpdate, [success, failure], |found| (found == current).then_some(new))
    }

    /// [`compare_exchange`](Self::compare_exchange), with one ordering and a plain result.
    #[track_caller]
    pub fn compare_and_swap(&self, current: T, new: T, ordering: Ordering) -> T {
        let (Ok(old) | Err(old)) =
            self.compare_exchange(current, new, ordering, load_half(ordering));
        old
    }

    /// Tries to write what `next` makes of the value, until that succeeds or `next` gives `None`.
    #[track_caller]
    pub fn try_update(
        &self,
        success: Ordering,
        failure: Ordering,
        mut next: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        let mut found = self.load(failure);
        loop {
            match self.compare_exchange(found, next(found).ok_or(found)?, success, failure) {
                Ok(old) => return Ok(old),
                Err(other) => found = other,
            }
        }
    }

    /// The older name of [`try_update`](Self::try_update).
    #[track_caller]
    pub fn fetch_update(
        &self,
        success: Ordering,
        failure: Ordering,
        next: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        self.try_update(success, failure, next)
    }

    /// [`try_update`](Self::try_update), for a `next` that always gives a value.
    #[track_caller]
    pub fn update(&self, success: Ordering, failure: Ordering, mut next: impl FnMut(T) -> T) -> T {
        let (Ok(old) | Err(old)) = self.try_update(success, failure, |found| Some(next(found)));
        old
    }

    #[track_caller]
    fn read_plainly(&self, writes: bool) -> T {
        if !is_searching() {
            return T::load(&self.real, Relaxed);
        }
        let source = Location::caller();
        let read = |run: &mut Run| {
            let location = self.bits().location(run, &T::ROLE, source)?;
            run.read_plainly(location, writes, source)
        };
        T::from_bits(operate(read))
    }

    /// Reads the value as plain memory.
    ///
    /// # Safety
    ///
    /// Each write so far happens before this, and no other thread writes meanwhile.
    #[track_caller]
    pub unsafe fn unsync_load(&self) -> T {
        self.read_plainly(false)
    }

    /// Gives the value back.
    #[track_caller]
    pub fn into_inner(self) -> T {
        self.read_plainly(false)
    }

    /// The value, as plain memory. A search sees what was written to it at the atomic's next use.
    #[track_caller]
    pub fn get_mut(&mut self) -> &mut T {
        *self = Self { real: self.read_plainly(true).to_real(), slot: Slot::new() };
        T::get_mut(&mut self.real)
    }

    /// Lends the value out as plain memory. Each later use must happen after this.
    #[track_caller]
    pub fn with_mut<R>(&mut self, body: impl FnOnce(&mut T) -> R) -> R {
        let result = body(self.get_mut());
        *self = Self::from(*T::get_mut(&mut self.real));
        result
    }
}

impl<T: Primitive, const IS_RECORDED: bool> From<T> for Atomic<T, IS_RECORDED> {
    #[track_caller]
    fn from(value: T) -> Self {
        let slot = if is_searching() {
            bits::record(value.to_bits(), &T::ROLE, Location::caller())
        } else {
            Slot::new()
        };
        Self { real: value.to_real(), slot }
    }
}

impl<T: Primitive, const IS_RECORDED: bool> Default for Atomic<T, IS_RECORDED> {
    #[track_caller]
    fn default() -> Self {
        Self::from(T::from_bits(0))
    }
}

/// Shows the latest value. That is no event of a search.
impl<T: Primitive, const IS_RECORDED: bool> fmt::Debug for Atomic<T, IS_RECORDED> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let latest = |run: &mut Run| Some(run.graph.latest(self.slot.get(run)?).value);
        let bits = if is_searching() { with_run(latest) } else { None };
        bits.map_or_else(|| T::load(&self.real, Relaxed), T::from_bits).fmt(f)
    }
}

macro_rules! primitive {
    ($name:ident $(<$target:ident>)?, $type:ty, $role:ident, $to_bits:expr, $from_bits:expr) => {
        #[doc = concat!("As [`std::sync::atomic::", stringify!($name), "`].")]
        pub type $name $(<$target>)? = Atomic<$type>;

        impl $(<$target>)? Atomic<$type> {
            /// An atomic that holds `value`.
            pub const fn new(value: $type) -> Self {
                Self { real: std::sync::atomic::$name::new(value), slot: Slot::new() }
            }
        }

        impl $(<$target>)? Primitive for $type {
            type Real = std::sync::atomic::$name $(<$target>)?;
            #[allow(private_interfaces, reason = "the trait is sealed")]
            const ROLE: Role = Role::$role;

            #[inline(always)]
            fn to_bits(self) -> u64 {
                $to_bits(self)
            }
            #[inline(always)]
            fn from_bits(bits: u64) -> Self {
                $from_bits(bits)
            }
            #[inline]
            fn to_real(self) -> Self::Real {
                Self::Real::new(self)
            }
            #[inline]
            fn get_mut(real: &mut Self::Real) -> &mut Self {
                real.get_mut()
            }
            #[inline]
            fn load(real: &Self::Real, ordering: Ordering) -> Self {
                real.load(ordering)
            }
            #[inline]
            fn store(real: &Self::Real, value: Self, ordering: Ordering) {
                real.store(value, ordering)
            }
            #[inline]
            fn exchange(real: &Self::Real, values: [Self; 2], orderings: [Ordering; 2]) -> Result<Self, Self> {
                real.compare_exchange(values[0], values[1], orderings[0], orderings[1])
            }
        }
    };
}

macro_rules! fetches {
    ($type:ty: $($method:ident, $does:literal, $next:expr;)*) => {
        impl<const IS_RECORDED: bool> Atomic<$type, IS_RECORDED> {$(
            #[doc = concat!($does, ", and returns what was there.")]
            #[track_caller]
            pub fn $method(&self, value: $type, ordering: Ordering) -> $type {
                let next: fn($type, $type) -> $type = $next;
                self.fetch(ordering, |old| next(old, value))
            }
        )*}
    };
}

macro_rules! bitwise {
    ($type:ty) => {
        fetches! { $type:
            fetch_and, "Keeps the bits that `value` has", |old, value| old & value;
            fetch_nand, "Sets the bits that not both have", |old, value| !(old & value);
            fetch_or, "Sets the bits that `value` has", |old, value| old | value;
            fetch_xor, "Flips the bits that `value` has", |old, value| old ^ value;
        }
    };
}

macro_rules! integers {
    ($role:ident: $($name:ident $type:ty),*) => {$(
        primitive!($name, $type, $role, |value| value as u64, |bits| bits as $type);
        bitwise!($type);
        fetches! { $type:
            fetch_add, "Adds `value`, wrapping round", <$type>::wrapping_add;
            fetch_sub, "Subtracts `value`, wrapping round", <$type>::wrapping_sub;
            fetch_max, "Raises it to `value`", <$type>::max;
            fetch_min, "Lowers it to `value`", <$type>::min;
        }
    )*};
}

integers!(Unsigned: AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
integers!(Signed: AtomicI8 i8, AtomicI16 i16, AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);
primitive!(AtomicBool, bool, Bool, u64::from, |bits| bits != 0);
bitwise!(bool);
primitive!(
    AtomicPtr<T>,
    *mut T,
    Pointer,
    |pointer: *mut T| pointer.expose_provenance() as u64,
    |bits| std::ptr::with_exposed_provenance_mut(bits as usize)
);

impl<const IS_RECORDED: bool> Atomic<bool, IS_RECORDED> {
    /// Flips it, and returns what was there.
    #[track_caller]
    pub fn fetch_not(&self, ordering: Ordering) -> bool {
        self.fetch_xor(true, ordering)
    }
}
