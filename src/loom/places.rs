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

/// How often each waiting loop is made to fail in a row, to see whether it counts its attempts.
const LAPS: usize = 1100;
/// How many earlier places with the same action are tried as the head of a bare loop.
const HEADS: usize = 4;

/// A place, and the value that its action returned.
pub(super) type Exit = (usize, i64);

/// What a thread's code is about to do.
pub(super) struct Sighting<'a> {
    pub(super) local: &'a Local,
    pub(super) action: Action,
    pub(super) at: Option<Source>,
    /// `None` in the initial state.
    pub(super) from: Option<Exit>,
}

struct Place {
    action: Action,
    at: Option<Source>,
    from: Option<Exit>,
}

/// Places are numbered as they are found, so each is above the one that first led to it.
#[derive(Default)]
pub(super) struct Places {
    places: IndexMap<Key, Place, RandomState>,
    next: HashMap<Exit, usize, RandomState>,
    key_bytes: usize,
    /// The places below this have been probed for bare loops.
    probed: usize,
}

impl Places {
    pub(super) fn action(&self, place: usize) -> Action {
        self.places[place].action
    }

    #[cfg(test)]
    pub(super) fn key(&self, place: usize) -> &Key {
        self.places.get_index(place).expect("the place is known").0
    }

    /// What the thread has been seen to do.
    pub(super) fn actions(&self) -> impl Iterator<Item = Action> {
        self.places.values().map(|place| place.action)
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
            let Sighting { local, action, at, from } = *seen;
            if local.is_overgrown(system) {
                return Err(system.bare_loop(at));
            }
            self.key_bytes += local.key().bytes();
            self.places.insert(local.key().clone(), Place { action, at, from });
        }
        Ok(number)
    }

    /// Refuses a bare loop after its first lap, by running the thread on alone. The search would
    /// take all the threads round their loops side by side, and fill the memory before it noticed.
    pub(super) fn probe_new_places(
        &mut self,
        system: &Arc<System>,
        thread: usize,
        clock: &Clock,
    ) -> Result<(), Stop> {
        let new = std::mem::replace(&mut self.probed, self.places.len())..self.places.len();
        if new.is_empty() {
            return Ok(());
        }
        let mut runner = Runner::new(system, thread, true)?;
        for number in new {
            clock.check()?;
            let (way, Place { action, at, .. }) = (self.way(number), &self.places[number]);
            let earlier = |position: usize| &self.places[way[position].0];
            let round =
                (0..way.len()).rev().take_while(|&it| earlier(it).action != Action::Noncrit);
            let heads = round.filter(|&it| (earlier(it).action, earlier(it).at) == (*action, *at));
            for head in heads.take(HEADS) {
                runner.restart();
                let (mut follows, mut size) = (self.follow(&mut runner, &way), 0);
                while follows && runner.local().key().bytes() > size {
                    if runner.local().is_overgrown(system) {
                        return Err(system.bare_loop(*at).into());
                    }
                    size = runner.local().key().bytes();
                    follows = self.follow(&mut runner, &way[head..]);
                }
            }
        }
        Ok(())
    }

    /// Takes `runner` along `way` for as long as its code does the same. Returns whether it did.
    fn follow(&self, runner: &mut Runner, way: &[Exit]) -> bool {
        way.iter().all(|&(number, value)| {
            let same = runner.action() == self.action(number);
            if same {
                runner.step(value);
            }
            same
        })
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

    /// Runs the code round each of its loops more often than the search had to.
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
        let mut lapped: Vec<usize> = Vec::new();
        for (&exit, &head) in back {
            clock.check()?;
            let mut way = self.way(exit.0);
            way.push(exit);
            let Some(start) = way.iter().position(|&(it, _)| it == head) else { continue };
            let at = self.places[head].at;
            let laps = if lapped.contains(&head) { 32 } else { LAPS };
            lapped.push(head);
            runner.restart();
            let mut ways = [&way[..]].into_iter().chain(std::iter::repeat_n(&way[start..], laps));
            if !ways.all(|way| self.follow(&mut runner, way))
                || self.places.get_index_of(runner.local().key()) != Some(head)
            {
                return Err(hidden_state(system, at).into());
            }
        }
        Ok(())
    }
}

fn hidden_state(system: &System, near: Option<Source>) -> Error {
    let near = near.map(|at| format!(" near {}", place(at))).unwrap_or_default();
    system.hidden_state(&format!("after the same reads, it does something else{near}"))
}
