//! A stand-in for loom 0.7. It has loom's API, and runs each test on the search of `nonatomic-sync`.
//!
//! ```toml
//! [patch.crates-io]
//! loom = { path = "../nonatomic/sync/loom" }
//! ```

pub mod model;
pub mod sync;
pub mod thread;

use nonatomic_sync::for_loom;
pub use nonatomic_sync::{MAX_THREADS, alloc, future, hint, thread_local};

#[doc(inline)]
pub use crate::model::model;

/// Plain memory, on which data races are found.
pub mod cell {
    pub use nonatomic_sync::cell::{Cell, ConstPtr, MutPtr};

    /// A cell whose making is a write.
    pub type UnsafeCell<T> = nonatomic_sync::cell::PlainCell<T, true>;
}

/// What [`lazy_static!`] is made of.
pub mod lazy_static {
    pub use nonatomic_sync::for_loom::Lazy;
    pub use nonatomic_sync::thread::{AccessError, panicking, yield_now};
}

/// Lets the search make choices from here on.
pub fn explore() {
    for_loom::set_exploring(true);
}

/// Keeps the search from making choices, until [`explore`].
pub fn stop_exploring() {
    for_loom::set_exploring(false);
}

/// Keeps the search from making choices for the rest of this run.
pub fn skip_branch() {
    for_loom::skip_branch();
}

/// Declares statics that each run makes when it first uses them, and drops at its end.
#[macro_export]
macro_rules! lazy_static {
    ($($(#[$attribute:meta])* $visibility:vis static ref $name:ident: $type:ty = $init:expr;)*) => {$(
        #[allow(non_camel_case_types, missing_docs, dead_code)]
        $(#[$attribute])*
        $visibility struct $name {
            _private: (),
        }

        #[doc(hidden)]
        #[allow(non_upper_case_globals)]
        $visibility static $name: $name = $name { _private: () };

        impl ::core::ops::Deref for $name {
            type Target = $type;

            fn deref(&self) -> &$type {
                static VALUE: $crate::lazy_static::Lazy<$type> = $crate::lazy_static::Lazy::new(|| $init);
                VALUE.get()
            }
        }
    )*};
}
