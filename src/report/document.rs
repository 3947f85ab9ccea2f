//! A result of any sort as text.

use std::fmt;

use super::text;
use crate::results::{Document, Report};

impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Report(report) => report.fmt(f),
            Self::Trace(trace) => {
                let claim = Report::claimed_by(trace);
                let verdict = text::verdict(&claim, &claim.results[0]);
                writeln!(f, "{}\n  {verdict}\n\n{trace}\n{}", text::subject(&claim), claim.notes[0])
            }
            Self::Table(table) => table.fmt(f),
            Self::Bench(bench) => bench.fmt(f),
            Self::Weakest(weakest) => weakest.fmt(f),
            Self::Fences(fences) => fences.fmt(f),
            Self::Several { documents, .. } => {
                let texts: Vec<String> = documents.iter().map(Self::to_string).collect();
                f.write_str(&texts.join(&format!("\n{}\n\n", "═".repeat(60))))
            }
        }
    }
}
