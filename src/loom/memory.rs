//! The registers and semaphores of one execution, and the steps that a thread can take on them.
//!
//! A read is one step: whatever it can return, it can return at one instant of its interval.

use crate::Cut;
use crate::lock::Bounds;
use crate::register::{Finish, Freedom, Kind, State};
use crate::system::{Action, System};
use crate::trace::{Step, What};

/// The largest domain over which a flicker is followed, value by value.
const MAX_FLICKER: u64 = 1 << 12;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Memory {
    pub(super) registers: Vec<State>,
    pub(super) taken: Vec<bool>,
    /// Whether an atomic write has a start, an order and a finish, in place of one step.
    slow_atomics: bool,
}

impl Memory {
    pub(super) fn new(system: &System, slow_atomics: bool) -> Self {
        let declared = system.registers.iter().zip(&system.kinds);
        Self {
            registers: declared.map(|(it, &kind)| State::new(kind, it.initial)).collect(),
            taken: vec![false; system.semaphores.len()],
            slow_atomics,
        }
    }

    /// Every step that `thread` can take next towards `action`. A read shows as its finish.
    pub(super) fn choices(
        &self,
        system: &System,
        thread: usize,
        action: Action,
    ) -> Result<Vec<What>, Cut> {
        Ok(match action {
            Action::Noncrit => vec![What::Noncrit],
            Action::Crit => vec![What::Crit],
            Action::Read(r) => {
                let register = &self.registers[r];
                let domain = walkable(system.domain(r), register.readable().is_none())?;
                register.readable_in(domain).into_iter().map(|v| What::FinishRead(r, v)).collect()
            }
            Action::Write(r, value) => match &self.registers[r] {
                register if register.writers().all(|(writer, _)| writer != thread) => {
                    vec![What::StartWrite(r, value)]
                }
                register if register.needs_order(thread) => vec![What::OrderWrite(r)],
                register => {
                    let garbage = register.freedom(thread) == Freedom::Garbage;
                    let finishes = register.finishes(thread, walkable(system.domain(r), garbage)?);
                    finishes.map(|finish| What::FinishWrite(r, finish)).collect()
                }
            },
            Action::Acquire(s) if !self.taken[s] => vec![What::Acquire(s)],
            Action::Release(s) => vec![What::Release(s)],
            Action::Acquire(_) | Action::Halt(_) | Action::Panic => Vec::new(),
        })
    }

    /// Takes one of the [`choices`](Self::choices). If that completes the thread's action, returns
    /// what its code gets back.
    pub(super) fn apply(&mut self, step: Step) -> Option<i64> {
        let mut last = step.what;
        for Step { thread, what } in self.events(step) {
            match what {
                What::StartWrite(r, value) => self.registers[r].start_write(thread, value),
                What::OrderWrite(r) => self.registers[r].order_write(thread),
                What::FinishWrite(r, finish) => self.registers[r].finish_write(thread, finish),
                What::Acquire(s) => self.taken[s] = true,
                What::Release(s) => self.taken[s] = false,
                What::Noncrit | What::Crit | What::StartRead(_) | What::FinishRead(..) => {}
            }
            last = what;
        }
        (!last.leaves_open()).then(|| last.value_read())
    }

    /// The events of a trace that one step stands for.
    pub(super) fn events(&self, Step { thread, what }: Step) -> impl Iterator<Item = Step> + use<> {
        let instant = |r: usize| self.registers[r].kind() == Kind::Atomic && !self.slow_atomics;
        let events = match what {
            What::FinishRead(r, _) => [Some(What::StartRead(r)), Some(what), None],
            What::StartWrite(r, _) if instant(r) => {
                [what, What::OrderWrite(r), What::FinishWrite(r, Finish::default())].map(Some)
            }
            _ => [Some(what), None, None],
        };
        events.into_iter().flatten().map(move |what| Step { thread, what })
    }
}

/// `domain`, unless it `flickers` and has too many values to try each.
fn walkable(domain: Bounds, flickers: bool) -> Result<Bounds, Cut> {
    if flickers && domain.max.abs_diff(domain.min) >= MAX_FLICKER {
        return Err(Cut::Size);
    }
    Ok(domain)
}
