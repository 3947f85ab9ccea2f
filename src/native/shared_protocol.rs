//! A protocol or a construction in memory that the user gives.

use core::fmt;
use core::sync::atomic::AtomicUsize;

use super::footprint::Footprint;
use super::side::Side;
use super::thread::NativeThread;
use crate::api::{Construction, Error, Info, Layout, Protocol};

/// One thread of code whose values all pass through words, so that no mistake in it is unsound.
struct Port<'a, C> {
    code: C,
    side: Side<'a>,
    /// No verdict covers a thread that starts over in mid-round, as it could after a panic.
    is_busy: bool,
}

impl<'a, C> Port<'a, C> {
    fn new(mut side: Side<'a>, info: Info, new: fn(&mut Layout) -> C) -> Result<Self, Error> {
        let code = side.words.build(info, new).inspect_err(|_| side.leave())?;
        Ok(Self { code, side, is_busy: false })
    }

    #[inline(always)]
    #[track_caller]
    fn run<R>(&mut self, operation: impl FnOnce(&C, &NativeThread<'_>) -> R) -> R {
        assert!(!self.is_busy, "this side has stopped for good: its code panicked or halted");
        self.is_busy = true;
        let result =
            NativeThread::lend(&self.side.words, self.side.id, |t| operation(&self.code, t));
        self.is_busy = false;
        result
    }
}

impl<C> Drop for Port<'_, C> {
    fn drop(&mut self) {
        if !self.is_busy {
            self.side.leave();
        }
    }
}

/// One side of a [`Protocol`] whose registers lie in memory that you give.
///
/// It is created, attached and dropped as a [`SharedLock`](super::SharedLock) is. It needs no mark
/// and no `unsafe`: values pass only through registers, so a wrong protocol gives wrong values and
/// nothing worse.
///
/// # Examples
///
/// Write each operation as a method that takes a [`Thread`](crate::Thread). `round` calls the methods
/// for the checker, and [`run`](Self::run) calls them with real data.
///
/// ```
/// use nonatomic::native::{Region, SharedProtocol};
/// use nonatomic::prelude::*;
///
/// /// Carries numbers below `N`: a small one to check, and a large one to ship.
/// struct Mailbox<const N: u32> {
///     full: Register<bool>,
///     item: Register<u32>,
/// }
///
/// impl<const N: u32> Mailbox<N> {
///     fn send(&self, t: &impl Thread, item: u32) {
///         t.wait_until(|| !t.read(self.full));
///         t.write(self.item, item);
///         t.write(self.full, true);
///     }
///     fn receive(&self, t: &impl Thread) -> u32 {
///         t.wait_until(|| t.read(self.full));
///         let item = t.read(self.item);
///         t.write(self.full, false);
///         item
///     }
/// }
///
/// impl<const N: u32> Protocol for Mailbox<N> {
///     const INFO: Info = Info::new("mailbox").threads(2..=2);
///
///     fn new(layout: &mut Layout) -> Self {
///         Self { full: layout.one("full", .., false), item: layout.data("item", 0..N, 0) }
///     }
///     fn round(&self, t: &impl Thread) {
///         if t.id() == 0 { self.send(t, 1) } else { assert_eq!(self.receive(t), 1) }
///     }
/// }
///
/// type Side = SharedProtocol<'static, Mailbox<1_000_000>>;
/// static MEMORY: Region<64> = Region::new();
///
/// Side::create(&MEMORY, 2)?;
/// let (mut sender, mut receiver) = (Side::attach(&MEMORY, 2, 0)?, Side::attach(&MEMORY, 2, 1)?);
/// std::thread::spawn(move || sender.run(|mailbox, t| mailbox.send(t, 123_456)));
/// assert_eq!(receiver.run(|mailbox, t| mailbox.receive(t)), 123_456);
/// # Ok::<(), nonatomic::Error>(())
/// ```
pub struct SharedProtocol<'a, P>(Port<'a, P>);

impl<'a, P: Protocol> SharedProtocol<'a, P> {
    /// The number of words of memory that the protocol needs.
    ///
    /// # Errors
    ///
    /// If `P` does not run on `threads` threads, if it declares its registers wrongly, or if a domain
    /// does not fit a word.
    pub fn words(threads: usize) -> Result<usize, Error> {
        Ok(Footprint::of_protocol::<P>(threads)?.words())
    }

    /// Puts the registers into zeroed memory, in their initial state.
    ///
    /// # Errors
    ///
    /// As [`words`](Self::words), and if the memory is too short, or not zeroed where the header goes.
    pub fn create(memory: &[AtomicUsize], threads: usize) -> Result<(), Error> {
        Side::create(memory, Footprint::of_protocol::<P>(threads)?, |_| {})
    }

    /// Joins the protocol as thread `id`.
    ///
    /// # Errors
    ///
    /// As [`SharedLock::attach`](super::SharedLock::attach).
    pub fn attach(memory: &'a [AtomicUsize], threads: usize, id: usize) -> Result<Self, Error> {
        let side = Side::attach(memory, Footprint::of_protocol::<P>(threads)?, id)?;
        Port::new(side, P::INFO, P::new).map(Self)
    }

    /// The id under which this side runs the protocol.
    pub fn id(&self) -> usize {
        self.0.side.id
    }

    /// Runs one operation: a method of the protocol, or a whole `round`. It never allocates.
    ///
    /// A verdict covers the operations that `round` does for this id, in that order.
    ///
    /// # Panics
    ///
    /// If the operation panics, halts, writes outside a domain or reads a ghost. The side has then
    /// stopped for good: it keeps its id, and each later call panics.
    #[inline(always)]
    #[track_caller]
    pub fn run<R>(&mut self, operation: impl FnOnce(&P, &NativeThread<'_>) -> R) -> R {
        self.0.run(operation)
    }
}

impl<P> fmt::Debug for SharedProtocol<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedProtocol").field("id", &self.0.side.id).finish_non_exhaustive()
    }
}

/// One side of a [`Construction`] whose registers lie in memory that you give.
///
/// It is used as a [`SharedProtocol`] is. The ids below [`Construction::WRITERS`] write, and the
/// others read.
///
/// # Examples
///
/// ```
/// use nonatomic::native::{Region, SharedRegister};
/// use nonatomic::prelude::*;
///
/// /// A copy for each reader.
/// struct Copies(Registers<usize>);
///
/// impl Construction for Copies {
///     const INFO: Info = Info::new("copies");
///     const VALUES: usize = 1000;
///
///     fn new(layout: &mut Layout) -> Self {
///         Self(layout.array("copy", layout.threads() - 1, 0..Self::VALUES, |_| 0))
///     }
///     fn write(&self, t: &impl Thread, value: usize) {
///         self.0.iter().for_each(|&copy| t.write(copy, value));
///     }
///     fn read(&self, t: &impl Thread) -> usize {
///         t.read(self.0[t.id() - 1])
///     }
/// }
///
/// let memory = Region::<64>::new();
/// SharedRegister::<Copies>::create(&memory, 3)?;
/// SharedRegister::<Copies>::attach(&memory, 3, 0)?.write(451);
/// assert_eq!(SharedRegister::<Copies>::attach(&memory, 3, 2)?.read(), 451);
/// # Ok::<(), nonatomic::Error>(())
/// ```
pub struct SharedRegister<'a, C>(Port<'a, C>);

impl<'a, C: Construction> SharedRegister<'a, C> {
    /// The number of words of memory that the construction needs.
    ///
    /// # Errors
    ///
    /// As [`SharedProtocol::words`], and if `C` declares a ghost.
    pub fn words(threads: usize) -> Result<usize, Error> {
        Ok(Footprint::of_construction::<C>(threads)?.words())
    }

    /// Puts a register that holds 0 into zeroed memory.
    ///
    /// # Errors
    ///
    /// As [`words`](Self::words), and if the memory is too short, or not zeroed where the header goes.
    pub fn create(memory: &[AtomicUsize], threads: usize) -> Result<(), Error> {
        Side::create(memory, Footprint::of_construction::<C>(threads)?, |_| {})
    }

    /// Joins the construction as thread `id`.
    ///
    /// # Errors
    ///
    /// As [`SharedLock::attach`](super::SharedLock::attach).
    pub fn attach(memory: &'a [AtomicUsize], threads: usize, id: usize) -> Result<Self, Error> {
        let side = Side::attach(memory, Footprint::of_construction::<C>(threads)?, id)?;
        Port::new(side, C::INFO, C::new).map(Self)
    }

    /// The id under which this side runs the construction.
    pub fn id(&self) -> usize {
        self.0.side.id
    }

    /// Writes `value`.
    ///
    /// # Panics
    ///
    /// If this side is a reader, if `value` is not below [`Construction::VALUES`], and as
    /// [`SharedProtocol::run`] does.
    #[inline]
    #[track_caller]
    pub fn write(&mut self, value: usize) {
        let id = self.id();
        let values = C::VALUES;
        assert!(id < C::WRITERS, "thread {id} is a reader, so it cannot write");
        assert!(value < values, "cannot write {value}: the register holds numbers below {values}");
        self.0.run(|construction, t| construction.write(t, value));
    }

    /// Reads the value.
    ///
    /// # Panics
    ///
    /// If this side is a writer, since no verdict covers its reads, and as [`SharedProtocol::run`] does.
    #[inline]
    #[track_caller]
    pub fn read(&mut self) -> usize {
        let id = self.id();
        assert!(id >= C::WRITERS, "thread {id} is a writer, so it cannot read");
        self.0.run(|construction, t| construction.read(t))
    }
}

impl<C> fmt::Debug for SharedRegister<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedRegister").field("id", &self.0.side.id).finish_non_exhaustive()
    }
}
