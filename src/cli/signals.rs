//! Ctrl-C and SIGTERM ask for the report so far. A later one ends the process at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::sleep;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// `timeout` and job schedulers send one request as several signals, so these count as one.
const GRACE: Duration = Duration::from_secs(2);

pub(super) fn heed(interrupt: &Arc<AtomicBool>) {
    let (interrupt, overdue) = (interrupt.clone(), Arc::<AtomicBool>::default());
    for signal in [SIGINT, SIGTERM] {
        // Where no handler can be set, the signal keeps its default of ending the process.
        _ = flag::register_conditional_shutdown(signal, 128 + signal, overdue.clone());
        _ = flag::register(signal, interrupt.clone());
    }
    _ = std::thread::Builder::new().spawn(move || {
        while !interrupt.load(Relaxed) {
            sleep(GRACE / 8);
        }
        sleep(GRACE);
        overdue.store(true, Relaxed);
    });
}
