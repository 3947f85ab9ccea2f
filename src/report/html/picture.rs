//! A timeline as an SVG file of its own.

use super::fonts::{bold_width, serif_width};
use super::markup::escape;
use super::operations::TraceSpans;
use super::timeline::{LABEL_SIZE, Measure, Timeline};
use super::{style, suite, verdicts};
use crate::results::{Document, Finding};

const WIDTH: usize = 900;
const PADDING: usize = 22;
/// Where the lanes start, after their names.
const LEFT: usize = 96;
const ROOM: usize = WIDTH - LEFT - PADDING;

/// The first trace in `document`, or else the first run of a test, if it has either.
pub(crate) fn picture(document: &Document) -> Option<String> {
    of_trace(document).or_else(|| of_test(document))
}

fn of_trace(document: &Document) -> Option<String> {
    let reports = document.reports();
    let has_trace = |finding: &Finding| finding.trace.is_some();
    let report = reports.iter().find(|report| report.results.iter().any(has_trace))?;
    let finding = report.results.iter().find(|finding| has_trace(finding))?;
    let trace = verdicts::shown_trace(finding)?;
    let timeline = Timeline::of_trace(&trace, &TraceSpans::of(&trace));
    Some(draw(&timeline, &verdicts::title(report, finding), &finding.explanation()))
}

fn of_test(document: &Document) -> Option<String> {
    let test = document.tests().into_iter().find(|test| test.run.is_some())?;
    let timeline = Timeline::of_run(test.run.as_ref()?);
    Some(draw(&timeline, &suite::title(test), &suite::caption(test)))
}

/// The picture brings its own background, so it reads on any page, in either colour scheme.
fn draw(timeline: &Timeline, title: &str, caption: &[String]) -> String {
    let mut body = String::new();
    let mut y = 14;
    paragraph("title", title, |text| bold_width(text, 15), &mut body, &mut y);
    y += 14;
    let rows = rows(&timeline.measures);
    for row in &rows {
        let used: usize = row.iter().map(|measure| measure.width).sum();
        let slack = if rows.len() == 1 { 0 } else { ROOM.saturating_sub(used) };
        body += &format!("<g transform=\"translate({LEFT} {y})\">\n");
        body += &format!("<g class=\"stave\">{}</g>\n", timeline.stave(ROOM));
        let mut x = 0;
        for (position, measure) in row.iter().enumerate() {
            let width = measure.width + (slack + position) / row.len();
            let height = timeline.height();
            let drawing = measure.drawing();
            body +=
                &format!("<svg x=\"{x}\" width=\"{width}\" height=\"{height}\">{drawing}</svg>\n");
            x += width;
        }
        body += "</g>\n";
        y += timeline.height() + 14;
    }
    let mut x = PADDING;
    for (sample, meaning) in timeline.legend() {
        let width = 32 + serif_width(&meaning, LABEL_SIZE);
        if x + width > WIDTH - PADDING {
            x = PADDING;
            y += 21;
        }
        let label = format!("<text class=\"key\" x=\"32\" y=\"12\">{}</text>", escape(&meaning));
        body += &format!("<g transform=\"translate({x} {y})\">{sample}{label}</g>\n");
        x += width + 12;
    }
    y += 24;
    for line in caption {
        paragraph("caption", line, |text| serif_width(text, 15), &mut body, &mut y);
    }
    let height = y + PADDING;
    let title = escape(title);
    let style = style::without_variables() + &style::with_variables();
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"timeline\" role=\"img\" width=\"{WIDTH}\" \
         height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\">\n<title>{title}</title>\n\
         <style>\n{style}</style>\n\
         <rect class=\"sheet\" x=\".5\" y=\".5\" width=\"{}\" height=\"{}\" rx=\"6\"/>\n{body}</svg>\n",
        WIDTH - 1,
        height - 1
    )
}

/// As few rows as will do, about equally full. `page.js` does the same for the window's width.
fn rows(measures: &[Measure]) -> Vec<&[Measure]> {
    let fewest = fill(measures, ROOM).len();
    let mut room = ROOM;
    while room > 10 && fill(measures, room - 10).len() == fewest {
        room -= 10;
    }
    fill(measures, room)
}

/// Fills rows from the last one up, so that a violation stands beside the steps that lead to it.
fn fill(measures: &[Measure], room: usize) -> Vec<&[Measure]> {
    let mut rows = Vec::new();
    let mut end = measures.len();
    let mut used = 0;
    for (index, measure) in measures.iter().enumerate().rev() {
        used += measure.width;
        if index == 0 || used + measures[index - 1].width > room {
            rows.push(&measures[index..end]);
            end = index;
            used = 0;
        }
    }
    rows.reverse();
    rows
}

/// Adds `text` below `y`, broken into lines, which SVG does not do by itself.
fn paragraph(class: &str, text: &str, width: fn(&str) -> usize, body: &mut String, y: &mut usize) {
    let mut lines = Vec::new();
    let mut line = String::new();
    for c in text.chars() {
        line.push(c);
        if width(&line) > WIDTH - 2 * PADDING {
            // A word that is longer than a line is broken anywhere.
            let end = line.rfind(' ').map_or(line.len() - c.len_utf8(), |space| space + 1);
            lines.push(line.drain(..end).collect());
        }
    }
    if !line.is_empty() {
        lines.push(line);
    }
    for line in lines {
        *y += 21;
        *body += &format!(
            "<text class=\"{class}\" x=\"{PADDING}\" y=\"{y}\">{}</text>\n",
            escape(&line)
        );
    }
}
