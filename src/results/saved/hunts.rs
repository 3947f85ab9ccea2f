//! Adds up the stress runs that hunted the same bugs with different seeds.
//!
//! The work of each seed counts once. For each property the gravest finding is kept, and of equally
//! grave ones that with the shortest trace.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::names;
use crate::results::finding::{Finding, Verdict};
use crate::results::report::{Effort, Report};
use crate::sort;
use crate::spec::Property;

/// Whether two stress runs ask the same of the same program, so that their work adds up.
pub(super) fn same_hunt(one: &Report, other: &Report) -> bool {
    let question = |report: &Report| {
        // The other properties are listed unasked if they are violated.
        let is_asked = |property: Property| report.finding(property).is_some();
        let asked = (Property::OF_LOCKS.map(is_asked), Property::OF_CONSTRUCTIONS.map(is_asked));
        let mode = report.effort.as_ref().map(|effort| effort.mode);
        (report.threads, report.blocking, report.counter_cap, report.rounds, asked, mode)
    };
    one.lock == other.lock
        && one.registers == other.registers
        && one.hardware == other.hardware
        && one.model() == other.model()
        && question(one) == question(other)
}

fn seeds(effort: &Effort) -> Vec<u64> {
    if effort.seeds.is_empty() { vec![effort.seed] } else { effort.seeds.clone() }
}

/// One report for the `runs` of a hunt, of which there is at least one. Each comes with its file.
pub(super) fn merge(mut runs: Vec<(String, Report)>, warnings: &mut Vec<String>) -> Report {
    if runs.len() == 1 {
        let (_, only) = runs.remove(0);
        return only;
    }
    // The order of the files must not matter. Of two runs with one seed, the longer counts.
    sort::by_key(&mut runs, |(_, run)| {
        run.effort.as_ref().map(|effort| (seeds(effort)[0], Reverse(effort.operations)))
    });
    let mut files: BTreeMap<u64, Vec<String>> = BTreeMap::new();
    let mut whole: Option<Report> = None;
    for (file, mut run) in runs {
        let effort = run.effort.clone().unwrap_or_default();
        if seeds(&effort).iter().any(|seed| files.contains_key(seed)) {
            // Its findings stand, but its work may be the very same.
            run.effort = None;
            run.seconds = 0.0;
        }
        for seed in seeds(&effort) {
            files.entry(seed).or_default().push(file.clone());
        }
        let Some(whole) = &mut whole else {
            whole = Some(run);
            continue;
        };
        let before = whole.violation().cloned();
        whole.absorb(run);
        if whole.violation() != before.as_ref() {
            whole.effort.get_or_insert_default().seed = effort.seed;
        }
    }
    let mut whole = whole.expect("a hunt has a run");
    whole.effort.get_or_insert_default().seeds = files.keys().copied().collect();
    let repeats = repeated_seeds(&files);
    whole.notes.extend(repeats.clone());
    warnings.extend(repeats);
    whole
}

/// A warning for each seed that is in several files.
pub(super) fn repeated_seeds(files: &BTreeMap<u64, Vec<String>>) -> Vec<String> {
    let mut warnings = Vec::new();
    for (seed, files) in files {
        if files.len() > 1 {
            let files = names::list(files, "and");
            warnings.push(format!("Seed {seed} is repeated, in {files}: its work counts once."));
        }
    }
    warnings
}

impl Report {
    /// Adds the work and the findings of another stress run on the same program.
    pub(crate) fn absorb(&mut self, other: Self) {
        if let Some((own, theirs)) = self.effort.as_mut().zip(other.effort) {
            let sums = [
                (&mut own.operations, theirs.operations),
                (&mut own.entries, theirs.entries),
                (&mut own.lone_episodes, theirs.lone_episodes),
                (&mut own.finished_rounds, theirs.finished_rounds),
                (&mut own.episodes, theirs.episodes),
                (&mut own.overlaps, theirs.overlaps),
                (&mut own.flickered_reads, theirs.flickered_reads),
                (&mut own.stale_reads, theirs.stale_reads),
                (&mut own.garbage_writes, theirs.garbage_writes),
            ];
            for (sum, more) in sums {
                *sum = sum.saturating_add(more);
            }
        }
        self.seconds += other.seconds;
        self.unfinished |= other.unfinished;
        self.format = self.format.max(other.format);
        // A violation outweighs a suspicion, which outweighs silence. Then the shorter trace wins.
        let weight = |finding: &Finding| {
            let length = finding.trace.as_ref().map(|trace| Reverse(trace.operations()));
            (finding.verdict == Verdict::Violated, finding.verdict == Verdict::Unknown, length)
        };
        for finding in other.results {
            match self.results.iter_mut().find(|own| own.property == finding.property) {
                Some(own) if weight(&finding) > weight(own) => *own = finding,
                Some(_) => {}
                None => self.results.push(finding),
            }
        }
        sort::by_key(&mut self.results, |finding| finding.property as u8);
        self.passes_on_atomic.extend(other.passes_on_atomic);
        for note in other.notes {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
    }
}
