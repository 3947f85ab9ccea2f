//! Results as one self-contained web page, and a trace as an SVG file.

mod figure;
mod fonts;
pub(crate) mod history;
mod latency;
mod mark;
mod markup;
mod operations;
mod picture;
mod timeline;
mod verdicts;

use figure::Figures;
use markup::escape;
pub(crate) use picture::picture;

use crate::results::{Bench, Report, Table};

const COLOURS: &str = include_str!("colours.css");
const TIMELINE: &str = include_str!("timeline.css");
const STYLE: &str = include_str!("page.css");
const STEPPER: &str = include_str!("stepper.html");
const SCRIPT: &str = include_str!("page.js");

/// The browser may load nothing and send nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; \
                      base-uri 'none'; form-action 'none'";

pub(crate) fn report(report: &Report) -> String {
    Page::with(|page| page.report(report))
}

pub(crate) fn table(table: &Table) -> String {
    Page::with(|page| page.table(table))
}

pub(crate) fn bench(bench: &Bench) -> String {
    Page::with(|page| page.bench(bench))
}

/// A page in the making, with a section for each result.
#[derive(Default)]
pub(crate) struct Page {
    /// The title and the command of each section, escaped.
    contents: Vec<(String, String)>,
    body: String,
    figures: Figures,
}

impl Page {
    /// The page with the sections that `fill` adds.
    pub(crate) fn with(fill: impl FnOnce(&mut Self)) -> String {
        let mut page = Self::default();
        fill(&mut page);
        let (title, contents) = match &page.contents[..] {
            [(title, _)] => (title.clone(), String::new()),
            several => {
                let links = several.iter().zip(1..).map(|((title, command), number)| {
                    format!("<li><a href=\"#result-{number}\">{title}</a> <small>{command}</small>")
                });
                let title = format!("{} results", several.len());
                let list =
                    format!("<nav><h1>{title}</h1><ol>{}</ol></nav>", links.collect::<String>());
                (title, list)
            }
        };
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title} · nonatomic</title>\n<style>\n{COLOURS}{TIMELINE}{STYLE}</style>\n\
             <main>{contents}\n{}</main>\n{STEPPER}\
             <script type=\"application/json\" id=\"data\">{}</script>\n<script>\n{SCRIPT}</script>\n</html>\n",
            page.body,
            page.figures.data()
        )
    }

    /// A result that has no other form than its text.
    pub(crate) fn text(&mut self, title: &str, command: &str, text: &str) {
        self.section(title, vec![command.into()], &format!("<pre>{}</pre>", escape(text)));
    }

    /// `facts` start with the command, and `body` is markup.
    fn section(&mut self, title: &str, facts: Vec<String>, body: &str) {
        let (title, line) = (escape(title), escape(&facts.join(" · ")));
        self.body += &format!(
            "<section id=\"result-{}\"><header><p>nonatomic {line}</p><h2>{title}</h2></header>\n{body}</section>\n",
            self.contents.len() + 1
        );
        self.contents.push((title, line));
    }
}
