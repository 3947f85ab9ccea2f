//! Atomics and fences, as in [`std::sync::atomic`].

use std::alloc::Layout;
use std::fmt;
use std::panic::Location;
pub use std::sync::atomic::Ordering;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::bits::{self, Bits, Stated};
use crate::engine::access::{Effect, Found, Read, Sort};
use crate::engine::graph::{Pointee, Role};
use crate::engine::orderings::Part;
use crate::engine::record::Label;
use crate::engine::run::Run;
use crate::engine::storage::{Slot, Tag};
use crate::engine::{is_searching, operate, with_run};
use crate::stressed::{self, is_real};
use sealed::Primitive;

/// An atomic `T`. Use it by one of the names that std has, such as [`AtomicUsize`].
///
/// With `IS_RECORDED`, `new` is no `const fn`, and counts as a plain write that each use must follow.
pub struct Atomic<T: Primitive, const IS_RECORDED: bool = false> {
    /// During a search, this keeps the initial value.
    real: T::Real,
    tag: Tag,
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
    if is_real() {
        return std::sync::atomic::fence(ordering);
    }
    assert!(ordering != Relaxed, "there is no such thing as a relaxed fence");
    let source = Location::caller();
    let ordering = Stated(Some(Part::Fence), ordering).in_run(source);
    operate(|run| run.fence(ordering, source));
}

/// As [`std::sync::atomic::compiler_fence`]. It orders nothing between threads, but is a fence between a
/// thread and its [interrupts](crate::interrupt).
///
/// # Panics
///
/// If `ordering` is `Relaxed`.
#[track_caller]
pub fn compiler_fence(ordering: Ordering) {
    std::sync::atomic::compiler_fence(ordering);
    if is_searching() && with_run(|run| run.interrupts.are_installed()) {
        fence(ordering);
        with_run(|run| run.label(|| Label::CompilerFence));
    }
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
        Bits { tag: &self.tag, initial: T::load(&self.real, Relaxed).to_bits() }
    }

    /// Under stress, has its value put back after the run if it is a static.
    #[inline(always)]
    fn keep_if_static(&self) {
        /// # Safety
        ///
        /// There is such an atomic at `address`.
        unsafe fn restore<T: Primitive, const IS_RECORDED: bool>(address: usize, bits: u64) {
            // SAFETY: the caller has promised it.
            let atomic: &Atomic<T, IS_RECORDED> =
                unsafe { &*std::ptr::with_exposed_provenance(address) };
            T::store(&atomic.real, T::from_bits(bits), Relaxed);
            atomic.tag.slot.set_kept(false);
        }

        if stressed::is_on() {
            let address = std::ptr::from_ref(self).expose_provenance();
            stressed::keep_static(
                address,
                &self.tag.slot,
                &|| self.bits().initial,
                restore::<T, IS_RECORDED>,
            );
        }
    }

    /// Reads the value.
    ///
    /// # Panics
    ///
    /// If `ordering` is `Release` or `AcqRel`.
    #[track_caller]
    pub fn load(&self, ordering: Ordering) -> T {
        self.load_as(Some(Part::Load), ordering)
    }

    /// `part` is what the ordering is of in the test's source. `None` if it is this crate's own.
    #[track_caller]
    #[inline(always)]
    pub(super) fn load_as(&self, part: Option<Part>, ordering: Ordering) -> T {
        if is_real() {
            return T::load(&self.real, ordering);
        }
        assert!(ordering == load_half(ordering), "there is no such thing as a release load");
        T::from_bits(self.bits().load(&T::ROLE, Stated(part, ordering), Location::caller()))
    }

    /// Writes `value`.
    ///
    /// # Panics
    ///
    /// If `ordering` is `Acquire` or `AcqRel`.
    #[track_caller]
    pub fn store(&self, value: T, ordering: Ordering) {
        self.store_as(Some(Part::Store), value, ordering);
    }

    #[track_caller]
    #[inline(always)]
    pub(super) fn store_as(&self, part: Option<Part>, value: T, ordering: Ordering) {
        if is_real() {
            self.keep_if_static();
            return T::store(&self.real, value, ordering);
        }
        assert!(
            !matches!(ordering, Acquire | AcqRel),
            "there is no such thing as an acquire store"
        );
        self.bits().store(&T::ROLE, value.to_bits(), Stated(part, ordering), Location::caller());
    }

    /// Writes what `next` makes of the value, unless that is `None`. Returns the value, as `Ok` if it has written.
    #[track_caller]
    #[inline(always)]
    fn modify(
        &self,
        sort: Sort,
        success: Ordering,
        failure: Option<Ordering>,
        next: impl Fn(T) -> Option<T>,
    ) -> Result<T, T> {
        let orderings = [success, failure.unwrap_or(load_half(success))];
        assert!(orderings[1] == load_half(orderings[1]), "a failure cannot have release ordering");
        if is_real() {
            self.keep_if_static();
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
        let Found { value, has_written, .. } =
            self.bits().update(&T::ROLE, &read, failure.is_some());
        if has_written { Ok(T::from_bits(value)) } else { Err(T::from_bits(value)) }
    }

    #[track_caller]
    #[inline(always)]
    fn fetch(&self, ordering: Ordering, next: impl Fn(T) -> T) -> T {
        let (Ok(old) | Err(old)) = self.modify(Sort::Update, ordering, None, |it| Some(next(it)));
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
        self.modify(Sort::Update, success, Some(failure), |found| (found == current).then_some(new))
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
        self.modify(Sort::WeakUpdate, success, Some(failure), |found| {
            (found == current).then_some(new)
        })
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
        let mut found = self.load_as(Some(Part::Failure), failure);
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
        self.real = self.read_plainly(true).to_real();
        self.tag.slot = Slot::new();
        T::get_mut(&mut self.real)
    }

    /// Lends the value out as plain memory. Each later use must happen after this.
    #[track_caller]
    pub fn with_mut<R>(&mut self, body: impl FnOnce(&mut T) -> R) -> R {
        let result = body(self.get_mut());
        self.tag.slot = Self::from(*T::get_mut(&mut self.real)).tag.slot;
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
        Self { real: value.to_real(), tag: Tag::recorded(slot, Location::caller()) }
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
        let latest = |run: &mut Run| Some(run.graph.latest(self.tag.slot.get(run)?).value);
        let bits = if is_searching() { with_run(latest) } else { None };
        bits.map_or_else(|| T::load(&self.real, Relaxed), T::from_bits).fmt(f)
    }
}

macro_rules! primitive {
    ($name:ident $(<$target:ident>)?, $type:ty, $role:expr, $to_bits:expr, $from_bits:expr) => {
        #[doc = concat!("As [`std::sync::atomic::", stringify!($name), "`].")]
        pub type $name $(<$target>)? = Atomic<$type>;

        impl $(<$target>)? Atomic<$type> {
            /// An atomic that holds `value`.
            #[track_caller]
            pub const fn new(value: $type) -> Self {
                Self { real: std::sync::atomic::$name::new(value), tag: Tag::new() }
            }
        }

        impl $(<$target>)? Primitive for $type {
            type Real = std::sync::atomic::$name $(<$target>)?;
            #[allow(private_interfaces, reason = "the trait is sealed")]
            const ROLE: Role = $role;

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
        primitive!($name, $type, Role::$role, |value| value as u64, |bits| bits as $type);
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
primitive!(AtomicBool, bool, Role::Bool, u64::from, |bits| bits != 0);
bitwise!(bool);
primitive!(
    AtomicPtr<T>,
    *mut T,
    Role::Pointer(
        &const { Pointee { name: std::any::type_name::<T>, layout: Layout::new::<T>() } }
    ),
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
