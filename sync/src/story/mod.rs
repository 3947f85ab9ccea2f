//! A failed run for people: its cause in words, and its timeline.

mod cause;
mod code;
mod names;
mod rows;
mod select;

use std::collections::BTreeSet;
use std::fmt;

use crate::engine::run::Run;
use crate::words::{columns, counted};
pub(crate) use code::Line;
use names::Names;

/// With more threads than this, they share one lane.
const MAX_LANES: usize = 6;

#[derive(Clone)]
pub(crate) struct Story {
    pub(crate) cause: String,
    /// Empty unless the failure is a violation.
    pub(crate) timeline: Timeline,
}

#[derive(Clone, Default)]
pub(crate) struct Timeline {
    /// By thread.
    pub(crate) lanes: Vec<String>,
    pub(crate) rows: Vec<Row>,
    /// The name of each location that the rows have, and where it was made.
    pub(crate) locations: Vec<(String, String)>,
}

#[derive(Clone)]
pub(crate) struct Row {
    pub(crate) thread: usize,
    /// As the JSON has it, such as `load`.
    pub(crate) kind: &'static str,
    pub(crate) text: String,
    pub(crate) location: Option<String>,
    pub(crate) line: Option<Line>,
    pub(crate) code: Option<String>,
    pub(crate) note: Option<String>,
    /// These two are other rows.
    pub(crate) reads_from: Option<usize>,
    pub(crate) started: Option<usize>,
    pub(crate) synchronizes: bool,
    pub(crate) races: bool,
    /// How many steps are left out just before it.
    pub(crate) omitted: usize,
}

impl Story {
    /// `run` has failed.
    pub(crate) fn of(run: &Run) -> Self {
        let failure = run.failure.as_ref().expect("it has failed");
        let mut names = Names::new(run);
        let cause = cause::tell(run, failure, &mut names);
        let timeline = if failure.is_violation() {
            rows::timeline(run, failure, &mut names)
        } else {
            Timeline::default()
        };
        Self { cause, timeline }
    }
}

fn lane(run: &Run, thread: usize) -> String {
    format!("{} {thread}", if run.threads[thread].is_handler { "handler" } else { "thread" })
}

impl Timeline {
    /// The line, the lanes and the note of each row. `threads` have a lane.
    fn cells(&self, threads: &BTreeSet<usize>) -> Vec<Vec<String>> {
        let shares_lane = threads.len() > MAX_LANES;
        let mut head = vec!["line".to_owned()];
        match shares_lane {
            true => head.push("thread".into()),
            false => {
                head.extend(threads.iter().map(|&thread| format!("{:<19}", self.lanes[thread])))
            }
        }
        let mut cells = vec![head];
        let mut open = vec![0_usize; self.lanes.len()];
        for row in &self.rows {
            let text = match row.kind {
                "start" => format!("┌ {}", row.text),
                "finish" => format!("└ {}", row.text),
                _ => row.text.clone(),
            };
            let cell = |&thread: &usize| match thread == row.thread {
                true => text.clone(),
                false => if open[thread] > 0 { "│" } else { "" }.to_owned(),
            };
            let mut line = vec![row.line.as_ref().map(Line::short).unwrap_or_default()];
            match shares_lane {
                true => line.push(format!("{:>2}: {text}", row.thread)),
                false => line.extend(threads.iter().map(cell)),
            }
            line.extend(row.note.clone());
            cells.push(line);
            open[row.thread] += usize::from(row.kind == "start");
            open[row.thread] = open[row.thread].saturating_sub((row.kind == "finish").into());
        }
        cells
    }
}

/// A lane for each thread, with time running down.
impl fmt::Display for Timeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let threads: BTreeSet<usize> = self.rows.iter().map(|row| row.thread).collect();
        let omissions = [0].into_iter().chain(self.rows.iter().map(|row| row.omitted));
        for (line, omitted) in columns(&self.cells(&threads), &|it| it == 0).iter().zip(omissions) {
            if omitted > 0 {
                writeln!(f, "  ──────── {} left out ────────", counted(omitted as u64, "step"))?;
            }
            writeln!(f, "  {line}")?;
        }
        let files: BTreeSet<&str> =
            self.rows.iter().filter_map(|row| Some(&*row.line.as_ref()?.file)).collect();
        if !files.is_empty() {
            writeln!(f, "  (lines of {})", Vec::from_iter(files).join(", "))?;
        }
        Ok(())
    }
}
