//! A run as text: a row for each event, with its line, and a column for each thread.

use std::fmt::Write;

use super::failure::place;
use super::graph::{Event, Kind, NONE, Role};
use super::run::Run;

/// A longer run is shown by its end.
const MAX_ROWS: usize = 200;

/// What a location is called, such as `atomic 3`.
pub(crate) fn name(run: &Run, location: u32) -> String {
    match run.graph.location(location).role {
        Role::Word(what) => format!("{what} {location}"),
        _ => format!("atomic {location}"),
    }
}

fn value(role: Role, bits: u64) -> String {
    match role {
        Role::Bool => (bits != 0).to_string(),
        Role::Pointer if bits == 0 => "null".into(),
        Role::Pointer => format!("{bits:#x}"),
        Role::Signed => (bits as i64).to_string(),
        Role::Unsigned | Role::Word(_) => bits.to_string(),
    }
}

fn action(run: &Run, event: &Event) -> String {
    let Event { kind, ordering, written, read, .. } = *event;
    match kind {
        Kind::Fence => return format!("fence {ordering:?}"),
        Kind::Spawn => return format!("spawn thread {written}"),
        Kind::Join => return format!("join thread {written}"),
        Kind::ArcDrop => return format!("drop Arc {written}"),
        Kind::TimeOut => return "time out".into(),
        Kind::End | Kind::Hidden => return "end".into(),
        Kind::Load | Kind::Store | Kind::Update => {}
    }
    let name = name(run, event.location);
    let role = run.graph.location(event.location).role;
    let [read, written] = [read, written].map(|bits| value(role, bits));
    match (kind, role) {
        (Kind::Update, Role::Word(_)) => format!("{name}: {read} to {written}"),
        (_, Role::Word(_)) => format!("{name} is {read}"),
        (Kind::Load, _) => format!("{name} -> {read} {ordering:?}"),
        (Kind::Store, _) => format!("{name} <- {written} {ordering:?}"),
        _ => format!("{name}: {read} to {written} {ordering:?}"),
    }
}

/// Says so if event `number` has missed a write that was there, or has gone before one.
fn oddity(run: &Run, number: usize) -> Option<String> {
    let event = &run.graph.events[number];
    if event.location == NONE {
        return None;
    }
    let location = run.graph.location(event.location);
    let later = &location.writes[event.position as usize + 1..];
    let missed = later.iter().rfind(|write| (write.event as usize) < number)?;
    let writer = run.graph.event(missed.event).thread;
    let missed = value(location.role, missed.value);
    Some(match event.kind {
        Kind::Load => format!("stale: thread {writer} has written {missed}"),
        _ => format!("goes before the {missed} of thread {writer}"),
    })
}

pub(crate) fn draw(run: &Run) -> String {
    let events = &run.graph.events;
    let first = events.len().saturating_sub(MAX_ROWS);
    let threads = run.threads.len();
    let mut head = vec!["line".to_owned()];
    head.extend((0..threads).map(|thread| format!("thread {thread}")));
    let mut rows = vec![head];
    let mut locations: Vec<u32> = Vec::new();
    for (number, event) in events.iter().enumerate().skip(first) {
        if event.kind == Kind::Hidden {
            continue;
        }
        let mut row = vec![String::new(); threads + 2];
        // A drop and an end have no line of their own.
        if !matches!(event.kind, Kind::ArcDrop | Kind::End) {
            row[0] = place(event.source);
        }
        row[1 + usize::from(event.thread)] = action(run, event);
        row[threads + 1] = oddity(run, number).unwrap_or_default();
        rows.push(row);
        if event.location != NONE && !locations.contains(&event.location) {
            locations.push(event.location);
        }
    }
    let mut text = if first > 0 {
        format!("  ({first} earlier events are left out)\n")
    } else {
        String::new()
    };
    text += &grid(&rows);
    locations.sort_unstable();
    for location in locations {
        let source = place(run.graph.location(location).source);
        let origin = if run.graph.location(location).made_by.1 > 0 { "made" } else { "first used" };
        _ = write!(text, "\n  {} is {origin} at {source}", name(run, location));
    }
    text
}

fn grid(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(String::len).max();
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(&widths) {
            _ = write!(line, "  {cell:width$}");
        }
        _ = writeln!(text, "{}", line.trim_end());
    }
    text
}
