//! What a lock says about itself.

use alloc::{format, string::String};
use core::ops::RangeInclusive;

use super::Error;

/// The most threads that any lock runs on.
pub const MAX_THREADS: usize = 64;

/// The name, thread counts and origin of a lock or protocol.
///
/// # Examples
///
/// ```
/// const INFO: nonatomic::Info = nonatomic::Info::new("dekker").threads(2..=2).source("Dekker");
/// assert_eq!(INFO.name(), "dekker");
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Info {
    name: &'static str,
    suffix: &'static str,
    fewest: usize,
    most: usize,
    pub(crate) source: &'static str,
    pub(crate) flaw: Option<&'static str>,
    pub(crate) is_lock: bool,
}

impl Info {
    /// A lock for 2 to [`MAX_THREADS`] threads. Commands and traces know it by `name`.
    pub const fn new(name: &'static str) -> Self {
        Self {
            name,
            suffix: "",
            fewest: 2,
            most: MAX_THREADS,
            source: "",
            flaw: None,
            is_lock: false,
        }
    }

    /// Sets the thread counts that the lock is written for, within 2 to [`MAX_THREADS`].
    pub const fn threads(mut self, counts: RangeInclusive<usize>) -> Self {
        self.fewest = if *counts.start() < 2 { 2 } else { *counts.start() };
        self.most = if *counts.end() > MAX_THREADS { MAX_THREADS } else { *counts.end() };
        self
    }

    /// Credits the lock, by author and year.
    pub const fn source(mut self, source: &'static str) -> Self {
        self.source = source;
        self
    }

    /// Marks the lock as known to fail even on atomic registers, and says how.
    ///
    /// This is a label for `list`. No verdict depends on it.
    pub const fn wrong(mut self, flaw: &'static str) -> Self {
        self.flaw = Some(flaw);
        self
    }

    /// Says that a [`Protocol`](crate::Protocol) is a lock, such as one with readers. It is then
    /// listed among the locks, and asked for `reach` as they are.
    pub const fn lock(mut self) -> Self {
        self.is_lock = true;
        self
    }

    /// Sets an ending for the name, so that a generic wrapper can name itself after its inner lock.
    pub const fn suffix(mut self, suffix: &'static str) -> Self {
        self.suffix = suffix;
        self
    }

    /// The name, with its suffix.
    pub fn name(&self) -> String {
        format!("{}{}", self.name, self.suffix)
    }

    /// The thread counts that the lock is written for.
    pub const fn thread_counts(&self) -> RangeInclusive<usize> {
        self.fewest..=self.most
    }

    pub(crate) fn accept(&self, threads: usize) -> Result<(), Error> {
        if self.thread_counts().contains(&threads) {
            return Ok(());
        }
        let counts = match (self.fewest, self.most) {
            (fewest, most) if fewest == most => format!("exactly {most}"),
            (fewest, most) => format!("{fewest} to {most}"),
        };
        Err(Error::new(format!("{} runs on {counts} threads, not {threads}", self.name())))
    }
}
