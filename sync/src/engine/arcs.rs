//! The counts of `Arc`s.
//!
//! It does not matter in which order the holders let go, but only which of them is the last, and
//! what a look at the count finds. So a clone is no event, and a drop is postponed only to be the last, or
//! to come after a look. A look is postponed to come after a drop.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Source;
use super::clock::Clock;
use super::graph::{Kind, NONE};
use super::path::Mode;
use super::run::{Pause, Run, State};

/// What a postponed operation waits for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wake {
    Look,
    LookOrBeingLast,
    Drop,
}

pub(crate) struct ArcState {
    pub(crate) address: usize,
    pub(crate) holders: usize,
    pub(crate) source: Source,
    /// All that happens before the drops so far, and all their causes.
    released: Clock,
    causes: Clock,
    /// Its last drop and its last look. Each such event has the one before it as `position`.
    last_drop: u32,
    last_look: u32,
}

impl ArcState {
    pub(crate) fn has_happened(&self, wake: Wake, since: u32) -> bool {
        let is_new = |event: u32| event != NONE && event >= since;
        match wake {
            Wake::Look => is_new(self.last_look),
            Wake::LookOrBeingLast => is_new(self.last_look) || self.holders == 1,
            Wake::Drop => is_new(self.last_drop),
        }
    }
}

impl Run {
    pub(crate) fn add_arc(&mut self, address: usize, source: Source) -> u32 {
        self.arcs.push(ArcState {
            address,
            holders: 1,
            source,
            released: Clock::EMPTY,
            causes: Clock::EMPTY,
            last_drop: NONE,
            last_look: NONE,
        });
        self.arcs.len() as u32 - 1
    }

    /// `has_destructor` says whether it can matter which thread is the last.
    pub(crate) fn drop_arc(&mut self, arc: u32, has_destructor: bool) -> Result<(), Pause> {
        let ArcState { holders, source, last_drop, last_look, .. } = self.arcs[arc as usize];
        // A clone that one lap makes and drops must not add an event to each of thousands.
        if holders > 1 && self.is_going_round_alone() && self.has_dropped_in_this_loop(last_drop) {
            self.arcs[arc as usize].holders -= 1;
            return Ok(());
        }
        let wake = if holders > 1 && has_destructor { Wake::LookOrBeingLast } else { Wake::Look };
        let choice = self.choose_at_arc(arc, wake, source)?;
        self.allow_postponing_since(last_look);
        if holders == 1 {
            if has_destructor {
                self.allow_postponing_since(last_drop);
            }
            self.learn_of_drops(arc, true);
        }
        let number = self.graph.events.len() as u32;
        let ordering = if holders == 1 { Acquire } else { Release };
        let event =
            self.graph.add_mark(self.current, Kind::ArcDrop, arc as usize, ordering, source);
        event.choice = choice;
        event.position = last_drop;
        let view = &self.graph.views[self.current];
        let state = &mut self.arcs[arc as usize];
        state.released.join(&view.happens_before);
        state.causes.join(&view.causes);
        state.holders -= 1;
        state.last_drop = number;
        Ok(())
    }

    /// Looks at the count. If `acquires_if_alone` and there is no other holder, all drops happen before.
    pub(crate) fn look_at_arc(
        &mut self,
        arc: u32,
        acquires_if_alone: bool,
        source: Source,
    ) -> Result<(), Pause> {
        if self.is_in_loop(source) && self.mark_in_loop(source)? {
            return Ok(());
        }
        let choice = self.choose_at_arc(arc, Wake::Drop, source)?;
        let ArcState { holders, last_drop, last_look, .. } = self.arcs[arc as usize];
        self.allow_postponing_since(last_drop);
        self.learn_of_drops(arc, acquires_if_alone && holders == 1);
        self.arcs[arc as usize].last_look = self.graph.events.len() as u32;
        let event =
            self.graph.add_mark(self.current, Kind::ArcCount, arc as usize, Relaxed, source);
        event.choice = choice;
        event.position = last_look;
        event.read = holders as u64;
        Ok(())
    }

    /// Whether `last_drop` is the thread's own last event, which has released all that it has done.
    fn has_dropped_in_this_loop(&self, last_drop: u32) -> bool {
        last_drop != NONE
            && last_drop as usize + 1 == self.graph.events.len()
            && self.graph.event(last_drop).index + 1 == self.next_index()
            && usize::from(self.graph.event(last_drop).thread) == self.current
    }

    /// Returns the choice by which the operation could have been postponed, unless it is.
    fn choose_at_arc(&mut self, arc: u32, waits_for: Wake, source: Source) -> Result<u32, Pause> {
        self.begin_step(arc, source)?;
        let mut chosen = self.replayed_choice();
        if chosen.is_none() && self.may_choose() && !self.is_going_round_alone() {
            self.path.offer(0);
            chosen = Some(self.path.choose(self.price()));
        }
        let Some(chosen) = chosen else { return Ok(NONE) };
        if chosen.option.is_none() {
            let since = self.graph.events.len() as u32;
            return Err(self.pause(State::PostponedAtArc { arc, since, waits_for }, source));
        }
        Ok(chosen.choice)
    }

    /// Lets each of the drops or looks up to `last` be postponed, unless the thread has it among its causes.
    fn allow_postponing_since(&mut self, last: u32) {
        let mut number = last;
        while number != NONE && self.path.mode == Mode::Extending {
            let event = self.graph.event(number);
            if !event.is_in(&self.graph.views[self.current].causes) {
                self.path.allow_postponing(event.choice);
            }
            number = event.position;
        }
    }

    fn learn_of_drops(&mut self, arc: u32, acquires: bool) {
        let state = &self.arcs[arc as usize];
        let view = &mut self.graph.views[self.current];
        view.causes.join(&state.causes);
        if acquires {
            view.happens_before.join(&state.released);
        }
    }
}
