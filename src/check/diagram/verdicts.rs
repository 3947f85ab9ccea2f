//! Decides the properties of the forms `Never` and `CanAlways` from the set of all reachable states.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;

use super::forest::{EMPTY, Forest, Set};
use super::levels::Levels;
use super::rules::{Direction, Rules};
use super::select::{about_to_leap, breaking, some_thread};
use super::spread::Spread;
use super::witness::run_to;
use crate::check::decision::{Agenda, Decision, Decisions};
use crate::check::packed;
use crate::check::search::SearchContext;
use crate::limits::Cut;
use crate::memory::{Action, Halt, members};
use crate::program::evidence::Shortfall;
use crate::settings::Reduction;
use crate::spec::{Form, Property};
use crate::trace::Run;

/// The work that a search may always do, about a second's worth.
const FREE_WORK: u64 = 1 << 26;
/// And for each state that it has found. Storing a state takes as long as a third of this.
const WORK_PER_STATE: u64 = 40;

/// Runs are real, but not shrunk. If the search `may_give_up`, it ends with [`Cut::Size`] when the
/// diagrams turn out to take much longer than storing each state would.
pub(in crate::check) fn decide(
    context: SearchContext<'_>,
    properties: &[Property],
    without: &[Reduction],
    may_give_up: bool,
) -> Decisions {
    let mut agenda = Agenda::new(context.space, properties);
    let mut search = || {
        let levels = Levels::new(context.space, without, &[packed::initial()], context.budget)?;
        let forward = levels.rules(Direction::Forward)?;
        let forest = Forest::new(context.budget)?;
        let mut examiner = Examiner {
            context,
            may_give_up,
            levels: &levels,
            forward: &forward,
            forest,
            agenda: &mut agenda,
        };
        examiner.examine()
    };
    let ended = search();
    agenda.close(ended)
}

struct Examiner<'e, 'a> {
    context: SearchContext<'a>,
    may_give_up: bool,
    levels: &'e Levels<'a>,
    forward: &'e [Rules<'a>],
    forest: Forest<'a>,
    agenda: &'e mut Agenda,
}

impl Examiner<'_, '_> {
    fn examine(&mut self) -> Result<(), Cut> {
        let watched = self.agenda.open_of(Form::Never);
        let bad = watched.iter().map(|&property| breaking(&mut self.forest, self.levels, property));
        let mut bad: Vec<Set> = bad.collect::<Result<_, _>>()?;
        let start = [packed::initial()];
        let mut spread = Spread::from_starts(&mut self.forest, self.levels, self.forward, &start)?;
        loop {
            self.count(spread.set)?;
            for (number, &property) in watched.iter().enumerate() {
                if self.agenda.is_open(property)
                    && self.forest.intersection(spread.set, bad[number])? != EMPTY
                {
                    bad.push(spread.set);
                    self.settle_broken(property, &mut bad, number, None)?;
                    spread.set = bad.pop().expect("it was pushed");
                }
            }
            if self.agenda.open.is_empty() {
                return Ok(());
            }
            if spread.grow(&mut self.forest, &mut bad)?.is_none() {
                break;
            }
        }
        let forest = &mut self.forest;
        let levels = self.levels;
        self.agenda.pass(levels.space, || shortfall(forest, levels, spread.set))?;
        if let Some(&property) = self.agenda.open.first() {
            match self.doomed(spread.set)? {
                Some((victim, set)) => self.settle_broken(property, &mut [set], 0, Some(victim))?,
                None => self.agenda.settle(property, Decision::Holds),
            }
        }
        Ok(())
    }

    /// Tells how many states have been reached, which also earns more work.
    fn count(&mut self, reached: Set) -> Result<(), Cut> {
        let states = self.forest.count(reached)?;
        self.context.largest.fetch_max(states, Relaxed);
        self.context.budget.clock.monitor.progress.fetch_max(states, Relaxed);
        if self.may_give_up {
            self.forest.most_work = states.saturating_mul(WORK_PER_STATE).saturating_add(FREE_WORK);
        }
        Ok(())
    }

    /// Settles a property that the states of `held[goal]` break.
    fn settle_broken(
        &mut self,
        property: Property,
        held: &mut [Set],
        goal: usize,
        victim: Option<usize>,
    ) -> Result<(), Cut> {
        // The way there has been paid for once.
        let work = self.forest.work;
        let most_work = self.forest.most_work;
        self.forest.most_work = u64::MAX;
        let steps = run_to(&mut self.forest, self.levels, self.forward, held, goal);
        self.forest.most_work = most_work.saturating_add(self.forest.work - work);
        match steps {
            Ok(steps) => {
                let run = Run { victim, ..Run::new(property, steps) };
                self.agenda.settle(property, Decision::Shown(run));
                Ok(())
            }
            Err(cut) => {
                self.agenda.settle(property, Decision::Untraced(cut));
                Err(cut)
            }
        }
    }

    /// A thread that is doomed in some of the `reached` states, and those states.
    fn doomed(&mut self, reached: Set) -> Result<Option<(usize, Set)>, Cut> {
        let forest = &mut self.forest;
        let levels = self.levels;
        let victims = levels.space.program.victims;
        let backward = levels.rules(Direction::Backward)?;
        // A state is safe for all if it leads to one in which nobody waits, which mostly settles it
        // in one search. So is one that leads to a bound, beyond which anything may happen.
        let waiting = some_thread(forest, levels, |thread, status| {
            victims >> thread & 1 == 1 && status.waits()
        })?;
        let stopped = some_thread(forest, levels, |_, status| status.action.meets_bound())?;
        let unsafe_so_far = forest.difference(waiting, stopped)?;
        let mut all =
            Spread::back_from(&backward, forest.difference(reached, unsafe_so_far)?, reached);
        while all.grow(forest, &mut [])?.is_some() {}
        let mut reached = all.within;
        let mut safe = [all.set];
        for victim in members(victims).take_while(|&victim| victim < backward.len()) {
            let served =
                some_thread(forest, levels, |thread, status| thread == victim && !status.waits())?;
            let served = forest.intersection(reached, served)?;
            let mut own = Spread::back_from(&backward, forest.union(safe[0], served)?, reached);
            while own.grow(forest, &mut safe)?.is_some() {}
            reached = own.within;
            if own.set != reached {
                return Ok(Some((victim, forest.difference(reached, own.set)?)));
            }
        }
        Ok(None)
    }
}

/// The first of the space's goals that no leap from the `reached` states meets.
fn shortfall(
    forest: &mut Forest<'_>,
    levels: &Levels<'_>,
    reached: Set,
) -> Result<Option<Shortfall>, Cut> {
    for (thread, goal) in levels.space.goals() {
        let ready = about_to_leap(forest, levels, thread, |from, to| goal.is_met(from, to))?;
        if forest.intersection(reached, ready)? == EMPTY {
            let wanted = wanted(forest, levels, reached, thread)?;
            return Ok(Some(Shortfall::Missed { thread, goal, wanted }));
        }
    }
    Ok(None)
}

/// The least value above the cap that `thread` would write, or else that another would.
fn wanted(
    forest: &mut Forest<'_>,
    levels: &Levels<'_>,
    reached: Set,
    thread: usize,
) -> Result<Option<i64>, Cut> {
    let mut needs: BTreeSet<(bool, i64)> = BTreeSet::new();
    for (other, code) in levels.space.threads.iter().enumerate() {
        for place in &code.places {
            if let Action::Halt(Halt::Cap(value)) = place.status.action {
                needs.insert((other != thread, value));
            }
        }
    }
    for (is_other, value) in needs {
        let stopped = some_thread(forest, levels, |other, status| {
            (other != thread) == is_other && status.action == Action::Halt(Halt::Cap(value))
        })?;
        if forest.intersection(reached, stopped)? != EMPTY {
            return Ok(Some(value));
        }
    }
    Ok(None)
}
