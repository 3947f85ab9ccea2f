//! The counts of `Arc`s.
//!
//! While nobody looks at a count, it matters only which holder is the last. So a clone is no event, and a
//! drop is postponed only to be the last. A look makes the search start anew, and each `Arc` from the same
//! line is then *watched*: its counts are a word, which changes as std's atomics do.

use std::sync::atomic::Ordering::{Acquire, Release};

use super::clock::Clock;
use super::graph::{Kind, NONE, Role};
use super::path::Mode;
use super::run::{Pause, Run, State};
use super::{Source, is_among};

pub(crate) struct ArcState {
    pub(crate) address: usize,
    pub(crate) holders: usize,
    pub(crate) source: Source,
    /// The location of its counts, if it is watched.
    pub(crate) word: Option<u32>,
    /// All that happens before the drops so far, and all their causes.
    released: Clock,
    causes: Clock,
    /// Each drop has the one before it as `position`.
    last_drop: u32,
}

impl Run {
    pub(crate) fn add_arc(&mut self, address: usize, source: Source) -> u32 {
        let is_watched = is_among(source, &self.learnt.watched_arcs);
        let word =
            is_watched.then(|| self.graph.add_location(1, Role::Word("Arc count"), (0, 0), source));
        self.arcs.push(ArcState {
            address,
            holders: 1,
            source,
            word,
            released: Clock::EMPTY,
            causes: Clock::EMPTY,
            last_drop: NONE,
        });
        self.arcs.len() as u32 - 1
    }

    /// The location of its counts. If it has none, the rest of this run does not count.
    pub(crate) fn watch_arc(&mut self, arc: u32) -> Option<u32> {
        let ArcState { word, source, .. } = self.arcs[arc as usize];
        if word.is_none() {
            self.learnt.watched_arcs.push(source);
            self.start_search_anew();
        }
        word
    }

    /// Drops an `Arc` that is not watched. `has_destructor` says whether it can matter which thread is the last.
    pub(crate) fn drop_arc(&mut self, arc: u32, has_destructor: bool) -> Result<(), Pause> {
        let ArcState { holders, source, last_drop, .. } = self.arcs[arc as usize];
        // A clone that one lap makes and drops must not add an event to each of thousands.
        if holders > 1 && self.is_going_round_alone() && self.is_own_last_event(last_drop) {
            self.arcs[arc as usize].holders -= 1;
            return Ok(());
        }
        self.begin_step(arc, source)?;
        let choice =
            if holders > 1 && has_destructor { self.choose_drop(arc, source)? } else { NONE };
        if holders == 1 {
            self.allow_postponing_drops(last_drop);
            let view = &mut self.graph.views[self.current];
            view.causes.join(&self.arcs[arc as usize].causes);
            view.happens_before.join(&self.arcs[arc as usize].released);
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

    fn is_own_last_event(&self, number: u32) -> bool {
        let is_last = number != NONE && number as usize + 1 == self.graph.events.len();
        is_last && usize::from(self.graph.event(number).thread) == self.current
    }

    /// Returns the choice by which the drop could have been postponed, unless it is.
    fn choose_drop(&mut self, arc: u32, source: Source) -> Result<u32, Pause> {
        let mut chosen = self.replayed_choice();
        if chosen.is_none() && self.may_choose() && !self.is_going_round_alone() {
            self.path.offer(0);
            chosen = Some(self.path.choose(self.price()));
        }
        match chosen {
            Some(chosen) if chosen.option.is_none() => {
                Err(self.pause(State::PostponedAtArc(arc), source))
            }
            Some(chosen) => Ok(chosen.choice),
            None => Ok(NONE),
        }
    }

    /// Lets each of the drops up to `last` be postponed, unless the thread has it among its causes.
    fn allow_postponing_drops(&mut self, last: u32) {
        let mut number = last;
        while number != NONE && self.path.mode == Mode::Extending {
            let event = self.graph.event(number);
            if !event.is_in(&self.graph.views[self.current].causes) {
                self.path.allow_postponing(event.choice);
            }
            number = event.position;
        }
    }
}
