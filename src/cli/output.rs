//! Where results go: the terminal, a pipe, and files.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Context, Status, files};
use crate::report::html;
use crate::{Error, Report, Trace};

const RED: &str = "\x1b[1;31m";
const GREEN: &str = "\x1b[32m";
const YELLOW: &str = "\x1b[33m";
const PLAIN: &str = "\x1b[0m";

/// Prints to standard output. A closed pipe is no error.
pub(super) fn print(text: &str) -> Result<(), Error> {
    let mut out = anstream::stdout();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints `error: …` or `warning: …` to standard error.
pub(super) fn complain(label: &str, message: &dyn Display) {
    // There is nowhere left to report a failure of this.
    _ = writeln!(anstream::stderr(), "{RED}{label}:{PLAIN} {}", defuse(&message.to_string()));
}

/// Names come from users' files, and must not steer the terminal.
fn defuse(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// Colours the verdicts. `print` takes the colour out again for pipes and under `NO_COLOR`.
fn paint(text: &str) -> String {
    let words = [
        ("VIOLATED", RED),
        ("✗", RED),
        ("IN CRITICAL SECTION", YELLOW),
        ("UNKNOWN", YELLOW),
        ("✓", GREEN),
    ];
    words.iter().fold(defuse(text), |text, (word, colour)| {
        text.replace(word, &format!("{colour}{word}{PLAIN}"))
    })
}

pub(super) fn to_json(document: &impl Serialize) -> String {
    serde_json::to_string_pretty(document).expect("our documents have string keys") + "\n"
}

/// The choice between text and JSON.
#[derive(clap::Args)]
pub(super) struct Format {
    /// Print one JSON document, and nothing else
    #[arg(long)]
    pub(super) json: bool,
}

impl Format {
    pub(super) fn print(&self, document: &(impl Serialize + Display)) -> Result<(), Error> {
        print(&if self.json { to_json(document) } else { paint(&document.to_string()) })
    }
}

/// [`Format`], and the files that a result can be written to.
#[derive(clap::Args)]
pub(super) struct Output {
    #[command(flatten)]
    pub(super) format: Format,
    /// Also write the JSON to a file
    #[arg(long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// Also write a self-contained web page
    #[arg(long, value_name = "FILE")]
    pub(super) html: Option<PathBuf>,
}

impl Output {
    /// Fails before the work starts if a file cannot be written, or is one of the `others` in use.
    pub(super) fn probe(&self, others: &[&Path]) -> Result<(), Error> {
        probe_each(self.output.iter().chain(&self.html), others)
    }

    /// Writes the files. A failure of one does not keep the other from being written.
    pub(super) fn write(
        &self,
        document: &impl Serialize,
        page: impl FnOnce() -> String,
    ) -> Result<(), Error> {
        let json =
            self.output.as_ref().map_or(Ok(()), |path| files::write(path, &to_json(document)));
        json.and(self.html.as_ref().map_or(Ok(()), |path| files::write(path, &page())))
    }

    /// Writes the files, and prints the result even if that fails.
    pub(super) fn emit(
        &self,
        document: &(impl Serialize + Display),
        page: impl FnOnce() -> String,
    ) -> Result<(), Error> {
        self.write(document, page).and(self.format.print(document))
    }
}

/// [`Output`], for a result that can have a trace.
#[derive(clap::Args)]
pub(super) struct TraceOutput {
    /// Save the trace of the first violation, for `replay`
    #[arg(long, value_name = "FILE")]
    pub(super) save: Option<PathBuf>,
    #[command(flatten)]
    pub(super) output: Output,
}

impl TraceOutput {
    /// See [`Output::probe`].
    pub(super) fn probe(&self, inputs: &[&Path]) -> Result<(), Error> {
        let Output { output, html, .. } = &self.output;
        probe_each(self.save.iter().chain(output).chain(html), inputs)
    }

    pub(super) fn save(&self, trace: Option<&Trace>) -> Result<(), Error> {
        self.save
            .as_ref()
            .zip(trace)
            .map_or(Ok(()), |(path, trace)| files::write(path, &trace.to_json()))
    }

    /// Saves, writes and prints a report, and says how to replay its violation.
    pub(super) fn emit(&self, report: &Report, context: &Context) -> Result<Status, Error> {
        let trace = report.violation().and_then(|finding| finding.trace.as_ref());
        let saved = self.save(trace);
        let emitted = self.output.emit(report, || html::report(report));
        let program = &context.program;
        match (trace, &self.save) {
            _ if self.output.format.json || report.command == "replay" || saved.is_err() => {}
            (Some(_), Some(path)) => {
                print(&format!("\nreplay: {program} replay {}\n", quoted(path)))?
            }
            (Some(Trace { lock, property, .. }), None) => {
                let file = quoted(Path::new(&format!("{lock}-{property}.json")));
                print(&format!("\nreplay: add `--save {file}`, then `{program} replay {file}`\n"))?;
            }
            (None, _) => {}
        }
        saved.and(emitted).map(|()| Status::of(report))
    }
}

/// Fails at the first of `outputs` that cannot be written, or is an earlier one or among `others`.
fn probe_each<'a>(
    outputs: impl Iterator<Item = &'a PathBuf>,
    others: &[&'a Path],
) -> Result<(), Error> {
    let mut taken = others.to_vec();
    for path in outputs {
        if taken.iter().any(|other| files::overwrites(path, other)) {
            return Err(Error::new(format!(
                "{} is named twice, so it would be overwritten",
                path.display()
            )));
        }
        files::probe(path)?;
        taken.push(path);
    }
    Ok(())
}

/// The path as a shell would need it.
fn quoted(path: &Path) -> String {
    let path = defuse(&path.display().to_string());
    let plain = path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if plain { path } else { format!("'{}'", path.replace('\'', r"'\''")) }
}
