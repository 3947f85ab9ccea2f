//! The frame of the page: its head, its sections and its script.

use super::figure::Figures;
use super::markup::escape;
use super::style;

const STYLE: &str = include_str!("page.css");
const STEPPER: &str = include_str!("stepper.html");
const SCRIPT: &str = include_str!("page.js");

/// The browser may load nothing and send nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; \
                      base-uri 'none'; form-action 'none'";

/// A page in the making, with a section for each result.
#[derive(Default)]
pub(super) struct Page {
    /// The title and the command of each section, escaped.
    contents: Vec<(String, String)>,
    body: String,
    pub(super) figures: Figures,
}

impl Page {
    pub(super) fn finish(self) -> String {
        let (title, contents) = match &self.contents[..] {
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
             <title>{title} · nonatomic</title>\n<style>\n{}{STYLE}</style>\n\
             <main>{contents}\n{}</main>\n{STEPPER}\
             <script type=\"application/json\" id=\"data\">{}</script>\n<script>\n{SCRIPT}</script>\n</html>\n",
            style::with_variables(),
            self.body,
            self.figures.data()
        )
    }

    /// `facts` start with the command, and `body` is markup.
    pub(super) fn section(&mut self, title: &str, facts: Vec<String>, body: &str) {
        let title = escape(title);
        let line = escape(&facts.join(" · "));
        self.body += &format!(
            "<section id=\"result-{}\"><header><p>nonatomic {line}</p><h2>{title}</h2></header>\n{body}</section>\n",
            self.contents.len() + 1
        );
        self.contents.push((title, line));
    }
}
