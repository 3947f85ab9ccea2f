//! Fits a register's hidden steps to a run, for a trace that was recorded under another kind.
//!
//! A lock sees only starts, finishes and values. When writes take effect, what garbage they leave
//! and which they overtake is up to the kind, so every possibility is followed.

use std::collections::BTreeSet;
use std::rc::Rc;

use indexmap::IndexMap;

use super::{Step, What};
use crate::lock::Bounds;
use crate::register::{Finish, Freedom, Intervals};
use crate::system::System;

/// The most possibilities that are followed at once.
const MAX_BRANCHES: usize = 1 << 14;

/// The most steps that are taken in all of them, beyond a few for each event.
const MAX_EFFORT: usize = 1 << 21;

/// The most ways of fitting a whole run that are tried.
pub(super) const MAX_FITS: usize = 256;

/// Hidden steps, each with the index of the step that it precedes (an order) or replaces (a finish).
pub(super) type Choices = Vec<(usize, Step)>;

/// The ways to explain a register's part in a run, up to the first read that has no explanation.
pub(super) struct Fit {
    /// One for each state in which the register can end.
    pub(super) ways: Vec<Choices>,
    /// That read's index, and what it could have returned.
    pub(super) misfit: Option<(usize, BTreeSet<i64>)>,
}

/// A list of choices, the latest first, that shares its tail with others.
#[derive(Clone, Default)]
struct Chain(Option<Rc<(usize, Step, Chain)>>);

impl Chain {
    fn and(&self, index: usize, thread: usize, what: What) -> Self {
        Self(Some(Rc::new((index, Step { thread, what }, self.clone()))))
    }

    fn choices(&self) -> Choices {
        let links = std::iter::successors(self.0.as_deref(), |link| link.2.0.as_deref());
        let mut choices: Choices = links.map(|link| (link.0, link.1)).collect();
        choices.reverse();
        choices
    }
}

// The derived drop would recurse once per link.
impl Drop for Chain {
    fn drop(&mut self) {
        while let Some((_, _, mut rest)) = self.0.take().and_then(Rc::into_inner) {
            self.0 = rest.0.take();
        }
    }
}

type Branches = IndexMap<Intervals, Chain>;

/// `steps` must be ones that the lock takes, without `order_write`s on `register`.
/// Returns `None` if so many writes overlap that there are too many possibilities.
pub(super) fn fit(system: &System, register: usize, steps: &[Step]) -> Option<Fit> {
    let garbage = garbage(system.domain(register), register, steps);
    let mut branches: Branches = [(system.intervals(register), Chain::default())].into();
    let (mut misfit, mut effort) = (None, MAX_EFFORT + 8 * steps.len());
    for (index, &Step { thread, what }) in steps.iter().enumerate() {
        if what.register() != Some(register) {
            continue;
        }
        add_orders(&mut branches, register, index)?;
        let mut next = Branches::new();
        for (now, chain) in &branches {
            let mut branch = |chain: Chain, step: &dyn Fn(&mut Intervals)| {
                let mut after = now.clone();
                step(&mut after);
                next.entry(after).or_insert(chain);
                effort = effort.checked_sub(1)?;
                (next.len() <= MAX_BRANCHES).then_some(())
            };
            match what {
                What::StartRead(_) => branch(chain.clone(), &|it| it.start_read(thread))?,
                What::StartWrite(_, value) => {
                    branch(chain.clone(), &|it| _ = it.start_write(thread, value))?
                }
                What::FinishRead(_, value)
                    if now.returnable(thread).is_none_or(|v| v.contains(&value)) =>
                {
                    branch(chain.clone(), &|it| _ = it.finish_read(thread, value))?;
                }
                What::FinishWrite(..) if !now.state().needs_order(thread) => {
                    let finishes: Box<dyn Iterator<Item = Finish>> =
                        match now.state().freedom(thread) {
                            Freedom::Garbage => Box::new(
                                garbage.iter().map(|&v| Finish { stored: Some(v), overtakes: 0 }),
                            ),
                            _ => Box::new(now.state().finishes(thread, system.domain(register))),
                        };
                    for finish in finishes {
                        let chain = chain.and(index, thread, What::FinishWrite(register, finish));
                        branch(chain, &|it| it.finish_write(thread, finish))?;
                    }
                }
                _ => {}
            }
        }
        if next.is_empty() {
            let possible = branches.keys().filter_map(|now| now.returnable(thread)).flatten();
            misfit = Some((index, possible.copied().collect()));
            break;
        }
        branches = next;
    }
    Some(Fit { ways: branches.values().take(MAX_FITS + 1).map(Chain::choices).collect(), misfit })
}

/// Adds every state that ordering some of the open writes, in some order, leads to.
fn add_orders(branches: &mut Branches, register: usize, index: usize) -> Option<()> {
    let mut done = 0;
    while let Some((now, chain)) = branches.get_index(done) {
        let unordered =
            now.state().writers().filter(|&(thread, _)| now.state().needs_order(thread));
        let ordered = unordered.map(|(thread, _)| {
            let mut after = now.clone();
            after.order_write(thread);
            (after, chain.and(index, thread, What::OrderWrite(register)))
        });
        for (after, chain) in ordered.collect::<Vec<(Intervals, Chain)>>() {
            branches.entry(after).or_insert(chain);
        }
        done += 1;
        if branches.len() > MAX_BRANCHES {
            return None;
        }
    }
    Some(())
}

/// The garbage worth trying: what the run reads, and the low end of the domain.
fn garbage(domain: Bounds, register: usize, steps: &[Step]) -> BTreeSet<i64> {
    let read = steps.iter().filter_map(|step| match step.what {
        What::FinishRead(r, value) if r == register => Some(value),
        _ => None,
    });
    read.chain(domain.values().take(16)).collect()
}
