//! Keeps a stack overflow or an abort in a lock's code from ending the process.
//!
//! The thread tells the watchdog, and stays in the signal handler for good.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;

use super::Pulse;

/// On an overflow, Linux sends the first and macOS the second.
const SIGNALS: [c_int; 3] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT];

/// The handlers that were there before ours, by signal.
static EARLIER: OnceLock<[libc::sigaction; 3]> = OnceLock::new();

pub(super) fn install_handler() {
    EARLIER.get_or_init(|| SIGNALS.map(replace_handler));
}

fn replace_handler(signal: c_int) -> libc::sigaction {
    // SAFETY: all zeros is a valid `sigaction`, and `handle` has the form that `SA_SIGINFO` needs.
    unsafe {
        let [mut ours, mut earlier]: [libc::sigaction; 2] = std::mem::zeroed();
        ours.sa_sigaction = handle as *const () as usize;
        // Rust gives each of its threads a spare stack for handlers.
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(signal, &ours, &mut earlier);
        earlier
    }
}

extern "C" fn handle(signal: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    if Pulse::report_crash(signal == libc::SIGABRT) {
        loop {
            // SAFETY: a signal handler may call `pause`.
            unsafe { libc::pause() };
        }
    }
    // The thread is none of ours. On return it faults again, and the earlier handler gets that.
    for (&known, earlier) in SIGNALS.iter().zip(EARLIER.get().into_iter().flatten()) {
        if known == signal {
            // SAFETY: a signal handler may call `sigaction`, and the system filled `earlier` in.
            unsafe { libc::sigaction(signal, earlier, std::ptr::null_mut()) };
        }
    }
    if signal == libc::SIGABRT {
        // SAFETY: a signal handler may call `raise`.
        unsafe { libc::raise(signal) };
    }
}
