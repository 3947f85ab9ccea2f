//! Fits a register's hidden steps to a run, for a trace that was recorded under another kind.
//!
//! A lock sees only starts, finishes and values. When writes take effect, what garbage they leave
//! and which they overtake is up to the kind, so every possibility is followed.

use std::collections::BTreeSet;
use std::rc::Rc;

use indexmap::IndexMap;

use super::state::Freedom;
use super::{Finish, Intervals};
use crate::api::Bounds;
use crate::memory::{Effect, MemoryConfig, Step, Tally};
use crate::sort;

/// The most possibilities that are followed at once.
const MAX_BRANCHES: usize = 1 << 14;

/// The most steps that are taken in all of them, beyond a few for each event.
const MAX_EFFORT: usize = 1 << 21;

/// The most ways of fitting a whole run that are tried.
pub(crate) const MAX_FITS: usize = 256;

/// Hidden steps, each with the index of the step that it precedes (an order) or replaces (a finish).
pub(crate) type Choices = Vec<(usize, Step)>;

/// The ways to explain a register's part in a run, up to the first read that has no explanation.
pub(crate) struct Fit {
    /// One for each state in which the register can end.
    pub(crate) ways: Vec<Choices>,
    /// That read's index, and what it could have returned.
    pub(crate) misfit: Option<(usize, BTreeSet<i64>)>,
}

/// A list of choices, the latest first, that shares its tail with others.
#[derive(Clone, Default)]
struct Chain(Option<Rc<(usize, Step, Chain)>>);

impl Chain {
    fn and(&self, index: usize, step: Step) -> Self {
        Self(Some(Rc::new((index, step, self.clone()))))
    }

    fn choices(&self) -> Choices {
        let links = std::iter::successors(self.0.as_deref(), |(_, _, rest)| rest.0.as_deref());
        let mut choices: Choices = links.map(|&(index, step, _)| (index, step)).collect();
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
pub(crate) fn fit(config: &MemoryConfig, register: usize, steps: &[Step]) -> Option<Fit> {
    let garbage = garbage(config.domain(register), register, steps);
    let mut branches: Branches =
        [(Intervals::new(config.initial(register)), Chain::default())].into();
    let mut misfit = None;
    let mut effort = MAX_EFFORT + 8 * steps.len();
    for (index, &step @ Step { thread, effect }) in steps.iter().enumerate() {
        if effect.register() != Some(register) {
            continue;
        }
        add_orders(&mut branches, register, index)?;
        let mut next = Branches::new();
        for (now, chain) in &branches {
            let mut branch = |step: Step, chain: Chain| {
                next.entry(after(now, step)).or_insert(chain);
                effort = effort.checked_sub(1)?;
                (next.len() <= MAX_BRANCHES).then_some(())
            };
            if !matches!(effect, Effect::FinishWrite(..)) {
                if now.allows(step, config) {
                    branch(step, chain.clone())?;
                }
            } else if !now.state().needs_order(thread) {
                let finishes: Box<dyn Iterator<Item = Finish>> = match now.state().freedom(thread) {
                    Freedom::Garbage => {
                        Box::new(garbage.iter().map(|&v| Finish { stored: Some(v), overtakes: 0 }))
                    }
                    _ => Box::new(now.state().finishes(thread, config.domain(register))),
                };
                for finish in finishes {
                    let step = Step { thread, effect: Effect::FinishWrite(register, finish) };
                    branch(step, chain.and(index, step))?;
                }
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

fn after(now: &Intervals, step: Step) -> Intervals {
    let mut after = now.clone();
    after.apply(step, &mut Tally::default());
    after
}

/// Adds every state that ordering some of the open writes, in some order, leads to.
fn add_orders(branches: &mut Branches, register: usize, index: usize) -> Option<()> {
    let mut done = 0;
    while let Some((now, chain)) = branches.get_index(done) {
        let ordered = now.state().unordered_writers().map(|thread| {
            let step = Step { thread, effect: Effect::OrderWrite(register) };
            (after(now, step), chain.and(index, step))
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

/// Whether a run has finished writes to the register, but none of the hidden steps that they need.
pub(crate) fn lacks_hidden_steps(
    config: &MemoryConfig,
    register: usize,
    effects: &[Effect],
) -> bool {
    let finishes = |effect: &Effect| matches!(*effect, Effect::FinishWrite(r, _) if r == register);
    config.kind(register).orders_writes()
        && effects.iter().any(finishes)
        && !effects.contains(&Effect::OrderWrite(register))
}

/// `steps` with combination `number` of the fitted hidden ones. Each comes with the index of the
/// step that it is, replaces or precedes.
pub(crate) fn with_hidden_steps(
    steps: &[Step],
    fits: &[Fit],
    mut number: usize,
) -> Vec<(usize, Step)> {
    let mut choices: Choices = Vec::new();
    for Fit { ways, .. } in fits {
        choices.extend(&ways[number % ways.len()]);
        number /= ways.len();
    }
    sort::by_key(&mut choices, |&(at, _)| at);
    let mut choices = choices.into_iter().peekable();
    let mut whole_run = Vec::new();
    for (at, &step) in steps.iter().enumerate() {
        let mut is_replaced = false;
        while let Some((_, fitted)) = choices.next_if(|&(before, _)| before == at) {
            is_replaced = !fitted.effect.is_hidden();
            whole_run.push((at, fitted));
        }
        if !is_replaced {
            whole_run.push((at, step));
        }
    }
    whole_run
}

/// The garbage worth trying: what the run reads, and the low end of the domain.
fn garbage(domain: Bounds, register: usize, steps: &[Step]) -> BTreeSet<i64> {
    let read = steps.iter().filter_map(|step| match step.effect {
        Effect::FinishRead(r, value) if r == register => Some(value),
        _ => None,
    });
    read.chain(domain.values().take(16)).collect()
}
