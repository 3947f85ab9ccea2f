//! An atomic of any type during a search. Nothing here is generic, so it is compiled with this crate's
//! optimisation, and not with that of the test.

use std::sync::atomic::Ordering;

use crate::engine::access::{Effect, Found, Read, Sort};
use crate::engine::graph::Role;
use crate::engine::run::{Pause, Run};
use crate::engine::storage::Slot;
use crate::engine::{Source, operate, with_run};

#[derive(Clone, Copy)]
pub(super) struct Bits<'a> {
    pub(super) slot: &'a Slot,
    pub(super) initial: u64,
}

/// The slot of an atomic that the current thread makes now.
pub(super) fn record(initial: u64, role: &Role, source: Source) -> Slot {
    with_run(|run| {
        let made_by = (run.current, run.next_index());
        let location = run.graph.add_location(initial, *role, made_by, source);
        Slot::of(run, location)
    })
}

impl Bits<'_> {
    #[inline(always)]
    pub(super) fn location(self, run: &mut Run, role: &Role, source: Source) -> Result<u32, Pause> {
        let add = move |run: &mut Run| run.graph.add_location(self.initial, *role, (0, 0), source);
        run.number(self.slot, "atomic", source, add)
    }

    #[inline(never)]
    pub(super) fn load(self, role: &Role, ordering: Ordering, source: Source) -> u64 {
        let at_once = |run: &mut Run| {
            let location = self.slot.get_for_short_cut(run)?;
            run.read_at_once(location, Sort::Load, source, |_| Effect::Read)
        };
        match with_run(at_once) {
            Some(found) => found.value,
            None => self.load_anew(role, ordering, source),
        }
    }

    #[inline(never)]
    fn load_anew(self, role: &Role, ordering: Ordering, source: Source) -> u64 {
        let effect = |_| Effect::Read;
        let orderings = [ordering; 2];
        let read = Read { sort: Sort::Load, orderings, effect, can_time_out: false, source };
        self.read_anew(role, &read).value
    }

    #[inline(never)]
    pub(super) fn update(self, role: &Role, read: &Read<&dyn Fn(u64) -> Effect>) -> Found {
        let at_once = |run: &mut Run| {
            let location = self.slot.get_for_short_cut(run)?;
            run.read_at_once(location, read.sort, read.source, read.effect)
        };
        with_run(at_once).unwrap_or_else(|| self.read_anew(role, read))
    }

    #[inline(never)]
    fn read_anew<F: Fn(u64) -> Effect>(self, role: &Role, read: &Read<F>) -> Found {
        let mut since = 0;
        operate(|run| {
            let location = self.location(run, role, read.source)?;
            run.read(location, read, &mut since)
        })
    }

    #[inline(never)]
    pub(super) fn store(self, role: &Role, bits: u64, ordering: Ordering, source: Source) {
        let at_once = |run: &mut Run| {
            let location = self.slot.get_for_short_cut(run);
            location.is_some_and(|location| run.store_at_once(location, bits, source))
        };
        if !with_run(at_once) {
            self.store_anew(role, bits, ordering, source);
        }
    }

    #[inline(never)]
    fn store_anew(self, role: &Role, bits: u64, ordering: Ordering, source: Source) {
        operate(|run| {
            let location = self.location(run, role, source)?;
            run.store(location, bits, ordering, source)
        });
    }
}
