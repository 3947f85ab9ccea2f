//! Reads saved results, and refuses those that later code could not trust.

use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::api::Error;
use crate::input;
use crate::results::document::Document;
use crate::results::fences::Fences;
use crate::results::test::Test;
use crate::trace::Trace;

/// Longer than any run, and short enough that sums stay finite.
const MOST_SECONDS: f64 = 1e15;

/// Each document in the files, with the name of its file.
pub(super) fn all(paths: &[PathBuf]) -> Result<Vec<(String, Document)>, Error> {
    let mut documents = Vec::new();
    for path in paths {
        let file = path.display().to_string();
        let json = input::read_json(path)?;
        let parts = match (json["command"].as_str(), json["documents"].as_array()) {
            (Some("report"), Some(parts)) if !parts.is_empty() => &parts[..],
            _ => std::slice::from_ref(&json),
        };
        for part in parts {
            documents.push((file.clone(), document(part, &file)?));
        }
    }
    Ok(documents)
}

fn document(json: &Value, file: &str) -> Result<Document, Error> {
    check_parts(json, file)?;
    let Some(command) = json.get("command") else {
        return Ok(Document::Trace(Trace::from_value(json.clone(), file)?.into()));
    };
    let refuse = |cause: &str| Error::new(format!("{file} is {cause}"));
    match command.as_str().unwrap_or_default() {
        "check" | "stress" | "loom" | "replay" | "provides" => {
            parse(json, file, "report").map(Document::Report)
        }
        "table" => parse(json, file, "table").map(Document::Table),
        "bench" => parse(json, file, "benchmark").map(Document::Bench),
        "weakest" => parse(json, file, "report").map(Document::Weakest),
        "fences" => fences(json, file).map(Document::Fences),
        "sync" => match Test::read(json) {
            Ok(test) => Ok(Document::Test(test.into())),
            Err(cause) => Err(refuse(&format!("a damaged test result: {cause}"))),
        },
        "report" => Err(refuse("damaged: it has no `documents`")),
        name @ ("list" | "history" | "outcomes") => {
            Err(refuse(&format!("from `{name}`, which `report` cannot show"))
                .hint(format!("run `{name}` without --json to get its text")))
        }
        _ => Err(refuse(&format!("from the unknown command {command}"))
            .hint("if a newer release wrote it, upgrade nonatomic")),
    }
}

fn fences(json: &Value, file: &str) -> Result<Fences, Error> {
    let mut fences: Fences = parse(json, file, "report")?;
    // A file that lists no orderings still rests on them.
    if json.get("orderings").is_none() && fences.model.traits().heeds_acquire_and_release {
        let note = "Each plain `read` must also acquire, and each plain `write` release.";
        fences.notes.push(note.into());
    }
    Ok(fences)
}

fn parse<T: DeserializeOwned>(json: &Value, file: &str, what: &str) -> Result<T, Error> {
    T::deserialize(json).map_err(|error| Error::new(format!("{file} is a damaged {what}: {error}")))
}

/// Checks the format and the time of a document, and of each report and trace inside it.
fn check_parts(json: &Value, name: &str) -> Result<(), Error> {
    input::check_format(json, name)?;
    let items = |field: &str| json[field].as_array().into_iter().flatten();
    let timed = items("shards").chain(items("parts")).chain([json]);
    let mut times = timed.filter_map(|part| part["seconds"].as_f64());
    if let Some(seconds) = times.find(|seconds| !(0.0..MOST_SECONDS).contains(seconds)) {
        return Err(Error::new(format!("{name} is damaged: it took {seconds:e} `seconds`")));
    }
    for (index, finding) in
        items("results").enumerate().filter(|(_, finding)| !finding["trace"].is_null())
    {
        let name = format!("the trace in result {index} of {name}");
        input::check_format(&finding["trace"], &name)?;
        if finding["trace"].get("command").is_some() {
            return Err(Error::new(format!("{name} is a report, not a trace")));
        }
        Trace::from_value(finding["trace"].clone(), &name)?;
    }
    if json["command"] == "table" {
        for (index, row) in items("rows").enumerate() {
            check_parts(row, &format!("row {index} of {name}"))?;
        }
    }
    Ok(())
}
