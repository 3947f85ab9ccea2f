//! An atomic of any type during a search. Nothing here is generic, so it is compiled with this crate's
//! optimisation, and not with that of the test.

use std::sync::atomic::Ordering;

use crate::engine::access::{Effect, Found, Read, Sort};
use crate::engine::graph::Role;
use crate::engine::orderings::Part;
use crate::engine::record::{Act, Label, Subject};
use crate::engine::run::{Pause, Run};
use crate::engine::storage::{Slot, Tag};
use crate::engine::{Source, glance_at_run, operate, with_run};

#[derive(Clone, Copy)]
pub(super) struct Bits<'a> {
    pub(super) tag: &'a Tag,
    pub(super) initial: u64,
}

/// An ordering, and what it is of in the test's source. `None` if it is this crate's own.
#[derive(Clone, Copy)]
pub(super) struct Stated(pub(super) Option<Part>, pub(super) Ordering);

impl Stated {
    /// The ordering that it has in this run.
    #[inline(always)]
    pub(super) fn in_run(self, source: Source) -> Ordering {
        let Self(Some(part), ordering) = self else { return self.1 };
        with_run(|run| run.ordering(part, ordering, source))
    }
}

/// The slot of an atomic that the current thread makes now.
pub(super) fn record(initial: u64, role: &Role, source: Source) -> Slot {
    with_run(|run| {
        let made_by = (run.current, run.next_index());
        let location = run.graph.add_location(initial, *role, made_by, source);
        run.note_aside(Act::Make, Subject::Location(location), source);
        Slot::of(run, location)
    })
}

impl Bits<'_> {
    #[inline(always)]
    pub(super) fn location(self, run: &mut Run, role: &Role, source: Source) -> Result<u32, Pause> {
        let add = move |run: &mut Run| {
            run.graph.add_location(self.initial, *role, (0, 0), self.tag.made_or(source))
        };
        run.number(self.tag, "atomic", source, add)
    }

    #[inline(never)]
    pub(super) fn load(self, role: &Role, stated: Stated, source: Source) -> u64 {
        let at_once = |run: &mut Run| {
            let location = self.tag.slot.get_for_short_cut(run)?;
            run.read_at_once(location, Sort::Load, source, |_| Effect::Read)
        };
        match glance_at_run(at_once) {
            Some(found) => found.value,
            None => self.load_anew(role, stated, source),
        }
    }

    #[inline(never)]
    fn load_anew(self, role: &Role, stated: Stated, source: Source) -> u64 {
        let effect = |_| Effect::Read;
        let orderings = [stated.in_run(source); 2];
        let read = Read { sort: Sort::Load, orderings, effect, can_time_out: false, source };
        self.read_anew(role, &read).value
    }

    /// `can_fail` says that the source states the second of the orderings too.
    #[inline(never)]
    pub(super) fn update(
        self,
        role: &Role,
        read: &Read<&dyn Fn(u64) -> Effect>,
        can_fail: bool,
    ) -> Found {
        let at_once = |run: &mut Run| {
            let location = self.tag.slot.get_for_short_cut(run)?;
            run.read_at_once(location, read.sort, read.source, read.effect)
        };
        glance_at_run(at_once).unwrap_or_else(|| self.update_anew(role, read, can_fail))
    }

    #[inline(never)]
    fn update_anew(
        self,
        role: &Role,
        read: &Read<&dyn Fn(u64) -> Effect>,
        can_fail: bool,
    ) -> Found {
        let success = Stated(Some(Part::Update), read.orderings[0]).in_run(read.source);
        let failure =
            Stated(can_fail.then_some(Part::Failure), read.orderings[1]).in_run(read.source);
        let found = self.read_anew(role, &Read { orderings: [success, failure], ..*read });
        if !found.has_written {
            with_run(|run| run.label(|| Label::Failed));
        }
        found
    }

    #[inline(always)]
    fn read_anew<F: Fn(u64) -> Effect>(self, role: &Role, read: &Read<F>) -> Found {
        let mut since = 0;
        operate(|run| {
            let location = self.location(run, role, read.source)?;
            let found = run.read(location, read, &mut since)?;
            run.note_published(found.value);
            Ok(found)
        })
    }

    #[inline(never)]
    pub(super) fn store(self, role: &Role, bits: u64, stated: Stated, source: Source) {
        let at_once = |run: &mut Run| {
            let location = self.tag.slot.get_for_short_cut(run)?;
            run.store_at_once(location, bits, source).then_some(())
        };
        if glance_at_run(at_once).is_none() {
            self.store_anew(role, bits, stated, source);
        }
    }

    #[inline(never)]
    fn store_anew(self, role: &Role, bits: u64, stated: Stated, source: Source) {
        let ordering = stated.in_run(source);
        operate(|run| {
            let location = self.location(run, role, source)?;
            run.store(location, bits, ordering, source)
        });
    }
}
