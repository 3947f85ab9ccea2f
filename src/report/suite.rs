//! The results of tests as text, and the words that the page shares with it.

use std::fmt;

use indexmap::IndexMap;

use super::grid::indented;
use super::table::{meaning, sign};
use super::text;
use crate::names::{self, grouped};
use crate::results::Verdict;
use crate::results::test::{
    OrderedAccess, Strength, SuiteOrdering, SuiteOrderings, Test, TestMode,
};

pub(super) const ORDERING_COLUMNS: [&str; 4] = ["source", "access", "stated", "result"];

/// More seeds than this are only counted.
const MOST_SEEDS: usize = 12;

/// Prints what the test printed. A merged one first says what was added up.
impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.parts.is_empty() {
            return f.write_str(&printed(self));
        }
        f.write_str(&in_full(self))?;
        match SuiteOrderings::of(&[self]) {
            Some(orderings) => write!(f, "\n{orderings}"),
            None => Ok(()),
        }
    }
}

/// A table of the `tests`, their `orderings`, and each that did not pass in full.
pub(super) fn text(tests: &[&Test], orderings: Option<&SuiteOrderings>) -> String {
    let row = |test: &&Test| {
        let mut verdict = verdict(test.verdict).to_owned();
        if !test.verdict.is_pass() {
            verdict = verdict.to_uppercase();
        }
        vec![sign(test.verdict).into(), one_line(&test.name), verdict, work(test)]
    };
    let rows: Vec<Vec<String>> = tests.iter().map(row).collect();
    let mut text = format!("{}\n\n{}", summary(tests), indented(&rows, &|_| false));
    let mut remarks = Vec::from_iter(no_proof(tests));
    remarks.extend(remarks_on_passes(tests));
    if !remarks.is_empty() {
        text += &format!("\n{}\n", remarks.join("\n"));
    }
    if let Some(orderings) = orderings {
        text += &format!("\n{orderings}");
    }
    for test in tests.iter().filter(|test| !test.verdict.is_pass()) {
        text += &format!("\n{}\n{}", "─".repeat(60), in_full(test));
    }
    text
}

/// Each remark once, after the tests that have it.
fn remarks_on_passes(tests: &[&Test]) -> Vec<String> {
    let mut names_by_remark: IndexMap<&String, Vec<String>> = IndexMap::new();
    for test in tests.iter().filter(|test| test.verdict.is_pass()) {
        for remark in test.reason.iter().chain(&test.notes) {
            names_by_remark.entry(remark).or_default().push(one_line(&test.name));
        }
    }
    let line = |(remark, names): (&String, Vec<String>)| match &names[..] {
        [first, rest @ ..] if rest.len() > 1 => {
            format!("{first} and {} more: {remark}", rest.len())
        }
        _ => format!("{}: {remark}", names.join(" and ")),
    };
    names_by_remark.into_iter().map(line).collect()
}

fn in_full(test: &Test) -> String {
    let mut head = format!("{} at {}", one_line(&test.name), one_line(&test.source));
    if let Some(seed) = test.seed
        && !test.parts.is_empty()
    {
        let seconds = text::seconds(test.seconds);
        head += &format!(": {} ({seconds}). Seed {seed} gave this:", work(test));
    }
    format!("{head}\n\n{}", printed(test))
}

/// A tab is common in source text, and would be shown as a control character.
fn printed(test: &Test) -> String {
    test.text.trim_end().replace("\r\n", "\n").replace('\t', "    ") + "\n"
}

fn one_line(name: &str) -> String {
    name.replace('\n', "\u{fffd}")
}

pub(super) fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::NotFound => "violation not found",
        _ => meaning(verdict),
    }
}

/// `5 tests: 3 passed, 1 violated and 1 unknown`.
pub(super) fn summary(tests: &[&Test]) -> String {
    let count = |is_counted: fn(Verdict) -> bool| {
        tests.iter().filter(|test| is_counted(test.verdict)).count() as u64
    };
    let counts = [
        (count(Verdict::is_pass), "passed"),
        (count(|verdict| verdict == Verdict::Violated), "violated"),
        (count(|verdict| verdict == Verdict::Unknown), "unknown"),
    ];
    let counts = counts.iter().filter(|(count, _)| *count > 0);
    let counts = counts.map(|(count, word)| format!("{} {word}", grouped(*count)));
    format!("{}: {}", names::count(tests.len(), "test"), names::list(counts, "and"))
}

/// `31 executions`, or `2,000 random runs with seeds 1 and 3`.
pub(super) fn work(test: &Test) -> String {
    let unit = match test.mode {
        TestMode::Search => "execution",
        TestMode::Random => "random run",
        TestMode::Replay => "replayed run",
        TestMode::Stress => "stress run",
    };
    let plural = if test.executions == 1 { "" } else { "s" };
    let seeds: Vec<u64> = test.work().iter().map(|part| part.seed).collect();
    let seeds = match seeds[..] {
        [] => String::new(),
        [seed] => format!(" with seed {seed}"),
        _ if seeds.len() > MOST_SEEDS => format!(" with {}", names::count(seeds.len(), "seed")),
        _ => format!(" with seeds {}", names::list(seeds, "and")),
    };
    format!("{} {unit}{plural}{seeds}", grouped(test.executions))
}

pub(super) fn no_proof(tests: &[&Test]) -> Option<String> {
    if tests.iter().any(|test| test.verdict == Verdict::NotFound) {
        Some("That a violation was not found is no proof: only a search gives one.".into())
    } else {
        None
    }
}

impl fmt::Display for SuiteOrderings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", orderings_headline(self))?;
        if !self.orderings.is_empty() {
            let mut rows = vec![ORDERING_COLUMNS.map(String::from).to_vec()];
            rows.extend(self.orderings.iter().map(|ordering| ordering_cells(ordering).to_vec()));
            writeln!(f, "{}", indented(&rows, &|_| false))?;
        }
        orderings_notes(self).iter().try_for_each(|note| writeln!(f, "{note}"))
    }
}

/// `2 of 7 orderings can be weakened`.
pub(super) fn orderings_headline(all: &SuiteOrderings) -> String {
    let weaker = all.orderings.iter().filter(|ordering| !ordering.weakest.is_empty()).count();
    format!("{weaker} of {} can be weakened", names::count(all.orderings.len(), "ordering"))
}

/// A cell for each of [`ORDERING_COLUMNS`].
pub(super) fn ordering_cells(ordering: &SuiteOrdering) -> [String; 4] {
    let site = &ordering.site;
    let access = match site.access {
        OrderedAccess::Load => "load",
        OrderedAccess::Store => "store",
        OrderedAccess::Update => "update",
        OrderedAccess::Failure => "failed compare-and-swap",
        OrderedAccess::Fence => "fence",
    };
    let source = format!("{}:{}", one_line(&site.source), site.column);
    [source, access.into(), format!("{:?}", site.stated), answer(ordering)]
}

fn answer(ordering: &SuiteOrdering) -> String {
    let name = |strength: &Strength| match (ordering.site.access, strength) {
        (OrderedAccess::Fence, Strength::Relaxed) => "no fence".to_owned(),
        _ => format!("`{strength:?}`"),
    };
    let any_of = |strengths: &[Strength]| names::list(strengths.iter().map(name), "or");
    let mut parts = Vec::new();
    if !ordering.weakest.is_empty() {
        let tests = names::count(ordering.tests, "test");
        parts.push(format!("passes with {} in {tests}", any_of(&ordering.weakest)));
    }
    if !ordering.load_buffering.is_empty() {
        parts.push(format!("load buffering rules out {}", any_of(&ordering.load_buffering)));
    }
    if !ordering.unknown.is_empty() {
        parts.push(format!("UNKNOWN with {}", any_of(&ordering.unknown)));
    }
    if !ordering.needed_by.is_empty() {
        let tests = names::list(ordering.needed_by.iter().map(|test| one_line(test)), "and");
        let lead = if parts.is_empty() { "needed by" } else { "other choices fail in" };
        parts.push(format!("{lead} {tests}"));
    }
    if parts.is_empty() { "nothing is weaker".into() } else { parts.join("; ") }
}

/// What the list does not mean, and what it leaves out.
pub(super) fn orderings_notes(all: &SuiteOrderings) -> Vec<String> {
    let any = |has: fn(&SuiteOrdering) -> bool| all.orderings.iter().any(has);
    let mut notes = Vec::new();
    if any(|ordering| !ordering.weakest.is_empty()) {
        notes.push("An ordering that can be weakened is either too strong or untested.".into());
        notes.push("Each was tried alone, so two changes together may fail.".into());
    }
    if any(|ordering| !ordering.load_buffering.is_empty()) {
        let note = "What load buffering rules out passes only because the model leaves load \
                    buffering out. Do not weaken to it.";
        notes.push(note.into());
    }
    if any(|ordering| !ordering.unknown.is_empty()) {
        notes.push("Where the result is unknown, a limit cut a search.".into());
    }
    if all.tests_without_orderings > 0 {
        notes.push(format!(
            "{} had no list of orderings, as when a test fails, and may need any of these.",
            names::count(all.tests_without_orderings, "test")
        ));
    }
    notes
}
