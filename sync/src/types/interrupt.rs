//! Interrupts, on one core.
//!
//! A handler shares a core with the code that it interrupts, so the CPU reorders nothing between them. The
//! compiler still may. So they need the orderings of two threads, but
//! [`compiler_fence`](crate::atomic::compiler_fence) does for a fence. Also, a mask or anything `SeqCst` in
//! the main loop is taken to keep the compiler from moving any access past it.
//!
//! # Examples
//!
//! ```
//! use nonatomic_sync::atomic::{AtomicU8, Ordering::Relaxed};
//! use nonatomic_sync::{check, interrupt};
//!
//! check(|| {
//!     let ticks = AtomicU8::new(0);
//!     let add_one = || ticks.store(ticks.load(Relaxed) + 1, Relaxed);
//!     // Without `free`, a tick between the load and the store is lost.
//!     interrupt::with_handler(2, add_one, || interrupt::free(add_one));
//!     assert_eq!(ticks.load(Relaxed), 3);
//! });
//! ```

use std::panic::Location;
use std::sync::atomic::Ordering::SeqCst;

use super::scope::holding_panic;
use crate::engine::record::Label;
use crate::engine::{Source, is_searching, operate, suspend, with_run};

/// Runs `main`, and lets `handler` interrupt it `times` times, at any points.
///
/// What is left of those comes when `main` waits or has returned. Within `main`, another call adds another
/// handler. No handler interrupts another.
///
/// # Panics
///
/// Outside a search or a random run.
#[track_caller]
pub fn with_handler<T>(times: u32, mut handler: impl FnMut(), main: impl FnOnce() -> T) -> T {
    assert!(is_searching(), "interrupts work only in a search or a random run");
    let source = Location::caller();
    let code: Box<dyn FnOnce() + '_> = Box::new(move || {
        while with_run(|run| run.begin_firing(source)) {
            handler();
            with_run(|run| run.end_firing(source));
            suspend();
        }
    });
    // SAFETY: the handler is joined before this returns or unwinds. If the run fails, neither goes on.
    let code: Box<dyn FnOnce()> = unsafe { std::mem::transmute(code) };
    let mut code = Some(code);
    let thread = operate(|run| run.install_handler(&mut code, times, source));
    holding_panic(main, || {
        operate(|run| run.remove_handler(source));
        operate(|run| run.join(thread, source));
    })
}

/// Keeps handlers out for as long as it lives.
struct Mask(Source);

impl Mask {
    fn barrier(&self, verb: &'static str) {
        if with_run(|run| run.interrupts.are_installed()) {
            operate(|run| run.fence(SeqCst, self.0));
            with_run(|run| run.label(|| Label::Verb(verb)));
        }
    }
}

impl Drop for Mask {
    fn drop(&mut self) {
        self.barrier("unmask interrupts");
        with_run(|run| run.change_masks(-1));
    }
}

/// Runs `body` with interrupts masked. The compiler moves no access in or out of it.
///
/// Outside a search there are no handlers, and this only runs `body`.
#[track_caller]
pub fn free<T>(body: impl FnOnce() -> T) -> T {
    if !is_searching() {
        return body();
    }
    let mask = Mask(Location::caller());
    mask.barrier("mask interrupts");
    with_run(|run| run.change_masks(1));
    body()
}
