//! Lays the trace of a lock, a protocol or a construction out on a timeline.
//!
//! Its points are those of the events, and then those of the racing accesses that would come next.

use std::collections::BTreeSet;

use super::arrows::{Arrow, Arrows, End};
use super::fonts::{bold_width, serif_width};
use super::operations::{OperationSpan, Stay, TraceSpans};
use super::shape::{FAR, Shape};
use super::timeline::{CLEARANCE, LABEL_SIZE, MARGIN, MeasurePoint, Timeline};
use crate::memory::{Model, Oddity};
use crate::spec::Section;
use crate::trace::{Event, EventKind, RacingAccess, Trace};

/// The least distance between events, in pixels.
const STEP: usize = 12;
/// A measure takes no further event beyond this width, so that it fits a phone.
const FULL: usize = 200;
/// Among more threads than this, one that does nothing gets no lane.
const FEW_THREADS: usize = 3;
/// Longer names are cut short in labels.
const LONGEST_NAME: usize = 18;
const STUCK: &str = "ends up stuck";
const INSIDE: &str = "critical section";
const SHARED: &str = "shared section";
const REPEATS: &str = "repeats for ever";
const STAYS: &str = "stays like this for ever";

/// The event of the write that the event at `index` reads.
pub(super) fn write_read_by(trace: &Trace, index: usize) -> Option<usize> {
    use EventKind::{Acquire, FinishRead, Load, Update};
    let event = &trace.events[index];
    // Under `tso`, `store` is the last to have reached the register, whatever a flicker returns.
    let flickers = trace.model == Model::Tso && event.oddity == Some(Oddity::Flicker);
    let reads = matches!(event.event, Acquire | FinishRead | Load | Update) && !flickers;
    event.store.filter(|&store| reads && store < index)
}

/// Each starts at the end of its write, unless the read is over by then.
fn arrows(trace: &Trace, spans: &TraceSpans) -> Arrows {
    let end = |step: usize| End { step, thread: trace.events[step].thread };
    Arrows::of((0..trace.events.len()).filter_map(|read| {
        let start = write_read_by(trace, read)?;
        let finish = spans.operation(start).and_then(|write| write.end).filter(|&end| end < read);
        let synchronizes = trace.events[read].synchronizes;
        Some(Arrow { write: end(finish.unwrap_or(start)), read: end(read), synchronizes })
    }))
}

impl Timeline {
    pub(super) fn of_trace(trace: &Trace, spans: &TraceSpans) -> Self {
        let mut stuck: BTreeSet<usize> = trace.stuck.iter().map(|stuck| stuck.thread).collect();
        stuck.retain(|&thread| thread < trace.threads);
        let mut lanes = stuck.clone();
        lanes.extend(trace.events.iter().map(|event| event.thread));
        lanes.extend(trace.racing().map(|access| access.thread));
        if trace.threads <= FEW_THREADS {
            lanes.extend(0..trace.threads);
        }
        let names = lanes.into_iter().map(|thread| (thread, format!("thread {thread}"))).collect();
        let top = if trace.cycle_start.is_some() { 26 } else { 0 };
        let sources = trace.events.iter().map(|event| &event.source);
        let sources = sources.chain(trace.racing().map(|access| &access.source));
        let sources: Vec<&str> = sources.filter_map(Option::as_deref).collect();
        let arrows = arrows(trace, spans);
        let mut this = Self::new(names, top, &sources, &arrows);
        this.place_events(trace, spans);
        for access in trace.racing_next() {
            this.place_next(access);
        }
        this.draw_spans(trace, spans);
        this.draw_arrows(&arrows);
        this.draw_cycle(trace);
        if !stuck.is_empty() {
            let at = this.open_measure(MARGIN + bold_width(STUCK, LABEL_SIZE));
            for thread in stuck {
                this.span(Shape::Stuck, at, None, this.y(thread));
                this.label("bad", at, this.y(thread) - 10, STUCK);
            }
        }
        this
    }

    /// Gives each event its point. Each label opens a measure.
    fn place_events(&mut self, trace: &Trace, spans: &TraceSpans) {
        let mut stays = spans.stays.iter().peekable();
        let mut at = MeasurePoint { measure: 0, x: 0 };
        let mut label_end = 0;
        for (index, event) in trace.events.iter().enumerate() {
            let operation = spans.operation(index);
            let y = self.y(event.thread);
            let races = trace.racing_access(index).is_some();
            let starts_cycle = trace.cycle_start == Some(index);
            if let Some((class, text)) = label(trace, index, operation) {
                let class = if races { "racing" } else { class };
                let end = self.open_step(class, &text, event.source.as_deref(), y);
                at = MeasurePoint::start_of(end.measure);
                label_end = end.x;
            } else if starts_cycle || at.x > FULL {
                at = self.open_measure(0);
                label_end = MARGIN;
            } else {
                at.x += if at.x == MARGIN { 2 * STEP } else { STEP };
            }
            if starts_cycle {
                self.widen(at.with_x(serif_width(REPEATS, LABEL_SIZE)));
            }
            // An operation is at least as long as its label, with its order point near the middle.
            if let Some(operation) = operation
                && operation.start < index
                && self.points[operation.start].measure == at.measure
            {
                let middle = event.event == EventKind::OrderWrite;
                at.x = at.x.max(if middle { (MARGIN + label_end) / 2 } else { label_end });
            }
            match tag(trace, event) {
                _ if races => self.race(at, y),
                Some(tag) if operation.is_none() => self.remark("remark", at, y, &tag),
                Some(tag) => {
                    at.x = at.x.max(MARGIN + CLEARANCE + serif_width(&tag, LABEL_SIZE));
                    self.label("tag", at.with_x(at.x - CLEARANCE), y + 19, &tag);
                }
                None => {}
            }
            self.points.push(at);
            self.widen(at);
            if let Some(stay) = stays.next_if(|stay| stay.start == index) {
                let width = band_label_start(trace, stay) + 1 + bold_width(INSIDE, LABEL_SIZE);
                at = self.open_measure(width).with_x(width - 8);
            }
        }
    }

    fn place_next(&mut self, access: &RacingAccess) {
        let y = self.y(access.thread);
        let register = access.register.as_deref().map(short);
        let text = RacingAccess { register, ..access.clone() }.label();
        let end = self.open_step("racing", &text, access.source.as_deref(), y);
        let at = MeasurePoint::start_of(end.measure);
        self.race(at, y);
        self.points.push(at);
    }

    fn draw_spans(&mut self, trace: &Trace, spans: &TraceSpans) {
        let points = self.points.clone();
        let point = |index: Option<usize>| index.map(|index| points[index]);
        for operation in &spans.operations {
            let shape = if operation.writes {
                Shape::Write
            } else if is_odd(trace, operation) {
                Shape::OddRead
            } else {
                Shape::Read
            };
            let y = self.y(operation.thread);
            self.span(shape, points[operation.start], point(operation.end), y);
        }
        for &(store, left) in &spans.buffered {
            // Just below the lane, and so below the band of a section.
            let y = self.y(trace.events[store].thread) + 11;
            self.span(Shape::Buffered, points[store], point(left), y);
        }
        for overlap in &spans.overlaps {
            let (lowest, highest) = overlap.threads;
            let top = self.y(lowest);
            let bottom = self.y(highest);
            self.pieces(Shape::Overlap, points[overlap.start], point(overlap.end), |from, to| {
                let left = from.unwrap_or(0);
                let right = to.unwrap_or(FAR);
                format!("M{left} {top}H{right}V{bottom}H{left}z")
            });
        }
        for stay in &spans.stays {
            self.draw_stay(trace, stay);
        }
        for (index, (event, &at)) in trace.events.iter().zip(&points).enumerate() {
            let shape = match event.event {
                EventKind::OrderWrite => Shape::Order,
                EventKind::FinishWrite if leaves_garbage(trace, event) => Shape::Garbage,
                _ if spans.operation(index).is_none() => Shape::Tick,
                _ => continue,
            };
            self.span(shape, at, Some(at), self.y(event.thread));
        }
    }

    /// A band that is red from where it clashes with another, or all along if it races with one.
    fn draw_stay(&mut self, trace: &Trace, stay: &Stay) {
        let y = self.y(stay.thread);
        let racing = trace.racing_section(stay.start);
        let red_from = stay.shared.or(racing.map(|_| stay.start));
        let end = stay.end.map(|end| self.points[end]);
        let text = if stay.section == Section::Shared { SHARED } else { INSIDE };
        let mut band = |shape: Shape, class: &str, entry: usize| {
            let measure = self.points[entry].measure + 1;
            let x = if entry == stay.start { band_label_start(trace, stay) } else { 11 };
            self.span(shape, MeasurePoint { measure, x: 2 }, end, y);
            self.label(class, MeasurePoint { measure, x }, y + 4, text);
        };
        if red_from != Some(stay.start) {
            band(Shape::Inside, "section", stay.start);
        }
        if let Some(entry) = red_from {
            band(Shape::Clash, "section bad", entry);
        }
        if let Some(access) = racing {
            let at = MeasurePoint { measure: self.points[stay.start].measure + 1, x: 12 };
            self.race(at, y);
            if let Some(source) = &access.source {
                self.source(at, y - 14, source);
            }
        }
    }

    fn draw_cycle(&mut self, trace: &Trace) {
        let Some(start) = trace.cycle_start else { return };
        let (first, text) = match self.points.get(start) {
            Some(&point) => (point, REPEATS),
            None => (self.open_measure(MARGIN + serif_width(STAYS, LABEL_SIZE)), STAYS),
        };
        let from = first.with_x(2);
        let last = self.measures.len() - 1;
        let to = MeasurePoint { measure: last, x: self.measures[last].width - 2 };
        self.span(Shape::Cycle, from, Some(to), 20);
        self.label("loop", from, 13, text);
    }
}

/// The label of a section that races leaves room for its mark.
fn band_label_start(trace: &Trace, stay: &Stay) -> usize {
    if trace.racing_section(stay.start).is_some() { 23 } else { 11 }
}

/// The class and the text of the label at an event, unless it continues an `operation`.
fn label(
    trace: &Trace,
    index: usize,
    operation: Option<&OperationSpan>,
) -> Option<(&'static str, String)> {
    let event = &trace.events[index];
    let class = match operation {
        Some(operation) if operation.start != index => return None,
        Some(operation) => return Some(operation_label(trace, operation)),
        None if event.oddity == Some(Oddity::Stale) => "flicker",
        None if event.register.is_some() && event.value.is_some() => "",
        None => "call",
    };
    Some((class, call_label(trace, event)))
}

/// `name`, or its two ends if it is long: the end holds the index.
fn short(name: &str) -> String {
    if name.chars().nth(LONGEST_NAME).is_none() {
        return name.into();
    }
    let tail = name.char_indices().nth_back(4).map_or("", |(at, _)| &name[at..]);
    format!("{}…{tail}", name.chars().take(LONGEST_NAME - 6).collect::<String>())
}

fn is_odd(trace: &Trace, read: &OperationSpan) -> bool {
    let oddity = read.end.and_then(|end| trace.events[end].oddity);
    matches!(oddity, Some(Oddity::Flicker | Oddity::Stale))
}

/// In an explained trace, only the last of some overlapping writes decides what is left.
fn leaves_garbage(trace: &Trace, event: &Event) -> bool {
    event.stored.is_some() && (event.oddity == Some(Oddity::Garbage) || trace.initial.is_empty())
}

/// The class and the text.
fn operation_label(trace: &Trace, operation: &OperationSpan) -> (&'static str, String) {
    let value =
        operation.value.map_or("…".into(), |value| short(&trace.show(operation.register, value)));
    let arrow = if operation.writes { '←' } else { '→' };
    let class = if is_odd(trace, operation) { "flicker" } else { "" };
    (class, format!("{} {arrow} {value}", short(operation.register)))
}

fn call_label(trace: &Trace, event: &Event) -> String {
    match event.event {
        EventKind::Noncrit => "lock".into(),
        EventKind::Crit => "unlock".into(),
        kind @ (EventKind::Acquire | EventKind::Release) => {
            format!("{kind} {}", short(event.register.as_deref().unwrap_or_default()))
        }
        _ => {
            let label = match (event.event, &event.register) {
                (EventKind::Flush, Some(name)) => format!("flush {}", short(name)),
                _ => trace.label(event, ["←", "→"]),
            };
            let label = [&label[..], event.ordering.as_deref().unwrap_or_default()].join(" ");
            label.trim_end().chars().take(2 * LONGEST_NAME).collect()
        }
    }
}

/// The word or two below the end of an operation.
fn tag(trace: &Trace, event: &Event) -> Option<String> {
    match (event.oddity, event.stored) {
        (Some(oddity @ (Oddity::Flicker | Oddity::Stale)), _) => Some(oddity.to_string()),
        (_, Some(stored)) if leaves_garbage(trace, event) => {
            Some(format!("leaves {}", short(&trace.show(event.register.as_deref()?, stored))))
        }
        _ if event.overtakes.is_empty() => None,
        _ => Some("overtakes".into()),
    }
}
