//! Many experiments at once: the cells of a table.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;

use crate::{Cut, Error, Experiment, Report};

/// A cell that needs more memory than this is big enough to keep all cores busy by itself.
const SMALL_CELL: u64 = 64 << 20;

impl Experiment {
    /// Checks each cell, small ones side by side and big ones in turn, and counts them in `done`.
    /// The cells share their limits on jobs and memory.
    pub(crate) fn check_all(cells: &[Self], done: &AtomicUsize) -> Result<Vec<Report>, Error> {
        let Some(first) = cells.first() else { return Ok(Vec::new()) };
        let (jobs, memory) = (first.settings.jobs().min(cells.len()), first.settings.memory());
        let small: Mutex<Vec<Option<Result<Report, Error>>>> = Mutex::new(vec![None; cells.len()]);
        let next = AtomicUsize::new(0);
        let work = || {
            while let Some((index, cell)) =
                Some(next.fetch_add(1, Relaxed)).and_then(|k| Some((k, cells.get(k)?)))
            {
                let outcome =
                    cell.clone().jobs(1).max_memory(SMALL_CELL.min(memory / jobs as u64)).check();
                let too_big =
                    |report: &Report| report.results.iter().any(|it| it.cut == Some(Cut::Memory));
                if !outcome.as_ref().is_ok_and(too_big) {
                    small.lock()[index] = Some(outcome);
                    done.fetch_add(1, Relaxed);
                }
            }
        };
        if jobs > 1 {
            std::thread::scope(|scope| (0..jobs).for_each(|_| drop(scope.spawn(work))));
        }
        let big = |cell: &Self| {
            cell.clone().max_memory(memory).check().inspect(|_| _ = done.fetch_add(1, Relaxed))
        };
        cells
            .iter()
            .zip(small.into_inner())
            .map(|(cell, outcome)| outcome.unwrap_or_else(|| big(cell)))
            .collect()
    }

    /// Stresses each cell in turn, with a hunt of its own for each property.
    pub(crate) fn stress_all(cells: &[Self], done: &AtomicUsize) -> Result<Vec<Report>, Error> {
        let stress = |cell: &Self| {
            let mut cell = cell.clone().time(cell.settings.time.unwrap_or(Duration::from_secs(1)));
            cell.settings.seed.get_or_insert_with(crate::stress::random_seed);
            let mut whole: Option<Report> = None;
            for property in cell.settings.properties(&cell.system()?) {
                cell.settings.properties = vec![property];
                let mut part = cell.stress()?;
                whole.take().into_iter().for_each(|earlier| part.absorb(earlier));
                whole = Some(part);
            }
            done.fetch_add(1, Relaxed);
            Ok(whole.expect("there is a property"))
        };
        cells.iter().map(stress).collect()
    }
}
