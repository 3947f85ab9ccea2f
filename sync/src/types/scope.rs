//! Threads that may borrow, as in [`std::thread::scope`].

use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::thread::{Builder, Thread, spawn_unsendable};
use crate::engine::failure::Failure;
use crate::engine::{is_searching, operate, panics, with_run};
use crate::stressed;

/// As [`std::thread::Scope`].
#[derive(Debug)]
pub struct Scope<'scope, 'env: 'scope> {
    /// Outside a search, this does all the work.
    real: &'scope std::thread::Scope<'scope, 'env>,
    /// The threads that it has spawned in a search.
    threads: Mutex<Vec<usize>>,
}

/// As [`std::thread::ScopedJoinHandle`].
#[derive(Debug)]
pub struct ScopedJoinHandle<'scope, T> {
    thread: Thread,
    ending: Ending<'scope, T>,
}

#[derive(Debug)]
enum Ending<'scope, T> {
    Real(std::thread::ScopedJoinHandle<'scope, T>),
    Searched { number: usize, result: Arc<Mutex<Option<T>>> },
}

/// None of these locks is held while a thread waits.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lets `body` spawn threads that borrow from the caller, and waits for them all.
///
/// # Panics
///
/// If `body` does, or a thread that it has not joined.
#[track_caller]
pub fn scope<'env, T>(body: impl for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T) -> T {
    let source = Location::caller();
    // The threads may use the scope until they have all ended, which is after the closure below.
    let mut keeper: Option<Box<Scope<'static, 'static>>> = None;
    std::thread::scope(|real| {
        let scope = Box::new(Scope { real, threads: Mutex::default() });
        // SAFETY: only the lifetimes change. The box is not used under them, and has no destructor
        // that follows `real`. It outlives `std::thread::scope`, and so all that can borrow from it.
        let scope: &Scope<'_, 'env> = unsafe {
            let kept = keeper
                .insert(std::mem::transmute::<Box<Scope<'_, 'env>>, Box<Scope<'static, 'static>>>(
                    scope,
                ));
            &*std::ptr::from_ref(&**kept).cast()
        };
        let join_all = || {
            stressed::step_if_on();
            for position in 0.. {
                let Some(number) = lock(&scope.threads).get(position).copied() else { break };
                operate(|run| run.join(number, source));
            }
        };
        holding_panic(|| body(scope), join_all)
    })
}

/// Runs `body`, and then `join` even if it has panicked. That panic is the cause of whatever fails meanwhile.
pub(super) fn holding_panic<T>(body: impl FnOnce() -> T, join: impl FnOnce()) -> T {
    let result = catch_unwind(AssertUnwindSafe(body));
    let how = result.as_ref().err().filter(|_| is_searching()).map(|it| panics::tell(&**it));
    let is_holding = how.is_some();
    if let Some(how) = how {
        with_run(|run| run.held_panic = Some(Failure::Panic { thread: run.current, how }));
    }
    join();
    if is_holding {
        with_run(|run| run.held_panic = None);
    }
    result.unwrap_or_else(|payload| resume_unwind(payload))
}

impl<'scope> Scope<'scope, '_> {
    /// Starts a thread.
    #[track_caller]
    pub fn spawn<T: Send + 'scope>(
        &'scope self,
        body: impl FnOnce() -> T + Send + 'scope,
    ) -> ScopedJoinHandle<'scope, T> {
        if !is_searching() {
            let real = self.real.spawn(stressed::inherit(body));
            return ScopedJoinHandle {
                thread: Thread::real(real.thread().clone()),
                ending: Ending::Real(real),
            };
        }
        let result = Arc::new(Mutex::new(None));
        let own_result = result.clone();
        let code: Box<dyn FnOnce() + 'scope> = Box::new(move || {
            let value = body();
            *lock(&own_result) = Some(value);
        });
        // SAFETY: `scope` joins the thread before it returns. If the run fails, neither goes on.
        let code: Box<dyn FnOnce()> = unsafe { std::mem::transmute(code) };
        let number = with_run(|run| run.threads.len());
        let thread = spawn_unsendable(Builder::new(), code).thread().clone();
        lock(&self.threads).push(number);
        ScopedJoinHandle { thread, ending: Ending::Searched { number, result } }
    }
}

impl<T> ScopedJoinHandle<'_, T> {
    /// Waits for the thread to end.
    #[track_caller]
    pub fn join(self) -> std::thread::Result<T> {
        let source = Location::caller();
        stressed::step_if_on();
        match self.ending {
            Ending::Real(real) => real.join(),
            Ending::Searched { number, result } => {
                operate(|run| run.join(number, source));
                Ok(lock(&result).take().expect("the thread has returned"))
            }
        }
    }

    /// The thread.
    pub fn thread(&self) -> &Thread {
        &self.thread
    }
}
