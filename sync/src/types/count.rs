//! What an `Arc` or a `Weak` does to its counts in a search. The orderings are those of std.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use super::word::{Owner, Step};
use crate::engine::access::{Effect, Found, Sort};
use crate::engine::run::Run;
use crate::engine::storage::Slot;
use crate::engine::{Source, is_searching, operate, with_run};

/// The word of a watched `Arc` has the number of holders, and above it that of `Weak`s.
pub(super) const HOLDER: u64 = 1;
pub(super) const WEAK: u64 = 1 << 32;

/// Names the counts in the run that has made the `Arc`. Elsewhere it does nothing.
pub(super) struct Count(Slot);

static OWNER: Owner = Owner::new("Arc");

fn apply(
    verb: &'static str,
    location: u32,
    sort: Sort,
    ordering: Ordering,
    source: Source,
    effect: &dyn Fn(u64) -> Effect,
) -> Found {
    Step::new(&OWNER, verb, sort, ordering, source).take(effect, |_| Ok(location))
}

#[inline]
fn check_not_freed(address: usize, source: Source) {
    if is_searching() && with_run(|run| run.heap.is_some()) {
        operate(|run| run.check_not_freed(address, run.use_of(None, source)));
    }
}

impl Count {
    pub(super) const fn none() -> Self {
        Self(Slot::new())
    }

    pub(super) fn new(address: usize, source: Source) -> Self {
        Self::found_by(|run| Some(run.add_arc(address, source)))
    }

    pub(super) fn of_address(address: usize, source: Source) -> Self {
        check_not_freed(address, source);
        Self::found_by(|run| {
            let position = run.arcs.iter().rposition(|it| it.address == address && it.holders > 0);
            position.map(|it| it as u32)
        })
    }

    fn found_by(find: impl FnOnce(&mut Run) -> Option<u32>) -> Self {
        let slot = is_searching().then(|| with_run(|run| find(run).map(|arc| Slot::of(run, arc))));
        slot.flatten().map_or(Self::none(), Self)
    }

    fn with_arc<T>(&self, work: impl FnOnce(&mut Run, u32) -> Option<T>) -> Option<T> {
        if is_searching() {
            with_run(|run| self.0.get(run).and_then(|arc| work(run, arc)))
        } else {
            None
        }
    }

    /// The location of its word and the line that has made it, if it is watched.
    fn word(&self) -> Option<(u32, Source)> {
        self.with_arc(|run, arc| {
            Some((run.arcs[arc as usize].word?, run.arcs[arc as usize].source))
        })
    }

    /// Has it watched from now on.
    pub(super) fn watch(&self) -> Option<u32> {
        self.with_arc(Run::watch_arc)
    }

    /// Another name for the same counts, with `more` holders.
    pub(super) fn with_holders(&self, more: isize) -> Self {
        Self::found_by(|run| {
            let arc = self.0.get(run)?;
            let holders = &mut run.arcs[arc as usize].holders;
            *holders = holders.saturating_add_signed(more);
            Some(arc)
        })
    }

    /// The word, as a load may find it.
    pub(super) fn load(&self, ordering: Ordering, source: Source) -> Option<u64> {
        Some(
            apply("read the count of", self.watch()?, Sort::Load, ordering, source, &|_| {
                Effect::Read
            })
            .value,
        )
    }

    /// Whether `next` has changed the word, as an acquiring compare-and-swap does.
    pub(super) fn exchange(&self, source: Source, next: fn(u64) -> Option<u64>) -> Option<bool> {
        let effect = |bits: u64| next(bits).map_or(Effect::Read, Effect::Write);
        Some(
            apply("take hold of", self.watch()?, Sort::Update, Acquire, source, &effect)
                .has_written,
        )
    }

    /// Adds a `HOLDER` or a `WEAK`.
    pub(super) fn add(&self, unit: u64, source: Source) -> Self {
        check_not_freed(std::ptr::from_ref(self).addr(), source);
        if let Some((word, _)) = self.word() {
            apply("clone", word, Sort::Update, Relaxed, source, &|bits| Effect::Write(bits + unit));
        }
        self.with_holders((unit == HOLDER).into())
    }

    pub(super) fn drop_weak(&self) {
        if let Some((word, source)) = self.word() {
            apply("drop", word, Sort::Update, Release, source, &|bits| {
                Effect::Write(bits.saturating_sub(WEAK))
            });
        }
    }

    pub(super) fn drop_holder(&self, has_destructor: bool) {
        let Some((word, source)) = self.word() else {
            if let Some(arc) = self.with_arc(|_, arc| Some(arc)) {
                operate(|run| run.drop_arc(arc, has_destructor));
            }
            return;
        };
        let found = apply("drop", word, Sort::Update, Release, source, &|bits| {
            Effect::Write(bits.saturating_sub(HOLDER))
        });
        self.with_holders(-1);
        if found.value % WEAK == HOLDER {
            operate(|run| run.fence(Acquire, source));
        }
    }
}
