//! A trace as SVG: a lane for each thread, with time running to the right.
//!
//! Like a musical score, the timeline is cut into measures that flow into rows of any width. No
//! label crosses from one measure into the next. A measure may be stretched, so whatever goes on
//! past its end is drawn far beyond it, and clipped.

use std::collections::{BTreeMap, BTreeSet};

use super::fonts::{bold_width, mono_width, serif_width};
use super::markup::escape;
use super::operations::{OperationSpan, TraceSpans};
use super::shape::{FAR, Shape};
use crate::memory::Oddity;
use crate::sort;
use crate::spec::Section;
use crate::trace::{Event, EventKind, Trace};

/// The height of a lane, the least distance between events, and a measure's margin, in pixels.
const LANE: usize = 46;
const STEP: usize = 12;
const MARGIN: usize = 6;
/// A measure takes no further event beyond this width, so that it fits a phone.
const FULL: usize = 200;
/// Among more threads than this, one that does nothing gets no lane.
const FEW_THREADS: usize = 3;
/// Longer names are cut short in labels.
const LONGEST_NAME: usize = 18;
/// The size of the serif labels in `timeline.css`.
pub(super) const LABEL_SIZE: usize = 13;
const STUCK: &str = "ends up stuck";
const INSIDE: &str = "critical section";
const SHARED: &str = "shared section";
const REPEATS: &str = "repeats for ever";
const STAYS: &str = "stays like this for ever";

#[derive(Default)]
pub(super) struct Measure {
    /// The least width.
    pub(super) width: usize,
    paths: BTreeMap<Shape, String>,
    labels: String,
}

impl Measure {
    /// The content of its `svg` element.
    pub(super) fn drawing(&self) -> String {
        self.paths.iter().map(|(shape, path)| shape.element(path)).collect::<String>()
            + &self.labels
    }
}

/// A measure, and a distance from its left edge.
pub(super) type MeasurePoint = (usize, usize);

pub(super) struct Timeline {
    /// The threads that have a lane.
    lanes: Vec<usize>,
    /// The room above the first lane.
    top: usize,
    pub(super) measures: Vec<Measure>,
    /// Where each event is.
    pub(super) points: Vec<MeasurePoint>,
}

impl Timeline {
    pub(super) fn of(trace: &Trace, spans: &TraceSpans) -> Self {
        let mut stuck: BTreeSet<usize> = trace.stuck.iter().map(|it| it.thread).collect();
        stuck.retain(|&thread| thread < trace.threads);
        let mut lanes = stuck.clone();
        lanes.extend(trace.events.iter().map(|event| event.thread));
        if trace.threads <= FEW_THREADS {
            lanes.extend(0..trace.threads);
        }
        let mut this = Self {
            lanes: lanes.into_iter().collect(),
            top: if trace.cycle_start.is_some() { 26 } else { 0 },
            measures: Vec::new(),
            points: Vec::new(),
        };
        this.place_events(trace, spans);
        this.draw_spans(trace, spans);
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

    /// The height of a row.
    pub(super) fn height(&self) -> usize {
        self.top + self.lanes.len() * LANE + 6
    }

    /// The height of the lane of `thread`.
    pub(super) fn y(&self, thread: usize) -> usize {
        self.top + self.lanes.partition_point(|&lane| lane < thread) * LANE + 26
    }

    /// The lanes of one row, `width` long, with their names to the left of 0.
    pub(super) fn stave(&self, width: usize) -> String {
        let (mut lines, mut names) = (String::new(), String::new());
        for &thread in &self.lanes {
            let y = self.y(thread);
            lines += &format!("M0 {y}H{width}");
            names +=
                &format!("<text x=\"-9\" y=\"{}\"><tspan>thread </tspan>{thread}</text>", y + 4);
        }
        format!("<path d=\"M0 {}V{}{lines}\"/>{names}", self.top + 8, self.height() - 8)
    }

    /// A sample and the meaning of each shape in use.
    pub(super) fn legend(&self) -> Vec<(String, &'static str)> {
        let mut shapes: Vec<Shape> =
            self.measures.iter().flat_map(|it| it.paths.keys().copied()).collect();
        sort::by_key(&mut shapes, |&shape| (shape == Shape::Overlap, shape));
        shapes.dedup();
        shapes.into_iter().filter_map(|shape| Some((shape.sample(), shape.meaning()?))).collect()
    }

    /// Gives each event its point. Each label opens a measure.
    fn place_events(&mut self, trace: &Trace, spans: &TraceSpans) {
        let mut stays = spans.stays.iter().peekable();
        let (mut at, mut label_end): (MeasurePoint, usize) = ((0, 0), 0);
        for (index, event) in trace.events.iter().enumerate() {
            let (operation, y) = (spans.operation(index), self.y(event.thread));
            let label = match operation {
                Some(operation) if operation.start != index => None,
                Some(operation) => Some(operation_label(trace, operation)),
                None if event.oddity == Some(Oddity::Stale) => {
                    Some(("flicker", call_label(trace, event)))
                }
                None if event.register.is_some() && event.value.is_some() => {
                    Some(("", call_label(trace, event)))
                }
                None => Some(("call", call_label(trace, event))),
            };
            let starts_cycle = trace.cycle_start == Some(index);
            if label.is_some() || starts_cycle || at.1 > FULL {
                label_end = MARGIN + label.as_ref().map_or(0, |(_, text)| mono_width(text) + 4);
                let least =
                    if starts_cycle { MARGIN + serif_width(REPEATS, LABEL_SIZE) } else { 0 };
                at = self.open_measure(least.max(label_end + 4));
                if let Some((class, text)) = &label {
                    self.label(class, (at.0, at.1 + 3), y - 10, text);
                }
            } else {
                at.1 += if at.1 == MARGIN { 2 * STEP } else { STEP };
            }
            // An operation is at least as long as its label, with its order point near the middle.
            if operation.is_some_and(|it| it.start < index && self.points[it.start].0 == at.0) {
                let middle = event.event == EventKind::OrderWrite;
                at.1 = at.1.max(if middle { (MARGIN + label_end) / 2 } else { label_end });
            }
            if let Some(tag) = tag(trace, event) {
                at.1 = at.1.max(MARGIN + serif_width(&tag, LABEL_SIZE));
                self.label("tag", at, y + 19, &tag);
            }
            self.points.push(at);
            self.measures[at.0].width = self.measures[at.0].width.max(at.1 + MARGIN + 1);
            if stays.next_if(|stay| stay.start == index).is_some() {
                let width = 2 * MARGIN + bold_width(INSIDE, LABEL_SIZE);
                at = (self.open_measure(width).0, width - 8);
            }
        }
    }

    fn draw_spans(&mut self, trace: &Trace, spans: &TraceSpans) {
        let points = self.points.clone();
        let point = |index: Option<usize>| index.map(|index| points[index]);
        for operation in &spans.operations {
            let shape = match operation.writes {
                true => Shape::Write,
                false if is_odd(trace, operation) => Shape::OddRead,
                false => Shape::Read,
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
            let (top, bottom) = (self.y(overlap.threads.0), self.y(overlap.threads.1));
            self.pieces(Shape::Overlap, points[overlap.start], point(overlap.end), |from, to| {
                let (left, right) = (from.unwrap_or(0), to.unwrap_or(FAR));
                format!("M{left} {top}H{right}V{bottom}H{left}z")
            });
        }
        for stay in &spans.stays {
            let y = self.y(stay.thread);
            let mut band = |shape: Shape, class: &str, entry: usize| {
                let measure = points[entry].0 + 1;
                self.span(shape, (measure, 2), point(stay.end), y);
                self.label(
                    class,
                    (measure, 11),
                    y + 4,
                    if stay.section == Section::Shared { SHARED } else { INSIDE },
                );
            };
            if stay.shared != Some(stay.start) {
                band(Shape::Inside, "section", stay.start);
            }
            if let Some(entry) = stay.shared {
                band(Shape::Clash, "section bad", entry);
            }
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

    fn draw_cycle(&mut self, trace: &Trace) {
        let Some(start) = trace.cycle_start else { return };
        let (first, text) = match self.points.get(start) {
            Some(point) => (point.0, REPEATS),
            None => (self.open_measure(MARGIN + serif_width(STAYS, LABEL_SIZE)).0, STAYS),
        };
        let last = self.measures.len() - 1;
        self.span(Shape::Cycle, (first, 2), Some((last, self.measures[last].width - 2)), 20);
        self.label("loop", (first, 2), 13, text);
    }

    fn open_measure(&mut self, width: usize) -> MeasurePoint {
        self.measures.push(Measure { width, ..Measure::default() });
        (self.measures.len() - 1, MARGIN)
    }

    fn label(&mut self, class: &str, (measure, x): MeasurePoint, y: usize, text: &str) {
        let class = if class.is_empty() { String::new() } else { format!(" class=\"{class}\"") };
        self.measures[measure].labels +=
            &format!("<text{class} x=\"{x}\" y=\"{y}\">{}</text>", escape(text));
    }

    fn span(&mut self, shape: Shape, from: MeasurePoint, to: Option<MeasurePoint>, y: usize) {
        self.pieces(shape, from, to, |from, to| shape.path(from, to, y));
    }

    /// Draws `piece` in each measure from `from` to `to`, or to the last.
    fn pieces(
        &mut self,
        shape: Shape,
        from: MeasurePoint,
        to: Option<MeasurePoint>,
        piece: impl Fn(Option<usize>, Option<usize>) -> String,
    ) {
        for number in from.0..=to.map_or(self.measures.len() - 1, |to| to.0) {
            let here = |(measure, x): MeasurePoint| (measure == number).then_some(x);
            *self.measures[number].paths.entry(shape).or_default() +=
                &piece(here(from), to.and_then(here));
        }
    }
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
        operation.value.map_or("…".into(), |it| short(&trace.show(operation.register, it)));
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
