//! The [moves](crate::memory::Move) of one register, for searches that keep no open reads.

use super::RegisterState;
use crate::api::Bounds;
use crate::memory::{Action, Change, Effect, MemoryConfig, Move, Position};

impl RegisterState {
    /// Every move that `thread` can make next towards `action`, which is on this register.
    /// A flicker or garbage is any value of `domain`.
    pub(crate) fn moves(
        &self,
        thread: usize,
        action: Action,
        domain: Bounds,
        config: &MemoryConfig,
    ) -> Box<dyn Iterator<Item = Move>> {
        let own = move |effect: Effect| Move { thread, effect };
        let only = match action {
            Action::Load(r, _) if self.readable().is_none() => {
                return Box::new(
                    domain.values().map(move |value| own(Effect::FinishRead(r, value))),
                );
            }
            Action::Load(r, _) => {
                let values = self.readable_in(domain).into_iter();
                return Box::new(values.map(move |value| own(Effect::FinishRead(r, value))));
            }
            Action::Store(r, ..) if self.needs_order(thread) => Some(Effect::OrderWrite(r)),
            Action::Store(r, ..) if self.is_writing(thread) => {
                let finishes = self.finishes(thread, domain);
                return Box::new(finishes.map(move |finish| own(Effect::FinishWrite(r, finish))));
            }
            Action::Update(r, ..) => {
                let old = self.stored();
                let change = Change::new(old, config.written(action, old), Position::default());
                Some(Effect::Update(r, change))
            }
            Action::Acquire(_) if self.stored() != 0 => None,
            _ => Effect::next(action, false),
        };
        Box::new(only.map(own).into_iter())
    }

    /// The move in which `thread` reads `value` from this register, number `r`, if it can now.
    pub(crate) fn read(&self, thread: usize, r: usize, value: i64) -> Option<Move> {
        self.can_read(value).then_some(Move { thread, effect: Effect::FinishRead(r, value) })
    }

    /// Makes one of the [`moves`](Self::moves). Returns whether that completes the action.
    pub(crate) fn make(&mut self, Move { thread, effect }: Move, has_whole_writes: bool) -> bool {
        match effect {
            Effect::StartWrite(_, value) if has_whole_writes => {
                self.reset(value);
                return true;
            }
            Effect::StartWrite(_, value) => self.start_write(thread, value),
            Effect::OrderWrite(_) => self.order_write(thread),
            Effect::FinishWrite(_, finish) => self.finish_write(thread, finish),
            Effect::Acquire(_) => self.reset(1),
            Effect::Release(_) => self.reset(0),
            Effect::Update(_, change) if change.writes => self.replace(change.new),
            _ => {}
        }
        !effect.leaves_open()
    }
}
