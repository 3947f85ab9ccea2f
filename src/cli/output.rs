//! Where results go: the terminal, a pipe, and files.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::context::{Context, Status};
use super::files;
use crate::api::Error;
use crate::report::html;
use crate::results::{Document, Report};
use crate::trace::Trace;

const RED: &str = "\x1b[1;31m";
const GREEN: &str = "\x1b[32m";
const YELLOW: &str = "\x1b[33m";
const PLAIN: &str = "\x1b[0m";
const COLOURED: [(&str, &str); 7] = [
    ("VIOLATED", RED),
    ("DATA RACE", RED),
    ("✗", RED),
    ("IN CRITICAL SECTION", YELLOW),
    ("IN SHARED SECTION", YELLOW),
    ("UNKNOWN", YELLOW),
    ("✓", GREEN),
];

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
    let mut text = defuse(text);
    for (word, colour) in COLOURED {
        text = text.replace(word, &format!("{colour}{word}{PLAIN}"));
    }
    text
}

fn to_json(document: &impl Serialize) -> String {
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

/// [`Format`], and a file for the JSON: for a result that has no web page.
#[derive(clap::Args)]
pub(super) struct JsonFlags {
    #[command(flatten)]
    format: Format,
    /// Also write the JSON to a file
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl JsonFlags {
    /// Fails before the work starts if the file cannot be written.
    pub(super) fn probe(&self) -> Result<(), Error> {
        self.output.as_deref().map_or(Ok(()), files::probe)
    }

    /// Writes the file, and prints the result even if that fails.
    pub(super) fn emit(&self, document: &(impl Serialize + Display)) -> Result<(), Error> {
        let written = files::write_if_asked(&self.output, &|| to_json(document));
        written.and(self.format.print(document))
    }
}

/// [`Format`], and the files that a result can be written to.
#[derive(clap::Args)]
pub(super) struct OutputFlags {
    #[command(flatten)]
    pub(super) format: Format,
    /// Also write the JSON to a file
    #[arg(long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// Also write a self-contained web page
    #[arg(long, value_name = "FILE")]
    pub(super) html: Option<PathBuf>,
}

impl OutputFlags {
    /// Fails before the work starts if one of its files, or `another` output, cannot be written or
    /// would overwrite a file in use.
    pub(super) fn probe(&self, another: Option<&Path>, inputs: &[PathBuf]) -> Result<(), Error> {
        let mut taken: Vec<&Path> = inputs.iter().map(PathBuf::as_path).collect();
        for path in [another, self.output.as_deref(), self.html.as_deref()].into_iter().flatten() {
            if taken.iter().any(|other| files::overwrites(path, other)) {
                let path = path.display();
                return Err(Error::new(format!(
                    "{path} is named twice, so it would be overwritten"
                )));
            }
            files::probe(path)?;
            taken.push(path);
        }
        Ok(())
    }

    /// Writes the files. A failure of one does not keep the other from being written.
    pub(super) fn write(&self, document: &Document) -> Result<(), Error> {
        self.write_with(document, || html::page(document))
    }

    pub(super) fn write_with(
        &self,
        json: &impl Serialize,
        page: impl Fn() -> String,
    ) -> Result<(), Error> {
        let written = files::write_if_asked(&self.output, &|| to_json(json));
        written.and(files::write_if_asked(&self.html, &page))
    }

    /// Writes the files, and prints the result even if that fails.
    pub(super) fn emit(&self, document: &Document) -> Result<Status, Error> {
        self.write(document).and(self.format.print(document))?;
        Ok(if document.is_violation() {
            Status::Violation
        } else {
            Status::cut_if(document.is_undecided())
        })
    }
}

/// [`OutputFlags`], for a result that can have a trace.
#[derive(clap::Args)]
pub(super) struct TraceFlags {
    /// Save the trace of the first violation, for `replay`
    #[arg(long, value_name = "FILE")]
    pub(super) save: Option<PathBuf>,
    #[command(flatten)]
    pub(super) output: OutputFlags,
}

impl TraceFlags {
    /// See [`OutputFlags::probe`].
    pub(super) fn probe(&self, inputs: &[PathBuf]) -> Result<(), Error> {
        self.output.probe(self.save.as_deref(), inputs)
    }

    /// Writes a report that is not the last, to those files in which the next will replace it.
    pub(super) fn write_so_far(&self, report: &Report) -> Result<(), Error> {
        let if_replaced =
            |path: &Option<PathBuf>| path.clone().filter(|path| files::is_replaced(path));
        let flags = Self {
            save: if_replaced(&self.save),
            output: OutputFlags {
                format: Format { json: false },
                output: if_replaced(&self.output.output),
                html: if_replaced(&self.output.html),
            },
        };
        let document = Document::Report(report.clone().into());
        flags.save(&document).and(flags.output.write(&document))
    }

    /// Saves the trace of the first violation, if there is one.
    pub(super) fn save(&self, document: &Document) -> Result<(), Error> {
        match document.reports().iter().find_map(violating_trace) {
            Some(trace) => files::write_if_asked(&self.save, &|| trace.to_json()),
            None => Ok(()),
        }
    }

    /// Saves, writes and prints a report, and says how to replay its violation.
    pub(super) fn emit(&self, report: &Report, context: &Context) -> Result<Status, Error> {
        let document = Document::Report(report.clone().into());
        let saved = self.save(&document);
        let emitted = self.output.emit(&document);
        saved?;
        if let Some(Trace { lock, property, .. }) = violating_trace(report)
            && !self.output.format.json
            && report.command != "replay"
        {
            let file =
                quoted(&self.save.clone().unwrap_or(format!("{lock}-{property}.json").into()));
            let replay = format!("{} replay {file}", context.program);
            print(&match self.save {
                Some(_) => format!("\nreplay: {replay}\n"),
                None => format!("\nreplay: add `--save {file}`, then `{replay}`\n"),
            })?;
        }
        emitted
    }
}

fn violating_trace(report: &Report) -> Option<&Trace> {
    report.violation()?.trace.as_ref()
}

/// The path as a shell would need it.
fn quoted(path: &Path) -> String {
    let path = defuse(&path.display().to_string());
    let plain = path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if plain { path } else { format!("'{}'", path.replace('\'', r"'\''")) }
}
