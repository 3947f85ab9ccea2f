//! Turns a step into an event of a trace file, and back.

use super::{Event, EventKind};
use crate::memory::{Bank, Effect, Finish, Mark, Step, members};

impl Event {
    /// The step by names, with nothing explained.
    pub(super) fn of(bank: &Bank, Step { thread, effect }: Step) -> Self {
        let (event, value, finish) = match effect {
            Effect::Mark(Mark::Begin) => (EventKind::Noncrit, None, None),
            Effect::Mark(Mark::Leave) => (EventKind::Crit, None, None),
            Effect::StartRead(_) => (EventKind::StartRead, None, None),
            Effect::FinishRead(_, value) => (EventKind::FinishRead, Some(value), None),
            Effect::StartWrite(_, value) => (EventKind::StartWrite, Some(value), None),
            Effect::OrderWrite(_) => (EventKind::OrderWrite, None, None),
            Effect::FinishWrite(_, finish) => (EventKind::FinishWrite, None, Some(finish)),
            Effect::Acquire(_) => (EventKind::Acquire, None, None),
            Effect::Release(_) => (EventKind::Release, None, None),
        };
        let Finish { stored, overtakes } = finish.unwrap_or_default();
        let (register, overtakes) =
            (effect.cell().map(|r| bank.name(r).into()), members(overtakes).collect());
        let (source, holds, enters, oddity, note, private) = Default::default();
        Self {
            thread,
            event,
            register,
            value,
            stored,
            overtakes,
            source,
            holds,
            enters,
            oddity,
            note,
            private,
        }
    }

    /// The event's effect, or a phrase about the register that is missing.
    pub(super) fn effect(&self, bank: &Bank) -> Result<Effect, String> {
        let name = self.register.as_deref().unwrap_or_default();
        let among = |mut cells: std::ops::Range<usize>| {
            cells
                .find(|&r| bank.name(r) == name)
                .ok_or_else(|| format!("uses {name}, which the lock does not have"))
        };
        let (register, semaphore) =
            (|| among(0..bank.kinds.len()), || among(bank.kinds.len()..bank.cells.len()));
        let value = self.value.unwrap_or_default();
        let overtakes = self.overtakes.iter().fold(0, |set, thread| set | 1 << thread);
        Ok(match self.event {
            EventKind::Noncrit => Effect::Mark(Mark::Begin),
            EventKind::Crit => Effect::Mark(Mark::Leave),
            EventKind::StartRead => Effect::StartRead(register()?),
            EventKind::FinishRead => Effect::FinishRead(register()?, value),
            EventKind::StartWrite => Effect::StartWrite(register()?, value),
            EventKind::OrderWrite => Effect::OrderWrite(register()?),
            EventKind::FinishWrite => {
                Effect::FinishWrite(register()?, Finish { stored: self.stored, overtakes })
            }
            EventKind::Acquire => Effect::Acquire(semaphore()?),
            EventKind::Release => Effect::Release(semaphore()?),
        })
    }
}
