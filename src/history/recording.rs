//! A history, and the calls that build one.

use std::fmt::{self, Display};

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};

use super::datum::{Datum, brief};
use super::track::{Initial, LoggedEvent, Track};
use super::unicode::composed;
use crate::api::Error;
use crate::names::grouped;

/// Each register takes up to 4 kB with its verdicts, however short its rows are.
const MAX_REGISTERS: usize = 1_000_000;

/// The operations that threads did on one or more registers, and how they overlapped.
///
/// Threads and values are anything that prints. Numbers are compared as numbers, `false` and `true`
/// are 0 and 1, and other values are compared as text.
#[derive(Clone, Default)]
pub struct History {
    pub(super) threads: IndexSet<Box<str>, RandomState>,
    /// The latest thread for each last letter of a name, which saves hashing it.
    recent_threads: [u32; 32],
    /// By register. The name is empty where the history names none.
    pub(super) tracks: IndexMap<Box<str>, Track, RandomState>,
    /// What overrides the initial value of every track.
    pub(super) initial: Option<Initial>,
    pub(super) notes: Vec<String>,
    /// Whether the file has events of a Jepsen process that is no client.
    pub(super) has_nemesis: bool,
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

    /// Makes every register start at `value`, whatever the file said.
    #[must_use]
    pub fn initial(mut self, value: impl Display) -> Self {
        let text = value.to_string();
        let parsed = Datum::of(&text);
        let string = Datum::quoted(&text);
        // The caller cannot say whether `007` or `null` is a string, but the history can.
        let occurs = |value: &Datum| self.tracks.values().any(|track| track.values.contains(value));
        let is_string = occurs(&string) && (parsed.to_string() != text || !occurs(&parsed));
        // In a Jepsen history, `false` is a word of its own and not 0.
        let word = Datum::Text(text.into());
        let value = if is_string {
            string
        } else if occurs(&word) {
            word
        } else {
            parsed
        };
        self.initial = Some(Initial::Known(value));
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
        self.call(thread, LoggedEvent::StartRead)
    }

    /// Adds the finish of a read that returns `value`.
    ///
    /// # Errors
    ///
    /// If the thread has no read open.
    pub fn finish_read(&mut self, thread: impl Display, value: impl Display) -> Result<(), Error> {
        self.call(thread, LoggedEvent::FinishRead(Datum::of(value)))
    }

    /// Adds the start of a write of `value`.
    ///
    /// # Errors
    ///
    /// If the thread has an operation open.
    pub fn start_write(&mut self, thread: impl Display, value: impl Display) -> Result<(), Error> {
        self.call(thread, LoggedEvent::StartWrite(Datum::of(value)))
    }

    /// Adds the finish of a write.
    ///
    /// # Errors
    ///
    /// If the thread has no write open.
    pub fn finish_write(&mut self, thread: impl Display) -> Result<(), Error> {
        self.call(thread, LoggedEvent::FinishWrite(None))
    }

    /// Adds the start of a compare-and-swap, which stores `value` if it finds `expected`.
    ///
    /// End it with [`finish_cas`](Self::finish_cas) if it did, and with [`fail`](Self::fail) if not.
    ///
    /// # Errors
    ///
    /// If the thread has an operation open.
    ///
    /// # Examples
    ///
    /// ```
    /// use nonatomic::{Kind, history::History};
    ///
    /// // Both threads find 0, so one update is lost.
    /// let mut history = History::new();
    /// history.start_cas("alice", 0, 1)?;
    /// history.start_cas("bob", 0, 2)?;
    /// history.finish_cas("alice")?;
    /// history.finish_cas("bob")?;
    /// assert_eq!(history.judge().allows(Kind::Regular), Some(true));
    /// assert_eq!(history.judge().allows(Kind::Atomic), Some(false));
    /// # Ok::<(), nonatomic::Error>(())
    /// ```
    pub fn start_cas(
        &mut self,
        thread: impl Display,
        expected: impl Display,
        value: impl Display,
    ) -> Result<(), Error> {
        self.call(thread, LoggedEvent::StartCas(Datum::of(expected), Datum::of(value)))
    }

    /// Adds the finish of a compare-and-swap that found what it expected.
    ///
    /// # Errors
    ///
    /// If the thread has no compare-and-swap open.
    pub fn finish_cas(&mut self, thread: impl Display) -> Result<(), Error> {
        self.call(thread, LoggedEvent::FinishCas(None, None))
    }

    /// Ends the thread's open operation as one that did not happen.
    ///
    /// # Errors
    ///
    /// If the thread has no operation open.
    pub fn fail(&mut self, thread: impl Display) -> Result<(), Error> {
        self.call(thread, LoggedEvent::Fail(None))
    }

    /// Lets the thread go on without the answer to its open operation, as after a timeout.
    /// That operation may take effect at any later time, or never.
    ///
    /// # Errors
    ///
    /// If the thread has no operation open.
    pub fn abandon(&mut self, thread: impl Display) -> Result<(), Error> {
        self.call(thread, LoggedEvent::Abandon(None))
    }

    /// The number of operations, whether they finished, failed or are open.
    pub fn operations(&self) -> usize {
        self.tracks.values().map(|track| track.operations.len()).sum()
    }

    /// An empty history of one register, whose values from 0 up have the names in `labels`.
    pub(crate) fn of_register(initial: i64, labels: Vec<String>) -> Self {
        let mut history = Self::new();
        history.tracks.insert("".into(), Track::labelled(initial, labels));
        history
    }

    pub(crate) fn call(&mut self, thread: impl Display, event: LoggedEvent) -> Result<(), Error> {
        if self.tracks.keys().any(|name| !name.is_empty()) {
            return Err(Error::new("events cannot be added to a history of named registers"));
        }
        let track = self.track("").map_err(Error::new)?;
        let line = self.calls + 1;
        self.add(track, &thread.to_string(), event, line).map_err(Error::new)?;
        self.calls = line;
        Ok(())
    }

    /// Adds an event of the thread called `name` to the track with the given index.
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        track: usize,
        name: &str,
        event: LoggedEvent,
        line: u32,
    ) -> Result<(), String> {
        let thread = self.thread(name);
        let added = self.tracks[track].add(thread, event, line);
        added.map_err(|cause| format!("thread {} {cause}", brief(name)))
    }

    /// The index of a thread, which is added if it is new.
    #[inline]
    pub(super) fn thread(&mut self, name: &str) -> u32 {
        let recent = &mut self.recent_threads[usize::from(name.bytes().last().unwrap_or(0) % 32)];
        let recent_name = self.threads.get_index(*recent as usize);
        if !recent_name.is_some_and(|known| known.bytes().eq(name.bytes())) {
            let index = self.threads.get_index_of(name).unwrap_or_else(|| {
                let (index, _) = self.threads.insert_full(composed(name).into());
                index
            });
            *recent = index as u32;
        }
        *recent
    }

    /// The index of a register's track, in whichever normal form it is named.
    pub(super) fn find_track(&self, register: &str) -> Option<usize> {
        let index = self.tracks.get_index_of(register);
        index.or_else(|| self.tracks.get_index_of(&*composed(register)))
    }

    /// The index of a register's track, which is added if it is new.
    pub(super) fn track(&mut self, register: &str) -> Result<usize, String> {
        if let Some(index) = self.find_track(register) {
            return Ok(index);
        }
        if self.tracks.len() == MAX_REGISTERS {
            let most = grouped(MAX_REGISTERS as u64);
            return Err(format!(
                "there are more than {most} registers: split the file by register"
            ));
        }
        let (index, _) = self.tracks.insert_full(composed(register).into(), Track::default());
        Ok(index)
    }

    pub(super) fn initial_of<'a>(&'a self, track: &'a Track) -> &'a Initial {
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
