//! Keeps a bad pointer, a stack overflow or an abort in a run from ending the process.
//!
//! The handler of the signal notes the crash, and switches back to the worker as any waiting thread does.
//! That thread is never resumed, like all those of a failed run.
//!
//! A crash outside a run goes first to the crate `nonatomic`, if it has asked, and then to the handler
//! that was there before.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;

use super::failure::Crash;
use super::{crash, is_searching};

/// On an overflow, Linux sends the first and macOS the second.
const SIGNALS: [c_int; 3] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT];

/// The handlers that were there before ours, by signal.
static EARLIER: OnceLock<[libc::sigaction; 3]> = OnceLock::new();

static ON_OTHER_CRASH: OnceLock<fn(bool)> = OnceLock::new();

type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

pub(super) fn install_handler() {
    EARLIER.get_or_init(|| SIGNALS.map(replace_handler));
}

/// Has `on_crash` called on each thread that crashes outside a run. If it returns, the crash takes its course.
///
/// It runs in a signal handler, so it must neither allocate nor lock. Only the first one that is given counts.
pub fn catch_other_crashes(on_crash: fn(is_abort: bool)) {
    ON_OTHER_CRASH.get_or_init(|| on_crash);
    install_handler();
}

fn replace_handler(signal: c_int) -> libc::sigaction {
    // SAFETY: all zeros is a valid `sigaction`, and `handle` has the form that `SA_SIGINFO` needs.
    unsafe {
        let [mut ours, mut earlier]: [libc::sigaction; 2] = std::mem::zeroed();
        ours.sa_sigaction = handle as Handler as usize;
        // Rust gives each of its threads a spare stack for handlers. Ours does not return, so the
        // signal must not be blocked while it runs.
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_NODEFER;
        libc::sigaction(signal, &ours, &mut earlier);
        earlier
    }
}

extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let is_abort = signal == libc::SIGABRT;
    if is_searching() {
        crash(if is_abort { Crash::Abort } else { Crash::BadAddress });
    }
    if let Some(on_crash) = ON_OTHER_CRASH.get() {
        on_crash(is_abort);
    }
    let Some(position) = SIGNALS.iter().position(|&known| known == signal) else { return };
    let Some(earlier) = EARLIER.get().map(|all| &all[position]) else { return };
    // SAFETY: the system has filled `earlier` in, so its flags say what it holds. A handler may call these.
    unsafe {
        if earlier.sa_flags & libc::SA_SIGINFO != 0 && earlier.sa_sigaction > libc::SIG_IGN {
            return std::mem::transmute::<usize, Handler>(earlier.sa_sigaction)(
                signal, info, context,
            );
        }
        libc::sigaction(signal, earlier, std::ptr::null_mut());
        libc::raise(signal);
    }
}
