//! Runs the lock's code on loom's threads. Nothing else in the crate calls loom.
//!
//! Every step takes one loom mutex, so that loom holds any two steps to conflict and tries each
//! thread in each state. With a mutex for each register it would put off some orders until it saw
//! a conflict, in executions that pruning has ended by then.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use loom::model::Builder;
use parking_lot::Mutex;

use super::search::{Arrival, Exploration, MAX_DEPTH};
use crate::api::{Error, Source};
use crate::limits::Stop;
use crate::memory::Action;
use crate::program::panics::{Escape, cancel, unwind};
use crate::program::{Driver, Local};

/// Loom 0.7 counts a stack in words, which makes this the 2 MiB of a `std` thread.
const STACK: usize = 1 << 18;
/// More than it takes to start and end the threads.
const SPARE_BRANCHES: usize = 100;
/// Loom panics if one of these is set to anything but a number.
const NUMERIC_VARIABLES: [&str; 5] = [
    "LOOM_CHECKPOINT_INTERVAL",
    "LOOM_MAX_BRANCHES",
    "LOOM_MAX_DURATION",
    "LOOM_MAX_PERMUTATIONS",
    "LOOM_MAX_PREEMPTIONS",
];

/// Loom's threads share one OS thread, and none holds this when it calls loom.
type Shared = Arc<Mutex<Exploration>>;

/// Runs a model from the initial state and one from each seed, unless the search stops first.
pub(super) fn explore(search: &Shared) -> Result<(), Stop> {
    let builder = builder()?;
    let mut seed = None;
    loop {
        let shared = search.clone();
        let model = AssertUnwindSafe(|| builder.check(move || execute(&shared, seed)));
        match catch_unwind(model) {
            Err(panic) if panic.is::<Escape>() => return Ok(()),
            Err(panic) => resume_unwind(panic),
            Ok(()) => seed = search.lock().next_seed(),
        }
        if seed.is_none() {
            return Ok(());
        }
    }
}

/// Loom's settings, with nothing left to the environment: its limits end a search as if it passed.
fn builder() -> Result<Builder, Error> {
    for name in NUMERIC_VARIABLES {
        if std::env::var(name).is_ok_and(|value| value.parse::<usize>().is_err()) {
            let error = Error::new(format!("{name} is not a number, so loom cannot start"));
            return Err(error.hint("unset it: no LOOM_ variable changes this search"));
        }
    }
    let mut builder = Builder::new();
    builder.max_branches = MAX_DEPTH + SPARE_BRANCHES;
    builder.max_permutations = None;
    builder.max_duration = None;
    builder.preemption_bound = None;
    builder.checkpoint_file = None;
    builder.checkpoint_interval = usize::MAX;
    builder.location = false;
    builder.log = false;
    Ok(builder)
}

/// Loom's main thread. It holds the others back until all wait for their first turn, because loom
/// looks for other orders only among threads that it has seen to wait.
fn execute(search: &Shared, seed: Option<Arrival>) {
    let Some(scripts) = search.lock().begin(seed) else { resume_unwind(Box::new(Escape)) };
    loom::stop_exploring();
    let turn = Arc::new(loom::sync::Mutex::new(()));
    // If the model is abandoned, this stack is unwound after loom has gone.
    let gate = ManuallyDrop::new(turn.lock());
    for (id, script) in scripts.into_iter().enumerate() {
        let player = Player {
            id,
            search: search.clone(),
            turn: turn.clone(),
            script: RefCell::new(script.into_iter()),
            local: RefCell::new(Local::new(true)),
            from: Cell::new(None),
        };
        let thread = loom::thread::Builder::new().stack_size(STACK);
        thread.spawn(move || player.play()).expect("loom starts every thread");
    }
    loom::thread::yield_now();
    loom::explore();
    drop(ManuallyDrop::into_inner(gate));
}

/// One thread of the lock, for one execution.
struct Player {
    id: usize,
    search: Shared,
    turn: Arc<loom::sync::Mutex<()>>,
    /// What its first actions return, to bring it to where the execution starts.
    script: RefCell<std::vec::IntoIter<i64>>,
    local: RefCell<Local>,
    /// Its last node, and what the action there returned.
    from: Cell<Option<(usize, i64)>>,
}

impl Player {
    fn play(&self) {
        let program = self.search.lock().program.clone();
        let Some((action, at)) = program.run(self.id, self, &self.local).last_action() else {
            return;
        };
        self.locate(action, at).unwrap_or_else(|escape| resume_unwind(Box::new(escape)));
        self.settle();
    }

    fn locate(&self, action: Action, at: Option<Source>) -> Result<usize, Escape> {
        let local = self.local.borrow();
        let from = self.from.get();
        let mut search = self.search.lock();
        search.locate(self.id, from, &local, action, at).map_err(|error| {
            // Loom may be replaying a schedule that this code no longer fits.
            search.stop = Some(error.into());
            Escape
        })
    }

    /// Returns whether the execution goes on.
    fn settle(&self) -> bool {
        let goes_on = self.search.lock().settle(self.id);
        if !goes_on {
            loom::skip_branch();
        }
        goes_on
    }

    /// Takes turns until the action is complete, unless the execution ends first.
    fn take_turns(&self) -> Option<i64> {
        while self.settle() {
            let _turn = self.turn.lock();
            if let Some(value) = self.search.lock().turn(self.id) {
                return Some(value);
            }
        }
        None
    }
}

impl Driver for Player {
    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        let place = self.locate(action, at).unwrap_or_else(|escape| unwind(escape));
        let scripted = self.script.borrow_mut().next();
        let value = scripted.or_else(|| self.take_turns()).unwrap_or_else(|| cancel());
        self.from.set(Some((place, value)));
        value
    }
}
