//! Puts the shards of a table back together, and accounts for each.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::load::Source;
use crate::results::{Shard, Table};
use crate::{Error, Report, input, names};

/// A table as `table` writes it, or as `report` does after a merge.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedTable {
    #[serde(flatten)]
    pub(super) table: Table,
    /// What a merged table was made of, so that it can be taken apart and merged again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    shards: Vec<Part>,
}

/// A shard without its rows.
#[derive(Serialize, Deserialize)]
struct Part {
    #[serde(flatten)]
    shard: Shard,
    /// How many of its cells it has: always the first ones.
    rows: usize,
    seconds: f64,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    unfinished: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

impl Part {
    /// The numbers of the cells that are its share.
    fn share(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        (self.shard.index - 1..self.shard.cells).step_by(self.shard.count)
    }

    fn name(&self) -> String {
        format!("shard {}/{}", self.shard.index, self.shard.count)
    }
}

impl SavedTable {
    pub(super) fn is_sharded(&self) -> bool {
        self.table.shard.is_some() || !self.shards.is_empty()
    }

    /// The shards in it, and its rows with their cell numbers.
    fn split(self) -> Result<(Vec<Part>, BTreeMap<usize, Report>), String> {
        let Table { shard, seconds, unfinished, notes, rows, .. } = self.table;
        let parts = match shard {
            Some(shard) => vec![Part { shard, rows: rows.len(), seconds, unfinished, notes }],
            None => self.shards,
        };
        for part in &parts {
            if !(1..=part.shard.count).contains(&part.shard.index) {
                return Err(format!("there can be no {}", part.name()));
            }
            let share = part.share().len();
            if part.rows > share || (part.rows < share && !part.unfinished) {
                return Err(format!("{} has {} of its {share} cells", part.name(), part.rows));
            }
        }
        let listed = parts.iter().map(|part| part.rows).fold(0, usize::saturating_add);
        if listed != rows.len() {
            return Err(format!("it has {} rows, and its shards have {listed}", rows.len()));
        }
        let mut cells: Vec<usize> = parts.iter().flat_map(|it| it.share().take(it.rows)).collect();
        cells.sort_unstable();
        Ok((parts, cells.into_iter().zip(rows).collect()))
    }
}

/// One table, with its rows in the order of an unsharded run. There is at least one source.
pub(super) fn merge(
    sources: Vec<Source<SavedTable>>,
    warnings: &mut Vec<String>,
) -> Result<SavedTable, Error> {
    let (mut parts, mut rows) = (Vec::new(), BTreeMap::new());
    for Source { file, content, .. } in sources {
        let damaged = |cause: String| Error::new(format!("{file} is a damaged table: {cause}"));
        let (own, cells) = content.split().map_err(damaged)?;
        parts.extend(own.into_iter().map(|part| (file.clone(), part)));
        rows.extend(cells);
    }
    refuse_mismatched(&parts)?;
    parts.sort_by_key(|(_, part)| part.shard.index);
    refuse_repeated(&parts)?;

    let mut gaps: Vec<String> = missing(&parts, rows.len()).into_iter().collect();
    let interrupted = parts.iter().filter(|(_, part)| part.unfinished);
    gaps.extend(interrupted.map(|(file, it)| format!("In {file}, {} did not finish.", it.name())));
    let shards: Vec<Part> = parts.into_iter().map(|(_, part)| part).collect();
    let notes = gaps.iter().chain(shards.iter().flat_map(|part| &part.notes)).cloned();
    let table = Table {
        format: input::FORMAT,
        command: "table".into(),
        shard: None,
        seconds: shards.iter().map(|part| part.seconds).sum(),
        unfinished: !gaps.is_empty(),
        notes: notes.collect::<IndexSet<String>>().into_iter().collect(),
        rows: rows.into_values().collect(),
    };
    warnings.extend(gaps);
    Ok(SavedTable { table, shards })
}

/// Names each shard that differs from those of the commonest table.
fn refuse_mismatched(parts: &[(String, Part)]) -> Result<(), Error> {
    let mut tables: indexmap::IndexMap<_, Vec<&(String, Part)>> = indexmap::IndexMap::new();
    for entry @ (_, Part { shard, .. }) in parts {
        tables.entry((shard.count, shard.cells, &shard.question)).or_default().push(entry);
    }
    tables.sort_by_key(|_, members| std::cmp::Reverse(members.len()));
    let (usual_file, usual) = tables[0][0];
    let lines = tables.values().skip(1).flatten().map(|(file, part)| {
        let (own, other) = difference(&part.shard, &usual.shard);
        format!(
            "{file} ({}) has {own}, but {usual_file} ({}) has {other}",
            part.name(),
            usual.name()
        )
    });
    match lines.collect::<Vec<String>>().join("\n") {
        lines if lines.is_empty() => Ok(()),
        lines => Err(Error::new("mismatched shards: they are not all of one table")
            .hint(lines + "\ngive every shard the same arguments, and merge one table at a time")),
    }
}

/// What each of two shards has that the other has not.
fn difference(one: &Shard, other: &Shard) -> (String, String) {
    let terms = |shard: &Shard| -> Vec<String> {
        let question = shard.settings().map(|term| format!("`{term}`"));
        let mut terms: Vec<String> = question.collect();
        terms.push(format!("a split into {}", shard.count));
        // The question explains a different size better, if it differs at all.
        terms.extend((one.question == other.question).then(|| format!("{} cells", shard.cells)));
        terms
    };
    let only = |own: &Shard, other: &Shard| {
        let others = terms(other);
        match names::list(terms(own).into_iter().filter(|it| !others.contains(it)), "and") {
            terms if terms.is_empty() => "no such setting".into(),
            terms => terms,
        }
    };
    (only(one, other), only(other, one))
}

/// `parts` are in order.
fn refuse_repeated(parts: &[(String, Part)]) -> Result<(), Error> {
    let copies = parts.chunk_by(|a, b| a.1.shard.index == b.1.shard.index);
    let lines = copies.filter(|copies| copies.len() > 1).map(|copies| {
        let files = names::list(copies.iter().map(|(file, _)| file), "and");
        format!("{} is repeated, in {files}", copies[0].1.name())
    });
    match lines.collect::<Vec<String>>().join("; ") {
        lines if lines.is_empty() => Ok(()),
        lines => Err(Error::new(lines).hint("give each shard once")),
    }
}

/// Names the shards that have cells and are not among `parts`, which are in order.
fn missing(parts: &[(String, Part)], present: usize) -> Option<String> {
    let Shard { count, cells, .. } = parts[0].1.shard;
    let last = count.min(cells);
    // Counted from 0, so that no damaged number overflows.
    let here = parts.iter().map(|(_, part)| part.shard.index - 1).filter(|&index| index < last);
    let (mut next, mut lost, mut names) = (0, 0, Vec::new());
    for index in here.chain([last]) {
        lost += index - next;
        match index - next {
            // Few enough to be run again by number.
            ..=16 => names.extend((next..index).map(|index| format!("{}/{count}", index + 1))),
            _ => names.push(format!("{}/{count} to {index}/{count}", next + 1)),
        }
        next = index.saturating_add(1);
    }
    let (noun, verb) = if lost == 1 { ("Shard", "is") } else { ("Shards", "are") };
    let names = names::list(names, "and");
    (lost > 0)
        .then(|| format!("{noun} {names} {verb} missing: {present} of {cells} cells are here."))
}
