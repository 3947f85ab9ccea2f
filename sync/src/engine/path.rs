//! The choices that lead to one run, as a stack for a depth-first search.
//!
//! A run first replays the path, and then extends it with the first option of each new choice. The
//! next run takes the next option of the deepest choice that has one. After its options, a choice can
//! be *postponed*, but only once some run has shown that there is something to wait for.
//!
//! Under a bound of k, a run postpones at most k times, and takes at most k options that are no
//! choice's first. Some choices are free of that.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::graph::NONE;

/// What a run has used of the bound.
#[derive(Clone, Copy, Default)]
struct Spent {
    later_options: u32,
    postponements: u32,
}

/// What the alternatives of a choice count against the bound.
#[derive(Clone, Copy)]
pub(crate) struct Price {
    pub(crate) of_later_option: u8,
    pub(crate) of_postponing: u8,
}

#[derive(Clone)]
struct Choice {
    /// The step of the run at which it is made.
    step: u32,
    /// Its options are `first..end` in the list of all. It is postponed if `taken` is `end`.
    first: u32,
    taken: u32,
    end: u32,
    before: Spent,
    price: Price,
    may_postpone: bool,
    /// If other cores have this choice too, whether one of them has postponed it.
    is_postponed_by_any: Option<Arc<AtomicBool>>,
    /// Whether another core has the options after the one that is taken.
    is_given_away: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Replaying,
    Extending,
    /// The run is a repeat. It is only played to its end, so that nothing has to unwind.
    Draining,
    /// A script or dice make the choices, and the path stays empty.
    Steered,
}

/// How a choice has come out.
pub(crate) struct Chosen {
    /// `None` if it is postponed.
    pub(crate) option: Option<u32>,
    pub(crate) choice: u32,
}

/// How many steps a run has taken, and how many choices it has made.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    pub(crate) step: u32,
    depth: u32,
}

#[derive(Clone)]
pub(crate) struct Path {
    choices: Vec<Choice>,
    options: Vec<u32>,
    /// Where those of the next choice begin.
    first_offered: u32,
    /// A fingerprint of each step, which its replay must match.
    steps: Vec<u32>,
    pub(crate) cursor: Cursor,
    pub(crate) mode: Mode,
    bound: u32,
    /// Whether the bound has left some run out.
    pub(crate) is_cut_by_bound: bool,
}

impl Choice {
    fn is_postponed(&self) -> bool {
        self.taken == self.end
    }

    /// What the run has used, up to and with this choice.
    fn spent(&self) -> Spent {
        let mut spent = self.before;
        if self.first == self.end {
            return spent;
        }
        if self.is_postponed() {
            spent.postponements += u32::from(self.price.of_postponing);
        } else if self.taken > self.first {
            spent.later_options += u32::from(self.price.of_later_option);
        }
        spent
    }

    fn has_later_option(&self) -> bool {
        self.taken + 1 < self.end && !self.is_given_away
    }
}

impl Path {
    pub(crate) fn new(bound: Option<u32>) -> Self {
        Self {
            choices: Vec::new(),
            options: Vec::new(),
            first_offered: 0,
            steps: Vec::new(),
            cursor: Cursor::default(),
            mode: Mode::Extending,
            bound: bound.unwrap_or(u32::MAX),
            is_cut_by_bound: false,
        }
    }

    /// Goes to the start, for the next run. Returns the first step at which that differs from the last.
    pub(crate) fn rewind(&mut self) -> u32 {
        self.cursor = Cursor::default();
        self.mode = if self.choices.is_empty() { Mode::Extending } else { Mode::Replaying };
        let last = self.choices.last();
        let step = last.map_or(0, |choice| choice.step);
        self.first_offered = last.map_or(0, |choice| choice.end);
        self.options.truncate(self.first_offered as usize);
        self.steps.truncate(step as usize);
        step
    }

    /// Counts a step. Returns false if the replayed run had another one here.
    #[inline(always)]
    pub(crate) fn take_step(&mut self, fingerprint: u32) -> bool {
        self.cursor.step += 1;
        match self.mode {
            Mode::Replaying => self.steps.get(self.cursor.step as usize - 1) == Some(&fingerprint),
            Mode::Extending => {
                self.steps.push(fingerprint);
                true
            }
            Mode::Draining | Mode::Steered => true,
        }
    }

    /// Forgets the choices from `step` on, so that the next run explores from there anew.
    pub(crate) fn forget_from(&mut self, step: u32) {
        self.choices.retain(|choice| choice.step < step);
    }

    /// While replaying, the choice that was made at this step, if one was.
    #[inline(always)]
    pub(crate) fn replay(&mut self) -> Option<Chosen> {
        let choice = self
            .choices
            .get(self.cursor.depth as usize)
            .filter(|choice| choice.step == self.cursor.step)?;
        let option = (!choice.is_postponed()).then(|| self.options[choice.taken as usize]);
        self.cursor.depth += 1;
        if self.cursor.depth as usize == self.choices.len() {
            self.mode = Mode::Extending;
        }
        Some(Chosen { option, choice: self.cursor.depth - 1 })
    }

    fn spent(&self) -> Spent {
        self.choices.last().map_or(Spent::default(), Choice::spent)
    }

    /// Whether the bound allows a new choice an option after its first. If not, it has left that out.
    #[inline]
    pub(crate) fn affords_later_option(&mut self) -> bool {
        let affords = self.bound == u32::MAX || self.spent().later_options < self.bound;
        self.is_cut_by_bound |= !affords;
        affords
    }

    /// Adds an option to the choice that [`choose`](Self::choose) is about to make.
    #[inline(always)]
    pub(crate) fn offer(&mut self, option: u32) {
        self.options.push(option);
    }

    /// How many options the next choice has so far.
    #[inline(always)]
    pub(crate) fn offered(&self) -> usize {
        self.options.len() - self.first_offered as usize
    }

    /// Takes the options back, if `option` is the only one. Such a choice matters only if it can be postponed.
    #[inline(always)]
    pub(crate) fn withdraw_only(&mut self, option: u32) -> bool {
        self.offered() == 1 && self.options.pop_if(|only| *only == option).is_some()
    }

    /// Takes the first of the options offered. With none, it postpones.
    #[inline(always)]
    pub(crate) fn choose(&mut self, price: Price) -> Chosen {
        let end = self.options.len() as u32;
        let first = std::mem::replace(&mut self.first_offered, end);
        self.choices.push(Choice {
            step: self.cursor.step,
            first,
            taken: first,
            end,
            before: self.spent(),
            price,
            may_postpone: false,
            is_postponed_by_any: None,
            is_given_away: false,
        });
        self.cursor.depth += 1;
        Chosen { option: self.options.get(first as usize).copied(), choice: self.cursor.depth - 1 }
    }

    /// Makes `option` the only one after the first, if `choice` is the newest and has just been made.
    pub(crate) fn set_last_option(&mut self, choice: u32, option: u32) -> bool {
        let is_newest = choice as usize + 1 == self.choices.len();
        let Some(last) = self.choices.last_mut().filter(|it| is_newest && !it.is_given_away) else {
            return false;
        };
        self.options.truncate(last.first as usize + 1);
        self.options.push(option);
        last.end = last.first + 2;
        self.first_offered = last.end;
        true
    }

    /// Notes that postponing the choice can lead to another execution.
    #[inline(always)]
    pub(crate) fn allow_postponing(&mut self, choice: u32) {
        if choice != NONE {
            self.choices[choice as usize].may_postpone = true;
        }
    }

    /// Moves on to the next path. Returns false if there is none.
    pub(crate) fn backtrack(&mut self) -> bool {
        while let Some(choice) = self.choices.last_mut() {
            if choice.has_later_option() {
                choice.taken += 1;
                return true;
            }
            if choice.may_postpone && !choice.is_postponed() {
                let cost = choice.before.postponements + u32::from(choice.price.of_postponing);
                let is_taken =
                    || choice.is_postponed_by_any.as_ref().is_some_and(|it| it.swap(true, Relaxed));
                if cost > self.bound {
                    self.is_cut_by_bound = true;
                } else if !is_taken() {
                    choice.taken = choice.end;
                    return true;
                }
            }
            self.choices.pop();
        }
        false
    }

    /// Gives away what is left of the shallowest choice that has something left, for another core.
    /// Whichever core finds that a choice above can be postponed, the first to come back to it does so.
    pub(crate) fn split(&mut self) -> Option<Self> {
        for depth in 0..self.choices.len() {
            let choice = &mut self.choices[depth];
            let is_taken = choice.is_postponed_by_any.get_or_insert_default().load(Relaxed);
            let can_postpone = choice.may_postpone && !choice.is_postponed() && !is_taken;
            if !choice.has_later_option() && !can_postpone {
                continue;
            }
            let mut other = self.clone();
            other.choices.truncate(depth + 1);
            // What is left above is this core's own, or no one's.
            other.choices[..depth].iter_mut().for_each(|choice| choice.may_postpone = false);
            self.choices[depth].is_given_away = true;
            if other.backtrack() {
                return Some(other);
            }
        }
        None
    }

    /// A guess at the share of the search that is done, as if the alternatives of each choice were of one size.
    pub(crate) fn share_done(&self) -> f64 {
        let mut done = 0.0;
        let mut share = 1.0;
        for choice in &self.choices {
            let alternatives = choice.end - choice.first + u32::from(choice.may_postpone);
            share /= f64::from(alternatives.max(1));
            done += share * f64::from(choice.taken - choice.first);
        }
        done
    }
}
