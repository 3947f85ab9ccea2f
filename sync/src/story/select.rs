//! Which steps of a run its timeline shows.
//!
//! It leaves out the later laps of a loop that changes nothing. Of a long run it shows the end, and the
//! first of two accesses that race.

use std::collections::HashMap;

use super::names::Names;
use crate::engine::Source;
use crate::engine::failure::{Failure, Touch};
use crate::engine::graph::{Event, Kind, NONE};
use crate::engine::record::{Act, Aside, Label, Subject};
use crate::engine::run::Run;

const MOST_ROWS: usize = 200;
const MOST_EQUAL_STEPS: u32 = 2;

/// Its line, its location, and what it has read, as bits and as words.
type IdleStep<'a> = (Source, Subject, u64, &'a str);

#[derive(Clone, Copy)]
pub(super) enum Step<'a> {
    Event(u32),
    Aside(&'a Aside),
}

pub(super) struct Shown<'a> {
    pub(super) step: Step<'a>,
    /// Whether it is the first of two that race, or the free before a use.
    pub(super) is_marked: bool,
    /// How many are left out just before it.
    pub(super) omitted: usize,
}

/// Whether the event is only a part of how this crate does something.
fn is_hidden(run: &Run, number: u32, names: &Names<'_>) -> bool {
    let event = run.graph.event(number);
    let label = run.record.as_ref().and_then(|record| record.labels.get(&number));
    match event.kind {
        Kind::Hidden | Kind::End => true,
        // A scope joins each of its threads once more.
        Kind::Join => run
            .graph
            .last(event.written as usize)
            .is_in(&run.graph.event(event.previous).happens_before),
        Kind::ArcDrop => {
            let arc = &run.arcs[event.written as usize];
            arc.holders > 0 || arc.last_drop != number
        }
        _ => {
            matches!(label, Some(Label::Verb("")))
                || names.is_hidden(Subject::Location(event.location))
        }
    }
}

/// What comes after a panic is only its unwinding, and is left out.
fn all_steps<'a>(run: &'a Run, failure: &Failure, names: &Names<'_>) -> Vec<Step<'a>> {
    let mut events = run.graph.now;
    let mut asides = run.record.as_ref().map_or(&[][..], |record| &record.asides);
    if let Failure::Panic { thread, .. } = *failure
        && let Some((panicking, events_before, asides_before)) =
            run.record.as_ref().and_then(|it| it.last_panic)
        && panicking == thread
    {
        events = events_before;
        asides = &asides[..asides_before];
    }
    let mut asides = asides.iter().peekable();
    let mut steps = Vec::new();
    for number in 1..events {
        steps.extend(
            std::iter::from_fn(|| asides.next_if(|it| it.before <= number)).map(Step::Aside),
        );
        if !is_hidden(run, number, names) {
            steps.push(Step::Event(number));
        }
    }
    steps.extend(asides.map(Step::Aside));
    steps
}

fn is_touch(run: &Run, step: Step<'_>, touch: &Touch) -> bool {
    let (thread, subject, source) = match step {
        Step::Aside(aside) => (aside.thread, aside.subject, aside.source),
        Step::Event(number) => {
            let event = run.graph.event(number);
            (event.thread.into(), Subject::Location(event.location), event.source)
        }
    };
    thread == touch.thread && Some(subject) == touch.subject && source == touch.source
}

fn is_marked(run: &Run, failure: &Failure, step: Step<'_>) -> bool {
    match (failure, step) {
        (Failure::Race([first, _]), _) => is_touch(run, step, first),
        (
            Failure::UseAfterFree { free, .. } | Failure::DoubleFree { first: Some(free), .. },
            Step::Aside(aside),
        ) => aside.act == Act::Free && aside.subject == Subject::Block(free.block),
        _ => false,
    }
}

/// What tells the event from others with the same values, as what a flickering register has given.
fn words_of(run: &Run, number: u32) -> &str {
    match run.record.as_ref().and_then(|record| record.labels.get(&number)) {
        Some(Label::Register { text, .. }) => text,
        Some(Label::Verb(verb)) => verb,
        _ => "",
    }
}

fn is_idle(event: &Event) -> bool {
    event.kind == Kind::Fence
        || event.location != NONE && (!event.writes() || event.written == event.read)
}

/// Its thread, and the step if it changes nothing.
fn as_idle_step<'a>(run: &'a Run, step: Step<'_>) -> (usize, Option<IdleStep<'a>>) {
    match step {
        Step::Aside(aside) => {
            (aside.thread, (aside.act == Act::Read).then_some((aside.source, aside.subject, 0, "")))
        }
        Step::Event(number) => {
            let event = run.graph.event(number);
            let key = (
                event.source,
                Subject::Location(event.location),
                event.read,
                words_of(run, number),
            );
            (event.thread.into(), is_idle(event).then_some(key))
        }
    }
}

pub(super) fn select<'a>(run: &'a Run, failure: &Failure, names: &Names<'_>) -> Vec<Shown<'a>> {
    let steps = all_steps(run, failure, names);
    let marked = steps.iter().rposition(|&step| is_marked(run, failure, step));
    // For each thread, how often it has made each step since it last changed something.
    let mut repeats: Vec<HashMap<IdleStep<'_>, u32>> = vec![HashMap::new(); run.threads.len()];
    let mut shown = Vec::new();
    let mut omitted = 0;
    for (position, &step) in steps.iter().enumerate() {
        let is_marked = marked == Some(position);
        match step {
            _ if is_marked => {}
            Step::Aside(Aside { act: Act::Make, .. }) => continue,
            Step::Aside(&Aside { subject: Subject::Block(address), .. })
                if names.block(address).is_none() =>
            {
                continue;
            }
            _ => {
                let (thread, idle) = as_idle_step(run, step);
                let count = idle
                    .map(|key| repeats[thread].entry(key).and_modify(|it| *it += 1).or_insert(1));
                match count {
                    Some(&mut count) if count > MOST_EQUAL_STEPS => {
                        omitted += 1;
                        continue;
                    }
                    Some(_) => {}
                    None => repeats[thread].clear(),
                }
            }
        }
        shown.push(Shown { step, is_marked, omitted: std::mem::take(&mut omitted) });
    }
    keep_end(shown)
}

fn keep_end(all: Vec<Shown<'_>>) -> Vec<Shown<'_>> {
    let first = all.len().saturating_sub(MOST_ROWS);
    let mut kept = Vec::new();
    let mut omitted = 0;
    for (position, shown) in all.into_iter().enumerate() {
        omitted += shown.omitted;
        if position >= first || shown.is_marked {
            kept.push(Shown { omitted: std::mem::take(&mut omitted), ..shown });
        } else {
            omitted += 1;
        }
    }
    kept
}
