//! Ctrl-C, SIGTERM and SIGHUP ask for the report so far. A later one ends the process at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::sleep;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::threads;

/// `timeout` and job schedulers send one request as several signals, so these count as one.
const GRACE: Duration = Duration::from_secs(2);

pub(super) fn heed(interrupt: &Arc<AtomicBool>) {
    let interrupt = interrupt.clone();
    let overdue = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM].into_iter().chain(hangup()) {
        // Where no handler can be set, the signal keeps its default of ending the process.
        _ = flag::register_conditional_shutdown(signal, 128 + signal, overdue.clone());
        _ = flag::register(signal, interrupt.clone());
    }
    _ = threads::detach(Box::new(move || {
        while !interrupt.load(Relaxed) {
            sleep(GRACE / 8);
        }
        sleep(GRACE);
        overdue.store(true, Relaxed);
    }));
}

/// SIGHUP, unless `nohup` has set it to be ignored: the run must then outlive its terminal.
fn hangup() -> Option<i32> {
    #[cfg(unix)]
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only reads.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action);
        if action.sa_sigaction != libc::SIG_IGN {
            return Some(libc::SIGHUP);
        }
    }
    None
}
