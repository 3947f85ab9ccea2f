//! `report`

mod document;
mod hunts;
mod load;
mod shards;

use std::path::{Path, PathBuf};

use super::output::{Output, complain};
use super::{Context, Status, files};
use crate::Error;
use document::{Document, Documents};
use load::Source;

const EXAMPLES: &str = "\
Examples:
  nonatomic report run.json --html run.html
  nonatomic report peterson-mutex.json --svg timeline.svg
  nonatomic report shard-*.json --output table.json     merge the shards of a table
  nonatomic report seed-*.json                          merge the stress runs of one hunt

Exit status: 2 for a damaged file, or shards that are repeated or do not belong together; else 1 for \
a violation outside a table; else 3 if a shard is missing or a run was cut short; else 0.";

/// Show saved results as text, JSON or a web page, and merge those of many machines
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// Reports, tables, benchmarks or traces; - for standard input
    #[arg(value_name = "JSON", required = true)]
    files: Vec<PathBuf>,
    /// Also draw the first trace as a picture
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
}

pub(super) fn run(args: Args, context: &Context) -> Result<Status, Error> {
    args.probe()?;
    let paths = args.files.clone();
    let sources = context.interruptible(move || load::all(&paths))?;
    let (documents, warnings) = merge(sources)?;
    let no_trace = || {
        Error::new("there is no trace to draw")
            .hint("--svg takes a trace, or a report that has one")
    };
    let picture =
        args.svg.as_ref().map(|_| documents.picture().ok_or_else(no_trace)).transpose()?;
    let drawn = args.svg.iter().zip(picture).try_for_each(|(path, svg)| files::write(path, &svg));
    let emitted = args.output.emit(&documents, || documents.page());
    warnings.iter().for_each(|warning| complain("warning", warning));
    drawn.and(emitted).map(|()| documents.status())
}

impl Args {
    /// Fails if an output cannot be written, or would replace an input or another output.
    fn probe(&self) -> Result<(), Error> {
        let mut taken: Vec<&Path> = self.files.iter().map(PathBuf::as_path).collect();
        if let Some(svg) = &self.svg {
            if taken.iter().any(|input| files::overwrites(svg, input)) {
                let svg = svg.display();
                return Err(Error::new(format!("{svg} is an input, and would be overwritten")));
            }
            files::probe(svg)?;
            taken.push(svg);
        }
        self.output.probe(&taken)
    }
}

/// Joins what belongs together, in the place of its first file. Also returns what to warn of.
fn merge(sources: Vec<Source<Document>>) -> Result<(Documents, Vec<String>), Error> {
    let (mut tables, mut runs, mut documents) = (Vec::new(), Vec::new(), Vec::new());
    for Source { place, file, content } in sources {
        match content {
            Document::Table(content) if content.is_sharded() => {
                tables.push(Source { place, file, content })
            }
            Document::Report(content)
                if content.command == "stress" && content.effort.is_some() =>
            {
                runs.push(Source { place, file, content: *content })
            }
            other => documents.push((place, other)),
        }
    }
    let mut warnings = Vec::new();
    if let Some(place) = tables.first().map(|source| source.place) {
        documents.push((place, Document::Table(shards::merge(tables, &mut warnings)?)));
    }
    let hunts = hunts::merge(runs, &mut warnings).into_iter();
    documents.extend(hunts.map(|(place, report)| (place, Document::Report(report.into()))));
    documents.sort_by_key(|&(place, _)| place);
    Ok((Documents(documents.into_iter().map(|(_, document)| document).collect()), warnings))
}
