//! The words for a failure.

use std::collections::BTreeSet;

use super::code::{Line, is_users};
use super::lane;
use super::names::Names;
use crate::engine::clock::MAX_THREADS;
use crate::engine::failure::{Crash, Failure, Touch};
use crate::engine::graph::{Kind, START};
use crate::engine::heap::Free;
use crate::engine::record::{Act, Subject};
use crate::engine::run::{Run, State};
use crate::words::{grouped, place};

/// In a random run, the loop of a spinning thread is taken to be in so many of its last events.
const LAST_EVENTS: usize = 8;

pub(super) fn tell(run: &Run, failure: &Failure, names: &mut Names<'_>) -> String {
    match failure {
        Failure::Panic { thread, how } => format!("{} panics {how}", lane(run, *thread)),
        Failure::Crash { thread, crash } => {
            let does = match crash {
                Crash::Abort => "aborts the process",
                Crash::BadAddress => "follows a bad pointer or overflows its stack",
            };
            format!("{} {does}, {}", lane(run, *thread), after(run, run.graph.lasts[*thread]))
        }
        Failure::Race([first, second]) => format!(
            "a data race: {}, and that does not happen before {}",
            touch(run, first, names),
            touch(run, second, names)
        ),
        Failure::Stuck => stuck(run, names),
        Failure::Leak { what, source } => {
            format!("{what} leaked: it was made at {}", place(source))
        }
        Failure::UseAfterFree { free, touch: used } => format!(
            "a use after free: {}, and {} has freed that {}",
            touch(run, used, names),
            lane(run, free.thread),
            place_of_free(run, free)
        ),
        Failure::DoubleFree { first, second } => {
            let earlier = |it: &Free| {
                format!(", and {} has freed it {}", lane(run, it.thread), place_of_free(run, it))
            };
            format!(
                "a double free: {} frees {} {}{}",
                lane(run, second.thread),
                names.of(Subject::Block(second.block)),
                place_of_free(run, second),
                first.as_ref().map(earlier).unwrap_or_default()
            )
        }
        Failure::TooManyThreads { source } => format!(
            "too many threads: a run can have {MAX_THREADS}, and one more is spawned at {}",
            place(source)
        ),
        Failure::TooManySteps { thread, steps, source } => format!(
            "too many steps: thread {thread} has taken {}, and is at {}\n  \
             A loop that waits must read the same values while nothing happens. Give any other loop an end.",
            grouped(*steps as u64),
            place(source)
        ),
        Failure::TooManyValues { source } => {
            format!("too many atomics, cells and locks in one run, at {}", place(source))
        }
        Failure::Kept { what, source } => format!(
            "the {what} that is used at {} is kept from an earlier run\n  \
             The closure runs many times. Make the {what} inside it, or make it a `static` with a constant value.",
            place(source)
        ),
        Failure::Departure { source } => format!(
            "the code does not repeat itself: with the same choices, it did something else at or before {}\n  \
             Nothing may differ from run to run: no clock, random number, hash order, or state outside the closure.",
            place(source)
        ),
        Failure::SeveralCores { source } => format!(
            "interrupts are for one core, but a handler and another thread meet at {}\n  \
             Join every thread before `with_handler`. Spawn none within it, and install no handler from a handler.",
            place(source)
        ),
    }
}

fn touch(run: &Run, touch: &Touch, names: &Names<'_>) -> String {
    let does = match (touch.act, touch.is_open) {
        (Act::Make, _) => "makes",
        (Act::Read, false) => "reads",
        (Act::Read, true) => "is still reading",
        (Act::Write, false) => "writes",
        (Act::Write, true) => "is still writing",
        _ => "uses",
    };
    let name = touch.subject.map_or("something".into(), |subject| names.of(subject));
    format!("{} {does} {name} at {}", lane(run, touch.thread), place(touch.source))
}

fn after(run: &Run, event: u32) -> String {
    if event == START {
        return "before its first step".into();
    }
    format!("after the step at {}", place(run.graph.event(event).source))
}

/// Without debug information, a backtrace has no lines.
pub(super) fn line_of_free(free: &Free) -> Option<Line> {
    if let Some(source) = free.source {
        return Some(Line::of(source));
    }
    let backtrace = free.backtrace.as_ref()?.to_string();
    let mut function = "";
    for line in backtrace.lines().map(str::trim).take_while(|line| !line.contains("corosensei")) {
        let Some(at) = line.strip_prefix("at ") else {
            function = line;
            continue;
        };
        // The test's own file has the allocator's entry points.
        let is_ours =
            ["nonatomic_sync::", "__rust_", "__rg_"].iter().any(|it| function.contains(it));
        if is_users(at) && at.contains(".rs:") && !is_ours {
            return Line::parse(at.trim_start_matches("./").rsplit_once(':')?.0);
        }
    }
    None
}

fn place_of_free(run: &Run, free: &Free) -> String {
    line_of_free(free).map_or_else(|| after(run, free.after), |line| format!("at {line}"))
}

/// What a thread that cannot go on waits for, such as `waits to lock queue`.
pub(super) fn wait(run: &Run, thread: usize, names: &Names<'_>) -> Option<String> {
    Some(match run.threads[thread].state {
        State::Blocked { location, .. } => {
            let verb = run.threads[thread].verb;
            let name = names.of(Subject::Location(location));
            match verb.strip_prefix("wake on") {
                Some(_) => format!("waits on {name}"),
                None => format!("waits to {verb} {name}"),
            }
        }
        State::Joining(other) => format!("waits for thread {other}"),
        State::Spinning => spin(run, thread, names),
        _ => return None,
    })
}

fn spin(run: &Run, thread: usize, names: &Names<'_>) -> String {
    let mut lap = run.lap_of(thread).to_vec();
    if run.settings.rules.has_plain_loops {
        lap.extend(run.graph.events_of(thread).take(LAST_EVENTS).map(|it| it.0));
    }
    let reads = lap.iter().map(|&number| run.graph.event(number)).filter(|event| event.reads());
    let locations: BTreeSet<u32> = reads.map(|event| event.location).collect();
    let state = |&location: &u32| {
        let name = names.of(Subject::Location(location));
        match run.graph.location(location).role.is_atomic() {
            true => {
                format!("{name} is {}", names.value(location, run.graph.latest(location).value))
            }
            false => format!("{name} stays as it is"),
        }
    };
    let states: Vec<String> = locations.iter().map(state).collect();
    if states.is_empty() { "spins".into() } else { format!("spins while {}", states.join(" and ")) }
}

fn stuck(run: &Run, names: &Names<'_>) -> String {
    let spins = run.threads.iter().any(|thread| thread.state == State::Spinning);
    let mut text = String::from(if spins { "a spin that never ends:" } else { "a deadlock:" });
    for (number, thread) in run.threads.iter().enumerate() {
        let Some(waits) = wait(run, number, names) else { continue };
        text += &format!("\n  {} {waits}, at {}", lane(run, number), place(thread.source));
        if let State::Blocked { location, .. } = thread.state
            && thread.verb.contains("lock")
            && let taken = run.graph.event(run.graph.latest(location).event)
            && taken.kind == Kind::Update
            && taken.written > taken.read
        {
            text += &format!(". Thread {} has taken it at {}", taken.thread, place(taken.source));
        }
    }
    text
}
