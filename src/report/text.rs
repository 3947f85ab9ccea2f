//! Reports as the command line prints them.

use std::fmt;

use super::grid::indented;
use crate::memory::{Kind, Model};
use crate::names::{self, grouped};
use crate::results::{Effort, Finding, Mode, Report, Verdict, Weakest};
use crate::spec::Blocking;

/// `safe`, or `safe but turn atomic`, with `noun` after the first word.
pub(crate) fn kinds(report: &Report, noun: &str) -> String {
    let Some(usual) = report.usual_kind() else {
        return format!("{}{noun}", report.hardware.as_deref().unwrap_or("no"));
    };
    let exceptions = report.kinds_by_array().into_iter().filter(|&(_, kind)| kind != usual);
    let exceptions = names::list(exceptions.map(|(name, kind)| format!("{name} {kind}")), "and");
    let but = if exceptions.is_empty() { "" } else { " but " };
    format!("{usual}{noun}{but}{exceptions}")
}

/// `peterson, 2 threads, safe registers`.
pub(crate) fn subject(report: &Report) -> String {
    let registers = kinds(report, " registers");
    let model = under(report.model());
    let mut subject = format!("{}, {} threads, {registers}{model}", report.lock, report.threads);
    if report.blocking != Blocking::None {
        subject += &format!(", blocking {}", report.blocking);
    }
    subject
}

fn under(model: Model) -> String {
    if model.is_default() { String::new() } else { format!(", under {model}") }
}

/// What a verdict under `model` covers.
pub(crate) fn scope(model: Model) -> &'static str {
    match model {
        Model::Sc => "no store buffers or reordering",
        Model::Tso => "the store buffers of x86, but no reordering by the compiler",
        Model::Rust => "what Rust lets the compiler and any CPU reorder",
    }
}

/// `provides regular`, if that was the question.
pub(crate) fn provides(report: &Report) -> Option<String> {
    Some(match report.provides.as_ref()?.as_deref() {
        Some("none") => "provides none: it is not even a safe register".into(),
        Some(kind) => format!("provides {kind}{}", within(&report.bound)),
        None => "provides UNKNOWN".into(),
    })
}

/// ` within a bound (counters up to 3)`, or nothing.
pub(super) fn within(bound: &Option<String>) -> String {
    bound.as_ref().map(|bound| format!(" within a bound ({bound})")).unwrap_or_default()
}

/// `1,912 entries`, or whichever count says most of the work done.
pub(crate) fn work(report: &Report) -> Option<String> {
    let (count, unit) = match (&report.effort, report.executions) {
        (Some(effort), _) if effort.finished_rounds > 0 => (effort.finished_rounds, "rounds"),
        (Some(effort), _) => (effort.entries, "entries"),
        (None, Some(executions)) => return Some(names::count(executions as usize, "execution")),
        (None, None) => (report.states?, "states"),
    };
    Some(format!("{} {unit}", grouped(count)))
}

pub(crate) fn seconds(seconds: f64) -> String {
    let decimals = match seconds {
        ..0.1 => 3,
        ..10.0 => 2,
        _ => 0,
    };
    format!("{seconds:.decimals$} s")
}

/// `mutex holds`, and the like.
pub(crate) fn verdict(report: &Report, finding: &Finding) -> String {
    format!("{} {}", finding.property, outcome(report, finding, true))
}

/// `holds`, and the like. With `capitals`, bad news stands out even without colour.
pub(crate) fn outcome(report: &Report, finding: &Finding, capitals: bool) -> String {
    let name = finding.verdict.name();
    let name = if capitals { name.to_uppercase() } else { name.into() };
    let replay = report.command == "replay";
    let length = finding.trace.as_ref().map(|trace| {
        let is_shortest = trace.cycle_start.is_none() && !finding.maybe_longer;
        let remark = if !report.is_by_checker() {
            ""
        } else if is_shortest {
            ", the fewest possible"
        } else if finding.maybe_longer && report.engine.is_some() {
            ", perhaps not the fewest"
        } else {
            ""
        };
        format!(" in {} operations{remark}", trace.operations())
    });
    match finding.verdict {
        Verdict::Violated if replay => name + ": reproduced",
        Verdict::Violated => name + &length.unwrap_or_default(),
        Verdict::NotFound if replay => "violation not reproduced".into(),
        Verdict::NotFound => "violation not found".into(),
        Verdict::HoldsWithinBound => "holds within a bound".into(),
        Verdict::Holds => "holds".into(),
        Verdict::Unknown => name,
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let work = work(self).map(|work| work + ", ").unwrap_or_default();
        writeln!(f, "{} ({work}{})", subject(self), seconds(self.seconds))?;
        if let Some(provides) = provides(self) {
            writeln!(f, "  {provides}\n")?;
        }
        // A failed replay reads best with its reason below the events that led up to it.
        let reason_last =
            |finding: &Finding| finding.verdict != Verdict::Violated && finding.trace.is_some();
        for finding in &self.results {
            match &finding.reason {
                Some(reason) if !reason_last(finding) => {
                    writeln!(f, "  {}: {reason}", verdict(self, finding))?
                }
                _ => writeln!(f, "  {}", verdict(self, finding))?,
            }
        }
        if let Some([cause, advice]) = flicker_warning(self) {
            writeln!(f, "\n{cause}\n{advice}")?;
        }
        let traces = self.results.iter().filter(|finding| finding.trace.is_some()).count();
        for finding in &self.results {
            let Some(trace) = &finding.trace else { continue };
            if traces > 1 {
                write!(f, "\n{}:", finding.property)?;
            }
            write!(f, "\n{trace}")?;
            if let Some(reason) = &finding.reason
                && reason_last(finding)
            {
                writeln!(f, "  {reason}")?;
            }
        }
        let footer = footer(self);
        if !footer.is_empty() {
            writeln!(f, "\n{}", footer.join("\n"))?;
        }
        Ok(())
    }
}

/// What to know before reading a trace, if code that states orderings fails only because the default
/// registers flicker: that cause, and what to do.
pub(crate) fn flicker_warning(report: &Report) -> Option<[String; 2]> {
    if report.passes_on_atomic.is_empty() {
        return None;
    }
    let properties = names::list(report.passes_on_atomic.keys(), "and");
    let is_bounded =
        report.passes_on_atomic.values().any(|&verdict| verdict == Verdict::HoldsWithinBound);
    let bound = if is_bounded { ", within a bound" } else { "" };
    Some([
        format!(
            "Only the default safe registers break {properties}: they flicker, and atomic ones pass{bound}."
        ),
        "This code states orderings, so it wants `--model rust`, which checks them on atomics."
            .into(),
    ])
}

/// What was tried, and what the verdicts do not mean.
pub(crate) fn footer(report: &Report) -> Vec<String> {
    let has = |verdict: Verdict| report.results.iter().any(|finding| finding.verdict == verdict);
    let mut lines = report.effort.as_ref().map(|effort| tried(report, effort)).unwrap_or_default();
    lines.extend(report.remarks());
    if report.unfinished {
        lines.push("This run did not finish: it is only the report so far.".into());
    }
    if report.violation().is_none() {
        if report.effort.is_some() && has(Verdict::NotFound) {
            lines.push(
                "This is no proof: stress can only find bugs. `check` searches every state.".into(),
            );
        } else if has(Verdict::Holds) || has(Verdict::HoldsWithinBound) {
            lines.push(format!(
                "This covers {} threads, and {}.",
                report.threads,
                scope(report.model())
            ));
        }
    }
    lines
}

fn tried(report: &Report, effort: &Effort) -> Vec<String> {
    let mut cores: Vec<usize> = effort.pinned.iter().flatten().copied().collect();
    cores.sort_unstable();
    cores.dedup();
    let place = match (effort.mode, effort.pinned.contains(&None)) {
        (Mode::Controlled, _) => "a controlled schedule".into(),
        _ if cores.is_empty() => "threads that could not be pinned".into(),
        (_, partly) => format!(
            "threads {}pinned to core{} {}",
            if partly { "only partly " } else { "" },
            if cores.len() == 1 { "" } else { "s" },
            names::list(cores, "and")
        ),
    };
    let how = match &effort.seeds[..] {
        [] if effort.groups > 1 => {
            format!("seed {}, on {place}, the first of {} groups", effort.seed, effort.groups)
        }
        [] => format!("seed {}, on {place}", effort.seed),
        seeds => format!("seeds {}", names::list(seeds, "and")),
    };
    let mut lines = vec![format!("Tried {} operations with {how}.", grouped(effort.operations))];
    if report.hardware.is_none() {
        let episodes = grouped(effort.episodes);
        let overlaps = grouped(effort.overlaps);
        let flickered = grouped(effort.flickered_reads);
        let stale = grouped(effort.stale_reads);
        let garbage = grouped(effort.garbage_writes);
        lines.push(format!(
            "Episodes: {episodes}. Overlaps: {overlaps}. Flickered reads: {flickered}. Stale reads: {stale}. \
             Garbage writes: {garbage}."
        ));
    }
    if effort.lone_episodes > 0 {
        let lone = grouped(effort.lone_episodes);
        lines.push(format!("The cores were busy, so {lone} of the episodes ran on one thread each, under a seeded schedule."));
    }
    lines
}

impl fmt::Display for Weakest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lock = &self.lock;
        let threads = self.threads;
        let properties = names::list(&self.properties, "and");
        writeln!(
            f,
            "{lock}, {threads} threads{} ({} searches, {})",
            under(self.model()),
            self.searches,
            seconds(self.seconds)
        )?;
        let bound = within(&self.bound);
        match self.assignments.first() {
            None if self.unfinished => {
                writeln!(f, "  UNKNOWN: no assignment of kinds was shown to give {properties}")?
            }
            None => {
                writeln!(f, "  no assignment of kinds gives {properties}, not even all atomic")?
            }
            Some(first) if first.is_empty() => writeln!(
                f,
                "  it has {properties}{bound}, and no register whose kind is left to choose"
            )?,
            Some(first) => {
                let weakest = if self.unfinished { "weakest known" } else { "weakest" };
                writeln!(
                    f,
                    "  the {weakest} kinds that give {properties}{bound}, one choice a row:\n"
                )?;
                let mut rows: Vec<Vec<String>> = vec![first.keys().cloned().collect()];
                for kinds in &self.assignments {
                    rows.push(kinds.values().map(Kind::to_string).collect());
                }
                f.write_str(&indented(&rows, &|_| false))?;
            }
        }
        if !self.notes.is_empty() {
            writeln!(f, "\n{}", self.notes.join("\n"))?;
        }
        Ok(())
    }
}
