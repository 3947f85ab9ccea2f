//! Results as one self-contained web page, and a trace as an SVG file.

mod arrows;
mod figure;
mod fonts;
pub(crate) mod history;
mod latency;
mod markup;
mod operations;
mod page;
mod picture;
mod run_figure;
mod shape;
mod style;
mod suite;
mod timeline;
mod trace_figure;
mod trace_timeline;
mod verdicts;

use std::fmt::Display;

pub(crate) use picture::picture;

use crate::results::{Document, Report};
use markup::prose;
use page::Page;

pub(crate) fn page(document: &Document) -> String {
    let mut page = Page::default();
    page.suite(&document.tests());
    add(&mut page, document);
    page.finish()
}

fn add(page: &mut Page, document: &Document) {
    match document {
        Document::Report(report) => page.report(report),
        Document::Trace(trace) => page.report(&Report::claimed_by(trace)),
        Document::Table(table) => page.table(table),
        Document::Bench(bench) => page.bench(bench),
        Document::Weakest(weakest) => {
            add_text(page, &weakest.command, &weakest.lock, weakest.threads, weakest)
        }
        Document::Fences(fences) => {
            add_text(page, &fences.command, &fences.lock, fences.threads, fences)
        }
        // All tests share one section.
        Document::Test(_) => {}
        Document::Several { documents, .. } => {
            for document in documents {
                add(page, document);
            }
        }
    }
}

/// Shows an answer as the terminal does.
fn add_text(page: &mut Page, command: &str, lock: &str, threads: usize, answer: &dyn Display) {
    let text = format!("<pre>{}</pre>", prose(&answer.to_string()));
    page.section(&format!("{lock}, {threads} threads"), vec![command.into()], &text);
}
