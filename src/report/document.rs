//! A result of any sort as text.

use std::fmt;

use super::{suite, text};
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
            Self::Test(test) => test.fmt(f),
            Self::Several { documents, orderings, .. } => {
                let others = documents.iter().filter(|document| !matches!(document, Self::Test(_)));
                let mut texts: Vec<String> = others.map(Self::to_string).collect();
                let tests = self.tests();
                if !tests.is_empty() {
                    texts.insert(0, suite::text(&tests, orderings.as_ref()));
                }
                f.write_str(&texts.join(&format!("\n{}\n\n", "═".repeat(60))))
            }
        }
    }
}
