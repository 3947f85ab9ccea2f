//! Numbers and places as text, and the line that a search prints.

use std::io::Write;

use crate::engine::Source;

/// Writes a line to standard error. `cargo test` hides what `eprintln!` prints in a passing test, but not this.
pub(crate) fn print(line: &str) {
    _ = std::io::stderr().write_all(format!("nonatomic: {line}\n").as_bytes());
}

/// A count with its thousands separated: `3,100`. A count that would overflow stays at `u64::MAX`.
pub fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        u64::MAX => format!("at least {},{}", grouped(count / 1000), count % 1000),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// `1 run`, or `3,100 runs`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// `src/lib.rs:7`.
pub(crate) fn place(source: Source) -> String {
    format!("{}:{}", source.file(), source.line())
}

/// Lays `rows` out in columns two spaces apart, as a line for each row. Those for which `right` is true
/// are flush right.
pub fn columns(rows: &[Vec<String>], right: &dyn Fn(usize) -> bool) -> Vec<String> {
    let mut lines = vec![String::new(); rows.len()];
    for column in 0..rows.iter().map(Vec::len).max().unwrap_or(0) {
        let cells = rows.iter().map(|row| row.get(column).map_or("", String::as_str));
        let width = cells.clone().map(|cell| cell.chars().count()).max().unwrap_or(0);
        for (line, cell) in lines.iter_mut().zip(cells) {
            let padding = " ".repeat(width - cell.chars().count());
            let padded = if right(column) { padding + cell } else { format!("{cell}{padding}") };
            *line += &(padded + "  ");
        }
    }
    lines.iter().map(|line| line.trim_end().into()).collect()
}
