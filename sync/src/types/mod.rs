//! The types that a test uses. Each acts on the present run if there is one, and as std's does if not.

pub mod alloc;
pub(crate) mod arc;
pub mod atomic;
pub(crate) mod barrier;
mod bits;
pub mod cell;
pub(crate) mod condvar;
mod contents;
mod count;
pub mod futex;
pub mod future;
mod heap;
pub mod hint;
pub mod interrupt;
pub(crate) mod lazy;
pub(crate) mod local;
pub mod mpsc;
pub(crate) mod mutex;
pub(crate) mod notify;
pub(crate) mod once_lock;
mod raw_lock;
pub(crate) mod rw_lock;
pub(crate) mod scope;
pub(crate) mod thread;
pub(crate) mod word;

/// A `Debug` that shows only the name of a type, since a look inside would be an event of a search.
macro_rules! opaque_debug {
    ($($name:ident $(<$parameter:ident>)?),*) => {$(
        impl $(<$parameter: ?Sized>)? std::fmt::Debug for $name $(<$parameter>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

use opaque_debug;
