//! What a protocol and a construction are.

use super::{Info, Layout, Thread};

/// Shared-memory code of any sort: a mailbox, a ring, a seqlock, a lock with readers.
///
/// Each thread repeats [`round`](Self::round) for ever, and may stop between rounds. Plain `assert!`
/// states what must hold. The rules of [`Algorithm`](super::Algorithm) apply: what a thread does
/// may depend only on its id and on what it reads through [`Thread`].
///
/// # Examples
///
/// ```
/// use nonatomic::prelude::*;
///
/// struct Mailbox {
///     full: Register<bool>,
///     item: Register<u8>,
/// }
///
/// impl Protocol for Mailbox {
///     const INFO: Info = Info::new("mailbox").threads(2..=2);
///
///     fn new(layout: &mut Layout) -> Self {
///         Self { full: layout.one("full", .., false), item: layout.one("item", 0..4, 0) }
///     }
///     fn round(&self, t: &impl Thread) {
///         if t.id() == 0 {
///             t.wait_until(|| !t.read(self.full));
///             t.write(self.item, 3);
///             t.write(self.full, true);
///         } else {
///             t.wait_until(|| t.read(self.full));
///             assert_eq!(t.read(self.item), 3);
///             t.write(self.full, false);
///         }
///     }
/// }
/// ```
pub trait Protocol: Sized + Send + Sync + 'static {
    /// Its name, thread counts and origin.
    const INFO: Info;

    /// Declares the registers, for [`Layout::threads`] threads.
    fn new(layout: &mut Layout) -> Self;

    /// One round of one thread. [`Thread::id`] tells the roles apart.
    fn round(&self, t: &impl Thread);
}

/// A register that is built from other registers. It holds a number below
/// [`VALUES`](Self::VALUES), and starts at 0.
///
/// The writers write any values, one after the other, and all other threads read.
///
/// # Examples
///
/// ```
/// use nonatomic::prelude::*;
///
/// /// A safe bit is regular if it is only written when it changes.
/// struct OnChange(Register<usize>);
///
/// impl Construction for OnChange {
///     const INFO: Info = Info::new("on-change");
///     const VALUES: usize = 2;
///
///     fn new(layout: &mut Layout) -> Self {
///         Self(layout.one("bit", 0..2, 0))
///     }
///     fn write(&self, t: &impl Thread, value: usize) {
///         if t.read(self.0) != value {
///             t.write(self.0, value);
///         }
///     }
///     fn read(&self, t: &impl Thread) -> usize {
///         t.read(self.0)
///     }
/// }
/// ```
pub trait Construction: Sized + Send + Sync + 'static {
    /// Its name, thread counts and origin.
    const INFO: Info;
    /// How many values it can hold.
    const VALUES: usize;
    /// The threads below this number write.
    const WRITERS: usize = 1;

    /// Declares the registers, for [`Layout::threads`] threads.
    fn new(layout: &mut Layout) -> Self;

    /// Writes `value`, which is below [`VALUES`](Self::VALUES).
    fn write(&self, t: &impl Thread, value: usize);

    /// Reads the value.
    fn read(&self, t: &impl Thread) -> usize;
}
