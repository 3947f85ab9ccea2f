//! Stores and fences. A store chooses its place in the modification order, from the last back to its floor.

use std::sync::atomic::Ordering::{self, SeqCst};

use super::Source;
use super::access::Effect;
use super::graph::{Access, Kind, NONE};
use super::path::Mode;
use super::run::{Pause, Run};

impl Run {
    /// Whether the store has needed no new event.
    #[inline(always)]
    pub(crate) fn store_at_once(&mut self, location: u32, written: u64, source: Source) -> bool {
        if self.graph.has_kept() {
            return self.replay_store(location, written, source);
        }
        self.read_in_tail(location, |_| Effect::Write(written)).is_some()
    }

    /// Whether the store is the next kept event.
    #[inline(always)]
    fn replay_store(&mut self, location: u32, written: u64, source: Source) -> bool {
        let kept = self.graph.kept(self.path.cursor.step + 1, self.current, source, location);
        let Some(event) = kept.filter(|event| event.kind == Kind::Store) else { return false };
        self.path.cursor = event.cursor;
        self.graph.pass_kept_access(self.current, event.read, Some(written));
        true
    }

    #[inline(always)]
    pub(crate) fn store(
        &mut self,
        location: u32,
        written: u64,
        ordering: Ordering,
        source: Source,
    ) -> Result<(), Pause> {
        self.approach(ordering == SeqCst, source)?;
        if self.is_in_loop(source) && self.store_in_loop(location, written, source)? {
            return Ok(());
        }
        if self.store_at_once(location, written, source) {
            return Ok(());
        }
        self.begin_step(location, source)?;
        if self.graph.has_kept() {
            self.depart(source);
        }
        self.check_made(location, source)?;
        let latest = self.graph.location(location).writes.len() - 1;
        let mut access = Access { location, after: latest, kind: Kind::Store, written, ordering };
        let continues_firing = self.used_in_firing(location).is_some();
        let place = match self.path.mode {
            _ if continues_firing => self.go_on_in_firing(&mut access, source),
            Mode::Replaying => self.path.replay().and_then(|chosen| chosen.option),
            Mode::Extending => self.choose_place(&mut access, source),
            Mode::Steered => self.steer_place(&mut access, source),
            Mode::Draining => None,
        };
        access.after = place.map_or(latest, |after| latest.min(after as usize));
        if self.path.mode == Mode::Extending {
            self.note_conflicts(&access, 0, source);
        }
        if self.needs_care {
            self.take_care_before(&access, false, source);
        }
        self.graph.add_access(self.origin(NONE, source), &access);
        if continues_firing {
            self.graph.locations[location as usize].writes[access.after + 1].is_update = true;
        }
        if self.settings.rules.has_plain_loops {
            self.count_idleness();
        }
        Ok(())
    }

    /// Makes a choice if the store can go anywhere but last.
    #[inline(always)]
    fn choose_place(&mut self, access: &mut Access, source: Source) -> Option<u32> {
        if !self.may_choose() || self.is_going_round_alone() {
            return None;
        }
        let latest = access.after;
        for after in (self.graph.floor(self.current, access.location)..latest).rev() {
            access.after = after;
            let is_taken = self.graph.location(access.location).is_taken(after);
            if is_taken || !self.allows_missing(access, source) {
                continue;
            }
            if !self.path.affords_later_option() {
                break;
            }
            if self.path.offered() == 0 {
                self.path.offer(latest as u32);
            }
            self.path.offer(after as u32);
        }
        if self.path.offered() > 0 { self.path.choose(self.price()).option } else { None }
    }

    #[cold]
    fn go_on_in_firing(&mut self, access: &mut Access, source: Source) -> Option<u32> {
        access.after = self.place_in_firing(access.location)?;
        let is_taken = self.graph.location(access.location).is_taken(access.after);
        if is_taken || !self.allows_missing(access, source) {
            self.refuse_place_in_firing(access.location);
            return None;
        }
        Some(access.after as u32)
    }

    #[inline(never)]
    fn steer_place(&mut self, access: &mut Access, source: Source) -> Option<u32> {
        let (behind, _) = self.steer_access(access.location, false);
        access.after -= behind as usize;
        let is_taken = self.graph.location(access.location).is_taken(access.after);
        (behind > 0 && !is_taken && self.allows_missing(access, source))
            .then_some(access.after as u32)
    }

    pub(crate) fn fence(&mut self, ordering: Ordering, source: Source) -> Result<(), Pause> {
        self.approach(ordering == SeqCst, source)?;
        if self.is_in_tail() || self.is_in_loop(source) && self.mark_in_loop(source)? {
            return Ok(());
        }
        self.begin_step(NONE, source)?;
        if !self.replay_mark(Kind::Fence, source) {
            self.graph.add_fence(self.origin(NONE, source), ordering);
        }
        Ok(())
    }
}
