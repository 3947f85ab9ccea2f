//! Which kinds of register allow a recorded history?
//!
//! A [`History`] comes from a file, from your own calls, or from a
//! [`standalone::Register`](crate::standalone::Register).
//!
//! ```
//! use nonatomic::Kind;
//! use nonatomic::history::History;
//!
//! // During one write, a reader sees the new value and then the old one.
//! let history = History::parse(
//!     "thread,op,value,start,end
//!      writer,write,1,0,100
//!      reader,read,1,10,20
//!      reader,read,0,30,40",
//! )?;
//! let judgement = history.judge();
//! assert_eq!(judgement.allows(Kind::Regular), Some(true));
//! assert_eq!(judgement.allows(Kind::Atomic), Some(false));
//! assert_eq!(judgement.unexplained(Kind::Atomic).map(|read| read.line), Some(4));
//! println!("{judgement}");
//! # Ok::<(), nonatomic::Error>(())
//! ```

mod datum;
mod excerpt;
mod judge;
mod judgement;
mod read;
mod track;
mod write;

use std::fmt::{self, Display};
use std::path::Path;
use std::sync::atomic::AtomicBool;

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};

pub(crate) use datum::{Datum, brief};
pub use judgement::{Judgement, Moment, RegisterJudgement, Unexplained};
pub(crate) use track::Action;
use track::{Initial, Track};

use crate::{Error, input, machine};

/// The most that a file may hold, so that lines and events can be counted in a `u32`.
const MAX_BYTES: u64 = 2 << 30;
/// Reading and judging take up to about this many bytes of memory for each byte of a file.
const EXPANSION: u64 = 8;

/// The reads and writes that threads did on one or more registers, and how they overlapped.
///
/// Threads and values are anything that prints. Numbers are compared as numbers, `false` and `true`
/// are 0 and 1, and other values are compared as text.
#[derive(Clone, Default)]
pub struct History {
    threads: IndexSet<Box<str>, RandomState>,
    /// By register. The name is empty where the history names none.
    tracks: IndexMap<Box<str>, Track, RandomState>,
    /// What overrides the initial value of every track.
    initial: Option<Initial>,
    notes: Vec<String>,
    /// The number of events that were added by calls.
    calls: u32,
}

impl History {
    /// An empty history of one register that starts at 0.
    ///
    /// Add its events in the order in which they happened. Their lines count from 1.
    ///
    /// # Examples
    ///
    /// ```
    /// use nonatomic::{Kind, history::History};
    ///
    /// let mut history = History::new().initial("red");
    /// history.start_write("alice", "green")?;
    /// history.start_read("bob")?;
    /// history.finish_read("bob", "blue")?;
    /// assert_eq!(history.judge().allows(Kind::Safe), Some(true));
    /// assert_eq!(history.judge().allows(Kind::Weak), Some(false));
    /// # Ok::<(), nonatomic::Error>(())
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads CSV or JSON Lines of events or of intervals, or a trace. `-` is standard input.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, holds no operation, or is ambiguous or impossible. The message
    /// has the line and the cause.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let text = input::read_text(path, MAX_BYTES.min(machine::free_memory() / EXPANSION))?;
        match path.to_str() {
            Some("-") => read::history(&text, "standard input"),
            _ => read::history(&text, &path.display().to_string()),
        }
    }

    /// [`load`](Self::load), from the text of the file.
    ///
    /// # Errors
    ///
    /// As for `load`.
    pub fn parse(text: &str) -> Result<Self, Error> {
        if text.len() as u64 > MAX_BYTES {
            return Err(Error::new(format!("the text is larger than {} MB", MAX_BYTES >> 20)));
        }
        read::history(text, "the text")
    }

    /// Makes every register start at `value`, whatever the file said.
    #[must_use]
    pub fn initial(mut self, value: impl Display) -> Self {
        self.initial = Some(Initial::Known(Datum::of(value)));
        self
    }

    /// Lets each register start at whichever one value explains its reads best.
    #[must_use]
    pub fn unknown_initial(mut self) -> Self {
        self.initial = Some(Initial::Unknown);
        self
    }

    /// Adds the start of a read.
    ///
    /// # Errors
    ///
    /// If the thread has an operation open.
    pub fn start_read(&mut self, thread: impl Display) -> Result<(), Error> {
        self.call(thread, Action::StartRead)
    }

    /// Adds the finish of a read that returns `value`.
    ///
    /// # Errors
    ///
    /// If the thread has no read open.
    pub fn finish_read(&mut self, thread: impl Display, value: impl Display) -> Result<(), Error> {
        self.call(thread, Action::FinishRead(Datum::of(value)))
    }

    /// Adds the start of a write of `value`.
    ///
    /// # Errors
    ///
    /// If the thread has an operation open.
    pub fn start_write(&mut self, thread: impl Display, value: impl Display) -> Result<(), Error> {
        self.call(thread, Action::StartWrite(Datum::of(value)))
    }

    /// Adds the finish of a write.
    ///
    /// # Errors
    ///
    /// If the thread has no write open.
    pub fn finish_write(&mut self, thread: impl Display) -> Result<(), Error> {
        self.call(thread, Action::FinishWrite(None))
    }

    /// The number of reads and writes, finished or not.
    pub fn operations(&self) -> usize {
        self.tracks.values().map(|track| track.operations.len()).sum()
    }

    /// Decides for each kind whether it allows this history.
    ///
    /// An operation that is still open is no fault: a read counts for nothing, and a write may
    /// or may not have taken effect. The domain is taken to hold every value that occurs.
    /// Time and memory are about linear in the length. Where that is not enough, which takes
    /// dozens of operations that overlap at once, the kind is left undecided.
    pub fn judge(&self) -> Judgement {
        self.judge_until(&AtomicBool::new(false))
    }

    /// [`judge`](Self::judge), which leaves undecided what it has not done by the `interrupt`.
    pub(crate) fn judge_until(&self, interrupt: &AtomicBool) -> Judgement {
        Judgement::of(self, interrupt)
    }

    /// An empty history of one register, whose values from 0 up have the names in `labels`.
    pub(crate) fn of_register(initial: i64, labels: Vec<String>) -> Self {
        let mut history = Self::new();
        history.track("").describe(initial, labels);
        history
    }

    pub(crate) fn call(&mut self, thread: impl Display, action: Action) -> Result<(), Error> {
        if self.tracks.keys().any(|name| !name.is_empty()) {
            return Err(Error::new("events cannot be added to a history of named registers"));
        }
        let line = self.calls + 1;
        self.add("", &thread.to_string(), action, line).map_err(Error::new)?;
        self.calls = line;
        Ok(())
    }

    fn add(&mut self, register: &str, name: &str, action: Action, line: u32) -> Result<(), String> {
        let thread = self.thread(name);
        let added = self.track(register).add(thread, action, line);
        added.map_err(|cause| format!("thread {} {cause}", brief(name)))
    }

    fn thread(&mut self, name: &str) -> u32 {
        let known = self.threads.get_index_of(name);
        known.unwrap_or_else(|| self.threads.insert_full(name.into()).0) as u32
    }

    fn track(&mut self, register: &str) -> &mut Track {
        let known = self.tracks.get_index_of(register);
        let index =
            known.unwrap_or_else(|| self.tracks.insert_full(register.into(), Track::default()).0);
        &mut self.tracks[index]
    }

    fn initial_of<'a>(&'a self, track: &'a Track) -> &'a Initial {
        const ZERO: &Initial = &Initial::Known(Datum::Integer(0));
        self.initial.as_ref().or(track.initial.as_ref()).unwrap_or(ZERO)
    }
}

impl fmt::Debug for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("History")
            .field("operations", &self.operations())
            .field("threads", &self.threads.len())
            .field("registers", &self.tracks.len())
            .finish_non_exhaustive()
    }
}
