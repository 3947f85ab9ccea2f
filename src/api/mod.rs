//! What locks and protocols are written against. Depends on nothing else in the crate.

mod algorithm;
mod error;
mod handle;
mod info;
mod layout;
mod protocol;
mod thread;
mod update;
mod value;

pub use algorithm::Algorithm;
pub use error::Error;
pub use handle::{InterruptMask, Private, Register, Registers, Semaphore};
pub use info::{Info, MAX_THREADS};
pub(crate) use layout::Declared;
pub use layout::Layout;
pub(crate) use layout::Role;
pub use protocol::{Construction, Protocol};
pub use thread::{Answer, Thread};
pub(crate) use thread::{Carrier, Engine, Scope, Source};
pub(crate) use update::Update;
pub(crate) use value::Bounds;
pub use value::{Bitwise, Domain, Enumeration, Integer, Value};
