//! What must hold. Only this module knows what a property means, such as "two inside".
//!
//! An engine asks a [`Property`] for its [`Form`], and hands it the [`ThreadStatus`] of each thread.

mod goal;
mod observed;
mod property;
mod status;
mod subject;

pub(crate) use goal::Goal;
pub(crate) use observed::{ObservedMemory, Observer};
pub use property::{Blocking, Property};
pub(crate) use property::{Form, Symptom};
pub(crate) use status::{Phase, Section, ThreadStatus, may_move};
pub(crate) use subject::Subject;
