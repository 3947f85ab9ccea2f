//! The local states in which one thread has been seen, each with the first way that led to it.
//!
//! Pruning trusts that equal keys have one future, so this is also where code that breaks that
//! trust is refused.

use std::collections::HashMap;
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::Stop;
use crate::Error;
use crate::lock::Source;
use crate::settings::Clock;
use crate::system::{Action, Key, Local, Runner, System, place};

/// How often a thread may repeat one action, and forget nothing, before that counts as a bare loop.
const MAX_REPEATS: usize = 256;
/// How often each waiting loop is run again, to see whether it counts its attempts.
const LAPS: usize = 16;
/// An upper estimate of what a key holds for each action that it remembers.
const BYTES_PER_ACTION: usize = 64;

/// A place, and the value that its action returned.
pub(super) type Exit = (usize, i64);

/// What a thread's code is about to do.
pub(super) struct Sighting<'a> {
    pub(super) local: &'a Local,
    pub(super) action: Action,
    pub(super) at: Option<Source>,
    /// `None` in the initial state.
    pub(super) from: Option<Exit>,
    /// Whether an attempt has failed since then.
    pub(super) failed: bool,
}

struct Place {
    action: Action,
    at: Option<Source>,
    from: Option<Exit>,
    failed: bool,
}

/// Places are numbered as they are found, so each is above the one that first led to it.
#[derive(Default)]
pub(super) struct Places {
    places: IndexMap<Key, Place, RandomState>,
    next: HashMap<Exit, usize, RandomState>,
    key_bytes: usize,
}

impl Places {
    pub(super) fn action(&self, place: usize) -> Action {
        self.places[place].action
    }

    #[cfg(test)]
    pub(super) fn key(&self, place: usize) -> &Key {
        self.places.get_index(place).expect("the place is known").0
    }

    pub(super) fn bytes(&self) -> usize {
        let place = size_of::<(Key, Place, [usize; 3])>();
        self.key_bytes + 2 * (self.places.len() * place + self.next.len() * size_of::<[usize; 4]>())
    }

    /// The number of the place at which the thread is seen.
    pub(super) fn locate(&mut self, system: &System, seen: &Sighting<'_>) -> Result<usize, Error> {
        let known = self.places.get_index_of(seen.local.key());
        let number = known.unwrap_or(self.places.len());
        let expected = seen.from.map_or(0, |exit| *self.next.entry(exit).or_insert(number));
        if number != expected || known.is_some_and(|it| self.action(it) != seen.action) {
            let before = seen.from.and_then(|(from, _)| self.places[from].at);
            return Err(hidden_state(system, before.or(seen.at)));
        }
        if known.is_none() {
            let Sighting { action, at, from, failed, .. } = *seen;
            self.places.insert(seen.local.key().clone(), Place { action, at, from, failed });
            self.weigh(system, number)?;
        }
        Ok(number)
    }

    /// Adds up a new place's memory, and refuses it if a bare loop has led to it.
    fn weigh(&mut self, system: &System, new: usize) -> Result<(), Error> {
        let Place { action, at, .. } = self.places[new];
        let round = self.ancestry(new).map(|it| &self.places[it]);
        let round = round.take_while(|it| it.action != Action::Noncrit);
        // A failed attempt leads to a new place only by changing a private register, and those end.
        let remembered = round.clone().take_while(|it| !it.failed);
        let repeats = remembered.filter(|it| (it.action, it.at) == (action, at)).count();
        self.key_bytes += BYTES_PER_ACTION * round.count() + 8 * system.privates.len();
        match at {
            Some(at) if repeats > MAX_REPEATS => Err(Error::new(format!(
                "{} loops at {} outside `wait_until` or `retry`, so its states never end",
                system.name,
                place(at)
            ))
            .hint("write a loop that waits as `t.wait_until(|| …)`, and a `goto` as `t.retry`")),
            _ => Ok(()),
        }
    }

    /// `place`, the place that first led to it, and so on back to the initial one.
    fn ancestry(&self, place: usize) -> impl Iterator<Item = usize> + Clone {
        std::iter::successors(Some(place), |&it| Some(self.places[it].from?.0))
    }

    /// The way from the initial state to `place`.
    pub(super) fn way(&self, place: usize) -> Vec<Exit> {
        let mut way: Vec<Exit> =
            self.ancestry(place).filter_map(|it| self.places[it].from).collect();
        way.reverse();
        way
    }

    /// Runs the code round each of its loops a few more times than the search had to.
    pub(super) fn rerun_loops(
        &self,
        system: &Arc<System>,
        thread: usize,
        clock: &Clock,
    ) -> Result<(), Stop> {
        let mut runner = Runner::new(system, thread, true)?;
        let mut back: Vec<(&Exit, &usize)> =
            self.next.iter().filter(|((from, _), to)| *to <= from).collect();
        back.sort_unstable();
        for (&exit, &head) in back {
            clock.check()?;
            let mut way = self.way(exit.0);
            way.push(exit);
            let Some(start) = way.iter().position(|&(it, _)| it == head) else { continue };
            runner.restart();
            let mut before = None;
            let laps = way[start..].iter().cycle().take(LAPS * (way.len() - start));
            for &(number, value) in way.iter().chain(laps) {
                if runner.action() != self.action(number)
                    || self.places.get_index_of(runner.local().key()) != Some(number)
                {
                    return Err(hidden_state(system, before).into());
                }
                before = runner.source();
                runner.step(value);
            }
        }
        Ok(())
    }
}

fn hidden_state(system: &System, near: Option<Source>) -> Error {
    let near = near.map(|at| format!(" near {}", place(at))).unwrap_or_default();
    Error::new(format!(
        "{} keeps hidden state{near}: after the same reads, it behaves differently",
        system.name
    ))
    .hint("a lock may depend only on what it reads through `t`; keep a count in `layout.private`")
}
