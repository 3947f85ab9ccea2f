//! Lines of a lock's code, as messages and traces name them.

use crate::api::Source;

/// `file:line`, the same wherever this crate was built.
pub(crate) fn place(at: Source) -> String {
    shorten(at.file(), at.line())
}

/// ` at file:line`, or nothing.
pub(crate) fn at(source: Option<Source>) -> String {
    source.map(|source| format!(" at {}", place(source))).unwrap_or_default()
}

pub(super) fn shorten(file: &str, line: u32) -> String {
    let file = file.replace('\\', "/");
    format!("{}:{line}", file.rsplit("src/../").next().unwrap_or(&file))
}
