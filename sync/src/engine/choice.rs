//! Choices that are not of a write: which thread a notification wakes, what a flickering read gives, and so on.

use super::Source;
use super::run::{Pause, Run};

/// A search tries each value of a choice up to this. Of more, it tries only [`SAMPLES`].
pub(crate) const MOST_VALUES: u64 = 255;
const SAMPLES: u32 = 8;

/// The values at both ends, and some that lie evenly between.
fn sample(option: u32, most: u64) -> u64 {
    match option {
        0..=2 => option.into(),
        3 => most,
        4 => most - 1,
        _ => most / 4 * u64::from(option - 4),
    }
}

impl Run {
    /// Any number up to `most`. All but 0 count against the bound.
    pub(crate) fn choose(&mut self, most: u64, source: Source) -> Result<u64, Pause> {
        if most == 0 {
            return Ok(0);
        }
        self.begin_step(most as u32, source)?;
        let value = match self.is_steered() {
            true => self.steer_choice(most, true),
            false => self.choose_on_path(most, source),
        };
        self.note_choice(value);
        Ok(value)
    }

    /// One of so many options, at a step of a search that has just begun.
    pub(crate) fn choose_option(&mut self, options: u32) -> u32 {
        let mut chosen = self.replayed_choice();
        if chosen.is_none() && options > 1 && self.may_choose() && self.path.affords_later_option()
        {
            (0..options).for_each(|option| self.path.offer(option));
            chosen = Some(self.path.choose(self.price()));
        }
        chosen.and_then(|chosen| chosen.option).unwrap_or(0)
    }

    fn choose_on_path(&mut self, most: u64, source: Source) -> u64 {
        let is_wide = most > MOST_VALUES;
        let option = self.choose_option(if is_wide { SAMPLES } else { most as u32 + 1 });
        if !is_wide {
            return most.min(option.into());
        }
        self.remarks.note_wide_choice(source);
        sample(option, most)
    }

    /// A choice within a step of a register that flickers. It tells one lap of a loop from another.
    pub(crate) fn choose_in_lap(&mut self, most: u64, source: Source) -> Result<u64, Pause> {
        if most == 0 || self.is_going_round_alone() {
            return Ok(0);
        }
        let value = self.choose(most, source)?;
        self.threads[self.current].spinning.note_choice(value);
        Ok(value)
    }
}
