//! Opens saved results, and merges those that many machines wrote.

mod hunts;
mod load;
mod shards;
mod suite;

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::test::{SuiteOrderings, Test};
use super::{Document, Report};
use crate::api::Error;
use crate::input;

/// Joins what belongs together, in the place of its first file, but with tests before all else.
/// Also returns what to warn of.
pub(crate) fn open(paths: &[PathBuf]) -> Result<(Document, Vec<String>), Error> {
    let mut by_place = BTreeMap::new();
    let mut warnings = Vec::new();
    let mut shards = Vec::new();
    let mut first_shard = None;
    let mut hunts: Vec<(usize, Vec<(String, Report)>)> = Vec::new();
    let mut tests = Vec::new();
    for (place, (file, document)) in load::all(paths)?.into_iter().enumerate() {
        match document {
            Document::Table(table) if table.shard.is_some() || !table.shards.is_empty() => {
                first_shard.get_or_insert(place);
                shards.push((file, table));
            }
            Document::Report(run) if run.command == "stress" && run.effort.is_some() => {
                match hunts.iter_mut().find(|(_, runs)| hunts::same_hunt(&runs[0].1, &run)) {
                    Some((_, runs)) => runs.push((file, *run)),
                    None => hunts.push((place, vec![(file, *run)])),
                }
            }
            Document::Test(test) => tests.push((file, *test)),
            other => _ = by_place.insert(place, other),
        }
    }
    if let Some(place) = first_shard {
        by_place.insert(place, Document::Table(shards::merge(shards, &mut warnings)?));
    }
    for (place, runs) in hunts {
        by_place.insert(place, Document::Report(hunts::merge(runs, &mut warnings).into()));
    }
    let tests = suite::merge(tests, &mut warnings);
    let orderings = SuiteOrderings::of(&tests.iter().collect::<Vec<&Test>>());
    let tests = tests.into_iter().map(|test| Document::Test(test.into()));
    let mut documents: Vec<Document> = tests.chain(by_place.into_values()).collect();
    // One alone looks just as its own command wrote it.
    if documents.len() == 1 {
        return Ok((documents.remove(0), warnings));
    }
    let format = input::FORMAT;
    Ok((Document::Several { format, command: "report", documents, orderings }, warnings))
}
