//! Finds the column that holds the status, if none is called `status`.
//!
//! To pass over such a column would count a failed write as done. To take another column for it
//! would drop operations. So a file in which it could be either is refused.

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::columns::Column;
use super::intervals::RowStatus;
use super::rows::{LogRow, STATUS_WORDS, is_blank};
use super::text::{LineError, look_up};
use crate::history::datum::brief;

/// Words that start like these tell of trouble, but not whether the operation happened.
const TROUBLE: [&str; 6] = ["err", "abort", "cancel", "crash", "fail", "time"];
const RENAME: &str = "name the column `status` if it is that, and remove it if not";

/// Is given each row of a file.
pub(super) type RowVisitor<'a> = dyn FnMut(&LogRow) -> Result<(), LineError> + 'a;

/// How many cells of one spare column are of each sort.
#[derive(Default)]
struct CellCounts {
    ok: usize,
    /// `info` is also the level of a logger, and `unknown` any missing fact.
    info: usize,
    unknown: usize,
    /// The other status words.
    not_ok: usize,
    other: usize,
    /// The first of the other cells, and its line.
    first_other: Option<(String, u32)>,
    /// Whether the other cells are not all the same.
    has_variety: bool,
    has_trouble: bool,
    /// Whether it has `false` under a heading like `success`, or `true` under one like `failed`.
    has_bad_flag: bool,
}

impl CellCounts {
    fn add(&mut self, heading: &str, cell: &str, line: u32) {
        match status_of(cell) {
            Some(RowStatus::Ok) => self.ok += 1,
            Some(_) if cell.eq_ignore_ascii_case("info") => self.info += 1,
            Some(_) if cell.eq_ignore_ascii_case("unknown") => self.unknown += 1,
            Some(_) => self.not_ok += 1,
            None => {
                self.other += 1;
                let (first, _) = self.first_other.get_or_insert_with(|| (cell.into(), line));
                self.has_variety |= first != cell;
                self.has_trouble |= tells_of_trouble(cell);
                self.has_bad_flag |= is_bad_flag(heading, cell);
            }
        }
    }

    fn status_words(&self) -> usize {
        self.ok + self.info + self.unknown + self.not_ok
    }

    /// Whether the column may say what became of the operations of a file with so many `rows`.
    fn may_be_status(&self, rows: usize) -> bool {
        if self.not_ok > 0 || self.has_bad_flag {
            return true;
        }
        if self.ok > 0 {
            return self.status_words() >= self.other || self.has_trouble || self.unknown > 0;
        }
        if self.unknown > 0 {
            return !self.has_variety || self.has_trouble;
        }
        self.other == 0 && self.info < rows
    }
}

fn status_of(cell: &str) -> Option<RowStatus> {
    if cell.starts_with(|c: char| c.is_ascii_digit()) { None } else { look_up(cell, STATUS_WORDS) }
}

fn tells_of_trouble(cell: &str) -> bool {
    let starts_like =
        |word: &&str| cell.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    TROUBLE.iter().any(starts_like)
}

fn is_bad_flag(heading: &str, cell: &str) -> bool {
    let is_any = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(cell));
    if is_any(&["false", "no", "0"]) {
        return status_of(heading) == Some(RowStatus::Ok);
    }
    is_any(&["true", "yes"])
        && heading != "info"
        && status_of(heading).is_some_and(|status| status != RowStatus::Ok)
}

/// The name of the spare column that is the status, if one is. `each_row` goes through the file.
pub(super) fn find_column(
    each_row: impl Fn(&mut RowVisitor) -> Result<(), LineError>,
) -> Result<Option<String>, LineError> {
    let mut columns: IndexMap<String, CellCounts, RandomState> = IndexMap::default();
    let mut rows = 0;
    let mut first_line = None;
    let mut has_status = false;
    each_row(&mut |row| {
        has_status |= !row.get(Column::Status).is_empty();
        if has_status {
            return Ok(());
        }
        first_line.get_or_insert(row.line);
        rows += 1;
        for (name, cell) in row.spare_cells().filter(|(_, cell)| !is_blank(cell)) {
            match columns.get_mut(name) {
                Some(counts) => counts.add(name, cell, row.line),
                None => columns.entry(name.into()).or_default().add(name, cell, row.line),
            }
        }
        Ok(())
    })?;
    if has_status {
        return Ok(None);
    }
    columns.retain(|_, counts| counts.may_be_status(rows));
    // Of equals, the last is the greatest, and the first is wanted.
    let fullest =
        columns.iter().rev().max_by_key(|(_, counts)| (counts.other == 0, counts.status_words()));
    let (Some((name, counts)), Some(first_line)) = (fullest, first_line) else {
        return Ok(None);
    };
    let shown = brief(name);
    if let Some((cell, line)) = &counts.first_other {
        let cause = format!("`{shown}` may be the status, but `{}` is no status", brief(cell));
        return Err(LineError::new(*line, cause).hint(
            "use ok, fail or unknown in each row if it is that, and remove the column if not",
        ));
    }
    if counts.info == counts.status_words() || counts.unknown == rows {
        let cause = format!("`{shown}` may be the status, but has only one word");
        return Err(LineError::new(first_line, cause).hint(RENAME));
    }
    if columns.len() > 1 {
        each_row(&mut |row| check_rivals(row, name, |other| columns.contains_key(other)))?;
    }
    Ok(Some(name.clone()))
}

/// Refuses a row in which a rival column says something else than the one that is `chosen`.
fn check_rivals(
    row: &LogRow,
    chosen: &str,
    is_rival: impl Fn(&str) -> bool,
) -> Result<(), LineError> {
    let word = row.spare_cells().find(|(name, _)| *name == chosen).map_or("", |(_, cell)| cell);
    let status = status_of(word).unwrap_or(RowStatus::Ok);
    for (name, cell) in row.spare_cells() {
        if !is_rival(name) || is_blank(cell) {
            continue;
        }
        let agrees = match status_of(cell) {
            Some(other) => other == status,
            // Other text may give the reason for a failure.
            None if status != RowStatus::Ok => true,
            None => !is_bad_flag(name, cell) && !tells_of_trouble(cell),
        };
        if !agrees {
            let chosen = brief(chosen);
            let name = brief(name);
            let cause =
                format!("either of `{chosen}` and `{name}` may be the status, and they differ");
            return Err(LineError::new(row.line, cause).hint("name the one that is meant `status`"));
        }
    }
    Ok(())
}
