//! Says in words what a step does, and why memory cannot take it.

use std::collections::BTreeSet;

use super::{Action, Effect, Mark, Memory, MemoryConfig, Step};
use crate::names;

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

impl Memory {
    /// Why it forbids a step that the code would take.
    pub(crate) fn objection(
        &self,
        config: &MemoryConfig,
        step @ Step { thread, effect }: Step,
        action: Action,
    ) -> String {
        let does = format!("thread {thread} {}", effect.describe(config));
        let [own, background] = self.enabled(thread, action);
        let is_enabled = self.is_enabled(step, action);
        if config.is_background(effect) && !is_enabled {
            return format!("{does}, but its buffer has no such store in front");
        }
        if own.is_none() && background.is_some() {
            return format!("{does}, but must first wait for its buffer to empty");
        }
        if let Effect::Choose(value) = effect {
            return format!("thread {thread} chooses {value}, which is outside its range");
        }
        let Some(r) = effect.register() else {
            return format!("{does}, but another thread holds it");
        };
        if let Effect::Load(..) | Effect::Update(..) | Effect::Store(..) = effect {
            let blanks = own.into_iter().map(|effect| Step { thread, effect });
            let choices = blanks.flat_map(|blank| self.choices(config, blank, action));
            let values: BTreeSet<i64> = choices.map(Effect::value_read).collect();
            if values.contains(&effect.value_read()) {
                return format!(
                    "{does}, but not at that place among its writes, or with that result"
                );
            }
            let name = config.name(r);
            let wished = config.show(r, effect.value_read());
            let values = names::list(values.iter().map(|&value| config.show(r, value)), "or");
            return format!(
                "thread {thread} reads {wished} from {name}, which can only return {values} here"
            );
        }
        match self.registers() {
            Some(registers) if is_enabled || !config.model.is_weak() => {
                registers.cells[r].objection(config, step, &does)
            }
            _ => format!("{does}, but not in such steps under {}", config.model),
        }
    }
}
