//! Says in words what a register did, and why it cannot do something else.

use std::collections::BTreeSet;

use super::state::Freedom;
use super::{
    Action, Effect, Kind, Mark, Memory, MemoryConfig, Model, Oddities, Step, members, set_of,
};
use crate::names;
use crate::names::named;

named! {
    /// How an overlap shows in an [`Event`](crate::Event).
    "oddity" enum Oddity {
        /// The operation overlaps another thread's write.
        Overlap = "overlap",
        /// The read returns a value that is not stored.
        Flicker = "flicker",
        /// The read returns an earlier value, although a write of another has started.
        Stale = "stale",
        /// The write leaves an arbitrary value.
        Garbage = "garbage",
    }
}

impl Effect {
    /// A phrase that can follow "thread 0".
    pub(crate) fn describe(self, config: &MemoryConfig) -> String {
        let name = self.cell().map_or("", |cell| config.name(cell));
        match self {
            Self::Mark(Mark::Begin) => "starts a round".into(),
            Self::Mark(Mark::Leave) => "leaves the critical section".into(),
            Self::Mark(Mark::LeaveShared) => "leaves a shared section".into(),
            Self::Mark(Mark::Call(Some(value))) => format!("calls write({value})"),
            Self::Mark(Mark::Call(None)) => "calls read()".into(),
            Self::Mark(Mark::Return(Some(value))) => format!("returns {value} from read()"),
            Self::Mark(Mark::Return(None)) => "returns from write()".into(),
            Self::Mark(Mark::Report(value)) => format!("reports {value}"),
            Self::Update(..) => format!("updates {name}"),
            Self::Choose(_) => "chooses".into(),
            Self::Fence => "fences".into(),
            Self::Flush(r, value, _) => {
                format!("has its store of {} to {name} leave the buffer", config.show(r, value))
            }
            Self::StartRead(_) | Self::Load(..) => format!("reads {name}"),
            Self::FinishRead(..) => format!("finishes reading {name}"),
            Self::StartWrite(r, value) | Self::Store(r, value, _) => {
                format!("writes {} to {name}", config.show(r, value))
            }
            Self::OrderWrite(_) => format!("has its write to {name} take effect"),
            Self::FinishWrite(..) => format!("finishes writing {name}"),
            Self::Acquire(_) => format!("acquires {name}"),
            Self::Release(_) => format!("releases {name}"),
        }
    }
}

/// Follows a run, and remarks on its overlaps.
pub(crate) struct Narrator {
    /// By thread: the register that it is reading, and the writers that this read has overlapped.
    reads: Vec<Option<(usize, u64)>>,
}

impl Narrator {
    pub(crate) fn new(config: &MemoryConfig) -> Self {
        Self { reads: vec![None; config.threads] }
    }

    /// What is worth saying of the step that `memory` has just taken.
    pub(crate) fn remark(
        &mut self,
        config: &MemoryConfig,
        memory: &Memory,
        step: Step,
        read: Oddities,
    ) -> Option<(Oddity, String)> {
        let thread = step.thread;
        let r = step.effect.register()?;
        let state = memory.cells.get(r)?.state();
        let name = config.name(r);
        let writers = set_of(config.threads, |other| other != thread && state.is_writing(other));
        let now = config.show(r, state.stored());
        match step.effect {
            Effect::StartRead(_) => self.reads[thread] = Some((r, writers)),
            Effect::StartWrite(..) => {
                self.reads
                    .iter_mut()
                    .flatten()
                    .filter(|it| it.0 == r)
                    .for_each(|it| it.1 |= 1 << thread);
            }
            _ => {}
        }
        Some(match step.effect {
            Effect::FinishRead(..) if state.kind() != Kind::Atomic => {
                read_note(read, self.reads[thread].take()?.1, writers)?
            }
            Effect::StartWrite(..) if writers != 0 => (
                Oddity::Overlap,
                format!("overlaps the write of {}", names::threads(members(writers))),
            ),
            Effect::OrderWrite(_) if writers != 0 => {
                (Oddity::Overlap, format!("takes effect, so {name} is now {now}"))
            }
            Effect::FinishWrite(_, finish) if finish.stored.is_some() && writers == 0 => {
                (Oddity::Garbage, format!("overlapped, so {name} is now {now}"))
            }
            Effect::FinishWrite(_, finish) if finish.overtakes != 0 => {
                let overtaken = names::threads(members(finish.overtakes));
                (Oddity::Overlap, format!("overtakes the write of {overtaken}"))
            }
            _ => return None,
        })
    }
}

fn read_note(read: Oddities, overlapped: u64, still_open: u64) -> Option<(Oddity, String)> {
    let writers = names::threads(members(overlapped));
    let verb = match (overlapped.count_ones() == 1, overlapped == still_open) {
        (true, true) => "is",
        (false, true) => "are",
        (true, false) => "was",
        (false, false) => "were",
    };
    Some(match read {
        Oddities { overlapped: false, flickered: false, stale: false } => return None,
        Oddities { overlapped: false, .. } => {
            (Oddity::Stale, "stale: overlapping writes left both values".into())
        }
        Oddities { flickered: true, .. } => {
            (Oddity::Flicker, format!("flicker: {writers} {verb} writing"))
        }
        Oddities { stale: true, .. } => (Oddity::Stale, format!("stale: {writers} {verb} writing")),
        Oddities { .. } => (Oddity::Overlap, format!("{writers} {verb} writing")),
    })
}

impl Memory {
    /// Why it forbids a step that the code would take.
    pub(crate) fn objection(
        &self,
        config: &MemoryConfig,
        step @ Step { thread, effect }: Step,
        action: Action,
    ) -> String {
        let does = format!("thread {thread} {}", effect.describe(config));
        let [own, drain] = self.enabled(thread, action);
        let is_enabled = [own, drain].contains(&Some(effect.blank()));
        match effect {
            _ if config.is_background(effect) && !is_enabled => {
                return format!("{does}, but its buffer has no such store in front");
            }
            _ if own.is_none() && drain.is_some() => {
                return format!("{does}, but must first wait for its buffer to empty");
            }
            Effect::Choose(value) => {
                return format!("thread {thread} chooses {value}, which is outside its range");
            }
            Effect::Load(r, ..) | Effect::Update(r, _) | Effect::Store(r, ..) => {
                let choices = own
                    .into_iter()
                    .flat_map(|effect| self.choices(config, Step { thread, effect }, action));
                let values: BTreeSet<i64> = choices.map(Effect::value_read).collect();
                return match values.contains(&effect.value_read()) {
                    true => format!(
                        "{does}, but not at that place among its writes, or with that result"
                    ),
                    false => {
                        let name = config.name(r);
                        let values = names::list(values.iter().map(|&it| config.show(r, it)), "or");
                        format!(
                            "thread {thread} reads {} from {name}, which can only return {values} here",
                            config.show(r, effect.value_read())
                        )
                    }
                };
            }
            _ if config.model != Model::Sc && !is_enabled && effect.register().is_some() => {
                return format!("{does}, but not in such steps under {}", config.model);
            }
            _ => {}
        }
        let Some(r) = effect.register() else {
            return format!("{does}, but another thread holds it");
        };
        let register = &self.cells[r];
        let kind = config.kind(r);
        match effect {
            Effect::FinishRead(..) => {
                let possible = register.returnable(thread).unwrap_or_default();
                config.forbidden_read(step, &possible.iter().copied().collect())
            }
            Effect::OrderWrite(_) if kind.orders_writes() => format!("{does} a second time"),
            Effect::OrderWrite(_) => format!("{does}, but a {kind} register has no `order_write`"),
            _ if register.state().needs_order(thread) => format!("{does} before its `order_write`"),
            _ => match register.state().freedom(thread) {
                Freedom::Garbage => {
                    format!("{does} after an overlap, so `stored` must give a value of its domain")
                }
                Freedom::Overtake(_) => format!(
                    "{does}, which can only overtake open writes that are not yet overtaken"
                ),
                Freedom::None => format!(
                    "{does}, which leaves a {kind} register no choice of `stored` or `overtakes` here"
                ),
            },
        }
    }
}

impl MemoryConfig {
    /// Why a read that can only return one of the `possible` values cannot finish with `step`.
    pub(crate) fn forbidden_read(
        &self,
        Step { thread, effect }: Step,
        possible: &BTreeSet<i64>,
    ) -> String {
        let r = effect.register().expect("a read has a register");
        let rule = match self.kind(r) {
            Kind::Safe => "a safe register returns what it stores unless a write overlaps the read",
            Kind::Weak => {
                "a weak register returns only a write that no later finished write has replaced"
            }
            Kind::Regular => {
                "a regular register returns what it stored at the read's start, or an overlapping write"
            }
            Kind::WriteOrder => {
                "all reads of a write-order register agree on one order of the writes"
            }
            Kind::Atomic => "each operation on an atomic register takes effect at one instant",
        };
        let name = self.name(r);
        let value = self.show(r, effect.value_read());
        let possible = names::list(possible.iter().map(|&value| self.show(r, value)), "or");
        format!(
            "thread {thread} reads {value} from {name}, which can only return {possible} here: {rule}"
        )
    }
}
