//! Registers of every [`Kind`] for your own threads, with no lock around them.
//!
//! Put a [`Register`] where your code has an atomic, and see whether the code still works when
//! reads and writes last.
//!
//! ```
//! use nonatomic::Kind;
//! use nonatomic::standalone::Register;
//!
//! let level = Register::new(Kind::Safe, 0..100, 0)?.seed(1).record();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| (0..1000).for_each(|_| level.write(7)));
//!     // Any value below 100 can turn up here, although only 7 is written.
//!     scope.spawn(|| (0..1000).for_each(|_| assert!(level.read() < 100)));
//! });
//! assert_eq!(level.read(), 7);
//! assert_eq!(level.history().unwrap().judge().allows(Kind::Safe), Some(true));
//! # Ok::<(), nonatomic::Error>(())
//! ```
//!
//! These are for tests. Each step takes a mutex, which also orders the memory around it, so they
//! show nothing of store buffers or reordering.
//!
//! Within [`sync::check`](crate::sync::check), the search tries each overlap and each value that the kind
//! allows. Seeds and stalls play no part there.

mod inner;
mod recorder;
mod rows;

use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::Location;
use std::time::Duration;

use nonatomic_sync::for_nonatomic::{Stage, Steps, is_real, is_searching};
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::api::{Bounds, Domain, Error, Source, Value};
use crate::history::History;
use crate::memory::Kind;
use inner::{Inner, MAX_WRITES, OpenOperation};

/// A register that any number of threads can share. It gives the guarantees of its kind, and no more.
pub struct Register<T> {
    inner: Mutex<Inner>,
    /// In a search, this orders the steps, and the mutex is never contended.
    steps: Steps,
    /// Signalled when a write finishes.
    room: Condvar,
    domain: Bounds,
    initial: i64,
    labels: Vec<String>,
    stall_chance: f64,
    longest_stall: Duration,
    value: PhantomData<T>,
}

impl<T: Value> Register<T> {
    /// A register that holds `initial`. The domain is a range of integers, or `..` for a `bool` or
    /// an [`Enumeration`](crate::Enumeration).
    ///
    /// # Errors
    ///
    /// If the domain is empty, does not fit an `i64`, or lacks `initial`.
    #[track_caller]
    pub fn new(kind: Kind, domain: impl Domain<T>, initial: T) -> Result<Self, Error> {
        let bounds = domain
            .bounds()
            .ok_or_else(|| Error::new("the domain is empty, or does not fit an i64"))?;
        let initial = initial.encode();
        if !bounds.contains(initial) {
            let domain = bounds.values();
            return Err(Error::new(format!(
                "the register starts at {initial}, outside its domain {domain:?}"
            )));
        }
        Ok(Self {
            inner: Mutex::new(Inner::new(kind, bounds, initial)),
            steps: Steps::new(),
            room: Condvar::new(),
            domain: bounds,
            initial,
            labels: domain.labels(),
            stall_chance: 1.0 / 16.0,
            longest_stall: Duration::from_micros(20),
            value: PhantomData,
        })
    }

    /// Fixes the random choices, so that the same steps in the same order give the same values.
    ///
    /// Without it the seed is random, and `Debug` shows it. Real threads still race as they like.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.inner.get_mut().reseed(seed);
        self
    }

    /// Makes each [`read`](Self::read) and [`write`](Self::write), with this `chance`, sleep for
    /// a random time of up to `longest` while it is open, so that others overlap it.
    ///
    /// The default is 1 in 16, for up to 20 µs. A chance of 0 turns stalls off, and one of 1 or
    /// more stalls every time.
    #[must_use]
    pub fn stalls(mut self, chance: f64, longest: Duration) -> Self {
        self.stall_chance = chance;
        self.longest_stall = longest;
        self
    }

    /// Keeps every operation for [`history`](Self::history), at about 40 bytes each.
    ///
    /// # Panics
    ///
    /// If the register has been used, since a history with its start missing would mislead.
    #[must_use]
    #[track_caller]
    pub fn record(mut self) -> Self {
        self.inner.get_mut().record(History::of_register(self.initial, self.labels.clone()));
        self
    }

    /// What has happened so far, if [`record`](Self::record) was called.
    ///
    /// Threads are numbered in order of their first operation. One that has several operations open
    /// at once gets several numbers.
    pub fn history(&self) -> Option<History> {
        self.inner.lock().history()
    }

    /// Starts a read, perhaps stalls, and finishes it.
    #[track_caller]
    pub fn read(&self) -> T {
        // In every kind a read gives what one instant does, so a search need not try longer ones.
        if is_searching() {
            let mut inner = self.step(false, Location::caller());
            let value = inner.read(Location::caller());
            rows::read(Stage::Whole, &inner, &self.labels, value);
            return T::decode(value);
        }
        let reading = self.start_read();
        self.stall(reading.ticket);
        reading.finish()
    }

    /// Starts a write, perhaps stalls, and finishes it.
    ///
    /// # Panics
    ///
    /// As [`start_write`](Self::start_write) does.
    #[track_caller]
    pub fn write(&self, value: T) {
        let writing = self.start_write(value);
        self.stall(writing.ticket);
        writing.finish();
    }

    /// Starts a read that lasts until it is finished or dropped.
    ///
    /// # Examples
    ///
    /// One thread can play several, with no race and no stall:
    ///
    /// ```
    /// use nonatomic::{Kind, standalone::Register};
    ///
    /// let register = Register::new(Kind::Regular, 0..10, 3)?.seed(1);
    /// let reading = register.start_read();
    /// let writing = register.start_write(4);
    /// assert!(matches!(reading.finish(), 3 | 4));
    /// writing.finish();
    /// assert_eq!(register.read(), 4);
    /// # Ok::<(), nonatomic::Error>(())
    /// ```
    #[track_caller]
    pub fn start_read(&self) -> Reading<'_, T> {
        let ticket = self.step(false, Location::caller()).start_read(Location::caller());
        rows::start_of_read();
        Reading { register: self, ticket }
    }

    /// Starts a write that lasts until it is finished or dropped.
    ///
    /// At most 64 writes are open at once. Another waits here until one of them finishes.
    ///
    /// # Panics
    ///
    /// If `value` is outside the domain, or if this thread started all 64 open writes itself.
    /// The register stays as it was.
    #[track_caller]
    pub fn start_write(&self, value: T) -> Writing<'_, T> {
        let value = value.encode();
        let domain = self.domain.values();
        assert!(domain.contains(&value), "a write of {value} is outside the domain {domain:?}");
        let mut inner = self.step(true, Location::caller());
        loop {
            if let Some(ticket) = inner.start_write(value, Location::caller()) {
                rows::start_of_write(&inner, &self.labels, value);
                return Writing { register: self, ticket };
            }
            assert!(
                !inner.all_writes_are_mine() && !is_searching(),
                "a register takes {MAX_WRITES} open writes at most"
            );
            self.room.wait(&mut inner);
        }
    }

    fn stall(&self, ticket: OpenOperation) {
        // Below the chance, the draw is still uniform, so it gives the length as well.
        if ticket.draw < self.stall_chance && !is_searching() {
            let share = ticket.draw / self.stall_chance.min(1.0);
            let seconds = self.longest_stall.as_secs_f64() * share;
            std::thread::sleep(Duration::try_from_secs_f64(seconds).unwrap_or(self.longest_stall));
        }
    }
}

impl<T> Register<T> {
    /// Waits for the turn of a step.
    fn step(&self, is_of_write: bool, source: Source) -> MutexGuard<'_, Inner> {
        if !is_real() {
            self.steps.take(is_of_write, source);
        }
        self.inner.lock()
    }

    fn finish_read(&self, ticket: OpenOperation) -> i64 {
        let mut inner = self.step(false, ticket.source);
        let value = inner.finish_read(ticket);
        rows::read(Stage::Finish, &inner, &self.labels, value);
        value
    }
}

impl<T> fmt::Debug for Register<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inner = self.inner.lock();
        f.debug_struct("Register")
            .field("kind", &inner.kind)
            .field("domain", &self.domain.values())
            .field("seed", &inner.seed)
            .finish_non_exhaustive()
    }
}

/// An open read. Dropping it finishes it, and discards the value.
#[derive(Debug)]
#[must_use = "the read finishes at once if it is dropped"]
pub struct Reading<'a, T> {
    register: &'a Register<T>,
    ticket: OpenOperation,
}

impl<T: Value> Reading<'_, T> {
    /// Finishes the read, with a random one of the values that the kind allows.
    pub fn finish(self) -> T {
        let this = ManuallyDrop::new(self);
        T::decode(this.register.finish_read(this.ticket))
    }
}

impl<T> Drop for Reading<'_, T> {
    fn drop(&mut self) {
        self.register.finish_read(self.ticket);
    }
}

/// An open write. Dropping it finishes it.
#[derive(Debug)]
#[must_use = "the write finishes at once if it is dropped"]
pub struct Writing<'a, T> {
    register: &'a Register<T>,
    ticket: OpenOperation,
}

impl<T> Writing<'_, T> {
    /// Finishes the write.
    pub fn finish(self) {}
}

impl<T> Drop for Writing<'_, T> {
    fn drop(&mut self) {
        let garbage = self.register.step(true, self.ticket.source).finish_write(self.ticket);
        rows::finish_of_write(&self.register.labels, garbage);
        self.register.room.notify_one();
    }
}
