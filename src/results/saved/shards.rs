//! Puts the shards of a table back together, and accounts for each.
//!
//! Shards of different tables, and a shard that is given twice, are errors. One that is missing or
//! did not finish gives a warning, and leaves the table marked as unfinished.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};

use crate::api::Error;
use crate::names;
use crate::results::report::Report;
use crate::results::table::{Shard, ShardSummary, Table};
use crate::sort;

/// One table, with its rows in the order of an unsharded run. Each of `tables` comes with its file,
/// and there is at least one.
pub(super) fn merge(
    tables: Vec<(String, Table)>,
    warnings: &mut Vec<String>,
) -> Result<Table, Error> {
    let mut parts = Vec::new();
    let mut rows = BTreeMap::new();
    for (file, table) in tables {
        let damaged = |cause: String| Error::new(format!("{file} is a damaged table: {cause}"));
        for part in split(table, &mut rows).map_err(damaged)? {
            parts.push((file.clone(), part));
        }
    }
    refuse_mismatched(&parts)?;
    sort::by_key(&mut parts, |(_, part)| part.shard.index);
    refuse_repeated(&parts)?;

    let mut gaps = Vec::from_iter(missing(&parts, rows.len()));
    for (file, part) in parts.iter().filter(|(_, part)| part.unfinished) {
        gaps.push(format!("In {file}, {} did not finish.", part.shard.name()));
    }
    let shards: Vec<ShardSummary> = parts.into_iter().map(|(_, part)| part).collect();
    let mut notes = IndexSet::<String>::from_iter(gaps.clone());
    notes.extend(shards.iter().flat_map(|part| part.notes.clone()));
    let seconds = shards.iter().map(|part| part.seconds).sum();
    let table = Table::new(rows.into_values().collect(), seconds, !gaps.is_empty());
    warnings.extend(gaps);
    Ok(Table { notes: notes.into_iter().collect(), shards, ..table })
}

/// Returns the shards in `table`, and adds its rows to `cells` under their numbers.
fn split(table: Table, cells: &mut BTreeMap<usize, Report>) -> Result<Vec<ShardSummary>, String> {
    let Table { shard, seconds, unfinished, notes, rows, shards, .. } = table;
    let parts = match shard {
        Some(shard) => vec![ShardSummary { shard, rows: rows.len(), seconds, unfinished, notes }],
        None => shards,
    };
    for ShardSummary { shard, rows, unfinished, .. } in &parts {
        if !(1..=shard.count).contains(&shard.index) {
            return Err(format!("there can be no {}", shard.name()));
        }
        let share = shard.share().len();
        if *rows > share || (*rows < share && !unfinished) {
            return Err(format!("{} has {rows} of its {share} cells", shard.name()));
        }
    }
    let listed = parts.iter().map(|part| part.rows).fold(0, usize::saturating_add);
    if listed != rows.len() {
        return Err(format!("it has {} rows, and its shards have {listed}", rows.len()));
    }
    let mut numbers: Vec<usize> =
        parts.iter().flat_map(|part| part.shard.share().take(part.rows)).collect();
    numbers.sort_unstable();
    cells.extend(numbers.into_iter().zip(rows));
    Ok(parts)
}

/// Names each shard that differs from those of the commonest table.
fn refuse_mismatched(parts: &[(String, ShardSummary)]) -> Result<(), Error> {
    let mut tables: IndexMap<_, Vec<(String, &Shard)>> = IndexMap::new();
    for (file, ShardSummary { shard, .. }) in parts {
        let name = format!("{file} ({})", shard.name());
        tables.entry((shard.count, shard.cells, &shard.question)).or_default().push((name, shard));
    }
    if tables.len() == 1 {
        return Ok(());
    }
    tables.sort_by_key(|_, members| std::cmp::Reverse(members.len()));
    let (usual_name, usual) = &tables[0][0];
    let mut hint = String::new();
    for (name, shard) in tables.values().skip(1).flatten() {
        let own = difference(shard, usual);
        let other = difference(usual, shard);
        hint += &format!("{name} has {own}, but {usual_name} has {other}\n");
    }
    hint += "give every shard the same arguments, and merge one table at a time";
    Err(Error::new("mismatched shards: they are not all of one table").hint(hint))
}

/// What `own` has that `other` has not.
fn difference(own: &Shard, other: &Shard) -> String {
    let settings =
        own.settings().filter(|&setting| other.settings().all(|theirs| theirs != setting));
    let mut terms: Vec<String> = settings.map(|setting| format!("`{setting}`")).collect();
    if own.count != other.count {
        terms.push(format!("a split into {}", own.count));
    }
    // The question explains a different size better, if it differs at all.
    if own.cells != other.cells && own.question == other.question {
        terms.push(format!("{} cells", own.cells));
    }
    if terms.is_empty() { "no such setting".into() } else { names::list(terms, "and") }
}

/// `parts` are in order.
fn refuse_repeated(parts: &[(String, ShardSummary)]) -> Result<(), Error> {
    let mut faults = Vec::new();
    for copies in parts.chunk_by(|(_, one), (_, other)| one.shard.index == other.shard.index) {
        if let [(_, first), _, ..] = copies {
            let files = names::list(copies.iter().map(|(file, _)| file), "and");
            faults.push(format!("{} is repeated, in {files}", first.shard.name()));
        }
    }
    if faults.is_empty() {
        return Ok(());
    }
    Err(Error::new(faults.join("; ")).hint("give each shard once"))
}

/// Names the shards that have cells and are not among `parts`, which are in order.
fn missing(parts: &[(String, ShardSummary)], present: usize) -> Option<String> {
    let (_, first) = &parts[0];
    let Shard { count, cells, .. } = first.shard;
    let last = count.min(cells);
    // Counted from 0, so that no damaged number overflows.
    let here = parts.iter().map(|(_, part)| part.shard.index - 1).filter(|&index| index < last);
    let mut next = 0;
    let mut lost = 0;
    let mut names = Vec::new();
    for index in here.chain([last]) {
        lost += index - next;
        match index - next {
            // Few enough to be run again by number.
            ..=16 => names.extend((next..index).map(|index| format!("{}/{count}", index + 1))),
            _ => names.push(format!("{}/{count} to {index}/{count}", next + 1)),
        }
        next = index.saturating_add(1);
    }
    if lost == 0 {
        return None;
    }
    let (noun, verb) = if lost == 1 { ("Shard", "is") } else { ("Shards", "are") };
    let names = names::list(names, "and");
    Some(format!("{noun} {names} {verb} missing: {present} of {cells} cells are here."))
}
