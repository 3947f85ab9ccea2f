//! The orderings of a whole suite: how weak each can be, and which test needs it.
//!
//! A weakening is advised only if every test that ran the ordering passes with it, and none owes
//! that to the absence of load buffering.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::orderings::{OrderingSite, Strength, Tried};
use super::result::Test;
use crate::sort;
use crate::trace::split_source;

#[derive(Serialize)]
pub(crate) struct SuiteOrderings {
    /// By file and line.
    pub(crate) orderings: Vec<SuiteOrdering>,
    pub(crate) tests_without_orderings: usize,
}

#[derive(Serialize)]
pub(crate) struct SuiteOrdering {
    #[serde(flatten)]
    pub(crate) site: OrderingSite,
    /// How many tests ran it.
    pub(crate) tests: usize,
    passes: Vec<Strength>,
    pub(crate) load_buffering: Vec<Strength>,
    pub(crate) unknown: Vec<Strength>,
    /// The weakest that can be advised. `Acquire` and `Release` may both be.
    pub(crate) weakest: Vec<Strength>,
    /// Tests that between them fail with every ordering that neither passes nor is unknown.
    pub(crate) needed_by: BTreeSet<String>,
}

impl SuiteOrderings {
    /// `None` if no test has a list.
    pub(crate) fn of(tests: &[&Test]) -> Option<Self> {
        let tests_without_orderings = tests.iter().filter(|test| test.orderings.is_none()).count();
        if tests_without_orderings == tests.len() {
            return None;
        }
        let mut by_site: BTreeMap<&OrderingSite, Vec<(&str, &Tried)>> = BTreeMap::new();
        for test in tests {
            for tried in test.orderings.iter().flatten() {
                by_site.entry(&tried.site).or_default().push((&test.name, tried));
            }
        }
        let mut orderings: Vec<SuiteOrdering> =
            by_site.iter().map(|(site, entries)| SuiteOrdering::of(site, entries)).collect();
        sort::by(&mut orderings, |one, other| place(&one.site).cmp(&place(&other.site)));
        Some(Self { orderings, tests_without_orderings })
    }
}

/// Its file and its line, so that line 9 comes before line 10.
fn place(site: &OrderingSite) -> Option<(&str, Option<u64>)> {
    let (path, _, line) = split_source(&site.source)?;
    Some((path, line.parse().ok()))
}

impl SuiteOrdering {
    /// Each of the `entries` for `site` comes with the name of its test.
    fn of(site: &OrderingSite, entries: &[(&str, &Tried)]) -> Self {
        let all: Vec<&Tried> = entries.iter().map(|&(_, tried)| tried).collect();
        let worst = Tried::worst(site, &all);
        let names: BTreeSet<&str> = entries.iter().map(|&(name, _)| name).collect();
        Self {
            tests: names.len(),
            weakest: weakest(&worst),
            needed_by: needed_by(&worst, entries),
            site: worst.site,
            passes: worst.passes,
            load_buffering: worst.load_buffering,
            unknown: worst.unknown,
        }
    }
}

fn weakest(worst: &Tried) -> Vec<Strength> {
    let is_ruled_out = |strength: Strength| {
        worst
            .load_buffering
            .iter()
            .any(|&marked| strength == marked || strength.is_weaker_than(marked))
    };
    let mut advised = worst.passes.clone();
    advised.retain(|&strength| !is_ruled_out(strength));
    let is_weakest =
        |strength: &Strength| !advised.iter().any(|other| other.is_weaker_than(*strength));
    advised.iter().copied().filter(is_weakest).collect()
}

/// The strongest ordering that fails comes first, since its test mostly fails with the rest too.
fn needed_by(worst: &Tried, entries: &[(&str, &Tried)]) -> BTreeSet<String> {
    let mut named: Vec<(&str, &Tried)> = Vec::new();
    for strength in worst.site.weaker().into_iter().rev() {
        if !named.iter().any(|(_, tried)| tried.fails(strength)) {
            let failing = entries.iter().filter(|(_, tried)| tried.fails(strength));
            named.extend(failing.min_by_key(|(name, _)| name));
        }
    }
    named.into_iter().map(|(name, _)| name.to_owned()).collect()
}
