//! What the entries of a Jepsen history mean, in any of its three forms.
//!
//! A register starts at `nil`. `:ok` happened, `:fail` did not, and `:info` or no completion may
//! take effect at any later time, or never. A process that is no integer is no client.

use std::borrow::Cow;

use foldhash::HashMap;
use indexmap::IndexSet;

use super::text::{LineError, look_up};
use super::transactions;
use crate::history::datum::{Datum, brief};
use crate::history::recording::History;
use crate::history::track::{Initial, LoggedEvent, Verb};
use crate::names;

/// A value of EDN or JSON. Only pairs are taken apart: `[expected new]`, and `[key value]`.
pub(super) enum Term<'a> {
    Integer(i64),
    /// A string has its quotes, and a keyword its colon.
    Text(Cow<'a, str>),
    Pair(Box<[Term<'a>; 2]>),
}

impl From<Datum> for Term<'_> {
    fn from(datum: Datum) -> Self {
        match datum {
            Datum::Integer(integer) => Self::Integer(integer),
            Datum::Text(text) => Self::Text(text.into_string().into()),
        }
    }
}

impl Term<'_> {
    pub(super) fn datum(&self) -> Datum {
        match self {
            Self::Integer(integer) => Datum::Integer(*integer),
            Self::Text(text) => Datum::Text(text[..].into()),
            Self::Pair(pair) => {
                Datum::Text(format!("[{} {}]", pair[0].datum(), pair[1].datum()).into())
            }
        }
    }

    fn pair(&self) -> Option<&[Self; 2]> {
        if let Self::Pair(pair) = self { Some(pair) } else { None }
    }

    /// Whether it is a list, a set or a map with something in it.
    fn has_items(&self) -> bool {
        match self {
            Self::Integer(_) => false,
            Self::Text(text) => {
                let brackets = text.trim_start_matches('#');
                brackets.starts_with(['[', '{']) && brackets.len() > 2
            }
            Self::Pair(_) => true,
        }
    }

    /// A keyword or a string, without its marks.
    fn word(&self) -> &str {
        if let Self::Text(text) = self { text.trim_matches([':', '"']) } else { "" }
    }
}

/// Makes a term of the text of a field, which is on the given line.
pub(super) type TermParser<'a> = fn(&'a str, u32) -> Result<Term<'a>, LineError>;

/// The `:type` of an entry.
#[derive(Clone, Copy, PartialEq, Eq)]
enum EntryType {
    Invoke,
    Ok,
    Fail,
    Info,
}

const TYPES: &[(&str, EntryType)] = &[
    ("invoke", EntryType::Invoke),
    ("ok", EntryType::Ok),
    ("fail", EntryType::Fail),
    ("info", EntryType::Info),
];
const FUNCTIONS: &[(&str, Verb)] = &[
    ("read", Verb::Read),
    ("write", Verb::Write),
    ("cas", Verb::Cas),
    ("get", Verb::Read),
    ("put", Verb::Write),
];
/// The keys that are used, and then those that are known to change no meaning.
pub(super) const KEYS: [&str; 10] =
    ["process", "type", "f", "value", "key", "index", "time", "error", "exception", "node"];
/// How many ignored keys are named in the note on them.
const IGNORED_SHOWN: usize = 8;

/// The text of each of the [`KEYS`] among the `fields`. The names of the rest go to `unknown`.
#[inline]
fn known_fields<'name, 'a>(
    fields: impl IntoIterator<Item = (&'name str, &'a str)>,
    unknown: &mut Vec<&'name str>,
) -> Result<[Option<&'a str>; KEYS.len()], String> {
    let mut known = [None; KEYS.len()];
    for (name, text) in fields {
        let name = name.trim_start_matches(':');
        match KEYS.iter().position(|key| key.eq_ignore_ascii_case(name)) {
            Some(place) if known[place].is_some() => {
                return Err(format!("`{}` occurs twice", KEYS[place]));
            }
            Some(place) => known[place] = Some(text),
            None => unknown.push(name),
        }
    }
    Ok(known)
}

/// An entry of a client.
struct JepsenEntry<'a> {
    line: u32,
    process: i64,
    entry_type: EntryType,
    verb: Verb,
    key: Option<Term<'a>>,
    value: Option<Term<'a>>,
}

/// Makes a history of entries. It keeps them all, since only all show whether values hold keys.
pub(super) struct JepsenReader<'a> {
    nil: Datum,
    parse: TermParser<'a>,
    history: History,
    entries: Vec<JepsenEntry<'a>>,
    last_index: Option<(i64, u32)>,
    /// The first line on which a process that is no client reads or writes.
    stray_line: Option<u32>,
    ignored: IndexSet<String>,
}

impl<'a> JepsenReader<'a> {
    /// `nil` is how this form writes it.
    pub(super) fn new(nil: &str, parse: TermParser<'a>) -> Self {
        Self {
            nil: Datum::Text(nil.into()),
            parse,
            history: History::new(),
            entries: Vec::new(),
            last_index: None,
            stray_line: None,
            ignored: IndexSet::new(),
        }
    }

    /// Adds an entry. Its `fields` are names and texts, of which only those that count are parsed.
    pub(super) fn add<'name>(
        &mut self,
        line: u32,
        fields: impl IntoIterator<Item = (&'name str, &'a str)>,
    ) -> Result<(), LineError> {
        let error = |cause: String| LineError::new(line, cause);
        let mut unknown = Vec::new();
        let known = known_fields(fields, &mut unknown).map_err(error)?;
        let [process, entry_type, function, value, key, index, ..] = known;
        let parser = self.parse;
        let parse = |text: Option<&'a str>| text.map(|text| parser(text, line)).transpose();
        let need = |term: Option<Term<'a>>, name| {
            term.ok_or_else(|| error(format!("`{name}` is missing")))
        };
        let process = need(parse(process)?, "process")?;
        let entry_type = need(parse(entry_type)?, "type")?;
        let function = match process {
            Term::Integer(_) => parse(function)?,
            // That of the nemesis is only looked at for a note.
            _ => parse(function).unwrap_or(None),
        };
        let verb = function.as_ref().and_then(|function| look_up(function.word(), FUNCTIONS));
        let Term::Integer(process) = process else {
            self.history.has_nemesis = true;
            if verb.is_some() {
                self.stray_line.get_or_insert(line);
            }
            return Ok(());
        };
        let show = |term: &Term| brief(&term.datum().to_string());
        let Some(entry_type) = look_up(entry_type.word(), TYPES) else {
            let cause = format!("there is no type `{}`", show(&entry_type));
            return Err(error(cause).hint("choose from: invoke, ok, fail, info"));
        };
        // What did not succeed may have any text for a value.
        let has_value = matches!(entry_type, EntryType::Invoke | EntryType::Ok);
        let key = key.filter(|_| has_value);
        let value = value.filter(|_| has_value);
        if let Some(value) = value {
            transactions::check(value, line)?;
        }
        let Some(verb) = verb else {
            let cause = format!("`{}` is no operation of a register", show(&need(function, "f")?));
            return Err(error(cause).hint(
                "only histories of read, write and cas can be judged, and none of transactions",
            ));
        };
        if let Ok(Some(Term::Integer(index @ 0..))) = parse(index)
            && let Some((last, line)) = self.last_index.replace((index, line))
            && index < last
        {
            let cause = format!("the `index` is lower than that of line {line}");
            return Err(error(cause).hint("entries count in the order of the file: sort them"));
        }
        for name in unknown {
            if self.ignored.len() < IGNORED_SHOWN {
                self.ignored.insert(format!("`{}`", brief(name)));
            }
        }
        let key = parse(key)?;
        let value = parse(value)?;
        self.entries.push(JepsenEntry { line, process, entry_type, verb, key, value });
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<History, LineError> {
        if let Some(line) = self.stray_line {
            let cause = "a process that is no integer reads or writes";
            if self.entries.is_empty() {
                return Err(LineError::new(line, cause).hint("number the processes of the clients"));
            }
            self.history
                .notes
                .push(format!("on line {line}, {cause}. It is no client, and is left out"));
        }
        let independent = self.is_independent()?;
        self.check_reads(independent)?;
        if independent {
            self.history
                .notes
                .push("each value is taken as `[key value]`, and each key as a register".into());
        }
        self.add_events(independent)?;
        for track in self.history.tracks.values_mut() {
            track.initial = Some(Initial::Known(self.nil.clone()));
        }
        if !self.ignored.is_empty() {
            let ignored = names::list(&self.ignored, "and");
            self.history.notes.push(format!("no use was made of {ignored}"));
        }
        Ok(self.history)
    }

    /// Turns the entries into events, each on the track that its operation was invoked on.
    fn add_events(&mut self, independent: bool) -> Result<(), LineError> {
        // For each process, the track of its open operation and the line on which that starts.
        let mut open: HashMap<i64, (usize, u32)> = HashMap::default();
        for entry in std::mem::take(&mut self.entries) {
            let error = |cause: String| LineError::new(entry.line, cause);
            let name = entry.process.to_string();
            let (key, value) = entry.key_and_value(independent);
            let key = key.map(|key| key.datum().to_string());
            let track = match (entry.entry_type, open.remove(&entry.process)) {
                (EntryType::Invoke, None) => {
                    let track = self.history.track(key.as_deref().unwrap_or("")).map_err(error)?;
                    open.insert(entry.process, (track, entry.line));
                    track
                }
                (EntryType::Invoke, Some((_, line))) => {
                    return Err(error(format!(
                        "process {name} invokes an operation while that of line {line} is open"
                    )));
                }
                (EntryType::Info, None) => continue,
                (_, None) => {
                    return Err(error(format!(
                        "process {name} completes an operation that it has not invoked"
                    )));
                }
                (EntryType::Ok, Some((track, line)))
                    if key.is_some_and(|key| self.history.find_track(&key) != Some(track)) =>
                {
                    return Err(error(format!(
                        "process {name} invoked this on another key, on line {line}"
                    )));
                }
                (_, Some((track, _))) => track,
            };
            let event = self.event(&entry, value).map_err(|cause| error(cause.into()))?;
            self.history.add(track, &name, event, entry.line).map_err(error)?;
        }
        Ok(())
    }

    /// Refuses a read that is invoked with a collection and returns another: it names what to read.
    /// Some tools copy the answer of a read into its invocation, and then the two are equal.
    fn check_reads(&self, independent: bool) -> Result<(), LineError> {
        let mut asked: HashMap<i64, (Datum, u32)> = HashMap::default();
        for entry in self.entries.iter().filter(|entry| entry.verb == Verb::Read) {
            let (_, value) = entry.key_and_value(independent);
            match (entry.entry_type, asked.remove(&entry.process), value) {
                (EntryType::Invoke, _, Some(value)) if value.has_items() => {
                    asked.insert(entry.process, (value.datum(), entry.line));
                }
                (EntryType::Ok, Some((question, line)), Some(answer))
                    if answer.datum() != question =>
                {
                    let sign = "the read is invoked with a collection of things to read";
                    return Err(transactions::refusal(line, sign));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether values are `[key value]`, as in Jepsen's `independent` tests.
    fn is_independent(&self) -> Result<bool, LineError> {
        let invocations =
            || self.entries.iter().filter(|entry| entry.entry_type == EntryType::Invoke);
        if let Some(first) = invocations().next()
            && let Some(other) =
                invocations().find(|entry| entry.key.is_some() != first.key.is_some())
        {
            return Err(LineError::new(
                other.line,
                format!("only one of this entry and line {} has a `key`", first.line),
            ));
        }
        // The lines of the first invocations that have a key for certain, perhaps, and not at all.
        let mut certain = None;
        let mut perhaps = None;
        let mut keyless = None;
        for entry in invocations().filter(|entry| entry.key.is_none()) {
            let evidence = match (entry.verb, entry.value.as_ref().and_then(Term::pair)) {
                (Verb::Read, Some([_, value])) if value.datum() == self.nil => &mut certain,
                (Verb::Cas, Some([Term::Integer(_) | Term::Text(_), Term::Pair(_)]))
                | (Verb::Write, Some(_)) => {
                    continue;
                }
                (Verb::Read, Some(_)) | (Verb::Cas, Some([_, Term::Pair(_)])) => &mut perhaps,
                _ => &mut keyless,
            };
            evidence.get_or_insert(entry.line);
        }
        match (certain, perhaps, keyless) {
            (Some(keyed), _, Some(line)) => Err(LineError::new(
                line,
                format!("this value has no key, and that of line {keyed} has one"),
            )),
            (None, Some(line), None) => {
                let error = LineError::new(line, "the value may be a pair, or a key and a value");
                Err(error.hint("invoke each read with `nil`, or with `[key nil]`"))
            }
            (_, _, keyless) => {
                Ok(keyless.is_none() && invocations().any(|entry| entry.key.is_none()))
            }
        }
    }

    fn event(
        &self,
        entry: &JepsenEntry,
        value: Option<&Term>,
    ) -> Result<LoggedEvent, &'static str> {
        // The completion of a write need not repeat its value.
        let repeated = || value.map(Term::datum).filter(|value| *value != self.nil);
        let needed = || value.map(Term::datum).ok_or("the value is missing");
        let pair = value.and_then(Term::pair).map(|pair| pair.each_ref().map(Term::datum));
        Ok(match (entry.entry_type, entry.verb, pair) {
            (EntryType::Fail, verb, _) => LoggedEvent::Fail(Some(verb)),
            (EntryType::Info, verb, _) => LoggedEvent::Abandon(Some(verb)),
            (EntryType::Invoke, Verb::Read, _) => LoggedEvent::StartRead,
            (EntryType::Invoke, Verb::Write, _) => LoggedEvent::StartWrite(needed()?),
            (EntryType::Invoke, Verb::Cas, Some([old, new])) => LoggedEvent::StartCas(old, new),
            (EntryType::Ok, Verb::Read, _) => LoggedEvent::FinishRead(needed()?),
            (EntryType::Ok, Verb::Write, _) => LoggedEvent::FinishWrite(repeated()),
            (EntryType::Ok, Verb::Cas, Some([old, new])) => {
                LoggedEvent::FinishCas(Some(old), Some(new))
            }
            (EntryType::Ok, Verb::Cas, None) if repeated().is_none() => {
                LoggedEvent::FinishCas(None, None)
            }
            (_, Verb::Cas, None) => return Err("the value of a cas is `[expected new]`"),
        })
    }
}

impl JepsenEntry<'_> {
    fn key_and_value(&self, independent: bool) -> (Option<&Term<'_>>, Option<&Term<'_>>) {
        if !independent {
            return (self.key.as_ref(), self.value.as_ref());
        }
        match self.value.as_ref().and_then(Term::pair) {
            Some([key, value]) => (Some(key), Some(value)),
            None => (None, None),
        }
    }
}
