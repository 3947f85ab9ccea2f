//! A run on the page: its timeline, and what `page.js` needs to list its steps and go through them.

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::markup::{escape, printable, prose};
use super::shape::FAR;
use super::timeline::{MeasurePoint, Timeline};

/// The steps of every run on a page. They name their words by number, as most recur.
#[derive(Default)]
pub(super) struct Figures {
    words: IndexSet<String>,
    traces: Vec<Value>,
}

/// What the page says of one point of a timeline.
#[derive(Default)]
pub(super) struct FigureStep<'a> {
    pub(super) thread: usize,
    pub(super) says: String,
    pub(super) note: Option<&'a str>,
    pub(super) source: Option<&'a str>,
    /// The text of the source line.
    pub(super) code: Option<&'a str>,
    /// The step whose write it reads.
    pub(super) reads_from: Option<usize>,
    /// The step whose store it takes out of a buffer.
    pub(super) flushes: Option<usize>,
    pub(super) synchronizes: bool,
    pub(super) races: bool,
}

impl Figures {
    /// Returns the figure's id, and its markup. `data` is an object with all else for the script.
    pub(super) fn add(
        &mut self,
        timeline: &Timeline,
        steps: &[FigureStep],
        mut data: Value,
        title: &str,
        caption: &[String],
    ) -> (String, String) {
        let number = self.traces.len();
        data["steps"] = self.packed(timeline, steps).into();
        self.traces.push(data);

        let mut measures = String::new();
        for measure in &timeline.measures {
            measures += &format!("<svg width=\"{}\">{}</svg>", measure.width, measure.drawing());
        }
        let mut legend = String::new();
        for (sample, meaning) in timeline.legend() {
            legend += &format!("<li><svg>{sample}</svg>{}", escape(&meaning));
        }
        let caption: String =
            caption.iter().map(|line| format!("<p>{}</p>", prose(line))).collect();
        let id = format!("trace-{}", number + 1);
        let markup = format!(
            "<figure id=\"{id}\" class=\"trace\" data-trace=\"{number}\" tabindex=\"0\">\
             <figcaption><h3>{}</h3>{caption}</figcaption><ul class=\"legend timeline\">{legend}</ul>\
             <div class=\"score timeline\" style=\"--row:{}px\" role=\"img\" aria-label=\"Timeline\">\
             <div class=\"staves\"><svg class=\"stave\">{}</svg></div>\
             <div class=\"measures\">{measures}</div></div></figure>\n",
            escape(title),
            timeline.height(),
            timeline.stave(FAR),
        );
        (id, markup)
    }

    /// The JSON for the script, in which no name can close its element or open a comment.
    pub(super) fn data(&self) -> String {
        let words = self.words.iter().map(|word| word.chars().map(printable).collect());
        let words: Vec<String> = words.collect();
        json!({ "words": words, "traces": self.traces }).to_string().replace('<', "\\u003c")
    }

    /// The number by which the script knows `word`.
    pub(super) fn word(&mut self, word: &str) -> usize {
        if let Some(number) = self.words.get_index_of(word) {
            return number;
        }
        let (number, _) = self.words.insert_full(word.into());
        number
    }

    /// Each step as numbers, in the order of `unpack` in `page.js`. There 0 is no step, and 1 the first.
    fn packed(&mut self, timeline: &Timeline, steps: &[FigureStep]) -> Vec<Vec<usize>> {
        let mut packed = Vec::new();
        for (step, &MeasurePoint { measure, x }) in steps.iter().zip(&timeline.points) {
            let mut numbers = vec![measure, x, timeline.y(step.thread), step.thread];
            let words = [Some(&step.says[..]), step.note, step.source, step.code];
            numbers.extend(words.map(|word| self.word(word.unwrap_or_default())));
            let others = [step.reads_from, step.flushes];
            numbers.extend(others.map(|other| other.map_or(0, |index| index.saturating_add(1))));
            numbers.extend([step.synchronizes, step.races].map(usize::from));
            packed.push(numbers);
        }
        packed
    }
}
