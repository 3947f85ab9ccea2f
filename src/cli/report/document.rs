//! Saved results of every sort, and the forms in which `report` shows them.

use std::borrow::Cow;
use std::fmt;

use serde::{Serialize, Serializer};

use super::shards::SavedTable;
use crate::cli::Status;
use crate::report::html::{self, Page};
use crate::report::text;
use crate::results::Bench;
use crate::{Finding, Report, Trace, Weakest, input};

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Document {
    Report(Box<Report>),
    Trace(Box<Trace>),
    Table(SavedTable),
    Bench(Box<Bench>),
    Weakest(Weakest),
}

impl Document {
    /// The verdicts, if it has any.
    pub(super) fn reports(&self) -> Cow<'_, [Report]> {
        match self {
            Self::Report(report) => std::slice::from_ref(&**report).into(),
            Self::Trace(trace) => vec![claim(trace)].into(),
            Self::Table(saved) => saved.table.rows[..].into(),
            Self::Bench(_) | Self::Weakest(_) => Cow::default(),
        }
    }

    /// The exit status of the command that wrote it.
    fn status(&self) -> Status {
        match self {
            Self::Report(report) => Status::of(report),
            Self::Trace(_) => Status::Violation,
            Self::Table(SavedTable { table, .. }) => {
                Status::cut_if(table.unfinished || table.rows.iter().any(Report::is_cut))
            }
            Self::Bench(bench) => Status::cut_if(bench.unfinished),
            Self::Weakest(weakest) => Status::cut_if(weakest.unfinished),
        }
    }
}

/// What a trace file says of its lock, as a report.
fn claim(trace: &Trace) -> Report {
    Report {
        format: trace.format,
        command: "report".into(),
        lock: trace.lock.clone(),
        threads: trace.threads,
        registers: trace.registers.clone(),
        hardware: None,
        blocking: trace.blocking,
        counter_cap: trace.counter_cap,
        rounds: None,
        states: None,
        executions: None,
        effort: None,
        seconds: 0.0,
        unfinished: false,
        notes: vec!["This is a trace as it was saved. `replay` checks it against the lock.".into()],
        results: vec![Finding::violated(trace.clone())],
    }
}

impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Report(report) => report.fmt(f),
            Self::Trace(trace) => {
                let claim = claim(trace);
                let verdict = text::verdict(&claim, &claim.results[0]);
                writeln!(f, "{}\n  {verdict}\n\n{trace}\n{}", text::subject(&claim), claim.notes[0])
            }
            Self::Table(saved) => saved.table.fmt(f),
            Self::Bench(bench) => bench.fmt(f),
            Self::Weakest(weakest) => weakest.fmt(f),
        }
    }
}

/// Results on different questions. One alone looks just as its own command wrote it.
pub(super) struct Documents(pub(super) Vec<Document>);

impl Documents {
    pub(super) fn status(&self) -> Status {
        let any = |status: Status| self.0.iter().any(|document| document.status() == status);
        if any(Status::Violation) { Status::Violation } else { Status::cut_if(any(Status::Cut)) }
    }

    pub(super) fn page(&self) -> String {
        Page::with(|page| {
            for document in &self.0 {
                match document {
                    Document::Report(report) => page.report(report),
                    Document::Trace(trace) => page.report(&claim(trace)),
                    Document::Table(saved) => page.table(&saved.table),
                    Document::Bench(bench) => page.bench(bench),
                    Document::Weakest(weakest) => {
                        let title = format!("{}, {} threads", weakest.lock, weakest.threads);
                        page.text(&title, "weakest", &weakest.to_string());
                    }
                }
            }
        })
    }

    /// The first trace, as SVG.
    pub(super) fn picture(&self) -> Option<String> {
        let draw = |report: &Report| report.results.iter().find_map(|it| html::picture(report, it));
        self.0.iter().find_map(|document| document.reports().iter().find_map(draw))
    }
}

impl Serialize for Documents {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0[..] {
            [only] => only.serialize(serializer),
            all => serde_json::json!({ "format": input::FORMAT, "command": "report", "documents": all })
                .serialize(serializer),
        }
    }
}

impl fmt::Display for Documents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts: Vec<String> = self.0.iter().map(Document::to_string).collect();
        f.write_str(&texts.join(&format!("\n{}\n\n", "═".repeat(60))))
    }
}
