//! Keeps a stack overflow or an abort in a lock's code from ending the process.
//!
//! The thread tells the watchdog, and stays in the signal handler for good.

use nonatomic_sync::for_nonatomic::catch_other_crashes;

use super::Pulse;

pub(super) fn install_handler() {
    catch_other_crashes(stay_if_watched);
}

fn stay_if_watched(is_abort: bool) {
    if Pulse::report_crash(is_abort) {
        loop {
            // SAFETY: a signal handler may call `pause`.
            unsafe { libc::pause() };
        }
    }
}
