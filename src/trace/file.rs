//! A trace as users see and store it.

use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::api::{Error, MAX_THREADS};
use crate::input::Format;
use crate::memory::{Kind, Model, Oddity};
use crate::names::named;
use crate::spec::{Blocking, Property};
use crate::{input, names};

/// A run from the initial state that breaks a property. Its JSON form is the trace file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trace {
    /// The version of the file format.
    pub format: u32,
    /// The lock's name.
    pub lock: String,
    /// The number of threads.
    pub threads: usize,
    /// The kind of each register.
    pub registers: IndexMap<String, Kind>,
    /// The memory model.
    #[serde(default, skip_serializing_if = "Model::is_default")]
    pub model: Model,
    /// The property that the run breaks.
    pub property: Property,
    /// The blocking level under which a liveness cycle is just.
    #[serde(default, skip_serializing_if = "Blocking::is_none")]
    pub blocking: Blocking,
    /// The cap on counters, if there was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub counter_cap: Option<i64>,
    /// The initial value of each register.
    #[serde(default)]
    pub initial: IndexMap<String, i64>,
    /// For each register that holds an enum, the names of its values.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub labels: IndexMap<String, Vec<String>>,
    /// What happened, in order.
    pub events: Vec<Event>,
    /// In a liveness trace, the index from which the events repeat for ever.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cycle_start: Option<usize>,
    /// In a `reach` trace, where the threads that never get in end up.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stuck: Vec<Stuck>,
    /// In a `no-race` trace, the two accesses.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) race: Vec<RacingAccess>,
    /// Why the run is a violation, in sentences.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conclusion: Vec<String>,
}

/// One step of one thread. The fields from `source` on explain it, and replay ignores them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// The thread that moves.
    pub thread: usize,
    /// What it does.
    pub event: EventKind,
    /// The register or semaphore.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub register: Option<String>,
    /// The value that is written, read, chosen or reported.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<i64>,
    /// The garbage that a `finish_write` leaves in a safe register after an overlap, or what an
    /// `update` writes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stored: Option<i64>,
    /// The threads whose open writes a `finish_write` overtakes in a write-order register.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub overtakes: Vec<usize>,
    /// Under `rust`, how many writes to the register come after the one that it reads or follows.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub behind: u8,
    /// The file and line in the lock's code.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// What the register holds afterwards, if the event changes that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holds: Option<i64>,
    /// The ordering that the code states, such as `Acquire`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ordering: Option<String>,
    /// The index of the write that it reads, or of the store that leaves the buffer in it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub store: Option<usize>,
    /// Under `rust`, whether this read makes a release of another thread happen before an acquire.
    /// Either may be a fence, and read-modify-writes may lie between the release and the read.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub synchronizes: bool,
    /// Whether the section that it `enters` is a shared one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shared: bool,
    /// Whether the thread comes into a section with this event.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub enters: bool,
    /// How an overlap shows in this event.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub oddity: Option<Oddity>,
    /// The same, in words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    /// What the thread does with its private registers after this event, and before its next.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub private: Vec<PrivateUse>,
}

fn is_zero(count: &u8) -> bool {
    *count == 0
}

/// One `get` or `set` of a private register.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PrivateUse {
    /// The private register.
    pub register: String,
    /// The value, by its name if it has one.
    pub value: String,
    /// Whether it is a `set`.
    pub writes: bool,
    /// The file and line in the lock's code.
    pub source: String,
}

named! {
    /// What a thread does in an [`Event`].
    "event" enum EventKind {
        /// It leaves its noncritical section, and calls `lock`.
        Noncrit = "noncrit",
        /// It leaves its critical section, and calls `unlock`.
        Crit = "crit",
        /// It starts a read.
        StartRead = "start_read",
        /// Its read returns.
        FinishRead = "finish_read",
        /// It starts a write.
        StartWrite = "start_write",
        /// Its write to a regular or atomic register stores its value.
        OrderWrite = "order_write",
        /// Its write returns.
        FinishWrite = "finish_write",
        /// It takes a semaphore.
        Acquire = "acquire",
        /// It frees a semaphore.
        Release = "release",
        /// It begins a round of a protocol.
        Round = "round",
        /// It leaves a critical section of a protocol.
        Leave = "leave",
        /// It leaves a shared section.
        LeaveShared = "leave_shared",
        /// It does a read-modify-write, which reads `value` and may write `stored`.
        Update = "update",
        /// It chooses `value`.
        Choose = "choose",
        /// It calls a construction: to write `value`, or else to read.
        Call = "call",
        /// That call returns. A read has a `value`.
        Return = "return",
        /// It adds `value` to the outcome.
        Outcome = "outcome",
        /// Under `tso` or `rust`, it reads in one step.
        Load = "load",
        /// Under `rust`, it writes in one step. Under `tso`, its store joins its buffer.
        Store = "store",
        /// The oldest store of its buffer reaches an atomic register. For any other kind, that is a
        /// `start_write` and the events that follow it.
        Flush = "flush",
        /// It passes a fence.
        Fence = "fence",
    }
}

impl EventKind {
    /// The first file format that knows it.
    fn format(self) -> Format {
        match self {
            Self::Noncrit | Self::Crit | Self::Acquire | Self::Release => Format::First,
            Self::StartRead | Self::FinishRead => Format::First,
            Self::StartWrite | Self::OrderWrite | Self::FinishWrite => Format::First,
            Self::Round | Self::Leave | Self::LeaveShared | Self::Choose => Format::Second,
            Self::Call | Self::Return | Self::Outcome | Self::Update => Format::Second,
            Self::Load | Self::Store | Self::Flush | Self::Fence => Format::Second,
        }
    }
}

/// A thread that never gets in, and where it ends up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stuck {
    /// The thread.
    pub thread: usize,
    /// The line on which it waits or has halted.
    pub source: Option<String>,
    /// The registers that it keeps reading, and the values that it gets.
    pub waiting_on: IndexMap<String, i64>,
}

/// One side of a data race: an access to a data cell, or a stay in a section.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RacingAccess {
    pub(crate) thread: usize,
    /// The event that starts the access or enters the section. `None` if it would come next.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) event: Option<usize>,
    /// `None` for a section.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) register: Option<String>,
    pub(crate) writes: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) source: Option<String>,
}

impl RacingAccess {
    pub(crate) fn verb(&self) -> &'static str {
        if self.writes { "write" } else { "read" }
    }

    pub(crate) fn place(&self) -> Option<SourceParts<'_>> {
        split_source(self.source.as_ref()?)
    }
}

/// A file's path, its name, and a line.
pub(crate) type SourceParts<'a> = (&'a str, &'a str, &'a str);

impl PrivateUse {
    pub(crate) fn place(&self) -> Option<SourceParts<'_>> {
        split_source(&self.source)
    }
}

pub(crate) fn split_source(source: &str) -> Option<SourceParts<'_>> {
    let (path, line) = source.rsplit_once(':')?;
    Some((path, path.rsplit('/').next()?, line))
}

impl Event {
    pub(crate) fn place(&self) -> Option<SourceParts<'_>> {
        split_source(self.source.as_ref()?)
    }
}

impl Trace {
    /// Reads a trace file, or the first trace in a saved JSON report. `-` is standard input.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is damaged, or has a newer format.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_value(input::read_json(path.as_ref())?, &path.as_ref().display().to_string())
    }

    /// [`load`](Self::load), from the text of the file.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        Self::from_value(input::parse_json(text, "the text")?, "the text")
    }

    /// The text of the trace file, with one event a line.
    pub fn to_json(&self) -> String {
        let serde_json::Value::Object(fields) = serde_json::json!(self) else {
            unreachable!("a struct is an object")
        };
        let lines = fields.iter().map(|(name, value)| match value.as_array() {
            Some(items) if !items.is_empty() => {
                let items: Vec<String> = items.iter().map(|item| format!("    {item}")).collect();
                format!("  \"{name}\": [\n{}\n  ]", items.join(",\n"))
            }
            _ => format!("  \"{name}\": {value}"),
        });
        format!("{{\n{}\n}}\n", lines.collect::<Vec<String>>().join(",\n"))
    }

    /// The length of the trace: the number of reads and writes that it starts.
    pub fn operations(&self) -> usize {
        let write = if self.model.is_weak() { EventKind::Store } else { EventKind::StartWrite };
        let starts = [EventKind::StartRead, EventKind::Load, EventKind::Update, write];
        self.events.iter().filter(|event| starts.contains(&event.event)).count()
    }

    /// The accesses of its race. A file that was edited may name some that it no longer has.
    pub(crate) fn racing(&self) -> impl Iterator<Item = &RacingAccess> {
        self.race.iter().take(2).filter(|access| match access.event {
            Some(index) => {
                self.events.get(index).is_some_and(|event| event.thread == access.thread)
            }
            None => access.thread < self.threads,
        })
    }

    /// The access of its race that the event at `index` starts.
    pub(crate) fn racing_access(&self, index: usize) -> Option<&RacingAccess> {
        self.racing().find(|access| access.event == Some(index) && access.register.is_some())
    }

    /// The section of its race that the event at `index` enters.
    pub(crate) fn racing_section(&self, index: usize) -> Option<&RacingAccess> {
        self.racing().find(|access| access.event == Some(index) && access.register.is_none())
    }

    /// The accesses of its race that would come after its last event.
    pub(crate) fn racing_next(&self) -> impl Iterator<Item = &RacingAccess> {
        self.racing().filter(|access| access.event.is_none())
    }

    /// The oldest format whose reader understands all of it.
    pub(crate) fn oldest_format(&self) -> Format {
        let of_question = self.model.traits().format.max(self.property.format());
        self.events.iter().map(|event| event.event.format()).fold(of_question, Format::max)
    }

    /// A value of the register as people know it: by its name, if it has one.
    pub(crate) fn show(&self, register: &str, value: i64) -> String {
        names::label(self.labels.get(register).map_or(&[], Vec::as_slice), value)
    }

    pub(crate) fn from_value(mut json: serde_json::Value, name: &str) -> Result<Self, Error> {
        if json.get("command").is_some() {
            let results = json.get("results").and_then(serde_json::Value::as_array);
            let trace =
                results.into_iter().flatten().find_map(|result| result.get("trace")).cloned();
            json =
                trace.ok_or_else(|| Error::new(format!("{name} is a report without a trace")))?;
            input::check_format(&json, name)?;
        }
        let damaged = |cause: String| Error::new(format!("{name} is a damaged trace: {cause}"));
        let trace = Self::deserialize(&json).map_err(|error| {
            let mut events =
                json.get("events").and_then(serde_json::Value::as_array).into_iter().flatten();
            match events.position(|event| Event::deserialize(event).is_err()) {
                Some(index) => damaged(format!("event {index}: {error}")),
                None => damaged(error.to_string()),
            }
        })?;
        trace.validate().map_err(damaged)?;
        Ok(trace)
    }

    /// Checks what can be checked without the lock, so that later code may index by thread.
    pub(crate) fn validate(&self) -> Result<(), String> {
        if !(2..=MAX_THREADS).contains(&self.threads) {
            return Err(format!("it has {} threads, not 2 to {MAX_THREADS}", self.threads));
        }
        if self.counter_cap.is_some_and(|cap| cap < 1) {
            return Err("its `counter_cap` is below 1".into());
        }
        match self.cycle_start {
            Some(start) if start > self.events.len() => {
                return Err("its `cycle_start` is past its end".into());
            }
            None if self.property.is_liveness() => return Err("it has no `cycle_start`".into()),
            _ => {}
        }
        for (index, event) in self.events.iter().enumerate() {
            self.validate_event(event).map_err(|cause| format!("event {index} {cause}"))?;
        }
        Ok(())
    }

    fn validate_event(&self, event: &Event) -> Result<(), String> {
        use EventKind::{
            Acquire, Call, Choose, Crit, Fence, FinishRead, Flush, Leave, LeaveShared,
        };
        use EventKind::{Load, Noncrit, Release, Return, Round, StartWrite, Store};
        if let Some(thread) =
            event.overtakes.iter().chain([&event.thread]).find(|&&t| t >= self.threads)
        {
            return Err(format!("names thread {thread}, but there are {} threads", self.threads));
        }
        match (event.event, &event.register, event.value) {
            (Noncrit | Crit | Round | Leave | LeaveShared | Call | Return | Fence, ..) => Ok(()),
            (Choose | EventKind::Outcome, _, Some(_)) | (Acquire | Release, Some(_), _) => Ok(()),
            (kind @ (Choose | EventKind::Outcome), ..) => {
                Err(format!("is a {kind} without a `value`"))
            }
            (kind, None, _) => Err(format!("is a {kind} without a `register`")),
            (
                kind @ (StartWrite | FinishRead | EventKind::Update | Load | Store | Flush),
                _,
                None,
            ) => Err(format!("is a {kind} without a `value`")),
            (_, Some(name), _) if self.registers.contains_key(name) => Ok(()),
            (_, Some(name), _) => {
                Err(format!("names `{name}`, which is not among its `registers`"))
            }
        }
    }
}
