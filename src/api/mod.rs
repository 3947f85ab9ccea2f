//! What a lock is written against. Depends on nothing else in the crate.

mod algorithm;
mod error;
mod handle;
mod info;
mod layout;
mod thread;
mod value;

pub use algorithm::Algorithm;
pub use error::Error;
pub use handle::{Private, Register, Registers, Semaphore};
pub use info::{Info, MAX_THREADS};
pub(crate) use layout::Declared;
pub use layout::Layout;
pub use thread::{Answer, Thread};
pub(crate) use thread::{Engine, Scope, Source};
#[cfg(feature = "std")]
pub(crate) use value::Bounds;
pub use value::{Domain, Enumeration, Value};
