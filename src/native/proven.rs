//! The mark that lets a lock guard data.

use core::ops::RangeInclusive;

use crate::api::Algorithm;

/// Keeps `A` from turning into a supertype, which could be another algorithm.
pub(super) type Invariant<A> = core::marker::PhantomData<fn(A) -> A>;

/// Marks an algorithm that may guard data, and says at which thread counts.
///
/// # Safety
///
/// For each count in [`THREADS`](Self::THREADS), on atomic registers:
///
/// - No two threads are ever between the end of `lock` and the start of `unlock`.
/// - No thread indexes past the end of an array, or writes outside a domain.
/// - If it states an ordering, in `load`, `store`, `fence` or a read-modify-write, it ships with that
///   ordering. So the first two points must then hold under Rust's memory model, and so must
///   `no-race`: each critical section happens before the next.
/// - The algorithm keeps the rules of [`Algorithm`]: it has no interior mutability, `new` builds the
///   same lock each time, and it uses only the registers that `new` declared.
///
/// A test that calls `Experiment::assert_proven` shows the first three points, and tests the last. It
/// also demands that every thread can get in, since a lock that lets nobody in excludes for no reason. For
/// code that states an ordering it demands a proof under the model `rust`.
/// `assert_check` is not enough: it covers one count, and accepts `holds-within-bound`.
///
/// # Examples
///
/// ```
/// use nonatomic::native::Proven;
/// # use nonatomic::prelude::*;
/// # struct Mine(nonatomic::algorithms::Peterson);
/// # impl Algorithm for Mine {
/// #     const INFO: Info = Info::new("mine").threads(2..=2);
/// #     fn new(layout: &mut Layout) -> Self { Self(Algorithm::new(layout)) }
/// #     fn lock(&self, t: &impl Thread) { self.0.lock(t) }
/// #     fn unlock(&self, t: &impl Thread) { self.0.unlock(t) }
/// # }
///
/// // SAFETY: the test below checks each of these counts.
/// unsafe impl Proven for Mine {
///     const THREADS: std::ops::RangeInclusive<usize> = 2..=2;
/// }
///
/// # #[cfg(feature = "std")]
/// nonatomic::Experiment::assert_proven::<Mine>();
/// ```
///
/// A lock without the mark guards nothing:
///
/// ```compile_fail,E0277
/// let lock: nonatomic::native::Lock<nonatomic::algorithms::Hyman, u64>;
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not marked as a proven lock",
    note = "write `unsafe impl Proven` for it, and a test that calls `Experiment::assert_proven`"
)]
pub unsafe trait Proven: Algorithm {
    /// The thread counts at which it excludes. A shipped lock refuses all others.
    const THREADS: RangeInclusive<usize>;

    /// Up to how many threads `check` has proved that it excludes, or 0 if that is not stated.
    /// This only informs: [`THREADS`](Self::THREADS) alone decides where the lock may run.
    const CHECKED: usize = 0;
}
