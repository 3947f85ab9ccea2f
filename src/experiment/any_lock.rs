//! A lock as a value.

use std::fmt;

use crate::api::{Algorithm, Error, Info};
use crate::program::System;

/// Any [`Algorithm`], with its type erased, so that locks can be listed and chosen by name.
#[derive(Clone, Copy)]
pub struct AnyLock {
    info: Info,
    system: fn(usize) -> Result<System, Error>,
    #[cfg(feature = "cli")]
    pub(crate) shipped: crate::bench::shipped::Builder,
}

impl AnyLock {
    /// The lock `A`.
    pub fn of<A: Algorithm>() -> Self {
        Self {
            info: A::INFO,
            system: System::of::<A>,
            #[cfg(feature = "cli")]
            shipped: crate::bench::shipped::build::<A>,
        }
    }

    /// Its name, thread counts and origin.
    pub fn info(&self) -> Info {
        self.info
    }

    pub(crate) fn system(&self, threads: usize) -> Result<System, Error> {
        (self.system)(threads)
    }
}

impl fmt::Debug for AnyLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AnyLock").field(&self.info.name()).finish()
    }
}
