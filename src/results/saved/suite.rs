//! Adds up the random or stress runs of each test, as [`hunts`](super::hunts) does for a lock.
//!
//! A merged result keeps the work of each seed apart, and all else comes whole from one seed. So
//! neither the order of the files matters, nor which of them were merged before.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::hunts::repeated_seeds;
use crate::results::finding::Verdict;
use crate::results::test::{Part, Test, TestMode, combine};

/// The tests by name. Each result comes with its file.
pub(super) fn merge(results: Vec<(String, Test)>, warnings: &mut Vec<String>) -> Vec<Test> {
    let mut groups: BTreeMap<(String, String, TestMode), Vec<(String, Test)>> = BTreeMap::new();
    for (file, test) in results {
        let key = (test.name.clone(), test.source.clone(), test.mode);
        groups.entry(key).or_default().push((file, test));
    }
    let mut tests = Vec::new();
    for group in groups.into_values() {
        let (_, first) = &group[0];
        if group.len() > 1 && first.is_seeded() {
            tests.push(add_up(group, warnings));
        } else {
            tests.extend(group.into_iter().map(|(_, test)| test));
        }
    }
    tests
}

fn add_up(group: Vec<(String, Test)>, warnings: &mut Vec<String>) -> Test {
    let mut files: BTreeMap<u64, Vec<String>> = BTreeMap::new();
    let mut parts: BTreeMap<u64, Part> = BTreeMap::new();
    let mut tests = Vec::new();
    for (file, test) in group {
        for part in test.work() {
            files.entry(part.seed).or_default().push(file.clone());
            // Of two runs with one seed, the longer counts.
            let kept = parts.entry(part.seed).or_insert(part);
            if (part.executions, part.seconds) > (kept.executions, kept.seconds) {
                *kept = part;
            }
        }
        tests.push(test);
    }
    let lists: Vec<_> = tests.iter().filter_map(|test| test.orderings.as_deref()).collect();
    let orderings = if lists.is_empty() { None } else { Some(combine(&lists)) };
    let whole = tests.into_iter().max_by(|one, other| weight(one).cmp(&weight(other)));
    let mut whole = whole.expect("a group has a test");
    whole.parts = parts.into_values().collect();
    whole.executions = whole.parts.iter().map(|part| part.executions).fold(0, u64::saturating_add);
    whole.seconds = whole.parts.iter().map(|part| part.seconds).sum();
    // A test that fails as it stands says nothing of what else would pass.
    if whole.verdict != Verdict::Violated {
        whole.orderings = orderings;
    }
    let repeats = repeated_seeds(&files).into_iter();
    warnings.extend(repeats.map(|warning| format!("{}: {warning}", whole.name)));
    whole
}

/// A violation outweighs a suspicion, which outweighs silence. Then the shorter run wins.
fn weight(test: &Test) -> impl Ord {
    let is_violated = test.verdict == Verdict::Violated;
    let is_unknown = test.verdict == Verdict::Unknown;
    let length = test.run.as_ref().map(|run| run.omitted.saturating_add(run.steps.len() as u64));
    (is_violated, is_unknown, length.map(Reverse), Reverse(test.seed), &test.text)
}
