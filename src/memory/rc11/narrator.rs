//! Says in words which store a load has read, and which it has missed.

use crate::memory::remark::NotedAccess;
use crate::memory::{Effect, MemoryConfig, Oddity, Remark};

/// Follows a run under `rust`.
pub(in crate::memory) struct OrderNarrator {
    /// By register, its stores in modification order.
    stores: Vec<Vec<NotedAccess>>,
}

impl OrderNarrator {
    pub(in crate::memory) fn new(config: &MemoryConfig) -> Self {
        Self { stores: vec![Vec::new(); config.cells.len()] }
    }

    /// Follows the next step on a register.
    pub(in crate::memory) fn remark(
        &mut self,
        config: &MemoryConfig,
        effect: Effect,
        access: NotedAccess,
    ) -> Remark {
        let stores = &mut self.stores[access.register];
        let place = stores.len().saturating_sub(effect.position().behind.into());
        let (earlier, later) = stores.split_at(place);
        let name = |store: &NotedAccess| {
            let value = config.show(store.register, store.value);
            format!("the {value} that thread {} stored{}", store.thread, store.at)
        };
        let mut remark = Remark::default();
        if let Effect::Store(..) = effect {
            if let Some(next) = later.first() {
                remark.oddity = Some(Oddity::Overlap);
                remark.text = Some(format!("is ordered before {}", name(next)));
            }
        } else {
            let source = earlier.last();
            let read = source.map_or("the initial value".into(), name);
            remark.store = source.map(|store| store.step);
            if let Some(missed) = later.last() {
                remark.oddity = Some(Oddity::Stale);
                remark.text = Some(format!("stale: {read}, not {}", name(missed)));
            } else if source.is_some_and(|store| store.thread != access.thread) {
                remark.text = Some(read);
            }
        }
        if effect.writes() {
            stores.insert(place, access);
        }
        remark
    }
}
