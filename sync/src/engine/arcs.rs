//! The counts of `Arc`s.
//!
//! While nobody looks at a count, it matters only which holder is the last. So a clone is no event, and a
//! drop is postponed only to be the last. A look makes the search start anew, and each `Arc` from the same
//! line is then *watched*: its counts are a word, which changes as std's atomics do.

use super::Source;
use super::graph::{Kind, NONE, Role};
use super::path::Mode;
use super::record::{Subject, Thing};
use super::run::{Pause, Run, State};

pub(crate) struct ArcState {
    pub(crate) address: usize,
    pub(crate) holders: usize,
    pub(crate) source: Source,
    /// The location of its counts, if it is watched.
    pub(crate) word: Option<u32>,
    /// Each drop has the one before it as `position`.
    pub(crate) last_drop: u32,
}

impl Run {
    pub(crate) fn add_arc(&mut self, address: usize, source: Source) -> u32 {
        let is_watched = self.learnt.lines.watched_arcs.has(source);
        let word = is_watched.then(|| self.graph.add_location(1, Role::Word, (0, 0), source));
        if let (Some(word), Some(record)) = (word, self.timeline_record()) {
            let thing = Thing { what: "Arc", made: source, first_use: source, address };
            record.things.insert(Subject::Location(word), thing);
        }
        self.arcs.push(ArcState { address, holders: 1, source, word, last_drop: NONE });
        self.arcs.len() as u32 - 1
    }

    /// The location of its counts. If it has none, the rest of this run does not count.
    pub(crate) fn watch_arc(&mut self, arc: u32) -> Option<u32> {
        let ArcState { word, source, .. } = self.arcs[arc as usize];
        if word.is_none() {
            self.learnt.lines.watched_arcs.add(source);
            self.start_search_anew();
        }
        word
    }

    /// Drops an `Arc` that is not watched. `has_destructor` says whether it can matter which thread is the last.
    pub(crate) fn drop_arc(&mut self, arc: u32, has_destructor: bool) -> Result<(), Pause> {
        let ArcState { holders, source, last_drop, .. } = self.arcs[arc as usize];
        // A clone that one lap makes and drops must not add an event to each of thousands.
        let is_in_lap =
            holders > 1 && self.is_going_round_alone() && self.is_own_last_event(last_drop);
        if is_in_lap || self.is_in_tail() {
            self.arcs[arc as usize].holders -= 1;
            return Ok(());
        }
        self.approach(false, source)?;
        self.begin_step(arc, source)?;
        let choice =
            if holders > 1 && has_destructor { self.choose_drop(arc, source)? } else { NONE };
        if !self.replay_mark(Kind::ArcDrop, source) {
            let origin = self.origin(choice, source);
            self.graph.add_mark(origin, Kind::ArcDrop, arc as usize).position = last_drop;
            if holders == 1 {
                self.follow_drops(last_drop);
            }
        }
        let state = &mut self.arcs[arc as usize];
        state.holders -= 1;
        state.last_drop = self.graph.lasts[self.current];
        Ok(())
    }

    fn is_own_last_event(&self, number: u32) -> bool {
        number == self.graph.lasts[self.current] && number + 1 == self.graph.now
    }

    /// Returns the choice by which the drop could have been postponed, unless it is.
    fn choose_drop(&mut self, arc: u32, source: Source) -> Result<u32, Pause> {
        let mut chosen = self.replayed_choice();
        if chosen.is_none()
            && self.may_choose()
            && !self.is_going_round_alone()
            && self.has_company()
        {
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

    /// The last drop has just been made, and happens after those up to `newest`. Each of them can be
    /// postponed, unless the thread had it among its causes.
    fn follow_drops(&mut self, newest: u32) {
        let before = self.graph.last(self.current).previous;
        let mut number = newest;
        while number != NONE {
            self.graph.synchronize_with(number);
            let drop = self.graph.event(number);
            if self.path.mode == Mode::Extending && !drop.is_in(&self.graph.event(before).causes) {
                self.path.allow_postponing(drop.choice);
            }
            number = drop.position;
        }
    }
}
