//! Turns a panic in a lock's code into a quiet message with its line. Other panics pass untouched.

use std::any::Any;
use std::cell::Cell;
use std::fmt;
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::Once;

use nonatomic_sync::for_nonatomic::{add_hook, message_of};

use super::{Pulse, source};
use crate::api::{Error, Source};
use crate::memory::{Action, Halt};

thread_local! {
    static PANICKED_AT: Cell<Option<String>> = const { Cell::new(None) };
    /// Whether the lock's code is being unwound, so that its guards are running.
    static UNWINDING: Cell<bool> = const { Cell::new(false) };
}

/// Why a thread's code stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Cancelled,
    Halted(Halt, Option<Source>),
    /// What it did, and where: `panics at src/main.rs:7: …`.
    Panicked(String),
}

impl Ending {
    /// What the thread does from now on, and the line of that. `None` if it was cancelled.
    pub(crate) fn last_action(&self) -> Option<(Action, Option<Source>)> {
        match *self {
            Self::Cancelled => None,
            Self::Halted(why, at) => Some((Action::Halt(why), at)),
            Self::Panicked(_) => Some((Action::Panic, None)),
        }
    }
}

/// A phrase that can follow "thread 0".
impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cancelled => f.write_str("stops"),
            Self::Halted(_, at) => write!(f, "halts{}", source::at(*at)),
            Self::Panicked(how) => f.write_str(how),
        }
    }
}

/// Leaves the lock's code from inside a driver.
// Every episode ends so, and unwinding pays for each frame.
#[inline(always)]
pub(crate) fn cancel() -> ! {
    unwind(Ending::Cancelled)
}

pub(crate) fn end(ending: Ending) -> ! {
    // Inside a guard of the lock's that cannot finish, a second unwind would abort the process.
    // The watchdog reports this thread instead.
    while std::thread::panicking() {
        Pulse::current().enter_lock(None);
        std::thread::park();
    }
    unwind(ending)
}

/// Runs `body`, which calls the lock's code and keeps this thread's [`Pulse`] up to date.
pub(crate) fn catch<T>(body: impl FnOnce() -> T) -> Result<T, Ending> {
    let mut body = Some(body);
    let mut result = None;
    catch_erased(&mut || result = body.take().map(|body| body()))?;
    Ok(result.expect("the body has returned"))
}

/// Not generic, so that it is compiled once and not for each lock.
fn catch_erased(body: &mut dyn FnMut()) -> Result<(), Ending> {
    static HOOK: Once = Once::new();
    if !std::thread::panicking() {
        HOOK.call_once(|| add_hook(take_panic));
    }
    let outcome = panic::catch_unwind(AssertUnwindSafe(body));
    UNWINDING.set(false);
    let in_lock = Pulse::current().leave_lock();
    outcome.map_err(|payload| match payload.downcast::<Ending>() {
        Ok(ending) => *ending,
        Err(payload) if in_lock && !payload.is::<Escape>() => {
            let text = message_of(&*payload);
            let at = PANICKED_AT.take().map(|at| format!(" at {at}")).unwrap_or_default();
            Ending::Panicked(format!("panics{at}: {text}"))
        }
        Err(payload) => panic::resume_unwind(payload),
    })
}

/// Runs code of the lock `name` outside any engine, and makes an error of its panic.
pub(crate) fn without_panic<T>(name: &str, code: impl FnOnce() -> T) -> Result<T, Error> {
    let outcome = catch(|| {
        Pulse::current().enter_lock(None);
        code()
    });
    outcome.map_err(|ending| Error::new(format!("{name} {ending}")))
}

/// Unwinds past [`catch`], to the engine that runs the thread.
pub(crate) struct Escape;

/// Leaves the lock's code. Unlike `panic!`, this runs no hook and prints nothing.
#[inline(always)]
pub(crate) fn unwind(payload: impl Any + Send) -> ! {
    panic::resume_unwind(begin_unwinding(Box::new(payload)))
}

#[cold]
fn begin_unwinding(payload: Box<dyn Any + Send>) -> Box<dyn Any + Send> {
    UNWINDING.set(true);
    Pulse::current().enter_lock(None);
    payload
}

fn take_panic(info: &PanicHookInfo<'_>, pass_on: &dyn Fn()) {
    if !Pulse::is_in_lock() {
        return pass_on();
    }
    let at = info.location().map(|at| source::shorten(at.file(), at.line()));
    let was_unwinding = UNWINDING.replace(true);
    if !was_unwinding {
        return PANICKED_AT.set(at);
    }
    let at = at.unwrap_or_default();
    let text = info.payload_as_str().unwrap_or_default();
    let cause = format!("a guard of the lock panics in `Drop` at {at}: {text}");
    let hint = "the engines leave a lock's code by unwinding, at any operation.\n\
                Let the guard panic only `if !std::thread::panicking()`";
    if !Pulse::current().foresee_abort(Error::new(cause).hint(hint)) {
        pass_on();
    }
}
