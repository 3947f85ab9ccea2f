//! The histograms as an interval log, the format that HdrHistogram's tools share.

use std::time::Duration;

use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};

use super::Series;

/// One interval of length `time` for each series, tagged `peterson/2` or `peterson/2/safe`.
pub(crate) fn log(series: &[Series], time: Duration) -> String {
    let mut bytes = Vec::new();
    let mut serializer = V2DeflateSerializer::new();
    let mut writer = IntervalLogWriterBuilder::new()
        .add_comment("Acquire latency in nanoseconds. A tag is lock/threads[/registers].")
        .begin_log_with(&mut bytes, &mut serializer)
        .expect("a vector takes every write");
    for Series { row, latencies, .. } in series {
        if latencies.is_empty() {
            continue;
        }
        let registers = row.shown_registers().map(|name| format!("/{name}")).unwrap_or_default();
        let tag = format!("{}/{}{registers}", row.lock, row.threads)
            .replace(|c: char| c == ',' || c.is_whitespace(), "_");
        writer
            .write_histogram(latencies, Duration::ZERO, time, Tag::new(&tag))
            .expect("a vector takes every write");
    }
    String::from_utf8(bytes).expect("the log is text")
}
