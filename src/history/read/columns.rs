//! What the headings of a CSV file and the field names of a JSON object mean.

use super::numbers::time_unit;
use super::text::{LineError, trim};
use crate::history::datum::brief;
use crate::history::unicode::composed;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Thread,
    Event,
    Op,
    Value,
    Start,
    End,
    Register,
    Time,
    Expected,
    Status,
}

/// By [`Column`].
type ByColumn<T> = [T; 10];

const NAMES: [(&str, Column); 11] = [
    ("thread", Column::Thread),
    ("event", Column::Event),
    ("op", Column::Op),
    ("value", Column::Value),
    ("start", Column::Start),
    ("end", Column::End),
    ("register", Column::Register),
    ("time", Column::Time),
    ("expected", Column::Expected),
    ("status", Column::Status),
    ("timestamp", Column::Time),
];
/// One of these names the register, unless there is a `register` column.
const REGISTER_NAMES: [&str; 6] = ["key", "address", "addr", "variable", "var", "location"];

pub(super) const EVENTS: &[Column] = &[Column::Thread, Column::Event, Column::Value];
pub(super) const INTERVALS: &[Column] =
    &[Column::Thread, Column::Op, Column::Value, Column::Start, Column::End];
pub(super) const FORMS: &str =
    "events need `thread,event,value`, and intervals `thread,op,value,start,end`";

impl Column {
    pub(super) fn name(self) -> &'static str {
        let (name, _) = NAMES[self as usize];
        name
    }

    fn is_used(self, in_events: bool) -> bool {
        match self {
            Self::Event | Self::Time => in_events,
            Self::Op | Self::Start | Self::End => !in_events,
            _ => true,
        }
    }
}

/// One heading, such as `Start (ns)`.
struct Heading {
    text: String,
    /// The text in lower case and in one normal form.
    name: String,
    column: Option<Column>,
    /// Whether it stands for its column only where no heading has that column's own name.
    stands_in: bool,
    /// In lower case, or empty.
    unit: String,
}

impl Heading {
    fn new(text: &str) -> Self {
        let lower = composed(text).to_lowercase();
        let (name, unit) = lower.split_once(['(', '[']).unwrap_or((&lower, ""));
        let name = trim(trim(name).trim_start_matches('#'));
        let mut unit = trim(trim(unit).trim_end_matches([')', ']']));
        let mut column = NAMES.iter().find(|(known, _)| *known == name).map(|&(_, column)| column);
        let stands_in = column.is_none();
        if REGISTER_NAMES.contains(&name) {
            column = Some(Column::Register);
        } else if let Some((name @ ("start" | "end"), suffix)) = name.split_once(['_', ' '])
            && time_unit(suffix).is_some()
        {
            column = Some(if name == "start" { Column::Start } else { Column::End });
            unit = suffix;
        }
        Self { text: text.into(), name: lower.clone(), column, stands_in, unit: unit.into() }
    }
}

/// The headings of a file or of an object, and where each column is.
pub(super) struct Headings {
    all: Vec<Heading>,
    pub(super) places: ByColumn<Option<usize>>,
    /// The length of the unit of `start` and of `end`, as [`time_unit`] gives it.
    pub(super) time_units: [Option<i128>; 2],
    /// Whether a heading says that its numbers are hexadecimal.
    pub(super) hex: ByColumn<bool>,
}

impl Headings {
    pub(super) fn new<'a>(texts: impl Iterator<Item = &'a str>) -> Self {
        let all: Vec<Heading> = texts.map(Heading::new).collect();
        let mut places = ByColumn::<Option<usize>>::default();
        let mut hex = ByColumn::default();
        for (place, heading) in all.iter().enumerate() {
            if let Some(column) = heading.column
                && (!heading.stands_in || places[column as usize].is_none())
            {
                places[column as usize] = Some(place);
                hex[column as usize] = heading.unit == "hex";
            }
        }
        let mut headings = Self { all, places, time_units: [None; 2], hex };
        let [start, end] = headings.units().map(time_unit);
        headings.time_units = [start.or(end), end.or(start)];
        headings
    }

    pub(super) fn len(&self) -> usize {
        self.all.len()
    }

    pub(super) fn has(&self, column: Column) -> bool {
        self.places[column as usize].is_some()
    }

    pub(super) fn column(&self, place: usize) -> Option<Column> {
        self.all[place].column.filter(|&column| self.places[column as usize] == Some(place))
    }

    /// Whether the column is there, but under another name than its own.
    pub(super) fn stands_in(&self, column: Column) -> bool {
        self.places[column as usize].is_some_and(|place| self.all[place].stands_in)
    }

    /// For each heading, its name if it is spare: if it means nothing.
    pub(super) fn spare_names(&self) -> impl Iterator<Item = Option<&str>> {
        self.all
            .iter()
            .map(|heading| if heading.column.is_none() { Some(&heading.name[..]) } else { None })
    }

    pub(super) fn has_spare(&self) -> bool {
        self.spare_names().any(|name| name.is_some())
    }

    /// Makes the spare column with this `name` the status, if it is there.
    pub(super) fn take_as_status(&mut self, name: &str) {
        let Some(place) = self.spare_names().position(|other| other == Some(name)) else { return };
        self.all[place].column = Some(Column::Status);
        self.places[Column::Status as usize] = Some(place);
    }

    /// Whether these are the headings `texts`.
    pub(super) fn are<'a>(&self, texts: impl ExactSizeIterator<Item = &'a str>) -> bool {
        let is_same = |(text, heading): (&str, &Heading)| {
            text == heading.text || composed(text) == composed(&heading.text)
        };
        texts.len() == self.len() && texts.zip(&self.all).all(is_same)
    }

    /// The units of `start` and of `end`.
    fn units(&self) -> [&str; 2] {
        [Column::Start, Column::End]
            .map(|column| self.places[column as usize].map_or("", |place| &self.all[place].unit))
    }

    /// Refuses headings that are ambiguous. Returns those that are of no use, and adds to `notes`.
    pub(super) fn check(
        &self,
        line: u32,
        in_events: bool,
        notes: &mut Vec<String>,
    ) -> Result<Vec<&str>, LineError> {
        let mut unused = Vec::new();
        for (place, heading) in self.all.iter().enumerate() {
            let Some(column) = heading.column.filter(|column| column.is_used(in_events)) else {
                unused.push(&heading.text[..]);
                continue;
            };
            let chosen = self.places[column as usize].expect("this heading has the column");
            let name = column.name();
            let text = brief(&heading.text);
            if chosen == place {
                if heading.stands_in && column == Column::Register {
                    notes.push(format!("`{text}` is taken to name the register"));
                } else if heading.stands_in && column == Column::Status {
                    notes.push(format!("`{text}` is taken as the status"));
                }
            } else if column == Column::Time || heading.stands_in != self.all[chosen].stands_in {
                unused.push(&heading.text);
            } else if heading.stands_in {
                let other = brief(&self.all[chosen].text);
                let cause = format!("either of `{other}` and `{text}` may be the `{name}`");
                return Err(
                    LineError::new(line, cause).hint("give the one that is meant that name")
                );
            } else {
                return Err(LineError::new(line, format!("two columns are named `{name}`")));
            }
        }
        if !in_events {
            self.check_units(line, notes)?;
        }
        Ok(unused)
    }

    /// Refuses units of `start` and `end` that do not convert, and notes one that is left out.
    fn check_units(&self, line: u32, notes: &mut Vec<String>) -> Result<(), LineError> {
        let [start, end] = self.units().map(brief);
        if start == end || !self.has(Column::End) {
            return Ok(());
        }
        if start.is_empty() || end.is_empty() {
            notes.push(format!("`start` and `end` are both taken to be in `{start}{end}`"));
        } else if self.units().map(time_unit).contains(&None) {
            let cause =
                format!("`start` is in `{start}` and `end` in `{end}`, which do not convert");
            return Err(LineError::new(line, cause)
                .hint("use one unit, or any of h, min, s, ms, us, ns, ps"));
        }
        Ok(())
    }
}
