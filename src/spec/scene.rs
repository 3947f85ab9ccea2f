//! The part of a state that belongs to no thread: the memory, and what properties remember.

use super::{Property, Section, Standing};
use crate::memory::{Bank, Effect, Kind, Mark, Memory, Possibilities, Step, members, set_of};
use crate::names;

/// The memory, with an *observer* for each property that has one.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Scene {
    pub(crate) memory: Memory,
    observers: Vec<Observer>,
}

/// Follows the calls and returns of a construction, as if they were made on a register of one kind.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Observer {
    pub(crate) property: Property,
    register: Possibilities,
    /// The first read that the register could not explain: its thread, value, and what it could have returned.
    misread: Option<(usize, i64, Vec<i64>)>,
}

impl Observer {
    /// The observer of `property`, if it has one, for a construction with this many `values`.
    pub(crate) fn new(property: Property, values: i64) -> Option<Self> {
        Some(Self {
            property,
            register: Possibilities::new(property.promised()?, values),
            misread: None,
        })
    }

    fn follow(&mut self, thread: usize, mark: Mark) {
        let before = self.register.clone();
        self.register.follow(thread, mark);
        if let (None, Mark::Return(Some(value)), true) =
            (&self.misread, mark, self.register.is_empty())
        {
            self.misread = Some((thread, value, before.returnable(thread)));
        }
    }
}

impl Scene {
    pub(crate) fn new(bank: &Bank, observers: &[Observer]) -> Self {
        Self { memory: Memory::new(bank), observers: observers.to_vec() }
    }

    pub(crate) fn reset(&mut self, bank: &Bank, observers: &[Observer]) {
        self.memory.reset(bank);
        self.observers = observers.to_vec();
    }

    /// Shows the observers a step that the memory has taken.
    #[inline]
    pub(crate) fn observe(&mut self, step: Step) {
        if let Effect::Mark(mark @ (Mark::Call(_) | Mark::Return(_))) = step.effect {
            self.observers.iter_mut().for_each(|observer| observer.follow(step.thread, mark));
        }
    }

    /// Whether an observer has had to give up.
    pub(crate) fn is_too_big(&self) -> bool {
        self.observers.iter().any(|observer| observer.register.is_too_big())
    }

    pub(crate) fn bytes(&self) -> usize {
        self.memory.bytes()
            + self
                .observers
                .iter()
                .map(|it| size_of::<Observer>() + it.register.bytes())
                .sum::<usize>()
    }

    fn misread(&self, property: Property) -> Option<&(usize, i64, Vec<i64>)> {
        self.observers.iter().find(|observer| observer.property == property)?.misread.as_ref()
    }

    /// [`Property::culprits`], and those that only the memory or an observer knows of.
    pub(crate) fn culprits(
        &self,
        bank: &Bank,
        property: Property,
        standing: impl Fn(usize) -> Standing,
    ) -> u64 {
        let races = |thread: usize| {
            standing(thread).touches().any(|touch| self.memory.races(bank, thread, touch))
        };
        let known_here = match property {
            Property::NoRace => set_of(bank.threads, races),
            _ => self.misread(property).map_or(0, |misread| 1 << misread.0),
        };
        known_here | property.culprits(bank.threads, standing)
    }

    /// Says what the culprits have done, or why there are none. `panic` tells a thread's panic.
    pub(crate) fn accuse(
        &self,
        bank: &Bank,
        property: Property,
        standing: impl Fn(usize) -> Standing,
        panic: impl Fn(usize) -> String,
    ) -> Result<String, String> {
        let culprits = self.culprits(bank, property, &standing);
        let Some(thread) = members(culprits).next() else {
            return Err(match property {
                Property::Mutex => "at its end, no two threads are in the critical section".into(),
                Property::NoPanic => "at its end, no thread has panicked".into(),
                Property::NoRace => "at its end, no two accesses race".into(),
                _ => format!(
                    "a {} register can return the same",
                    property.promised().unwrap_or_default()
                ),
            });
        };
        let all = names::threads(members(culprits));
        if let Some((thread, value, possible)) = self.misread(property) {
            let (kind, possible) =
                (property.promised().unwrap_or_default(), names::list(possible, "or"));
            let article = if kind == Kind::Atomic { "an" } else { "a" };
            return Ok(format!(
                "the read of thread {thread} returns {value}, where {article} {kind} register can only return {possible}"
            ));
        }
        Ok(match property {
            Property::NoPanic => format!("thread {thread} {}", panic(thread)),
            Property::NoRace => "a data race".into(),
            _ if members(culprits).all(|it| standing(it).section == Section::Critical) => {
                format!("{all} are in the critical section at once")
            }
            _ => format!("{all} are inside at once, and not all in a shared section"),
        })
    }
}
