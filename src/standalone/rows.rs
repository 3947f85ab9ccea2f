//! The rows that a register's steps have in the timeline of a search.

use nonatomic_sync::for_nonatomic::{Stage, Steps, is_searching};

use super::inner::Inner;
use crate::names::label;

/// `words` gives what follows the register's name, and a note.
fn tell(stage: Stage, words: impl FnOnce() -> [String; 2]) {
    if is_searching() {
        Steps::tell(stage, words);
    }
}

pub(super) fn start_of_read() {
    tell(Stage::Start, || ["is read".into(), String::new()]);
}

pub(super) fn read(stage: Stage, inner: &Inner, labels: &[String], value: i64) {
    let note = match (inner.open_writes() > 0, value == inner.stored()) {
        (true, false) => "flicker: a write is under way",
        (true, true) => "overlaps a write",
        (false, false) => "writes have overlapped it, or each other",
        (false, true) => "",
    };
    tell(stage, || [format!("-> {}", label(labels, value)), note.into()]);
}

pub(super) fn start_of_write(inner: &Inner, labels: &[String], value: i64) {
    let note = if inner.open_writes() > 1 { "overlaps another write" } else { "" };
    tell(Stage::Start, || [format!("<- {}", label(labels, value)), note.into()]);
}

pub(super) fn finish_of_write(labels: &[String], garbage: Option<i64>) {
    let note = || garbage.map(|value| format!("overlapped, so it is now {}", label(labels, value)));
    tell(Stage::Finish, || ["is written".into(), note().unwrap_or_default()]);
}
