//! Turns a step into an event of a trace file, and back.

use super::{Event, EventKind};
use crate::memory::{Change, Effect, Finish, Mark, MemoryConfig, Position, Step, members};
use crate::program::{Program, Sort};

impl Event {
    /// The step by names, with nothing explained.
    pub(super) fn of(program: &Program, Step { thread, effect }: Step) -> Self {
        let config = &program.config;
        let is_lock = program.sort == Sort::Algorithm;
        let (event, value, finish) = match effect {
            Effect::Mark(Mark::Begin) => {
                (if is_lock { EventKind::Noncrit } else { EventKind::Round }, None, None)
            }
            Effect::Mark(Mark::Leave) => {
                (if is_lock { EventKind::Crit } else { EventKind::Leave }, None, None)
            }
            Effect::Mark(Mark::LeaveShared) => (EventKind::LeaveShared, None, None),
            Effect::Mark(Mark::Call(value)) => (EventKind::Call, value, None),
            Effect::Mark(Mark::Return(value)) => (EventKind::Return, value, None),
            Effect::Mark(Mark::Report(value)) => (EventKind::Outcome, Some(value), None),
            Effect::Update(_, Change { old, new, writes, .. }) => (
                EventKind::Update,
                Some(old),
                Some(Finish { stored: writes.then_some(new), overtakes: 0 }),
            ),
            Effect::Choose(value) => (EventKind::Choose, Some(value), None),
            Effect::Load(_, value, _) => (EventKind::Load, Some(value), None),
            Effect::Store(_, value, _) => (EventKind::Store, Some(value), None),
            Effect::Flush(_, value, _) => (EventKind::Flush, Some(value), None),
            Effect::Fence => (EventKind::Fence, None, None),
            Effect::StartRead(_) => (EventKind::StartRead, None, None),
            Effect::FinishRead(_, value) => (EventKind::FinishRead, Some(value), None),
            Effect::StartWrite(_, value) => (EventKind::StartWrite, Some(value), None),
            Effect::OrderWrite(_) => (EventKind::OrderWrite, None, None),
            Effect::FinishWrite(_, finish) => (EventKind::FinishWrite, None, Some(finish)),
            Effect::Acquire(_) => (EventKind::Acquire, None, None),
            Effect::Release(_) => (EventKind::Release, None, None),
        };
        let Finish { stored, overtakes } = finish.unwrap_or_default();
        let register = effect.cell().map(|r| config.name(r).into());
        let overtakes = members(overtakes).collect();
        Self {
            thread,
            event,
            register,
            value,
            stored,
            overtakes,
            behind: effect.position().behind,
            source: None,
            ordering: None,
            store: None,
            synchronizes: false,
            shared: false,
            holds: None,
            enters: false,
            oddity: None,
            note: None,
            private: Vec::new(),
        }
    }

    /// The event's effect, or a phrase about the register that is missing.
    pub(super) fn effect(&self, config: &MemoryConfig) -> Result<Effect, String> {
        let name = self.register.as_deref().unwrap_or_default();
        let among = |mut cells: std::ops::Range<usize>| {
            cells
                .find(|&r| config.name(r) == name)
                .ok_or_else(|| format!("uses {name}, which the lock does not have"))
        };
        let register = || among(0..config.kinds.len());
        let semaphore = || among(config.kinds.len()..config.cells.len());
        let value = self.value.unwrap_or_default();
        let overtakes = self.overtakes.iter().fold(0, |set, thread| set | 1 << thread);
        let position = Position { behind: self.behind, pooled: false };
        Ok(match self.event {
            EventKind::Noncrit | EventKind::Round => Effect::Mark(Mark::Begin),
            EventKind::Crit | EventKind::Leave => Effect::Mark(Mark::Leave),
            EventKind::LeaveShared => Effect::Mark(Mark::LeaveShared),
            EventKind::Call => Effect::Mark(Mark::Call(self.value)),
            EventKind::Return => Effect::Mark(Mark::Return(self.value)),
            EventKind::Outcome => Effect::Mark(Mark::Report(value)),
            EventKind::Update => {
                Effect::Update(register()?, Change::new(value, self.stored, position))
            }
            EventKind::Choose => Effect::Choose(value),
            EventKind::Load => Effect::Load(register()?, value, position),
            EventKind::Store => Effect::Store(register()?, value, position),
            EventKind::Flush => Effect::Flush(register()?, value, Position::default()),
            EventKind::Fence => Effect::Fence,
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
