//! A lock, protocol or construction as a value.

use std::fmt;

use crate::api::{Algorithm, Construction, Error, Info, Protocol};
use crate::program::Program;

/// Any [`Algorithm`], [`Protocol`] or [`Construction`], with its type erased, so that it can be
///  listed and chosen by name.
#[derive(Clone, Copy)]
pub struct AnyLock {
    info: Info,
    program: fn(usize) -> Result<Program, Error>,
    #[cfg(feature = "cli")]
    pub(crate) shipped: Option<crate::bench::shipped::Builder>,
}

impl AnyLock {
    /// The lock `A`.
    pub fn of<A: Algorithm>() -> Self {
        Self {
            info: A::INFO,
            program: Program::of::<A>,
            #[cfg(feature = "cli")]
            shipped: Some(crate::bench::shipped::build::<A>),
        }
    }

    /// The protocol `P`.
    pub fn protocol<P: Protocol>() -> Self {
        Self {
            info: P::INFO,
            program: Program::protocol::<P>,
            #[cfg(feature = "cli")]
            shipped: None,
        }
    }

    /// The construction `C`.
    pub fn construction<C: Construction>() -> Self {
        Self {
            info: C::INFO,
            program: Program::construction::<C>,
            #[cfg(feature = "cli")]
            shipped: None,
        }
    }

    /// Its name, thread counts and origin.
    pub fn info(&self) -> Info {
        self.info
    }

    pub(crate) fn program(&self, threads: usize) -> Result<Program, Error> {
        (self.program)(threads)
    }
}

/// Lets [`main!`](crate::main) take all three. `SORT` keeps the implementations apart, and is inferred.
#[doc(hidden)]
pub trait IntoAnyLock<const SORT: u8> {
    fn any_lock() -> AnyLock;
}

impl<A: Algorithm> IntoAnyLock<0> for A {
    fn any_lock() -> AnyLock {
        AnyLock::of::<A>()
    }
}

impl<P: Protocol> IntoAnyLock<1> for P {
    fn any_lock() -> AnyLock {
        AnyLock::protocol::<P>()
    }
}

impl<C: Construction> IntoAnyLock<2> for C {
    fn any_lock() -> AnyLock {
        AnyLock::construction::<C>()
    }
}

impl fmt::Debug for AnyLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AnyLock").field(&self.info.name()).finish()
    }
}
