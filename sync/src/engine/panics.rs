//! Keeps the panics of a run quiet until they are reported, and keeps one in a destructor from ending the process.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{self, PanicHookInfo};
use std::sync::Once;

/// What Rust says just before it aborts.
const LAST_WORDS: [&str; 2] =
    ["panic in a destructor during cleanup", "panic in a function that cannot unwind"];

thread_local! {
    /// The last two panics of this run, each like `at src/lib.rs:7: the message`.
    static PANICS: RefCell<[Option<String>; 2]> = const { RefCell::new([None, None]) };
    /// Whether panics are also printed as ever, with their backtraces.
    static IS_LOUD: Cell<bool> = const { Cell::new(false) };
}

/// Takes over the panics of this OS thread's runs. Those of other threads go where they went before.
pub(crate) fn watch(is_loud: bool) {
    static HOOK: Once = Once::new();
    IS_LOUD.set(is_loud);
    #[cfg(unix)]
    super::crashes::install_handler();
    HOOK.call_once(|| add_hook(take_panic));
}

/// Puts `hook` before the panic hook that is there now, which gets only the panics that it passes on.
pub fn add_hook(hook: fn(&PanicHookInfo<'_>, pass_on: &dyn Fn())) {
    let earlier = panic::take_hook();
    panic::set_hook(Box::new(move |info| hook(info, &|| earlier(info))));
}

/// What a panic says, given what it unwinds with.
pub fn message_of(payload: &(dyn Any + Send)) -> &str {
    match payload.downcast_ref::<String>() {
        Some(message) => message,
        None => payload.downcast_ref::<&str>().copied().unwrap_or("no message"),
    }
}

fn take_panic(info: &PanicHookInfo<'_>, pass_on: &dyn Fn()) {
    let is_ours = super::is_searching() || crate::stressed::is_on();
    if !is_ours || IS_LOUD.get() {
        pass_on();
    }
    if is_ours {
        note(info);
    }
}

fn note(info: &PanicHookInfo<'_>) {
    let message = message_of(info.payload());
    if LAST_WORDS.contains(&message) {
        // Without signals, the thread must stay in the hook. No other hook can be set from then on.
        if !cfg!(unix) && super::is_searching() {
            super::crash(super::failure::Crash::Abort);
        }
        return;
    }
    if super::is_in_test() {
        super::with_run(|run| run.note_panic());
    }
    let at = info.location().map(|at| format!("at {}:{}: ", at.file(), at.line()));
    let how = format!("{}{message}", at.unwrap_or_default());
    PANICS.with_borrow_mut(|[earlier, latest]| *earlier = latest.replace(how));
}

/// How the thread has panicked whose unwinding has ended with `payload`.
pub(crate) fn tell(payload: &(dyn Any + Send)) -> String {
    let message = message_of(payload);
    let latest = PANICS.with_borrow(|[_, latest]| latest.clone());
    latest.filter(|how| how.ends_with(message)).unwrap_or_else(|| format!("with: {message}"))
}

/// How the thread that is being unwound has panicked, if one is. `has_aborted` says that it did so twice.
pub(super) fn in_flight(has_aborted: bool) -> Option<String> {
    let [earlier, latest] = PANICS.take();
    let latest = latest.filter(|_| std::thread::panicking())?;
    Some(match earlier.filter(|_| has_aborted) {
        Some(earlier) => format!("{earlier}\n  and then, in a destructor, {latest}"),
        None => latest,
    })
}
