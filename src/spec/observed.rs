//! The part of a state that belongs to no thread: the memory, and what properties remember.

use super::{Property, Section, ThreadStatus};
use crate::memory::{
    Effect, Kind, Mark, Memory, MemoryConfig, Possibilities, Step, members, set_of,
};
use crate::names;

/// The memory, with an *observer* for each property that has one.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct ObservedMemory {
    pub(crate) memory: Memory,
    observers: Vec<Observer>,
}

/// Follows the calls and returns of a construction, as if they were made on a register of one kind.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Observer {
    pub(crate) property: Property,
    register: Possibilities,
    /// The first read that the register could not explain.
    misread: Option<Misread>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Misread {
    thread: usize,
    value: i64,
    /// What it could have returned.
    possible: Vec<i64>,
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
        if let Mark::Return(Some(value)) = mark
            && self.misread.is_none()
            && self.register.is_empty()
        {
            self.misread = Some(Misread { thread, value, possible: before.returnable(thread) });
        }
    }
}

impl ObservedMemory {
    pub(crate) fn new(config: &MemoryConfig, observers: &[Observer]) -> Self {
        Self { memory: Memory::new(config), observers: observers.to_vec() }
    }

    pub(crate) fn reset(&mut self, config: &MemoryConfig, observers: &[Observer]) {
        self.memory.reset(config);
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
        let observer = |observer: &Observer| size_of::<Observer>() + observer.register.bytes();
        self.memory.bytes() + self.observers.iter().map(observer).sum::<usize>()
    }

    fn misread(&self, property: Property) -> Option<&Misread> {
        self.observers.iter().find(|observer| observer.property == property)?.misread.as_ref()
    }

    /// [`Property::violators`], and those that only the memory or an observer knows of.
    pub(crate) fn violators(
        &self,
        config: &MemoryConfig,
        property: Property,
        status: impl Fn(usize) -> ThreadStatus,
    ) -> u64 {
        let races = |thread: usize| {
            status(thread).touches().any(|touch| self.memory.races(config, thread, touch))
        };
        let known_here = match property {
            Property::NoRace => set_of(config.threads, races),
            _ => self.misread(property).map_or(0, |misread| 1 << misread.thread),
        };
        known_here | property.violators(config.threads, status)
    }

    /// Says what the violators have done, or why there are none. `panic` tells a thread's panic.
    pub(crate) fn explain_violation(
        &self,
        config: &MemoryConfig,
        property: Property,
        status: impl Fn(usize) -> ThreadStatus,
        panic: impl Fn(usize) -> String,
    ) -> Result<String, String> {
        let violators = self.violators(config, property, &status);
        let Some(thread) = members(violators).next() else {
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
        let all = names::threads(members(violators));
        if let Some(Misread { thread, value, possible }) = self.misread(property) {
            let kind = property.promised().unwrap_or_default();
            let possible = names::list(possible, "or");
            let article = if kind == Kind::Atomic { "an" } else { "a" };
            return Ok(format!(
                "the read of thread {thread} returns {value}, where {article} {kind} register can only return {possible}"
            ));
        }
        Ok(match property {
            Property::NoPanic => format!("thread {thread} {}", panic(thread)),
            Property::NoRace => "a data race".into(),
            _ if members(violators).all(|thread| status(thread).section == Section::Critical) => {
                format!("{all} are in the critical section at once")
            }
            _ => format!("{all} are inside at once, and not all in a shared section"),
        })
    }
}
