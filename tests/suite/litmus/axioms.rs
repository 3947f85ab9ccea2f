//! Outcomes by brute force: every order of the writes and every source of each read, held against
//! the axioms of each model. It uses nothing of the product.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use nonatomic::Model;

use super::program::{Operation, Program, Verb};

/// For each event, the events that it is related to.
#[derive(Clone, Copy)]
struct Pairs([u16; 16]);

fn pairs(count: usize, holds: impl Fn(usize, usize) -> bool) -> Pairs {
    Pairs(std::array::from_fn(|a| {
        (0..count).filter(|&b| a < count && holds(a, b)).fold(0, |row, b| row | 1 << b)
    }))
}

impl Pairs {
    fn has(self, a: usize, b: usize) -> bool {
        self.0[a] >> b & 1 == 1
    }
    fn or(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] | other.0[a]))
    }
    fn then(self, other: Self) -> Self {
        Self(
            self.0.map(|row| {
                (0..16).filter(|b| row >> b & 1 == 1).fold(0, |all, b| all | other.0[b])
            }),
        )
    }
    fn plus(self) -> Self {
        (0..4).fold(self, |it, _| it.or(it.then(it)))
    }
    fn is_irreflexive(self) -> bool {
        (0..16).all(|a| !self.has(a, a))
    }
}

struct Candidate<'a> {
    events: Vec<(usize, &'a Operation)>,
    /// By location, the events that write it, in order.
    orders: BTreeMap<&'a str, Vec<usize>>,
    /// By event, how many writes to its location come up to the one that it reads.
    sources: Vec<Option<usize>>,
}

pub(crate) fn outcomes(program: &Program, model: Model) -> BTreeSet<Vec<i64>> {
    let events: Vec<_> = program
        .threads
        .iter()
        .enumerate()
        .flat_map(|(thread, all)| all.iter().map(move |it| (thread, it)))
        .collect();
    let orders = events
        .iter()
        .filter(|it| it.1.verb != Verb::Fence)
        .map(|it| (&it.1.location[..], Vec::new()))
        .collect();
    let sources = vec![None; events.len()];
    let mut found = BTreeSet::new();
    Candidate { events, orders, sources }.order(0, model, &mut found);
    found
}

impl Candidate<'_> {
    fn order(&mut self, event: usize, model: Model, found: &mut BTreeSet<Vec<i64>>) {
        let Some(&(_, operation)) = self.events.get(event) else {
            return self.source(0, model, found);
        };
        if matches!(operation.verb, Verb::Load | Verb::Fence | Verb::Cas(..)) {
            self.order(event + 1, model, found);
        }
        if !matches!(operation.verb, Verb::Load | Verb::Fence) {
            for at in 0..=self.orders[&operation.location[..]].len() {
                self.orders.get_mut(&operation.location[..]).unwrap().insert(at, event);
                self.order(event + 1, model, found);
                self.orders.get_mut(&operation.location[..]).unwrap().remove(at);
            }
        }
    }

    fn source(&mut self, event: usize, model: Model, found: &mut BTreeSet<Vec<i64>>) {
        let Some(&(_, operation)) = self.events.get(event) else {
            return found.extend(self.outcome().filter(|_| self.is_consistent(model)));
        };
        let choices = match (operation.verb, self.place(event)) {
            (Verb::Store(_) | Verb::Fence, _) => vec![None],
            (_, Some(place)) => vec![Some(place - 1)],
            (_, None) => (0..=self.orders[&operation.location[..]].len()).map(Some).collect(),
        };
        for choice in choices {
            self.sources[event] = choice;
            self.source(event + 1, model, found);
        }
    }

    /// How many writes to its location come up to this one.
    fn place(&self, event: usize) -> Option<usize> {
        Some(
            self.orders
                .get(&self.events[event].1.location[..])?
                .iter()
                .position(|&it| it == event)?
                + 1,
        )
    }

    fn value(&self, location: &str, place: usize) -> i64 {
        match place.checked_sub(1).map(|at| self.events[self.orders[location][at]].1.verb) {
            Some(Verb::Store(value) | Verb::Swap(value) | Verb::Cas(_, value)) => value,
            Some(Verb::Add(amount)) => self.value(location, place - 1) + amount,
            _ => 0,
        }
    }

    /// `None` if a `cas` succeeds or fails when it should not.
    fn outcome(&self) -> Option<Vec<i64>> {
        let mut outcome = Vec::new();
        for (event, (_, operation)) in self.events.iter().enumerate() {
            let Some(value) = self.sources[event].map(|it| self.value(&operation.location, it))
            else {
                continue;
            };
            if matches!(operation.verb, Verb::Cas(expected, _) if (expected == value) != self.place(event).is_some())
            {
                return None;
            }
            outcome.push(value);
        }
        outcome
            .extend(self.orders.iter().map(|(location, order)| self.value(location, order.len())));
        Some(outcome)
    }

    fn is_consistent(&self, model: Model) -> bool {
        let n = self.events.len();
        let thread = |e: usize| self.events[e].0;
        let operation = |e: usize| self.events[e].1;
        let places: Vec<Option<usize>> = (0..n).map(|e| self.place(e)).collect();
        let fence = |e: usize| operation(e).verb == Verb::Fence;
        let same = |a: usize, b: usize| !fence(a) && operation(a).location == operation(b).location;
        let ordering = |e: usize| -> Ordering {
            if fence(e) || places[e].is_some() {
                operation(e).ordering
            } else {
                operation(e).load_half()
            }
        };
        let po = pairs(n, |a, b| a < b && thread(a) == thread(b));
        let rf = pairs(n, |a, b| same(a, b) && places[a].is_some() && self.sources[b] == places[a]);
        let mo = pairs(n, |a, b| same(a, b) && places[a].is_some() && places[a] < places[b]);
        let rb = pairs(n, |a, b| {
            a != b && same(a, b) && self.sources[a].is_some() && self.sources[a] < places[b]
        });
        let acyclic = |order: Pairs| order.or(mo).or(rb).plus().is_irreflexive();
        if model == Model::Sc {
            return acyclic(po.or(rf));
        }
        if model == Model::Tso {
            let is_buffered =
                |e: usize| matches!(operation(e).verb, Verb::Store(_)) && ordering(e) != SeqCst;
            let counts = |e: usize| !fence(e) || ordering(e) == SeqCst;
            let kept = pairs(n, |a, b| {
                po.has(a, b)
                    && counts(a)
                    && counts(b)
                    && !(is_buffered(a) && operation(b).verb == Verb::Load)
            });
            let external = pairs(n, |a, b| rf.has(a, b) && thread(a) != thread(b));
            return acyclic(pairs(n, |a, b| po.has(a, b) && same(a, b)).or(rf))
                && acyclic(kept.or(external));
        }
        let head = pairs(n, |a, b| {
            matches!(ordering(a), Release | AcqRel | SeqCst) && (a == b || fence(a) && po.has(a, b))
        });
        let tail = pairs(n, |a, b| {
            matches!(ordering(b), Acquire | AcqRel | SeqCst) && (a == b || fence(b) && po.has(a, b))
        });
        let hb = po.or(head.then(rf.plus()).then(tail)).plus();
        let eco = rf.or(mo).or(rb).plus();
        let apart = pairs(n, |a, b| po.has(a, b) && !same(a, b));
        let scb = po
            .or(apart.then(hb).then(apart))
            .or(pairs(n, |a, b| hb.has(a, b) && same(a, b)))
            .or(mo)
            .or(rb);
        let from = pairs(n, |a, b| ordering(a) == SeqCst && (a == b || fence(a) && hb.has(a, b)));
        let to = pairs(n, |a, b| ordering(b) == SeqCst && (a == b || fence(b) && hb.has(a, b)));
        let through = hb.or(hb.then(eco).then(hb));
        let fences = pairs(n, |a, b| {
            [a, b].iter().all(|&e| fence(e) && ordering(e) == SeqCst) && through.has(a, b)
        });
        hb.then(eco).is_irreflexive()
            && po.or(rf).plus().is_irreflexive()
            && from.then(scb).then(to).or(fences).plus().is_irreflexive()
    }
}
