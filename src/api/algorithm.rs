//! What a lock is.

use super::{Info, Layout, Thread};

/// A mutual exclusion algorithm, written once for every engine.
///
/// Each thread calls [`lock`](Self::lock) and [`unlock`](Self::unlock) in turn, for ever. What they
/// do may depend only on the thread's id, the thread count and the values read through [`Thread`]:
/// no `Cell`, atomic, clock or random number. What a thread must remember from one call to the
/// next lives in a [`Private`](super::Private) register.
///
/// # Examples
///
/// ```
/// use nonatomic::prelude::*;
///
/// /// The threads take strict turns.
/// struct Alternate {
///     turn: Register<usize>,
/// }
///
/// impl Algorithm for Alternate {
///     const INFO: Info = Info::new("alternate").threads(2..=2);
///
///     fn new(layout: &mut Layout) -> Self {
///         Self { turn: layout.one("turn", 0..2, 0) }
///     }
///     fn lock(&self, t: &impl Thread) {
///         t.wait_until(|| t.read(self.turn) == t.id());
///     }
///     fn unlock(&self, t: &impl Thread) {
///         t.write(self.turn, 1 - t.id());
///     }
/// }
/// ```
pub trait Algorithm: Sized + Send + Sync + 'static {
    /// The lock's name, thread counts and origin.
    const INFO: Info;

    /// Declares the registers, for [`Layout::threads`] threads.
    fn new(layout: &mut Layout) -> Self;

    /// The entry protocol: returns when the thread may enter its critical section.
    fn lock(&self, t: &impl Thread);

    /// The exit protocol.
    fn unlock(&self, t: &impl Thread);
}

impl Layout {
    /// Builds an inner lock whose registers are named `prefix.name`.
    ///
    /// Where no names clash, `A::new(layout)` does as well.
    pub fn inner<A: Algorithm>(&mut self, prefix: &str) -> A {
        self.nest(prefix, A::INFO, A::new)
    }
}
