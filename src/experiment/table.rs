//! Many experiments at once: the cells of a table.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use super::Experiment;
use crate::api::Error;
use crate::limits::Cut;
use crate::results::Report;
use crate::threads;

/// A cell that needs more memory than this is big enough to keep all cores busy by itself.
const SMALL_CELL: u64 = 64 << 20;

impl Experiment {
    /// Checks each cell, small ones side by side and big ones in turn, and counts them in `done`.
    /// The cells share their limits on jobs and memory.
    pub(crate) fn check_all(cells: &[Self], done: &AtomicUsize) -> Result<Vec<Report>, Error> {
        let Some(first) = cells.first() else { return Ok(Vec::new()) };
        let jobs = first.settings.jobs().min(cells.len());
        let memory = first.settings.memory();
        let small: Vec<OnceLock<Result<Report, Error>>> = vec![OnceLock::new(); cells.len()];
        let next = AtomicUsize::new(0);
        let work = |_: usize| loop {
            let index = next.fetch_add(1, Relaxed);
            let Some(cell) = cells.get(index) else { return };
            let outcome =
                cell.clone().jobs(1).max_memory(SMALL_CELL.min(memory / jobs as u64)).check();
            if !outcome.as_ref().is_ok_and(ran_out_of_memory) {
                _ = small[index].set(outcome);
                done.fetch_add(1, Relaxed);
            }
        };
        if jobs > 1 {
            // A thread that cannot be started leaves its share to the rest.
            _ = threads::beside(jobs - 1, &work, &mut || work(0));
        }
        let mut reports = Vec::new();
        for (cell, outcome) in cells.iter().zip(small) {
            if let Some(outcome) = outcome.into_inner() {
                reports.push(outcome?);
            } else {
                reports.push(cell.clone().max_memory(memory).check()?);
                done.fetch_add(1, Relaxed);
            }
        }
        Ok(reports)
    }

    /// Stresses each cell in turn, with a hunt of its own for each property.
    pub(crate) fn stress_all(cells: &[Self], done: &AtomicUsize) -> Result<Vec<Report>, Error> {
        let mut reports = Vec::new();
        for cell in cells {
            let mut cell = cell.clone().time(cell.settings.time.unwrap_or(Duration::from_secs(1)));
            cell.settings.seed = Some(cell.settings.seed());
            let mut whole: Option<Report> = None;
            for property in cell.settings.properties(&cell.program()?) {
                cell.settings.properties = vec![property];
                cell.settings.all = false;
                let mut part = cell.stress()?;
                if let Some(earlier) = whole {
                    part.absorb(earlier);
                }
                whole = Some(part);
            }
            reports.push(whole.expect("there is a property"));
            done.fetch_add(1, Relaxed);
        }
        Ok(reports)
    }
}

/// Whether more memory may give a verdict, or a shorter trace.
fn ran_out_of_memory(report: &Report) -> bool {
    report.results.iter().any(|finding| finding.cut == Some(Cut::Memory) || finding.maybe_longer)
}
