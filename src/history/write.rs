//! A history as a CSV of events.

use foldhash::HashMap;

use super::History;
use super::track::{Initial, Step};
use crate::EventKind;

impl Step {
    pub(super) fn event(&self) -> EventKind {
        match (self.starts, self.operation.writes) {
            (true, false) => EventKind::StartRead,
            (false, false) => EventKind::FinishRead,
            (true, true) => EventKind::StartWrite,
            (false, true) => EventKind::FinishWrite,
        }
    }

    /// Whether this is the end of its operation at which the value shows.
    pub(super) fn has_value(&self) -> bool {
        self.starts == self.operation.writes
    }
}

impl History {
    /// The text of a CSV file of events, which [`load`](Self::load) and the command line read.
    ///
    /// It holds the initial values too, unless they are unknown.
    pub fn to_csv(&self) -> String {
        let mut writer = csv::WriterBuilder::new().comment(Some(b'#')).from_writer(Vec::new());
        let columns = if self.tracks.keys().all(|name| name.is_empty()) { 3 } else { 4 };
        let mut put = |row: [&str; 4]| {
            writer.write_record(&row[..columns]).expect("rows are of one length, and in memory");
        };
        put(["thread", "event", "value", "register"]);
        for (register, track) in &self.tracks {
            if let Initial::Known(value) = self.initial_of(track) {
                put(["", "initial", &track.show(value), register]);
            }
            // Equal timestamps can leave two operations of a thread open at once, which events
            // cannot express. The later one gets a thread of its own.
            let mut open = HashMap::default();
            for step in (1..=track.end()).map(|position| track.at(position)) {
                let thread = step.operation.thread;
                let mut name = self.threads[thread as usize].to_string();
                if step.starts {
                    open.entry(thread).or_insert(step.index);
                }
                if open.get(&thread) != Some(&step.index) {
                    name = format!("{name} (line {})", step.operation.start_line);
                } else if !step.starts {
                    open.remove(&thread);
                }
                let value = step.has_value().then(|| track.value(&step.operation));
                put([&name, step.event().name(), &value.unwrap_or_default(), register]);
            }
        }
        let bytes = writer.into_inner().expect("the writer is in memory");
        String::from_utf8(bytes).expect("every cell is text")
    }
}
