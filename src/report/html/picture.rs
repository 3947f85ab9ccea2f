//! A timeline as an SVG file of its own.

use super::markup::escape;
use super::operations::Intervals;
use super::timeline::{Measure, Timeline};
use super::verdicts::Exhibit;
use super::{COLOURS, TIMELINE};
use crate::{Finding, Report};

const WIDTH: usize = 900;
const PADDING: usize = 22;
/// Where the lanes start, after their names.
const LEFT: usize = 84;
const ROOM: usize = WIDTH - LEFT - PADDING;
/// The characters that fit a line of the caption.
const LINE: usize = 110;

/// The trace of `finding`, if it has one.
///
/// The picture brings its own background, so it reads on any page, in either colour scheme.
pub(crate) fn picture(report: &Report, finding: &Finding) -> Option<String> {
    let Exhibit { trace, title, caption } = &Exhibit::of(report, finding)?;
    let timeline = Timeline::of(trace, &Intervals::of(trace));
    let (mut body, mut y) = (String::new(), 14);
    paragraph("title", title, &mut body, &mut y);
    y += 14;
    let rows = rows(&timeline.measures);
    for (number, row) in rows.iter().enumerate() {
        let slack = ROOM.saturating_sub(row.iter().map(|measure| measure.width).sum());
        let slack = if number + 1 == rows.len() { 0 } else { slack };
        body += &format!("<g transform=\"translate({LEFT} {y})\">\n");
        body += &format!("<g class=\"stave\">{}</g>\n", timeline.stave(ROOM));
        let mut x = 0;
        for (k, measure) in row.iter().enumerate() {
            let width = measure.width + (slack + k) / row.len();
            let (height, drawing) = (timeline.height(), measure.drawing());
            body +=
                &format!("<svg x=\"{x}\" width=\"{width}\" height=\"{height}\">{drawing}</svg>\n");
            x += width;
        }
        body += "</g>\n";
        y += timeline.height() + 14;
    }
    let mut x = PADDING;
    for (sample, meaning) in timeline.legend() {
        let label = format!("<text class=\"key\" x=\"32\" y=\"12\">{meaning}</text>");
        body += &format!("<g transform=\"translate({x} {y})\">{sample}{label}</g>\n");
        x += 52 + meaning.len() * 11 / 2;
    }
    y += 24;
    caption.iter().for_each(|line| paragraph("caption", line, &mut body, &mut y));
    let (height, title, plain) = (y + PADDING, escape(title), without_variables());
    Some(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"timeline\" role=\"img\" width=\"{WIDTH}\" \
         height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\">\n<title>{title}</title>\n\
         <style>\n{plain}{COLOURS}{TIMELINE}</style>\n\
         <rect class=\"sheet\" x=\".5\" y=\".5\" width=\"{}\" height=\"{}\" rx=\"6\"/>\n{body}</svg>\n",
        WIDTH - 1,
        height - 1
    ))
}

fn rows(measures: &[Measure]) -> Vec<Vec<&Measure>> {
    let (mut rows, mut used): (Vec<Vec<&Measure>>, usize) = (Vec::new(), 0);
    for measure in measures {
        used += measure.width;
        match rows.last_mut() {
            Some(row) if used <= ROOM => row.push(measure),
            _ => {
                rows.push(vec![measure]);
                used = measure.width;
            }
        }
    }
    rows
}

/// Adds `text` below `y`, broken into lines, which SVG does not do by itself.
fn paragraph(class: &str, text: &str, body: &mut String, y: &mut usize) {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_inclusive(' ') {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() <= LINE => *line += word,
            _ => lines.push(word.into()),
        }
    }
    for line in lines {
        *y += 21;
        *body += &format!(
            "<text class=\"{class}\" x=\"{PADDING}\" y=\"{y}\">{}</text>\n",
            escape(&line)
        );
    }
}

/// The style in the light colours, for converters that know no CSS variables.
fn without_variables() -> String {
    let variables =
        COLOURS.lines().filter_map(|line| line.trim().strip_suffix(';')?.split_once(": "));
    variables
        .fold(TIMELINE.into(), |style, (name, value)| style.replace(&format!("var({name})"), value))
}
