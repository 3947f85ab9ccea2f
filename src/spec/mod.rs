//! What must hold. No code outside knows what "two inside" means.
//!
//! An engine asks a [`Property`] for its [`Form`], and hands it the [`ThreadStatus`] of each thread.

mod goal;
mod observed;
mod property;
mod status;

pub(crate) use goal::Goal;
pub(crate) use observed::{ObservedMemory, Observer};
pub(crate) use property::Form;
pub use property::{Blocking, Property};
pub(crate) use status::may_move;
pub(crate) use status::{Phase, Section, ThreadStatus};
