//! What a register can hold.

use alloc::{format, string::String, vec::Vec};
use core::fmt::Debug;
use core::ops::{Range, RangeFull, RangeInclusive};

/// A type that a register can hold: `bool`, an integer, or an [`Enumeration`].
pub trait Value: Encode + Copy + Send + Sync + 'static {}

impl<T: Encode + Copy + Send + Sync + 'static> Value for T {}

/// A [`Value`] with bitwise operations: `bool` or an integer.
///
/// The trait is sealed.
pub trait Bitwise: Value + HasBits {}

impl<T: Value + HasBits> Bitwise for T {}

/// A [`Value`] that is an integer.
///
/// The trait is sealed.
pub trait Integer: Bitwise + IsInteger {}

impl<T: Bitwise + IsInteger> Integer for T {}

/// Lets a register hold your own enum. Traces store the position in [`ALL`](Self::ALL), and
/// timelines show the `Debug` name.
///
/// # Examples
///
/// ```
/// #[derive(Clone, Copy, Debug, PartialEq)]
/// enum State {
///     Idle,
///     Trying,
/// }
///
/// impl nonatomic::Enumeration for State {
///     const ALL: &[Self] = &[Self::Idle, Self::Trying];
/// }
/// ```
pub trait Enumeration: Copy + Debug + PartialEq + Send + Sync + 'static {
    /// Every value, once each.
    const ALL: &'static [Self];
}

/// The values of one register: a range of integers, or `..` for a `bool` or an [`Enumeration`].
///
/// A safe register flickers over its whole domain, so the domain is part of the algorithm.
pub trait Domain<T>: Bounded<T> {}

impl<T, D: Bounded<T>> Domain<T> for D {}

pub(crate) use sealed::{Bounded, Bounds, Encode};
use sealed::{HasBits, IsInteger};

mod sealed {
    use super::{String, Vec};

    pub trait Encode: Sized {
        /// The integer that stands for the value in engines and traces.
        fn encode(self) -> i64;
        /// The inverse of `encode`, for an integer of the domain.
        fn decode(integer: i64) -> Self;

        /// The integer that `fetch_add` adds, and `fetch_sub` takes away.
        #[inline(always)]
        fn encode_amount(self) -> i64 {
            self.encode()
        }
    }

    pub trait HasBits {}

    pub trait IsInteger {
        /// Whether it is too big for an `i64`, and so for any domain. It then encodes as negative.
        fn is_above_every_domain(&self) -> bool;
    }

    pub trait Bounded<T> {
        /// `None` if the domain is empty, or does not fit an `i64`.
        fn bounds(&self) -> Option<Bounds>;

        /// The name of each value from 0 up, where values have names.
        fn labels(&self) -> Vec<String> {
            Vec::new()
        }
    }

    /// The encoded values `min..=max`.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Bounds {
        pub min: i64,
        pub max: i64,
    }
}

impl Bounds {
    fn new(min: i128, max: i128) -> Option<Self> {
        (min <= max).then_some(Self { min: min.try_into().ok()?, max: max.try_into().ok()? })
    }

    pub(crate) fn values(self) -> RangeInclusive<i64> {
        self.min..=self.max
    }

    pub(crate) fn contains(self, value: i64) -> bool {
        self.values().contains(&value)
    }
}

impl Encode for bool {
    #[inline]
    fn encode(self) -> i64 {
        self.into()
    }
    #[inline]
    fn decode(integer: i64) -> Self {
        integer != 0
    }
}

impl HasBits for bool {}

impl Bounded<bool> for RangeFull {
    fn bounds(&self) -> Option<Bounds> {
        Bounds::new(0, 1)
    }
}

impl<T: Enumeration> Encode for T {
    #[inline]
    fn encode(self) -> i64 {
        // A value that `ALL` forgot lands just outside the domain, where the engines report it.
        T::ALL.iter().position(|value| *value == self).unwrap_or(T::ALL.len()) as i64
    }
    #[inline]
    fn decode(integer: i64) -> Self {
        T::ALL[integer as usize]
    }
}

impl<T: Enumeration> Bounded<T> for RangeFull {
    fn bounds(&self) -> Option<Bounds> {
        Bounds::new(0, T::ALL.len() as i128 - 1)
    }
    fn labels(&self) -> Vec<String> {
        T::ALL.iter().map(|value| format!("{value:?}")).collect()
    }
}

macro_rules! integers {
    ($($integer:ty $(as $amount:ty)?),*) => {$(
        impl Encode for $integer {
            #[inline]
            fn encode(self) -> i64 {
                self as i64
            }
            #[inline]
            fn decode(integer: i64) -> Self {
                integer as Self
            }
            $(#[inline]
            fn encode_amount(self) -> i64 {
                self as $amount as i64
            })?
        }

        impl HasBits for $integer {}

        impl IsInteger for $integer {
            #[inline]
            fn is_above_every_domain(&self) -> bool {
                *self as i128 > i128::from(i64::MAX)
            }
        }

        impl Bounded<$integer> for Range<$integer> {
            fn bounds(&self) -> Option<Bounds> {
                Bounds::new(self.start as i128, self.end as i128 - 1)
            }
        }

        impl Bounded<$integer> for RangeInclusive<$integer> {
            fn bounds(&self) -> Option<Bounds> {
                Bounds::new(*self.start() as i128, *self.end() as i128)
            }
        }
    )*};
}

// Adding `usize::MAX` must take 1 away on a 32-bit target too, as it does where the code was checked.
integers!(u8, u16, u32, u64, usize as isize, i8, i16, i32, i64, isize);
