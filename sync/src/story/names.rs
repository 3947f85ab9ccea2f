//! What the locations and the pointers of a run are called.
//!
//! A location has the name that its source gives it, as `head`. What a pointer points to has the name of its
//! type and a number, as `Node#2`, and a location in that is `Node#2.next`. Other namesakes are numbered in
//! the order of their making or first use, as `slots#3`.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::code::{Code, is_users};
use crate::engine::Source;
use crate::engine::graph::{NONE, Pointee, Role};
use crate::engine::record::{Subject, Thing};
use crate::engine::run::Run;

/// An integer is shown as a pointer if some location is at most so far above it.
const NEAR_BYTES: u64 = 128;
/// What a pointer to one of these points to has no fields.
const OWN_TYPES: [&str; 4] = ["Atomic#", "PlainCell#", "Mutex#", "RwLock#"];

pub(super) struct Names<'a> {
    run: &'a Run,
    pub(super) code: Code,
    things: BTreeMap<Subject, Thing>,
    names: BTreeMap<Subject, String>,
    /// By address, with its size and its name.
    pointees: BTreeMap<usize, (usize, String)>,
    by_address: BTreeMap<usize, Subject>,
}

/// `Node` for `list::Node<u8>`.
fn short(type_name: &str) -> &str {
    let path = type_name.split('<').next().unwrap_or(type_name);
    let name = path.rsplit("::").next().unwrap_or(path);
    if name.chars().all(|it| it.is_alphanumeric() || it == '_') { name } else { "block" }
}

/// The address, and the tag in its low bits.
fn untagged(bits: u64, pointee: &Pointee) -> (usize, usize) {
    let tag = bits as usize % pointee.layout.align();
    (bits as usize - tag, tag)
}

impl<'a> Names<'a> {
    pub(super) fn new(run: &'a Run) -> Self {
        let things = run.record.as_ref().map(|record| record.things.clone()).unwrap_or_default();
        let by_address = things.iter().map(|(&subject, thing)| (thing.address, subject)).collect();
        let mut names = Self {
            run,
            code: Code::default(),
            things,
            names: BTreeMap::new(),
            pointees: BTreeMap::new(),
            by_address,
        };
        names.name_pointees();
        names.name_things();
        names
    }

    fn name_pointees(&mut self) {
        let mut counts: HashMap<&str, usize> = HashMap::new();
        for event in self.run.graph.events.iter().filter(|event| event.location != NONE) {
            let Role::Pointer(pointee) = self.run.graph.location(event.location).role else {
                continue;
            };
            let values =
                [event.reads().then_some(event.read), event.writes().then_some(event.written)];
            for (address, _) in values.into_iter().flatten().map(|bits| untagged(bits, pointee)) {
                if address != 0 && !self.pointees.contains_key(&address) {
                    let type_name = short((pointee.name)());
                    let count = counts.entry(type_name).or_default();
                    *count += 1;
                    self.pointees
                        .insert(address, (pointee.layout.size(), format!("{type_name}#{count}")));
                }
            }
        }
    }

    fn pointee_around(&self, address: usize) -> Option<&str> {
        let (start, (size, name)) = self.pointees.range(..=address).next_back()?;
        (address - start < *size).then_some(name)
    }

    fn name_things(&mut self) {
        let mut by_source: HashMap<(Source, Source, &str), String> = HashMap::new();
        let mut namesakes: BTreeMap<String, Vec<Subject>> = BTreeMap::new();
        for (&subject, thing) in &self.things {
            let own =
                by_source.entry((thing.made, thing.first_use, thing.what)).or_insert_with(|| {
                    if ["token", "channel"].contains(&thing.what) {
                        return thing.what.to_owned();
                    }
                    let bound = is_users(thing.made.file())
                        .then(|| self.code.binding(thing.made))
                        .flatten();
                    let is_used_by_name = is_users(thing.first_use.file());
                    let used =
                        || is_used_by_name.then(|| self.code.receiver(thing.first_use)).flatten();
                    bound.or_else(used).unwrap_or_else(|| thing.what.to_owned())
                });
            let name = match self.pointee_around(thing.address) {
                Some(pointee) if OWN_TYPES.iter().any(|it| pointee.starts_with(it)) => {
                    pointee.to_owned()
                }
                Some(pointee) => format!("{pointee}.{own}"),
                None => own.clone(),
            };
            namesakes.entry(name).or_default().push(subject);
        }
        for (name, subjects) in namesakes {
            for (position, &subject) in subjects.iter().enumerate() {
                let number =
                    if subjects.len() > 1 { format!("#{}", position + 1) } else { String::new() };
                self.names.insert(subject, format!("{name}{number}"));
            }
        }
    }

    /// The addresses of the atomic, if `subject` is part of the queue of a futex.
    fn futex_of(&self, subject: Subject) -> Option<Range<usize>> {
        let address = self.things.get(&subject)?.address;
        let futexes = &self.run.record.as_ref()?.futexes;
        futexes.iter().find(|(queue, _)| queue.contains(&address)).map(|(_, atomic)| atomic.clone())
    }

    /// Whether it is the lock of a futex's queue.
    pub(super) fn is_hidden(&self, subject: Subject) -> bool {
        self.futex_of(subject).is_some() && self.things[&subject].what == "mutex"
    }

    pub(super) fn of(&self, subject: Subject) -> String {
        if let Some(atomic) = self.futex_of(subject) {
            let name =
                self.by_address.range(atomic).next().and_then(|(_, atomic)| self.names.get(atomic));
            return format!("futex {}", name.map_or("", String::as_str)).trim_end().into();
        }
        match (self.names.get(&subject), subject) {
            (Some(name), _) => name.clone(),
            (None, Subject::Location(number))
                if self.run.graph.location(number).role.is_atomic() =>
            {
                format!("atomic#{number}")
            }
            (None, Subject::Location(number)) => format!("word#{number}"),
            (None, Subject::Cell(_)) => "a cell".into(),
            (None, Subject::Block(address)) => self.block(address).unwrap_or("a block".into()),
        }
    }

    /// `None` if nothing that the run shows points into the block at `address`, or lies in it.
    pub(super) fn block(&self, address: usize) -> Option<String> {
        let size = self.run.heap.as_ref()?.arena.size_at(address)?;
        if let Some((_, (_, name))) = self.pointees.range(address..address + size).next() {
            return Some(name.clone());
        }
        let (_, &inside) = self.by_address.range(address..address + size).next()?;
        let made = self.made(inside)?;
        is_users(made.file()).then(|| format!("the block of {}", self.of(inside)))
    }

    pub(super) fn made(&self, subject: Subject) -> Option<Source> {
        match (self.things.get(&subject), subject) {
            (Some(thing), _) => Some(thing.made),
            (None, Subject::Location(number)) => Some(self.run.graph.location(number).source),
            (None, _) => None,
        }
    }

    /// A value of the location.
    pub(super) fn value(&self, location: u32, bits: u64) -> String {
        match self.run.graph.location(location).role {
            Role::Bool => (bits != 0).to_string(),
            Role::Signed => (bits as i64).to_string(),
            Role::Pointer(pointee) => {
                let (address, tag) = untagged(bits, pointee);
                let target = match self.pointees.get(&address) {
                    Some((_, name)) => format!("&{name}"),
                    None if address == 0 => "null".into(),
                    None => format!("{address:#x}"),
                };
                if tag == 0 { target } else { format!("{target} + {tag}") }
            }
            Role::Unsigned => self.as_address(bits).unwrap_or_else(|| bits.to_string()),
            Role::Word | Role::Register | Role::Ghost => bits.to_string(),
        }
    }

    fn as_address(&self, bits: u64) -> Option<String> {
        let tag = bits % 8;
        let start = usize::try_from(bits - tag).ok()?;
        let (&address, &subject) = self.by_address.range(start..).next()?;
        let tag = if tag == 0 { String::new() } else { format!(" + {tag}") };
        (address as u64 - start as u64 <= NEAR_BYTES)
            .then(|| format!("&({}){tag}", self.of(subject)))
    }
}
