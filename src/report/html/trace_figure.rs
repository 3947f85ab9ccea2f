//! The trace of a lock, a protocol or a construction as a figure: each step in words, and the registers.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::figure::{FigureStep, Figures};
use super::operations::TraceSpans;
use super::timeline::Timeline;
use super::trace_timeline::write_read_by;
use crate::names;
use crate::trace::{Event, EventKind, Trace};

impl Figures {
    /// Returns the figure's id, and its markup.
    pub(super) fn add_trace(
        &mut self,
        trace: &Trace,
        title: &str,
        caption: &[String],
    ) -> (String, String) {
        let spans = TraceSpans::of(trace);
        let timeline = Timeline::of_trace(trace, &spans);
        let registers = trace.registers.iter().map(|(name, kind)| {
            let value =
                trace.initial.get(name).map_or("?".into(), |&value| trace.show(name, value));
            [name, kind.name(), &value].map(|word| self.word(word))
        });
        let registers: Vec<[usize; 3]> = registers.collect();
        let data = json!({
            "registers": registers,
            "accesses": self.accesses(trace),
            "buffered": self.buffered(trace, &spans),
            "cycle": trace.cycle_start,
        });
        self.add(&timeline, &steps(trace, &spans), data, title, caption)
    }

    /// For each event its register, whether its thread is writing that afterwards, and what it stores.
    fn accesses(&mut self, trace: &Trace) -> Vec<Vec<usize>> {
        let mut accesses = Vec::new();
        for (event, stores) in trace.events.iter().zip(stores(trace)) {
            let name = event.register.as_deref().unwrap_or_default();
            let mut access = Vec::new();
            if let Some(register) = trace.registers.get_index_of(name) {
                let writing = matches!(event.event, EventKind::StartWrite | EventKind::OrderWrite);
                access.extend([register, writing.into()]);
                access.extend(stores.map(|value| self.word(&trace.show(name, value))));
            }
            accesses.push(access);
        }
        accesses
    }

    fn buffered(&mut self, trace: &Trace, spans: &TraceSpans) -> Vec<Value> {
        let mut buffered = Vec::new();
        for &(store, left) in &spans.buffered {
            let event = &trace.events[store];
            let label = self.word(&trace.label(event, ["←", "→"]));
            buffered.push(json!([store, left, event.thread, label]));
        }
        buffered
    }
}

fn steps<'a>(trace: &'a Trace, spans: &TraceSpans) -> Vec<FigureStep<'a>> {
    let entries: BTreeSet<usize> = spans.stays.iter().map(|stay| stay.start).collect();
    let mut steps = Vec::new();
    for (index, event) in trace.events.iter().enumerate() {
        let name = event.register.as_deref().unwrap_or_default();
        let value = spans.operation(index).and_then(|operation| operation.value).or(event.value);
        let mut says = sentence(event, &value.map_or("?".into(), |value| trace.show(name, value)));
        if let Some(ordering) = &event.ordering {
            says += &format!(" ({ordering})");
        }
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
        let reads_from = write_read_by(trace, index);
        let flushes = matches!(event.event, EventKind::Flush | EventKind::FinishWrite);
        steps.push(FigureStep {
            thread: event.thread,
            says,
            note: event.note.as_deref(),
            source: event.source.as_deref(),
            code: None,
            reads_from,
            flushes: if flushes { event.store } else { None },
            synchronizes: event.synchronizes,
            races: trace.racing().any(|access| access.event == Some(index)),
        });
    }
    steps.extend(trace.racing_next().map(|access| FigureStep {
        thread: access.thread,
        says: format!("is {}", access.label()),
        source: access.source.as_deref(),
        races: true,
        ..FigureStep::default()
    }));
    steps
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
