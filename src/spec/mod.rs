//! What must hold. No code outside knows what "two inside" means.
//!
//! An engine asks a [`Property`] for its [`Form`], and hands it the [`Standing`] of each thread.

mod goal;
mod property;
mod scene;
mod standing;

pub(crate) use goal::Goal;
pub(crate) use property::Form;
pub use property::{Blocking, Property};
pub(crate) use scene::{Observer, Scene};
pub(crate) use standing::may_move;
pub(crate) use standing::{Phase, Section, Standing};
