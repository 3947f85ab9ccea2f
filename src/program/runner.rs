//! One thread's real code as a coroutine, paused before its next action.

use std::cell::{Ref, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, Yielder};

use super::panics::{Ending, cancel};
use super::{Driver, Local, Program};
use crate::api::{Error, Source};
use crate::memory::{Action, Halt, Mark};
use crate::spec::ThreadStatus;
use crate::threads::STACK_BYTES;

/// The most stacks that one OS thread keeps for later runners.
const MAX_SPARE_STACKS: usize = 4;

thread_local! {
    /// To map a stack and fault it in takes longer than a short replay does.
    static SPARE_STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Copy)]
enum Request {
    Go(i64),
    Restart,
    Quit,
}

type Pause = (Action, Option<Source>);

/// What the coroutine and its owner both see.
struct RunnerState {
    local: RefCell<Local>,
    panic: RefCell<String>,
    request: std::cell::Cell<Request>,
}

/// Steps through the code of one thread.
pub(crate) struct Runner {
    /// It is there until the runner is dropped.
    coroutine: Option<Coroutine<Request, Pause, ()>>,
    state: Rc<RunnerState>,
    pause: Pause,
    moved: bool,
}

struct Suspender<'a>(&'a Yielder<Request, Pause>, &'a RunnerState);

impl Suspender<'_> {
    /// What the action returns, unless the thread is to stop here.
    #[inline(always)]
    fn suspend(&self, action: Action, at: Option<Source>) -> Option<i64> {
        let request = self.0.suspend((action, at));
        if let Request::Go(value) = request {
            return Some(value);
        }
        self.1.request.set(request);
        None
    }
}

impl Driver for Suspender<'_> {
    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        let Some(value) = self.suspend(action, at) else { cancel() };
        value
    }

    fn begin_round(&self) -> bool {
        self.suspend(Action::Mark(Mark::Begin), None).is_some()
    }
}

impl Runner {
    /// Thread `id` in its initial state. See [`Local::new`] for `keyed`.
    pub(crate) fn new(program: &Arc<Program>, id: usize, keyed: bool) -> Result<Self, Error> {
        let local = RefCell::new(Local::new(keyed));
        let state = Rc::new(RunnerState {
            local,
            panic: RefCell::default(),
            request: Request::Restart.into(),
        });
        let program = program.clone();
        let inside = state.clone();
        let stack = SPARE_STACKS
            .with_borrow_mut(Vec::pop)
            .map_or_else(|| DefaultStack::new(STACK_BYTES), Ok)
            .map_err(|error| Error::new(format!("cannot allocate a stack: {error}")))?;
        let coroutine =
            Coroutine::with_stack(stack, move |yielder: &Yielder<Request, Pause>, _| {
                while !matches!(inside.request.get(), Request::Quit) {
                    let ending = program.run(id, &Suspender(yielder, &inside), &inside.local);
                    let Some(last) = ending.last_action() else { continue };
                    if let Ending::Panicked(how) = ending {
                        inside.panic.replace(how);
                    }
                    inside.request.set(yielder.suspend(last));
                }
            });
        let mut runner = Self {
            coroutine: Some(coroutine),
            state,
            pause: (Action::Halt(Halt::Code), None),
            moved: false,
        };
        runner.resume(Request::Restart);
        Ok(runner)
    }

    /// Every thread of the program.
    pub(crate) fn all(program: &Arc<Program>, keyed: bool) -> Result<Vec<Self>, Error> {
        (0..program.threads).map(|id| Self::new(program, id, keyed)).collect()
    }

    pub(crate) fn action(&self) -> Action {
        self.pause.0
    }

    #[inline(always)]
    pub(crate) fn status(&self) -> ThreadStatus {
        self.local().status(self.action())
    }

    /// The line of the next action.
    pub(crate) fn source(&self) -> Option<Source> {
        self.pause.1
    }

    #[inline]
    pub(crate) fn local(&self) -> Ref<'_, Local> {
        self.state.local.borrow()
    }

    /// What went wrong, if the action is [`Action::Panic`].
    pub(crate) fn panic(&self) -> String {
        self.state.panic.borrow().clone()
    }

    /// Completes the action, with `value` if it is a read and 0 if not, and runs up to the next.
    #[inline]
    pub(crate) fn step(&mut self, value: i64) {
        debug_assert!(!self.action().is_final());
        self.moved = true;
        self.resume(Request::Go(value));
    }

    /// Goes back to the initial state. That unwinds the code, unless it is between two rounds or has ended.
    pub(crate) fn restart(&mut self) {
        if std::mem::take(&mut self.moved) {
            self.resume(Request::Restart);
        }
    }

    fn resume(&mut self, request: Request) {
        let pause = self.coroutine.as_mut().and_then(|it| it.resume(request).as_yield());
        self.pause = pause.unwrap_or((Action::Halt(Halt::Code), None));
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        let Some(mut coroutine) = self.coroutine.take() else { return };
        if !coroutine.done() {
            coroutine.resume(Request::Quit);
        }
        if coroutine.done() {
            _ = SPARE_STACKS.try_with(|spare| {
                let mut spare = spare.borrow_mut();
                if spare.len() < MAX_SPARE_STACKS {
                    spare.push(coroutine.into_stack());
                }
            });
        }
    }
}
