//! Spawning, joining and parking threads.

use std::io;
use std::panic::Location;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::notify::Notify;
use crate::engine::worker::drop_keyed;
use crate::engine::{self, Source, is_searching, operate, with_run};
use crate::stressed::{self, is_real};

/// As [`std::thread::Thread`].
#[derive(Clone, Debug)]
pub struct Thread(Handle);

#[derive(Clone, Debug)]
enum Handle {
    Real(std::thread::Thread),
    Searched(Arc<Searched>),
}

#[derive(Debug)]
struct Searched {
    number: usize,
    name: Option<String>,
    token: Notify,
}

/// As [`std::thread::ThreadId`]. In a search, the threads of each run count from 0.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ThreadId(Result<usize, std::thread::ThreadId>);

/// As [`std::thread::JoinHandle`].
pub struct JoinHandle<T> {
    thread: Thread,
    /// `None` in a search.
    real: Option<std::thread::JoinHandle<()>>,
    result: Arc<Mutex<Option<T>>>,
}

/// As [`std::thread::Builder`]. In a search, each thread has a stack of 8 MiB.
#[derive(Debug, Default)]
pub struct Builder {
    name: Option<String>,
    stack_size: Option<usize>,
}

impl Thread {
    pub(super) fn real(thread: std::thread::Thread) -> Self {
        Self(Handle::Real(thread))
    }

    fn searched(number: usize, name: Option<String>) -> Self {
        Self(Handle::Searched(Arc::new(Searched { number, name, token: Notify::new() })))
    }

    /// What tells it from the other threads.
    pub fn id(&self) -> ThreadId {
        ThreadId(match &self.0 {
            Handle::Real(thread) => Err(thread.id()),
            Handle::Searched(thread) => Ok(thread.number),
        })
    }

    /// The name that its [`Builder`] has given it.
    pub fn name(&self) -> Option<&str> {
        match &self.0 {
            Handle::Real(thread) => thread.name(),
            Handle::Searched(thread) => thread.name.as_deref(),
        }
    }

    /// Ends its present or its next [`park`].
    #[track_caller]
    pub fn unpark(&self) {
        match &self.0 {
            Handle::Real(thread) => thread.unpark(),
            Handle::Searched(thread) => thread.token.notify(),
        }
    }
}

impl std::fmt::Debug for ThreadId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.0 {
            Ok(number) => write!(f, "ThreadId({number})"),
            Err(real) => real.fmt(f),
        }
    }
}

impl<T> JoinHandle<T> {
    /// Waits for the thread to end. In a search, its panic fails the test and never arrives here.
    #[track_caller]
    pub fn join(self) -> std::thread::Result<T> {
        let source = Location::caller();
        stressed::step_if_on();
        match (self.real, &self.thread.0) {
            (Some(real), _) => real.join()?,
            (None, Handle::Searched(thread)) => operate(|run| run.join(thread.number, source)),
            (None, Handle::Real(_)) => {}
        }
        let result = self.result.lock().unwrap_or_else(PoisonError::into_inner).take();
        Ok(result.expect("the thread has returned"))
    }

    /// The thread.
    pub fn thread(&self) -> &Thread {
        &self.thread
    }
}

impl Builder {
    /// For a thread with no name.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the thread.
    pub fn name(self, name: String) -> Self {
        Self { name: Some(name), ..self }
    }

    /// Sets the size of its stack, outside a search.
    pub fn stack_size(self, bytes: usize) -> Self {
        Self { stack_size: Some(bytes), ..self }
    }

    /// Starts the thread.
    #[track_caller]
    pub fn spawn<T: Send + 'static>(
        self,
        body: impl FnOnce() -> T + Send + 'static,
    ) -> io::Result<JoinHandle<T>> {
        if is_searching() {
            return Ok(spawn_unsendable(self, body));
        }
        let mut builder = std::thread::Builder::new();
        if let Some(name) = self.name {
            builder = builder.name(name);
        }
        if let Some(bytes) = self.stack_size {
            builder = builder.stack_size(bytes);
        }
        let result = Arc::new(Mutex::new(None));
        let real = builder.spawn(stressed::inherit(leaving_result_in(result.clone(), body)))?;
        Ok(JoinHandle {
            thread: Thread(Handle::Real(real.thread().clone())),
            real: Some(real),
            result,
        })
    }
}

fn leaving_result_in<T>(result: Arc<Mutex<Option<T>>>, body: impl FnOnce() -> T) -> impl FnOnce() {
    move || {
        let value = body();
        *result.lock().unwrap_or_else(PoisonError::into_inner) = Some(value);
    }
}

/// Starts a thread of a search. They all share one OS thread, so `body` need not be `Send`.
///
/// # Panics
///
/// Outside a search.
#[track_caller]
pub fn spawn_unsendable<T: 'static>(
    builder: Builder,
    body: impl FnOnce() -> T + 'static,
) -> JoinHandle<T> {
    let result = Arc::new(Mutex::new(None));
    // The run keeps the handle beyond its own end, so that must not be on the test's heap.
    let thread = with_run(|run| Thread::searched(run.threads.len(), builder.name.clone()));
    let body = leaving_result_in(result.clone(), body);
    let own = thread.clone();
    let code = move || {
        begin(own);
        body();
        end();
    };
    start(Box::new(code), Location::caller());
    JoinHandle { thread, real: None, result }
}

fn start(code: Box<dyn FnOnce()>, source: Source) {
    let mut code = Some(code);
    operate(|run| run.spawn(&mut code, source));
}

fn begin(own: Thread) {
    with_run(|run| run.threads[run.current].handle = Some(own));
}

fn end() {
    drop_keyed(Some(with_run(|run| run.current)));
}

/// Starts a thread.
///
/// # Panics
///
/// If the system cannot.
#[track_caller]
pub fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    Builder::new().spawn(body).expect("no thread could be started")
}

/// The thread that calls this.
pub fn current() -> Thread {
    if !is_searching() {
        return Thread(Handle::Real(std::thread::current()));
    }
    with_run(|run| {
        let number = run.current;
        run.threads[number].handle.get_or_insert_with(|| Thread::searched(number, None)).clone()
    })
}

#[track_caller]
fn park_in_search(can_time_out: bool) {
    if let Handle::Searched(thread) = current().0 {
        thread.token.wait_in_search(can_time_out, Location::caller());
    }
}

/// Waits until this thread is [unparked](Thread::unpark). It may also return for no reason.
#[track_caller]
pub fn park() {
    if is_real() { std::thread::park() } else { park_in_search(false) }
}

/// [`park`], for at most `limit`. In a search no time passes, and any limit may be met.
#[track_caller]
pub fn park_timeout(limit: Duration) {
    if is_real() { std::thread::park_timeout(limit) } else { park_in_search(true) }
}

/// Lets another thread run. In a search this is a [spin hint](crate::hint::spin_loop).
#[track_caller]
pub fn yield_now() {
    if is_real() { std::thread::yield_now() } else { engine::hint(Location::caller()) }
}

/// Waits for `time`. In a search no time passes, and this is a [spin hint](crate::hint::spin_loop).
#[track_caller]
pub fn sleep(time: Duration) {
    if is_real() { std::thread::sleep(time) } else { engine::hint(Location::caller()) }
}

impl<T> std::fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("JoinHandle").finish_non_exhaustive()
    }
}

/// As [`std::thread::panicking`]. While two threads of a search unwind, it knows only of the first.
pub fn panicking() -> bool {
    let is_another = || with_run(|run| run.unwinding.is_some_and(|thread| thread != run.current));
    std::thread::panicking() && !(is_searching() && is_another())
}
