//! A native lock with its type erased.

#[derive(Clone, Copy)]
pub(crate) struct Builder;

impl Builder {
    pub(crate) fn of<A: crate::Algorithm>() -> Self {
        Self
    }
}
