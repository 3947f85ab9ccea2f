//! Adds up the stress runs that hunted the same bugs with different seeds.

use std::collections::BTreeMap;

use super::load::Source;
use crate::{Effort, Property, Report, names};

/// One report for each hunt, with the place of its first run. Every run has an `effort`.
pub(super) fn merge(runs: Vec<Source<Report>>, warnings: &mut Vec<String>) -> Vec<(usize, Report)> {
    let mut hunts: Vec<Vec<Source<Report>>> = Vec::new();
    for run in runs {
        match hunts.iter_mut().find(|hunt| same_hunt(&hunt[0].content, &run.content)) {
            Some(hunt) => hunt.push(run),
            None => hunts.push(vec![run]),
        }
    }
    hunts.into_iter().map(|hunt| (hunt[0].place, add_up(hunt, warnings))).collect()
}

fn same_hunt(one: &Report, other: &Report) -> bool {
    let question = |it: &Report| {
        let asked = Property::ASKABLE.map(|property| it.finding(property).is_some());
        let mode = it.effort.as_ref().map(|effort| effort.mode);
        (it.threads, it.blocking, it.counter_cap, it.rounds, asked, mode)
    };
    (&one.lock, &one.registers, &one.hardware, question(one))
        == (&other.lock, &other.registers, &other.hardware, question(other))
}

fn seeds(run: &Report) -> Vec<u64> {
    match &run.effort {
        Some(effort) if effort.seeds.is_empty() => vec![effort.seed],
        effort => effort.iter().flat_map(|effort| effort.seeds.clone()).collect(),
    }
}

fn add_up(mut runs: Vec<Source<Report>>, warnings: &mut Vec<String>) -> Report {
    if runs.len() == 1 {
        return runs.remove(0).content;
    }
    // The order of the files must not matter. Of two runs with one seed, the longer counts.
    runs.sort_by_cached_key(|Source { content: run, .. }| {
        (seeds(run)[0], std::cmp::Reverse(run.effort.as_ref().map(|effort| effort.operations)))
    });
    let mut files: BTreeMap<u64, Vec<String>> = BTreeMap::new();
    let mut whole: Option<Report> = None;
    for Source { file, content: mut run, .. } in runs {
        let (own, seed) = (seeds(&run), run.effort.as_ref().map_or(0, |effort| effort.seed));
        if own.iter().any(|seed| files.contains_key(seed)) {
            // Its findings stand, but its work may be the very same.
            (run.effort, run.seconds) = (None, 0.0);
        }
        own.into_iter().for_each(|seed| files.entry(seed).or_default().push(file.clone()));
        let Some(whole) = &mut whole else {
            whole = Some(run);
            continue;
        };
        let before = whole.violation().cloned();
        whole.absorb(run);
        if whole.violation() != before.as_ref() {
            whole.effort.iter_mut().for_each(|effort| effort.seed = seed);
        }
    }
    let mut whole = whole.expect("a hunt has a run");
    whole.effort.get_or_insert_with(Effort::default).seeds = files.keys().copied().collect();
    for (seed, files) in files.iter().filter(|(_, files)| files.len() > 1) {
        let files = names::list(files, "and");
        warnings.push(format!("Seed {seed} is repeated, in {files}: its work counts once."));
        whole.notes.extend(warnings.last().cloned());
    }
    whole
}
