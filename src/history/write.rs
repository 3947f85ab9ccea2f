//! A history as a CSV of events.

use foldhash::HashMap;

use super::recording::History;
use super::track::{Initial, TrackEvent, Verb};

const HEADINGS: [&str; 6] = ["thread", "event", "value", "register", "expected", "status"];

impl History {
    /// The text of a CSV file of events, which [`load`](Self::load) and the command line read.
    ///
    /// It holds the initial values too, unless they are unknown.
    pub fn to_csv(&self) -> String {
        let operations = || self.tracks.values().flat_map(|track| &track.operations);
        let named = self.tracks.keys().any(|name| !name.is_empty());
        let swaps = operations().any(|operation| operation.verb() == Verb::Cas);
        let fails = operations().any(|operation| operation.failed);
        // For each of the headings, whether the file has that column.
        let needed = [true, true, true, named, swaps, fails];
        let mut writer = csv::WriterBuilder::new().comment(Some(b'#')).from_writer(Vec::new());
        let mut put = |row: [&str; 6]| {
            let cells = (0..row.len()).filter(|&column| needed[column]).map(|column| row[column]);
            writer.write_record(cells).expect("rows are of one length, and in memory");
        };
        put(HEADINGS);
        for (register, track) in &self.tracks {
            if let Initial::Known(value) = self.initial_of(track) {
                put(["", "initial", &track.show(value), register, "", ""]);
            }
            // Equal timestamps and timeouts can leave two operations of a thread open at once.
            // The later one gets a thread of its own.
            let mut open = HashMap::default();
            for position in 1..=track.end() {
                let TrackEvent { starts, index, operation, .. } = track.at(position);
                let mut name = self.threads[operation.thread as usize].to_string();
                if starts {
                    open.entry(operation.thread).or_insert(index);
                }
                if open.get(&operation.thread) != Some(&index) {
                    name = format!("{name} (event {})", operation.start);
                } else if !starts {
                    open.remove(&operation.thread);
                }
                let (event, has_value) = match (starts, operation.verb()) {
                    (true, Verb::Read) => ("start_read", false),
                    (false, Verb::Read) => ("finish_read", !operation.failed),
                    (true, Verb::Write) => ("start_write", true),
                    (false, Verb::Write) => ("finish_write", false),
                    (true, Verb::Cas) => ("start_cas", true),
                    (false, Verb::Cas) => ("finish_cas", false),
                };
                let mut value = String::new();
                let mut expected = String::new();
                if has_value {
                    value = track.value(operation.value);
                    expected = track.expected(&operation).unwrap_or_default();
                }
                let status = if operation.failed && !starts { "fail" } else { "" };
                put([&name, event, &value, register, &expected, status]);
            }
        }
        let bytes = writer.into_inner().expect("the writer is in memory");
        String::from_utf8(bytes).expect("every cell is text")
    }
}
