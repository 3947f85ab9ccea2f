//! A line of progress on standard error, shown on a terminal only.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::context::Context;
use crate::names::grouped;

const TICK: Duration = Duration::from_millis(200);

/// Runs `work`, and shows the monitor's count of `unit` meanwhile.
pub(super) fn show<T>(context: &Context, unit: &str, work: impl FnOnce() -> T) -> T {
    show_with(context, work, |count| format!("{} {unit}", grouped(count)))
}

/// Runs `work`. Five times a second, on a terminal or not, `tick` makes a line of the monitor's count.
pub(super) fn show_with<T>(
    context: &Context,
    work: impl FnOnce() -> T,
    mut tick: impl FnMut(u64) -> String + Send,
) -> T {
    let mut work = Some(work);
    let mut result = None;
    spin_during(context, &mut || result = work.take().map(|work| work()), &mut tick);
    result.expect("the work was done")
}

/// Not generic, so that it is compiled once.
fn spin_during(
    context: &Context,
    work: &mut dyn FnMut(),
    tick: &mut (dyn FnMut(u64) -> String + Send),
) {
    let (working, done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let style = ProgressStyle::with_template("{spinner} {elapsed_precise}  {wide_msg}");
            let bar = ProgressBar::new_spinner().with_style(style.expect("the template is valid"));
            while done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                bar.set_message(tick(context.monitor.progress.load(Relaxed)));
                bar.tick();
            }
            bar.finish_and_clear();
        });
        let _working = working;
        work();
    });
}
