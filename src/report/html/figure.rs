//! A trace on the page: its timeline, and what `page.js` needs to step through it.

use std::collections::BTreeSet;

use indexmap::{IndexMap, IndexSet};
use serde_json::{Value, json};

use super::markup::{escape, printable};
use super::operations::TraceSpans;
use super::shape::FAR;
use super::timeline::Timeline;
use crate::names;
use crate::trace::{Event, EventKind, Trace};

/// The steps of every trace on a page. They name their words by number, as most recur.
#[derive(Default)]
pub(super) struct Figures {
    words: IndexSet<String>,
    traces: Vec<Value>,
}

impl Figures {
    /// Returns the figure's id, and its markup.
    pub(super) fn add(
        &mut self,
        trace: &Trace,
        title: &str,
        caption: &[String],
    ) -> (String, String) {
        let spans = TraceSpans::of(trace);
        let timeline = Timeline::of(trace, &spans);
        let (number, steps) = (self.traces.len(), self.steps(trace, &spans, &timeline));
        self.traces.push(steps);

        let (mut measures, mut legend) = (String::new(), String::new());
        for measure in &timeline.measures {
            measures += &format!("<svg width=\"{}\">{}</svg>", measure.width, measure.drawing());
        }
        for (sample, meaning) in timeline.legend() {
            legend += &format!("<li><svg>{sample}</svg>{meaning}");
        }
        let caption: String =
            caption.iter().map(|line| format!("<p>{}</p>", escape(line))).collect();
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

    fn word(&mut self, word: &str) -> usize {
        self.words.get_index_of(word).unwrap_or_else(|| self.words.insert_full(word.into()).0)
    }

    fn steps(&mut self, trace: &Trace, spans: &TraceSpans, timeline: &Timeline) -> Value {
        let registers = trace.registers.iter().map(|(name, kind)| {
            let value = trace.initial.get(name).map_or("?".into(), |&it| trace.show(name, it));
            [name, kind.name(), &value].map(|word| self.word(word))
        });
        let registers: Vec<[usize; 3]> = registers.collect();
        let entries: BTreeSet<usize> = spans.stays.iter().map(|stay| stay.start).collect();
        let mut steps = Vec::new();
        for (index, (event, stores)) in trace.events.iter().zip(stores(trace)).enumerate() {
            let name = event.register.as_deref().unwrap_or_default();
            let value =
                spans.operation(index).and_then(|operation| operation.value).or(event.value);
            let mut says = sentence(event, &value.map_or("?".into(), |it| trace.show(name, it)));
            if entries.contains(&index) {
                says += if event.shared {
                    ", and enters a shared section"
                } else {
                    ", and enters the critical section"
                };
            }
            if !event.private.is_empty() {
                says += &format!(" (in private: {})", names::list(&event.private, "and"));
            }
            let (measure, x) = timeline.points[index];
            let words = [Some(&says), event.note.as_ref(), event.source.as_ref()];
            let mut step = vec![measure, x, timeline.y(event.thread), event.thread];
            step.extend(words.map(|word| self.word(word.map_or("", String::as_str))));
            if let Some(register) = trace.registers.get_index_of(name) {
                let writing = matches!(event.event, EventKind::StartWrite | EventKind::OrderWrite);
                step.extend([register, writing.into()]);
                step.extend(stores.map(|value| self.word(&trace.show(name, value))));
            }
            steps.push(step);
        }
        let origins: Vec<Option<usize>> = trace.events.iter().map(|event| event.store).collect();
        let mut buffered = Vec::new();
        for &(store, left) in &spans.buffered {
            let event = &trace.events[store];
            buffered.push(json!([
                store,
                left,
                event.thread,
                self.word(&trace.label(event, ["←", "→"]))
            ]));
        }
        let mut data =
            json!({ "registers": registers, "steps": steps, "cycle": trace.cycle_start });
        if !trace.model.is_sc() {
            (data["origins"], data["buffered"]) = (origins.into(), buffered.into());
        }
        data
    }
}

/// What the thread does. `value` is what its operation writes or returns.
fn sentence(event: &Event, value: &str) -> String {
    let name = event.register.as_deref().unwrap_or_default();
    match event.event {
        EventKind::Noncrit => "calls lock".into(),
        EventKind::Crit => "leaves the critical section, and calls unlock".into(),
        EventKind::StartRead => format!("starts to read {name}"),
        EventKind::FinishRead => format!("reads {value} from {name}"),
        EventKind::StartWrite => format!("starts to write {value} to {name}"),
        EventKind::OrderWrite => format!("has its write of {value} to {name} take effect"),
        EventKind::FinishWrite => format!("finishes its write of {value} to {name}"),
        EventKind::Acquire => format!("acquires {name}"),
        EventKind::Release => format!("releases {name}"),
        EventKind::Round => "begins a round".into(),
        EventKind::Leave | EventKind::LeaveShared => "leaves its section".into(),
        EventKind::Update if event.stored.is_none() => {
            format!("finds {value} in {name}, and leaves it")
        }
        EventKind::Update => format!("finds {value} in {name}, and changes it in the same step"),
        EventKind::Choose => format!("chooses {value}"),
        EventKind::Call if event.value.is_some() => format!("calls write({value})"),
        EventKind::Call => "calls read()".into(),
        EventKind::Return => format!("returns {value}"),
        EventKind::Outcome => format!("reports {value}"),
        EventKind::Load => format!("reads {value} from {name}"),
        EventKind::Store => format!("stores {value} to {name}"),
        EventKind::Flush => format!("has its store of {value} to {name} leave the buffer"),
        EventKind::Fence => "passes a fence".into(),
    }
}

/// For each event, what its register holds afterwards, if the event stores anything.
///
/// A file without `holds` still fixes this, through its order points, garbage and overtaking.
fn stores(trace: &Trace) -> Vec<Option<i64>> {
    if trace.events.iter().any(|event| event.holds.is_some()) {
        return trace.events.iter().map(|event| event.holds).collect();
    }
    // For each thread, the value that its open write has yet to store.
    let mut pending: IndexMap<usize, i64> = IndexMap::new();
    let stores = trace.events.iter().map(|event| match event.event {
        EventKind::StartWrite => {
            pending.extend(event.value.map(|value| (event.thread, value)));
            None
        }
        EventKind::OrderWrite | EventKind::FinishWrite => {
            pending.retain(|thread, _| !event.overtakes.contains(thread));
            event.stored.or(pending.swap_remove(&event.thread))
        }
        _ => None,
    });
    stores.collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithms::Peterson;
    use crate::experiment::Experiment;
    use crate::memory::Kind;

    #[test]
    fn values_without_holds_are_those_of_the_explained_trace() {
        let values = |trace: &Trace| {
            let mut now = trace.initial.clone();
            let steps = trace.events.iter().zip(stores(trace));
            let after = steps.map(|(event, value)| {
                now.extend(event.register.clone().zip(value));
                now.clone()
            });
            after.collect::<Vec<IndexMap<String, i64>>>()
        };
        for kind in [Kind::Safe, Kind::Regular] {
            let report = Experiment::of::<Peterson>().registers(kind).check().unwrap();
            let explained = report.violation().unwrap().trace.clone().unwrap();
            let mut bare = explained.clone();
            bare.events.iter_mut().for_each(|event| event.holds = None);
            assert_eq!(values(&bare), values(&explained), "{kind}");
        }
    }
}
