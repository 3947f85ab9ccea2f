//! Names the two accesses of a data race.
//!
//! A run ends as soon as a thread *can* make the second access, so that one is seldom an event. The
//! first is in the same position, or else it is the last conflicting access of a thread that the
//! memory has not ordered before the second: if an earlier one of that thread races, so does its last.

use super::file::RacingAccess;
use super::{Event, EventKind, Simulator, Trace};
use crate::memory::{Action, Mark, Model, Touch};
use crate::program::source::place;

/// Puts the race with which `simulator` ends into `trace`, and returns it in words.
pub(super) fn explain(simulator: &Simulator, trace: &mut Trace) -> Option<String> {
    let touches_of =
        |thread: usize| simulator.status(thread).touches().map(move |touch| (thread, touch));
    let touches: Vec<(usize, Touch)> = (0..trace.threads).flat_map(touches_of).collect();
    for &(thread, touch) in &touches {
        let own = current(simulator, &trace.events, thread, touch);
        let rival = touches
            .iter()
            .find(|&&(other, theirs)| other != thread && theirs.conflicts_with(touch));
        if let Some(&(other, theirs)) = rival {
            let theirs = current(simulator, &trace.events, other, theirs);
            let words = format!("{} while {}", tell_current(&own), tell_current(&theirs));
            trace.race = vec![own, theirs];
            return Some(words);
        }
        if let Some(earlier) = earlier(simulator, &trace.events, thread, touch) {
            let words = format!("{}, but {}", tell_current(&own), tell_past(&earlier, trace.model));
            trace.race = vec![earlier, own];
            return Some(words);
        }
    }
    None
}

/// The access that `thread` is making, or can start at once.
fn current(simulator: &Simulator, events: &[Event], thread: usize, touch: Touch) -> RacingAccess {
    let runner = simulator.runner(thread);
    let source = runner.source().map(place);
    let Some(cell) = touch.cell else {
        let leaves = matches!(runner.action(), Action::Mark(Mark::Leave | Mark::LeaveShared));
        return section(events, thread, touch.writes, source.filter(|_| leaves));
    };
    let register = Some(simulator.program.config.name(cell).to_owned());
    let event = if simulator.program.config.model.is_weak() {
        None
    } else {
        open_operation(events, thread)
    };
    RacingAccess { thread, event, register, writes: touch.writes, source }
}

/// The first event of the read or write that `thread` has started and not finished.
fn open_operation(events: &[Event], thread: usize) -> Option<usize> {
    let is_own = |event: &Event| event.thread == thread && event.event != EventKind::OrderWrite;
    let last = events.iter().rposition(is_own)?;
    matches!(events[last].event, EventKind::StartRead | EventKind::StartWrite).then_some(last)
}

/// The last section that `thread` enters. That of a lock has no line, so it gets the line that let it in.
fn section(events: &[Event], thread: usize, writes: bool, source: Option<String>) -> RacingAccess {
    let event = events.iter().rposition(|event| event.thread == thread && event.enters);
    let source = source.or_else(|| events[event?].source.clone());
    RacingAccess { thread, event, register: None, writes, source }
}

/// The finished access of another thread that races with `touch`.
fn earlier(
    simulator: &Simulator,
    events: &[Event],
    thread: usize,
    touch: Touch,
) -> Option<RacingAccess> {
    let config = &simulator.program.config;
    let has_buffers = config.model.traits().has_buffers;
    let other = if has_buffers {
        simulator.observed.memory.buffering_thread(thread, touch)?
    } else {
        simulator.graph.unordered_thread(thread, touch)?
    };
    // A read is never in a buffer.
    let reads_conflict = touch.writes && !has_buffers;
    let register = touch.cell.map(|cell| config.name(cell).to_owned());
    let conflicts = |event: &Event| match event.event {
        _ if event.thread != other || event.register != register => false,
        EventKind::Store | EventKind::Crit | EventKind::Leave => true,
        EventKind::Load | EventKind::LeaveShared => reads_conflict,
        _ => false,
    };
    let index = events.iter().rposition(conflicts)?;
    let writes = !matches!(events[index].event, EventKind::Load | EventKind::LeaveShared);
    let source = events[index].source.clone();
    Some(match register {
        Some(_) => RacingAccess { thread: other, event: Some(index), register, writes, source },
        None => section(&events[..index], other, writes, source),
    })
}

fn at(access: &RacingAccess) -> String {
    access.source.as_ref().map(|source| format!(" at {source}")).unwrap_or_default()
}

fn tell_current(access: &RacingAccess) -> String {
    let thread = access.thread;
    let Some(name) = &access.register else { return format!("thread {thread} is in its section") };
    let stage = if access.event.is_some() { "has started" } else { "is about" };
    format!("thread {thread} {stage} to {} {name}{}", access.verb(), at(access))
}

fn tell_past(access: &RacingAccess, model: Model) -> String {
    let thread = access.thread;
    let has_buffers = model.traits().has_buffers;
    match &access.register {
        None if has_buffers => {
            format!("the writes of the last section of thread {thread} are still in its buffer")
        }
        None => format!("the last section of thread {thread} does not happen before it"),
        Some(_) if has_buffers => {
            format!("the write of thread {thread}{} is still in its buffer", at(access))
        }
        Some(_) => {
            let verb = access.verb();
            format!("the {verb} of thread {thread}{} does not happen before that", at(access))
        }
    }
}
