//! Says in words why a register of some kind cannot take a step.

use std::collections::BTreeSet;

use super::state::Freedom;
use super::{Intervals, Kind};
use crate::memory::{Effect, MemoryConfig, Step};
use crate::names;

impl Intervals {
    /// Why it forbids a step of a read or a write. `does` is that step in words.
    pub(in crate::memory) fn objection(
        &self,
        config: &MemoryConfig,
        step @ Step { thread, effect }: Step,
        does: &str,
    ) -> String {
        let kind = self.state().kind();
        match effect {
            Effect::FinishRead(..) => {
                let possible = self.returnable(thread).unwrap_or_default();
                config.forbidden_read(step, &possible.iter().copied().collect())
            }
            Effect::OrderWrite(_) if kind.orders_writes() => format!("{does} a second time"),
            Effect::OrderWrite(_) => format!("{does}, but a {kind} register has no `order_write`"),
            _ if self.state().needs_order(thread) => format!("{does} before its `order_write`"),
            _ => match self.state().freedom(thread) {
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
