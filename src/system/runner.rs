//! One thread's real code as a coroutine, paused before its next action.

use std::cell::{Ref, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, Yielder};

use super::watchdog::STACK_BYTES;
use super::{Action, Driver, Ending, Halt, Local, System, cancel};
use crate::lock::{Error, Source};

#[derive(Clone, Copy)]
enum Order {
    Go(i64),
    Restart,
    Quit,
}

type Pause = (Action, Option<Source>);

/// What the coroutine and its owner both see.
struct Common {
    local: RefCell<Local>,
    panic: RefCell<String>,
    order: std::cell::Cell<Order>,
}

/// Steps through the code of one thread.
pub(crate) struct Runner {
    coroutine: Coroutine<Order, Pause, ()>,
    common: Rc<Common>,
    pause: Pause,
    moved: bool,
}

struct Suspender<'a>(&'a Yielder<Order, Pause>, &'a Common);

impl Driver for Suspender<'_> {
    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        match self.0.suspend((action, at)) {
            Order::Go(value) => value,
            order => {
                self.1.order.set(order);
                cancel()
            }
        }
    }
}

impl Runner {
    /// Thread `id` in its initial state. See [`Local::new`] for `keyed`.
    pub(crate) fn new(system: &Arc<System>, id: usize, keyed: bool) -> Result<Self, Error> {
        let local = RefCell::new(Local::new(keyed));
        let common =
            Rc::new(Common { local, panic: RefCell::default(), order: Order::Restart.into() });
        let (system, inside) = (system.clone(), common.clone());
        let stack = DefaultStack::new(STACK_BYTES)
            .map_err(|error| Error::new(format!("cannot allocate a stack: {error}")))?;
        let coroutine = Coroutine::with_stack(stack, move |yielder: &Yielder<Order, Pause>, _| {
            while !matches!(inside.order.get(), Order::Quit) {
                let last = match system.run(id, &Suspender(yielder, &inside), &inside.local) {
                    Ending::Cancelled => continue,
                    Ending::Halted(why, at) => (Action::Halt(why), at),
                    Ending::Panicked(how) => {
                        inside.panic.replace(how);
                        (Action::Panic, None)
                    }
                };
                inside.order.set(yielder.suspend(last));
            }
        });
        let mut runner =
            Self { coroutine, common, pause: (Action::Halt(Halt::Code), None), moved: false };
        runner.resume(Order::Restart);
        Ok(runner)
    }

    pub(crate) fn action(&self) -> Action {
        self.pause.0
    }

    /// The line of the next action.
    pub(crate) fn source(&self) -> Option<Source> {
        self.pause.1
    }

    pub(crate) fn local(&self) -> Ref<'_, Local> {
        self.common.local.borrow()
    }

    /// What went wrong, if the action is [`Action::Panic`].
    pub(crate) fn panic(&self) -> String {
        self.common.panic.borrow().clone()
    }

    /// Completes the action, with `value` if it is a read and 0 if not, and runs up to the next.
    pub(crate) fn step(&mut self, value: i64) {
        debug_assert!(!matches!(self.action(), Action::Halt(_) | Action::Panic));
        self.moved = true;
        self.resume(Order::Go(value));
    }

    /// Goes back to the initial state.
    pub(crate) fn restart(&mut self) {
        if std::mem::take(&mut self.moved) {
            self.resume(Order::Restart);
        }
    }

    fn resume(&mut self, order: Order) {
        self.pause =
            self.coroutine.resume(order).as_yield().unwrap_or((Action::Halt(Halt::Code), None));
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        if !self.coroutine.done() {
            self.resume(Order::Quit);
        }
    }
}
