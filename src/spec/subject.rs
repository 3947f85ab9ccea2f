//! Which properties apply to some code: the usual ones, and those that cannot be decided for it.
//!
//! This is about the definitions. What one engine cannot do is in [`refusals`](crate::refusals).

use super::{Form, Property};
use crate::memory::MemoryConfig;

/// All that the choice of properties depends on.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) config: &'a MemoryConfig,
    pub(crate) is_lock: bool,
    pub(crate) is_construction: bool,
    pub(crate) has_bound_on_rounds: bool,
}

impl Subject<'_> {
    /// The properties that are asked if none is named.
    pub(crate) fn usual(self) -> Vec<Property> {
        let is_weak = self.config.model.is_weak();
        let mut usual = vec![Property::Mutex];
        usual.push(if self.is_lock { Property::Reach } else { Property::NoPanic });
        if is_weak || self.has_data() {
            usual.push(Property::NoRace);
        }
        usual
    }

    /// The properties whose violation is reported although they were not asked.
    /// `watches_interrupts` says whether an interrupt that waits for ever is one.
    pub(crate) fn unasked(self, watches_interrupts: bool) -> Vec<Property> {
        let mut unasked = vec![Property::NoPanic];
        if self.has_data() {
            unasked.push(Property::NoRace);
        }
        if watches_interrupts && self.config.interrupts != 0 {
            unasked.push(Property::Reach);
        }
        unasked
    }

    /// If the code may do anything once `property` is violated, so that no other pass counts, why.
    pub(crate) fn undefined_after(self, property: Property) -> Option<&'static str> {
        match property {
            Property::NoPanic if self.is_lock => Some("the lock can panic"),
            Property::NoPanic => Some("the code can panic"),
            Property::NoRace if self.has_data() => Some("the code has a data race"),
            _ => None,
        }
    }

    /// Why `property` cannot be shown to hold, if it cannot.
    pub(crate) fn undecidable(self, property: Property) -> Option<String> {
        let config = self.config;
        let model = config.model;
        let is_provided = property.promised().is_some();
        let is_liveness = property.is_liveness();
        Some(if is_provided && !self.is_construction {
            "only a construction provides a register".into()
        } else if is_provided && !model.traits().has_real_time {
            format!("under {model}, operations have no order in time: use `--model sc` or `tso`")
        } else if property.form() == Form::Never {
            return None;
        } else if is_liveness && model.traits().has_buffers {
            "justness is not defined for store buffers".into()
        } else if is_liveness && model.is_weak() {
            format!("justness is not defined under {model}")
        } else if is_liveness && config.interrupts != 0 {
            "justness is not defined for interrupts".into()
        } else if config.has_counters() {
            "with an unbounded counter, only mutex can be decided".into()
        } else if self.has_bound_on_rounds {
            "with a bound on rounds, only mutex can be decided".into()
        } else {
            return None;
        })
    }

    fn has_data(self) -> bool {
        !self.config.data.is_empty()
    }
}
