//! A run as SVG: a lane for each thread, with time running to the right.
//!
//! Like a musical score, the timeline is cut into measures that flow into rows of any width. No
//! label crosses from one measure into the next. A measure may be stretched, so whatever goes on
//! past its end is drawn far beyond it, and clipped.

use std::collections::{BTreeMap, BTreeSet};

use super::arrows::Arrows;
use super::fonts::{fit, mono_width, serif_width};
use super::markup::escape;
use super::shape::Shape;
use crate::sort;
use crate::trace::split_source;

/// In pixels: a measure's margin, and the room above a lane and below it.
pub(super) const MARGIN: usize = 8;
const ABOVE: usize = 26;
const BELOW: usize = 20;
/// The further room above a lane for source lines, and below it for each track of arrows.
const LINE: usize = 12;
const TRACK: usize = 6;
/// The room between a label and an arrow.
pub(super) const CLEARANCE: usize = 6;
/// The size of the serif labels in `timeline.css`.
pub(super) const LABEL_SIZE: usize = 13;
/// The most room for a label, so that its measure fits a phone, and for the name of a lane.
pub(super) const WIDEST_LABEL: usize = 264;
const WIDEST_NAME: usize = 80;
const RACES: &str = "data race";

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

/// A place along a lane.
#[derive(Clone, Copy)]
pub(super) struct MeasurePoint {
    pub(super) measure: usize,
    /// The distance from the left edge of the measure.
    pub(super) x: usize,
}

impl MeasurePoint {
    /// Where the first step of a measure stands.
    pub(super) fn start_of(measure: usize) -> Self {
        Self { measure, x: MARGIN }
    }

    /// The place at `x` in the same measure.
    pub(super) fn with_x(self, x: usize) -> Self {
        Self { x, ..self }
    }
}

struct Lane {
    name: String,
    y: usize,
}

pub(super) struct Timeline {
    /// By thread.
    lanes: BTreeMap<usize, Lane>,
    /// The room above the first lane.
    top: usize,
    height: usize,
    /// The file of every source line, if there is just one.
    file: Option<String>,
    pub(super) measures: Vec<Measure>,
    /// Where each step is.
    pub(super) points: Vec<MeasurePoint>,
}

impl Timeline {
    /// Empty lanes with these `names`, and with room for the `sources` and `arrows` to come.
    pub(super) fn new(
        names: BTreeMap<usize, String>,
        top: usize,
        sources: &[&str],
        arrows: &Arrows,
    ) -> Self {
        let mut lanes = BTreeMap::new();
        let mut height = top;
        for (thread, name) in names {
            let y = height + ABOVE + if sources.is_empty() { 0 } else { LINE };
            height = y + BELOW + TRACK * arrows.tracks(thread);
            lanes.insert(thread, Lane { name, y });
        }
        let places = sources.iter().filter_map(|source| split_source(source));
        let files: BTreeSet<&str> = places.map(|(path, _, _)| path).collect();
        let file = match files.first() {
            Some(file) if files.len() == 1 => Some(file.to_string()),
            _ => None,
        };
        Self { lanes, top, height: height + 6, file, measures: Vec::new(), points: Vec::new() }
    }

    /// The height of a row.
    pub(super) fn height(&self) -> usize {
        self.height
    }

    /// The height of the lane of `thread`.
    pub(super) fn y(&self, thread: usize) -> usize {
        self.lanes[&thread].y
    }

    /// The lanes of one row, `width` long, with their names to the left of 0.
    pub(super) fn stave(&self, width: usize) -> String {
        let mut lines = String::new();
        let mut names = String::new();
        for (thread, Lane { name, y }) in &self.lanes {
            lines += &format!("M0 {y}H{width}");
            // A phone shows only the number.
            let number = format!(" {thread}");
            let room = WIDEST_NAME - serif_width(&number, 14);
            let word = name.strip_suffix(&number).unwrap_or(name);
            let word = escape(&fit(word, room, |text| serif_width(text, 14)));
            names +=
                &format!("<text x=\"-9\" y=\"{}\"><tspan>{word} </tspan>{thread}</text>", y + 4);
        }
        format!("<path d=\"M0 {}V{}{lines}\"/>{names}", self.top + 8, self.height - 8)
    }

    /// A sample of each mark in use, and its meaning as plain text.
    pub(super) fn legend(&self) -> Vec<(String, String)> {
        let mut shapes: Vec<Shape> =
            self.measures.iter().flat_map(|measure| measure.paths.keys().copied()).collect();
        sort::by_key(&mut shapes, |&shape| (shape == Shape::Overlap, shape));
        shapes.dedup();
        let key = |shape: Shape| Some((shape.sample(), shape.meaning()?.to_owned()));
        let mut keys: Vec<(String, String)> = shapes.into_iter().filter_map(key).collect();
        if let Some(file) = &self.file {
            let file = fit(file, 2 * WIDEST_LABEL, |text| serif_width(text, LABEL_SIZE));
            keys.push(("<text class=\"line\" y=\"12\">line</text>".into(), format!("of {file}")));
        }
        keys
    }

    pub(super) fn open_measure(&mut self, width: usize) -> MeasurePoint {
        self.measures.push(Measure { width, ..Measure::default() });
        MeasurePoint::start_of(self.measures.len() - 1)
    }

    /// Makes a measure wide enough for what stops at `end`.
    pub(super) fn widen(&mut self, end: MeasurePoint) {
        let width = &mut self.measures[end.measure].width;
        *width = (*width).max(end.x + MARGIN + 1);
    }

    /// Opens a measure with `text` and its `source` above the lane at `y`. Returns where they end.
    pub(super) fn open_step(
        &mut self,
        class: &str,
        text: &str,
        source: Option<&str>,
        y: usize,
    ) -> MeasurePoint {
        let at = self.open_measure(0);
        let start = at.with_x(at.x + CLEARANCE);
        self.label(class, start, y - 10, text);
        let line_end = source.map_or(0, |source| self.source(start, y - 23, source));
        let end = at.with_x(line_end.max(start.x + mono_width(text)) + CLEARANCE);
        self.widen(end);
        end
    }

    /// Names a line of code, and returns where that ends.
    pub(super) fn source(&mut self, at: MeasurePoint, y: usize, source: &str) -> usize {
        let text = match split_source(source) {
            Some((path, _, line)) if self.file.as_deref() == Some(path) => format!("line {line}"),
            Some((_, file, line)) => format!("{file}:{line}"),
            None => source.into(),
        };
        let text = fit(&text, WIDEST_LABEL, mono_width);
        self.label("line", at, y, &text);
        let end = at.x + (mono_width(&text) * 10).div_ceil(12);
        self.widen(at.with_x(end));
        end
    }

    /// A remark below the lane at `y`, from a step on.
    pub(super) fn remark(&mut self, class: &str, at: MeasurePoint, y: usize, text: &str) {
        let text = fit(text, WIDEST_LABEL, |text| serif_width(text, LABEL_SIZE));
        let start = at.with_x(at.x + CLEARANCE);
        self.label(class, start, y + 19, &text);
        self.widen(start.with_x(start.x + serif_width(&text, LABEL_SIZE)));
    }

    /// Marks a step as one of the two accesses of a race.
    pub(super) fn race(&mut self, at: MeasurePoint, y: usize) {
        self.span(Shape::Race, at, Some(at), y);
        self.remark("remark racing", at, y, RACES);
    }

    /// Draws the arrows between the points. Each leaves its write downward, follows a track below
    /// that lane, and turns off to the read.
    pub(super) fn draw_arrows(&mut self, arrows: &Arrows) {
        for bundle in arrows.bundles() {
            let (shape, head) = Shape::arrow(bundle.synchronizes);
            let from = self.points[bundle.write.step];
            let lane = self.y(bundle.write.thread);
            let track = lane + BELOW + TRACK * bundle.track + 4;
            let down = format!("M{} {}V{}q0 3 3 3", from.x, lane + 4, track - 3);
            self.path(shape, from.measure, &down);
            let mut end = from;
            for read in &bundle.reads {
                let MeasurePoint { measure, x } = self.points[read.step];
                let y = self.y(read.thread);
                let turn;
                let tip;
                if y > track {
                    turn = format!("q3 0 3 3V{}", y - 12);
                    tip = format!("M{x} {}l-3.5-7h7z", y - 6);
                } else {
                    turn = format!("q3 0 3-3V{}", y + 12);
                    tip = format!("M{x} {}l-3.5 7h7z", y + 6);
                }
                end = MeasurePoint { measure, x: x - 3 };
                self.path(shape, measure, &format!("M{} {track}{turn}", end.x));
                self.path(head, measure, &tip);
            }
            self.span(shape, from.with_x(from.x + 3), Some(end), track);
        }
    }

    pub(super) fn label(&mut self, class: &str, at: MeasurePoint, y: usize, text: &str) {
        let MeasurePoint { measure, x } = at;
        let class = if class.is_empty() { String::new() } else { format!(" class=\"{class}\"") };
        self.measures[measure].labels +=
            &format!("<text{class} x=\"{x}\" y=\"{y}\">{}</text>", escape(text));
    }

    pub(super) fn span(
        &mut self,
        shape: Shape,
        from: MeasurePoint,
        to: Option<MeasurePoint>,
        y: usize,
    ) {
        self.pieces(shape, from, to, |from, to| shape.path(from, to, y));
    }

    /// Draws `piece` in each measure from `from` to `to`, or to the last.
    pub(super) fn pieces(
        &mut self,
        shape: Shape,
        from: MeasurePoint,
        to: Option<MeasurePoint>,
        piece: impl Fn(Option<usize>, Option<usize>) -> String,
    ) {
        let last = to.map_or(self.measures.len() - 1, |to| to.measure);
        for number in from.measure..=last {
            let here =
                |point: MeasurePoint| if point.measure == number { Some(point.x) } else { None };
            self.path(shape, number, &piece(here(from), to.and_then(here)));
        }
    }

    fn path(&mut self, shape: Shape, measure: usize, path: &str) {
        *self.measures[measure].paths.entry(shape).or_default() += path;
    }
}
