//! Seeks the run with the fewest stale reads that fails in the same way, and then with the fewest switches.
//!
//! 1. The same execution is [put in another order](super::reorder).
//! 2. Deviations are left out, first many at a time and then one by one.
//! 3. They are made earlier, as in an earlier lap of a loop. These three steps take turns.
//! 4. All cheaper scripts are tried, those with the fewest deviations first, for as long as the budget lasts.
//!    For a short test that settles it.

use std::collections::VecDeque;

use super::player::{Budget, Cost, Detail, Played, Player, with_player};
use super::reorder::reorderings;
use crate::engine::clock::Index;
use crate::engine::steer::script::{Deviation, Script};
use crate::engine::worker::Test;
use crate::story::Story;

/// The last step keeps so many scripts waiting at most.
const MOST_WAITING: usize = 50_000;
/// To be rid of a stale read, a run may have so many more switches.
const SWITCHES_FOR_A_STALE_READ: usize = 2;
/// A deviation is moved by each number of events up to this, and by some larger ones.
const LONGEST_LAP: Index = 8;

struct Shrinker<'a> {
    player: &'a mut Player,
    best: Played,
}

/// The shortest script that was found, and its story. `None` if even `script` does not fail as `sort` says.
pub(super) fn shrink(
    test: &Test,
    script: Script,
    sort: String,
    budget: Budget,
) -> Option<(Script, Story)> {
    let shrunk = with_player(test, budget, move |player| {
        let best = player.play(&script, Detail::Script);
        (best.sort == Some(sort)).then(|| Shrinker { player, best }.shrink())
    })??;
    with_player(test, budget, move |player| {
        let played = player.play(&shrunk.script, Detail::Timeline);
        (played.sort == shrunk.sort).then(|| (played.script, player.story()))
    })?
}

impl Shrinker<'_> {
    fn shrink(mut self) -> Played {
        self.simplify();
        if self.try_all_cheaper() {
            self.simplify();
        }
        self.best
    }

    fn simplify(&mut self) {
        let mut before = None;
        while before != Some(self.best.cost) && self.player.may_play() {
            before = Some(self.best.cost);
            if self.player.play(&self.best.script, Detail::Script).sort == self.best.sort {
                for deviations in reorderings(self.player.run(), &self.best.script) {
                    self.try_script(deviations);
                }
            }
            self.leave_out();
            self.hasten();
        }
    }

    fn play(&mut self, deviations: Vec<Deviation>, detail: Detail) -> Played {
        let Script { rules, lines, .. } = &self.best.script;
        self.player.play(&Script { rules: *rules, lines: lines.clone(), deviations }, detail)
    }

    fn is_better(&self, played: &Played) -> bool {
        let rank = |it: &Played| (it.cost, it.script.deviations.len());
        played.sort == self.best.sort && rank(played) < rank(&self.best)
    }

    /// Keeps the script if it is better, and says so.
    fn try_script(&mut self, deviations: Vec<Deviation>) -> bool {
        if !self.player.may_play() {
            return false;
        }
        let played = self.play(deviations, Detail::Script);
        let is_better = self.is_better(&played);
        if is_better {
            self.best = played;
        }
        is_better
    }

    fn leave_out(&mut self) {
        let mut size = self.best.script.deviations.len();
        while size > 0 {
            let mut start = 0;
            while start < self.best.script.deviations.len() && self.player.may_play() {
                let mut deviations = self.best.script.deviations.clone();
                deviations.drain(start..deviations.len().min(start + size));
                if !self.try_script(deviations) {
                    start += size;
                }
            }
            size /= 2;
        }
    }

    /// Moves a deviation forward, with all later ones of its thread.
    fn hasten(&mut self) {
        let mut position = 0;
        while let Some(&first) =
            self.best.script.deviations.get(position).filter(|_| self.player.may_play())
        {
            let far = std::iter::successors(Some(first.index / 2), |shift| Some(shift / 2));
            let mut shifts = far
                .take_while(|&shift| shift > LONGEST_LAP)
                .chain(1..first.index.min(LONGEST_LAP + 1));
            let has_moved = shifts.any(|shift| {
                let mut deviations = self.best.script.deviations.clone();
                let later =
                    deviations[position..].iter_mut().filter(|it| it.thread == first.thread);
                later.for_each(|deviation| deviation.index -= shift);
                self.try_script(deviations)
            });
            position += usize::from(!has_moved);
        }
    }

    fn could_be_better(&self, deviations: &[Deviation]) -> bool {
        let cost = Cost::of(deviations, 0);
        let best = self.best.cost;
        let stale_reads_saved = best.stale.checked_sub(cost.stale);
        stale_reads_saved
            .is_some_and(|saved| cost.switches <= best.switches + saved * SWITCHES_FOR_A_STALE_READ)
    }

    /// Returns whether it has found a better script.
    fn try_all_cheaper(&mut self) -> bool {
        let mut has_found = false;
        let mut waiting: VecDeque<Vec<Deviation>> = VecDeque::from([Vec::new()]);
        while let Some(deviations) = waiting.pop_front().filter(|_| self.player.may_play()) {
            if !self.could_be_better(&deviations) {
                continue;
            }
            let mut played = self.play(deviations.clone(), Detail::Alternatives);
            if played.script.deviations != deviations {
                continue;
            }
            for alternative in std::mem::take(&mut played.alternatives) {
                let longer = [&deviations[..], &[alternative]].concat();
                if waiting.len() < MOST_WAITING && self.could_be_better(&longer) {
                    waiting.push_back(longer);
                }
            }
            if self.is_better(&played) {
                self.best = played;
                has_found = true;
            }
        }
        has_found
    }
}
