//! Runs that follow no path. A [script](script) or [dice](dice) make their choices, and switch threads
//! before any operation. So nothing is postponed, and no such run is a repeat.
//!
//! Each function here also tells the [record](super::record) what was chosen, on a path too.

pub(crate) mod dice;
pub(super) mod idle;
pub(crate) mod script;

use super::Source;
use super::path::Mode;
use super::run::{Pause, Run, State};
use dice::Dice;
use script::{Move, Prompter};

/// So many values of a choice are offered as alternatives, and so many older writes.
const ALTERNATIVES: u32 = 3;

pub(crate) enum Pilot {
    Script(Prompter),
    Dice(Box<Dice>),
}

impl Run {
    #[inline(always)]
    pub(crate) fn is_steered(&self) -> bool {
        self.path.mode == Mode::Steered
    }

    fn others_that_can_run(&self) -> impl Iterator<Item = usize> {
        (0..self.threads.len()).filter(|&thread| thread != self.current && self.can_run(thread))
    }

    fn demote_current(&mut self) {
        if let Some(Pilot::Dice(dice)) = &mut self.pilot {
            dice.demote(self.current);
        }
    }

    /// Lets the pilot run another thread before the current one's next event.
    pub(super) fn steer(&mut self, source: Source) -> Result<(), Pause> {
        if self.settings.rules.has_plain_loops && self.idleness.is_turn_over() {
            return Err(self.end_turn(source));
        }
        let Some(other) = self.rival() else {
            if self.wants_alternatives() {
                let others: Vec<usize> = self.others_that_can_run().collect();
                others.into_iter().for_each(|it| self.note_alternative(Move::Preempt(it)));
            }
            return Ok(());
        };
        Err(self.pause(State::Preempted { by: other }, source))
    }

    /// The thread that is to run in place of the current one, although that could go on.
    fn rival(&mut self) -> Option<usize> {
        let index = self.next_index();
        match self.pilot.as_mut()? {
            Pilot::Script(prompter) => {
                let is_due = |what: Move| matches!(what, Move::Preempt(_));
                let Move::Preempt(other) =
                    prompter.take(self.current, index, Move::is_switch, is_due)?
                else {
                    return None;
                };
                self.others_that_can_run().find(|&thread| thread == other)
            }
            Pilot::Dice(_) if !self.is_exploring => None,
            Pilot::Dice(dice) => {
                dice.take_step(self.current);
                self.highest_priority().filter(|&thread| thread != self.current)
            }
        }
    }

    fn highest_priority(&self) -> Option<usize> {
        let Some(Pilot::Dice(dice)) = &self.pilot else { return None };
        let can_run = (0..self.threads.len()).filter(|&thread| self.can_run(thread));
        can_run.max_by_key(|&thread| dice.priority(thread))
    }

    /// The thread that goes on, now that the current one has paused. `in_turn` is the plain answer.
    #[inline(never)]
    pub(super) fn pick_thread(&mut self, in_turn: usize, is_standstill: bool) -> usize {
        self.idleness.begin_turn();
        let state = self.threads[self.current].state;
        if let State::Preempted { by } = state {
            self.note_switch(Move::Preempt(by));
            return by;
        }
        let next =
            self.pilots_thread().filter(|_| !is_standstill && !self.interrupts.are_installed());
        let next = next.unwrap_or(in_turn);
        let is_postponed = matches!(state, State::Postponed { .. } | State::PostponedAtArc(_));
        if is_postponed && next != self.current {
            self.note_switch(Move::Preempt(next));
        } else if next != in_turn || !self.is_steered() && !is_postponed {
            // On a path, other threads can run than under a script, so the plain answer may differ too.
            self.note_switch(Move::Next(next));
        } else if self.is_steered() {
            self.note_plain_switch(next);
        }
        next
    }

    fn note_plain_switch(&mut self, next: usize) {
        let index = self.next_index();
        if let Some(record) = &mut self.record {
            let own = &mut record.plain_switches[self.current];
            if own.first().is_some_and(|earlier| earlier.0 != index) {
                own.clear();
            }
            own.push((index, next));
        }
        if self.wants_alternatives() {
            let others: Vec<usize> = self.others_that_can_run().filter(|&it| it != next).collect();
            others.into_iter().for_each(|it| self.note_alternative(Move::Next(it)));
        }
    }

    /// A thread can pause several times before one event. The plain switches then keep this one from coming too soon.
    fn note_switch(&mut self, switch: Move) {
        let index = self.next_index();
        let earlier =
            self.record.as_mut().map(|it| std::mem::take(&mut it.plain_switches[self.current]));
        for (_, next) in earlier.into_iter().flatten().filter(|plain| plain.0 == index) {
            self.note_move(Move::Next(next));
        }
        self.note_move(switch);
    }

    fn pilots_thread(&mut self) -> Option<usize> {
        let index = self.next_index();
        let Pilot::Script(prompter) = self.pilot.as_mut()? else { return self.highest_priority() };
        match prompter.take(self.current, index, Move::is_switch, |_| true)? {
            Move::Preempt(other) | Move::Next(other) => {
                (other < self.threads.len() && self.can_run(other)).then_some(other)
            }
            _ => None,
        }
    }

    /// How many writes the pilot wants the next access to miss, and whether it wants it to fail for no reason.
    pub(super) fn steer_access(&mut self, location: u32, may_fail: bool) -> (u32, bool) {
        let latest = self.graph.location(location).writes.len() - 1;
        let most = (latest - self.graph.floor(self.current, location)) as u32;
        let index = self.next_index();
        let is_odd = |what: Move| matches!(what, Move::Behind(_) | Move::Spurious(_));
        let (behind, fails) = match &mut self.pilot {
            Some(Pilot::Script(prompter)) => {
                match prompter.take(self.current, index, is_odd, is_odd) {
                    Some(Move::Behind(writes)) => (writes, false),
                    Some(Move::Spurious(writes)) => (writes, may_fail),
                    _ => (0, false),
                }
            }
            Some(Pilot::Dice(dice)) if self.is_exploring => {
                (dice.behind(most), may_fail && dice.choose(1) == 1)
            }
            _ => (0, false),
        };
        if self.wants_alternatives() {
            (1..=most.min(ALTERNATIVES)).for_each(|it| self.note_alternative(Move::Behind(it)));
            if may_fail {
                self.note_alternative(Move::Spurious(0));
            }
        }
        if behind <= most { (behind, fails) } else { (0, false) }
    }

    /// The number of the current thread's next choice, among those since its last event.
    fn nth_choice(&self) -> u32 {
        let (index, choices) = self.threads[self.current].choices;
        if index == self.next_index() { choices } else { 0 }
    }

    /// What a script chooses, up to `most`. Dice choose only if it `is_left_to_chance`.
    pub(super) fn steer_choice(&mut self, most: u64, is_left_to_chance: bool) -> u64 {
        let index = self.next_index();
        let nth = self.nth_choice();
        if self.wants_alternatives() && is_left_to_chance {
            let values = 1..=most.min(ALTERNATIVES.into());
            values.for_each(|value| self.note_alternative(Move::Choose { nth, value }));
        }
        let is_it = |what: Move| matches!(what, Move::Choose { nth: other, .. } if other == nth);
        match &mut self.pilot {
            Some(Pilot::Script(prompter)) => match prompter.take(self.current, index, is_it, is_it)
            {
                Some(Move::Choose { value, .. }) if value <= most => value,
                _ => 0,
            },
            Some(Pilot::Dice(dice)) if is_left_to_chance && self.is_exploring => dice.choose(most),
            _ => 0,
        }
    }

    /// Counts a choice of the current thread, however it was made.
    #[inline]
    pub(super) fn note_choice(&mut self, value: u64) {
        if !self.needs_care {
            return;
        }
        let nth = self.nth_choice();
        self.threads[self.current].choices = (self.next_index(), nth.saturating_add(1));
        if value > 0 {
            self.note_move(Move::Choose { nth, value });
        }
    }
}
