//! Keeps the panics of a run quiet until the search reports them, and keeps one in a destructor from
//! ending the process.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{self, PanicHookInfo};
use std::sync::Once;

/// What Rust says just before it aborts.
const LAST_WORDS: [&str; 2] =
    ["panic in a destructor during cleanup", "panic in a function that cannot unwind"];

type LastReport = Box<dyn FnOnce(String)>;

thread_local! {
    /// The last two panics of this run, each like `at src/lib.rs:7: the message`.
    static PANICS: RefCell<[Option<String>; 2]> = const { RefCell::new([None, None]) };
    /// Is told of the panics with which this worker is about to abort.
    static BEFORE_ABORT: Cell<Option<LastReport>> = const { Cell::new(None) };
    static IS_ABORTING: Cell<bool> = const { Cell::new(false) };
}

/// Takes over the panics of this OS thread's runs. Those of other threads go where they went before.
pub(super) fn watch(before_abort: LastReport) {
    static HOOK: Once = Once::new();
    BEFORE_ABORT.set(Some(before_abort));
    HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(
            move |info| if super::is_searching() { note(info) } else { earlier(info) },
        ));
    });
}

fn note(info: &PanicHookInfo<'_>) {
    let message = info.payload_as_str().unwrap_or("no message");
    if LAST_WORDS.contains(&message) {
        let panics: Vec<String> = PANICS.take().into_iter().flatten().collect();
        if let Some(report) = BEFORE_ABORT.take() {
            outlive_abort(|| report(panics.join("\n  and then, in a destructor, ")));
        }
        return;
    }
    let at = info.location().map(|at| format!("at {}:{}: ", at.file(), at.line()));
    let how = format!("{}{message}", at.unwrap_or_default());
    PANICS.with_borrow_mut(|[earlier, latest]| *earlier = latest.replace(how));
}

/// How the thread has panicked whose unwinding has ended with `payload`.
pub(crate) fn tell(payload: &(dyn Any + Send)) -> String {
    let message = payload.downcast_ref::<String>().map(String::as_str);
    let message = message.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    let latest = PANICS.with_borrow(|[_, latest]| latest.clone());
    latest.filter(|how| how.ends_with(message)).unwrap_or_else(|| format!("with: {message}"))
}

/// How the thread that is being unwound has panicked, if one is.
pub(super) fn in_flight() -> Option<String> {
    let [_, latest] = PANICS.take();
    latest.filter(|_| std::thread::panicking())
}

/// Lets this thread stay in the handler of the abort for good, so that the process goes on.
#[cfg(unix)]
fn outlive_abort(report: impl FnOnce()) {
    use std::sync::OnceLock;

    static EARLIER: OnceLock<libc::sigaction> = OnceLock::new();

    extern "C" fn handle(signal: libc::c_int) {
        while IS_ABORTING.get() {
            // SAFETY: a signal handler may call `pause`.
            unsafe { libc::pause() };
        }
        if let Some(earlier) = EARLIER.get() {
            // SAFETY: a signal handler may call these, and the system has filled `earlier` in.
            unsafe {
                libc::sigaction(signal, earlier, std::ptr::null_mut());
                libc::raise(signal);
            }
        }
    }

    IS_ABORTING.set(true);
    // SAFETY: all zeros is a valid `sigaction`, and `handle` has the form of a plain handler.
    unsafe {
        let [mut ours, mut earlier]: [libc::sigaction; 2] = std::mem::zeroed();
        ours.sa_sigaction = handle as *const () as usize;
        libc::sigaction(libc::SIGABRT, &ours, &mut earlier);
        EARLIER.get_or_init(|| earlier);
    }
    report();
}

/// Without signals, the thread stays in the panic hook. No other hook can be set from then on.
#[cfg(not(unix))]
fn outlive_abort(report: impl FnOnce()) {
    IS_ABORTING.set(true);
    report();
    loop {
        std::thread::park();
    }
}
