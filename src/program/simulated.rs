//! The [`Thread`](crate::api::Thread) of every simulating engine. It checks domains, keeps the local
//! state, and hands each shared operation to the engine's [`Driver`].

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::local::SpuriousFailures;
use super::panics::{Ending, end};
use super::source::{self, place};
use super::usage::Usage;
use super::{Edits, Local, Pulse, Site, Sort};
use crate::api::{Answer, Bounds, Carrier, Declared, Engine, Error, Role, Scope, Source, Update};
use crate::memory::{Action, Halt, Kind, Mark, MemoryConfig, Order};
use crate::spec::{Phase, Section};

/// A loop whose attempts touch nothing shared, and change nothing private, fails for ever. After this many, the thread has halted.
const MAX_IDLE_ATTEMPTS: u32 = 1 << 16;
/// Private operations and scans in a row, beyond which the code counts as looping.
const MAX_LOCAL_STEPS: u32 = 1 << 20;

/// Carries out a thread's actions.
pub(crate) trait Driver {
    /// Does `action`, which is neither `Halt` nor `Panic`. Returns the value if it reads or chooses, else 0.
    /// `at` is `None` for a step that no line of the code asks for. It may cancel the thread in place of returning.
    fn perform(&self, action: Action, at: Option<Source>) -> i64;

    /// Begins a round, unless it returns false. That cancels the thread, and takes no unwinding.
    fn begin_round(&self) -> bool {
        self.perform(Action::Mark(Mark::Begin), None);
        true
    }

    /// The thread has come into a section. Its next action is inside.
    fn enter(&self, _section: Section) {}

    /// An attempt has failed, so the thread is waiting for another.
    fn attempt_failed(&self) {}
}

/// What all the threads of a program have in common.
pub(super) struct Surroundings<'a> {
    pub(super) config: &'a MemoryConfig,
    pub(super) privates: &'a [Declared],
    pub(super) usage: &'a Usage,
    pub(super) sort: Sort,
    pub(super) may_give_up: bool,
    pub(super) edits: Option<&'a Edits>,
    pub(super) has_fences_as_written: bool,
}

pub(super) struct SimulatedThread<'a> {
    common: Surroundings<'a>,
    id: usize,
    driver: &'a dyn Driver,
    local: &'a RefCell<Local>,
    pulse: Arc<Pulse>,
    last: Cell<Option<Source>>,
    idle_attempts: Cell<u32>,
    local_steps: Cell<u32>,
    /// Whether a private register or a carried value has changed since the last failed attempt.
    changed: Cell<bool>,
    /// The semaphores that it holds, the innermost last.
    held: RefCell<Vec<usize>>,
    /// The line at which its code has called `halt`.
    halted_at: Cell<Option<Source>>,
}

impl<'a> SimulatedThread<'a> {
    pub(super) fn new(
        common: Surroundings<'a>,
        id: usize,
        driver: &'a dyn Driver,
        local: &'a RefCell<Local>,
    ) -> Self {
        Self {
            common,
            id,
            driver,
            local,
            pulse: Pulse::current(),
            last: None.into(),
            idle_attempts: 0.into(),
            local_steps: 0.into(),
            changed: false.into(),
            held: RefCell::default(),
            halted_at: None.into(),
        }
    }

    /// Begins a round, unless the thread has had all its `rounds` or is cancelled.
    pub(super) fn begin_round(&self, rounds: Option<u32>) -> Result<(), Ending> {
        self.local.borrow_mut().begin(Phase::Idle, Section::Outside);
        if rounds == Some(self.local.borrow().key.round) {
            return Err(Ending::Halted(Halt::Rounds, None));
        }
        if !self.in_driver(None, || self.driver.begin_round()) {
            return Err(Ending::Cancelled);
        }
        let mut local = self.local.borrow_mut();
        local.begin(Phase::Waiting, Section::Outside);
        local.key.round += u32::from(rounds.is_some());
        drop(local);
        if let Some(mask) = self.mask_of_handler() {
            self.take_mask(mask, None);
        }
        Ok(())
    }

    pub(super) fn end_round(&self) {
        if let Some(mask) = self.mask_of_handler() {
            self.free_mask(mask, None);
        }
    }

    /// A handler holds the mask for each whole round, which orders it against all masked code.
    fn mask_of_handler(&self) -> Option<usize> {
        self.common.config.mask.filter(|_| self.common.config.is_interrupt(self.id))
    }

    fn take_mask(&self, mask: usize, at: Option<Source>) {
        self.act(Action::Acquire(mask), at);
        let key = &mut self.local.borrow_mut().key;
        key.is_masking = true;
        // A handler's own mask is no access of its operation.
        key.has_accessed &= at.is_some();
    }

    fn free_mask(&self, mask: usize, at: Option<Source>) {
        self.act(Action::Release(mask), at);
        self.local.borrow_mut().key.is_masking = false;
    }

    /// What a lock's thread does between `lock` and `unlock`.
    pub(super) fn pass_critical_section(&self) {
        self.local.borrow_mut().begin(Phase::Served, Section::Critical);
        self.tell_of(Section::Critical);
        self.perform(Action::Mark(Mark::Leave), None);
        self.local.borrow_mut().begin(Phase::Served, Section::Outside);
    }

    fn tell_of(&self, section: Section) {
        self.common.usage.sections.note();
        self.pulse.leave_lock();
        self.driver.enter(section);
        self.pulse.enter_lock(self.last.get());
    }

    /// Ends the thread, and with it the engine's work.
    #[cold]
    fn refuse(&self, cause: String, hint: &str) -> ! {
        self.common.usage.refuse(Error::new(&cause).hint(hint));
        end(Ending::Panicked(cause))
    }

    /// What an action returns to a guard in the code, while this thread is being unwound. A second
    /// unwind from there would abort the process. Random values soon end its waits.
    #[cold]
    fn act_while_unwinding(&self, action: Action, at: Option<Source>) -> i64 {
        if let Some(halt) = self.halted_at.get() {
            let at = source::at(at);
            let halt = place(halt);
            let cause =
                format!("a guard uses shared memory{at}, in `Drop` after the halt at {halt}");
            self.common.usage.refuse(Error::new(cause).hint(
                "a shipped halt is a panic, which runs guards on some targets and not on others.\n\
                 Drop or forget the guard before `t.halt()`",
            ));
        }
        let Some(Bounds { min, max }) = self.common.config.returns(action) else { return 0 };
        rand::random_range(min..=max.min(min.saturating_add(1 << rand::random_range(0..12))))
    }

    #[cold]
    fn refuse_as_atomic(&self, Declared { name, .. }: &Declared, at: Source) -> ! {
        let cause = format!("{name} is plain memory, but is used as an atomic at {}", place(at));
        self.refuse(cause, "use `t.read` and `t.write` on it, or declare it with `layout.one`")
    }

    /// The order of an access. `plain` is what an edit may make of one that states none.
    #[inline(always)]
    fn order(&self, register: usize, stated: Option<Ordering>, plain: Order, at: Source) -> Order {
        let declared = self.declared(register, at);
        let order = match (declared.role, stated) {
            (Role::Register, None) => Order::Plain,
            (Role::Register, Some(ordering)) => {
                self.common.usage.orderings.note();
                ordering.into()
            }
            (Role::Ghost, _) => Order::Ghost,
            (Role::Data, None) => Order::Data,
            (Role::Data, Some(_)) => self.refuse_as_atomic(declared, at),
        };
        self.common.edits.map_or(order, |edits| edits.order(order, plain, at))
    }

    /// Does an access, with the fences that belong around it.
    #[inline(always)]
    fn access(&self, action: Action, at: Source) -> i64 {
        if self.common.edits.is_none() && !self.is_followed_by_fence(action) {
            return self.act(action, Some(at));
        }
        self.fenced_access(action, at)
    }

    #[inline(never)]
    fn fenced_access(&self, action: Action, at: Source) -> i64 {
        let is_atomic = action.order(true).is_some_and(Order::is_atomic);
        let is_edited = |is_after: bool| {
            is_atomic
                && self
                    .common
                    .edits
                    .is_some_and(|edits| edits.fences.contains(&Site { at, is_after }))
        };
        if self.common.edits.is_some_and(|edits| edits.acquire_fences.contains(at)) {
            self.fence_with(Order::Acquire, at);
        }
        if is_edited(false) {
            self.fence_with(Order::SeqCst, at);
        }
        let value = self.act(action, Some(at));
        if is_edited(true) || self.is_followed_by_fence(action) {
            self.fence_with(Order::SeqCst, at);
        }
        value
    }

    #[inline(always)]
    fn is_followed_by_fence(&self, action: Action) -> bool {
        self.common.config.model.adds_fence_after(action) && !self.common.has_fences_as_written
    }

    fn fence_with(&self, order: Order, at: Source) {
        let is_action = if self.common.has_fences_as_written {
            order != Order::Relaxed
        } else {
            self.common.config.model.heeds_fence(order)
        };
        if is_action {
            self.act(Action::Fence(order), Some(at));
        } else {
            self.local_step(Some(at));
        }
    }

    /// Has the engine choose whether the weak compare-and-swap at `at` fails whatever it finds.
    fn chooses_to_fail(&self, at: Source) -> bool {
        // Saved traces hold these numbers.
        const STRONG: i64 = 0;
        const FAILS: i64 = 1;
        const ALWAYS_STRONG: i64 = 2;
        let so_far = self.local.borrow().key.spurious_failures;
        let last = match so_far {
            SpuriousFailures::Unsettled => ALWAYS_STRONG,
            SpuriousFailures::Possible => FAILS,
            SpuriousFailures::Never => {
                // Without this, the key after a later call could equal the one within the first.
                self.local.borrow_mut().did(ALWAYS_STRONG);
                return false;
            }
        };
        let choice = self.act(Action::Choose(STRONG, last), Some(at));
        let (from_now_on, remark) = match choice {
            STRONG => (SpuriousFailures::Possible, "no spurious failure this time"),
            FAILS => (SpuriousFailures::Possible, "the weak compare-and-swap will fail"),
            _ => (SpuriousFailures::Never, "no spurious failure in this thread, ever"),
        };
        let mut local = self.local.borrow_mut();
        local.key.spurious_failures = from_now_on;
        local.remark = Some(remark);
        choice == FAILS
    }

    /// Whether a halt now leaves the thread done, and not waiting for ever.
    fn is_done_by_halting(&self) -> bool {
        let key = &self.local.borrow().key;
        match self.common.sort {
            Sort::Protocol => true,
            Sort::Algorithm => self.common.may_give_up && key.phase == Phase::Waiting,
            // Before its first access, an operation has not really begun.
            Sort::Construction(_) => !key.has_accessed,
        }
    }

    /// Ends the thread unless the register can hold `value`.
    fn admit_shared(&self, register: usize, value: i64, at: Source) {
        admit(self.declared(register, at), value, at);
        if value > self.common.config.domain(register).max && !std::thread::panicking() {
            end(Ending::Halted(Halt::Cap(value), Some(at)));
        }
    }

    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        self.in_driver(at, || self.driver.perform(action, at))
    }

    /// Leaves the user's code for `call`, which carries out the action at `at`.
    #[inline(always)]
    fn in_driver<T>(&self, at: Option<Source>, call: impl FnOnce() -> T) -> T {
        self.last.set(at.or(self.last.get()));
        self.idle_attempts.set(0);
        self.local_steps.set(0);
        self.pulse.leave_lock();
        let value = call();
        self.pulse.enter_lock(self.last.get());
        let mut local = self.local.borrow_mut();
        local.accesses.clear();
        local.remark = None;
        value
    }

    /// Does `action`, and remembers what it returned.
    pub(super) fn act(&self, action: Action, at: Option<Source>) -> i64 {
        if std::thread::panicking() {
            return self.act_while_unwinding(action, at);
        }
        let value = self.perform(action, at);
        let mut local = self.local.borrow_mut();
        local.did(value);
        if let Sort::Construction(_) = self.common.sort {
            local.key.has_accessed |= action.cell().is_some() && !action.is_ghostly();
        }
        value
    }

    #[inline]
    fn declared(&self, register: usize, at: Source) -> &Declared {
        self.common.config.registers().get(register).unwrap_or_else(|| {
            let at = place(at);
            end(Ending::Panicked(format!(
                "uses a register at {at} that is past the end of its array, or of another lock"
            )))
        })
    }

    fn local_step(&self, at: Option<Source>) {
        self.local_steps.set(self.local_steps.get() + 1);
        if self.local_steps.get() == MAX_LOCAL_STEPS {
            let near = at.or(self.last.get()).map(|at| format!(" near {}", place(at)));
            let near = near.unwrap_or_default();
            end(Ending::Panicked(format!("loops{near} without touching a shared register")));
        }
    }
}

fn admit(declared: &Declared, value: i64, at: Source) {
    if !declared.bounds.contains(value) && !std::thread::panicking() {
        let name = &declared.name;
        let domain = declared.bounds.values();
        let at = place(at);
        end(Ending::Panicked(format!(
            "writes {value} to {name} at {at}, outside its domain {domain:?}"
        )));
    }
}

/// A counter does not wrap round, since a shipped one cannot.
fn admit_sum(declared: &Declared, sum: i64, at: Source) {
    if declared.counter {
        admit(declared, sum, at);
    }
}

impl Engine for SimulatedThread<'_> {
    fn engine_id(&self) -> usize {
        self.id
    }

    fn engine_count(&self) -> usize {
        self.common.config.threads
    }

    #[inline(never)]
    fn engine_read(&self, register: usize, ordering: Option<Ordering>, at: Source) -> i64 {
        let order = self.order(register, ordering, Order::Acquire, at);
        if order.is_atomic() && !order.acquires() {
            self.common.usage.relaxed_loads.note();
        }
        self.access(Action::Load(register, order), at)
    }

    #[inline(never)]
    fn engine_write(&self, register: usize, value: i64, ordering: Option<Ordering>, at: Source) {
        let order = self.order(register, ordering, Order::Release, at);
        self.admit_shared(register, value, at);
        self.access(Action::Store(register, value, order), at);
    }

    fn engine_update(
        &self,
        register: usize,
        update: Update,
        orderings: [Ordering; 2],
        at: Source,
    ) -> i64 {
        let [success, mut failure] =
            orderings.map(|ordering| self.order(register, Some(ordering), Order::AcqRel, at));
        // An edit is for the ordering of success. It lends none to a failure.
        if update.can_fail() && failure.is_atomic() {
            failure = failure.load_half().min(orderings[1].into());
        }
        let orders = [success, failure.load_half()];
        if orders[0] != Order::Ghost {
            self.common.usage.updated[register].note();
        }
        if orders.iter().any(|order| order.is_atomic() && !order.acquires()) {
            self.common.usage.relaxed_loads.note();
        }
        if self.common.config.kind(register) != Kind::Atomic {
            self.common.usage.ask_for_restart();
        }
        let old = self.access(Action::Update(register, update, orders), at);
        if let Some(addend) = update.addend() {
            // A sum beyond `i64::MAX` comes out negative, as it does in a shipped counter.
            admit_sum(self.declared(register, at), old.wrapping_add(addend), at);
        }
        // Memory has left out a write that the register cannot hold.
        if let Some(new) = update.written(old, self.common.config.cells[register].bounds) {
            self.admit_shared(register, new, at);
        }
        old
    }

    fn engine_exchange_weak(
        &self,
        register: usize,
        current: i64,
        new: i64,
        orderings: [Ordering; 2],
        at: Source,
    ) -> Result<i64, i64> {
        // A ghost is on no CPU. And what a guard does while it is unwound is no part of the run.
        let is_real = self.declared(register, at).role != Role::Ghost && !std::thread::panicking();
        if is_real && self.chooses_to_fail(at) {
            let old = self.engine_update(register, Update::SpuriousFailure, orderings, at);
            if old == current {
                self.local.borrow_mut().remark = Some("spurious: it found what it expected");
            }
            return Err(old);
        }
        let update = Update::CompareExchange(current, new);
        let old = self.engine_update(register, update, orderings, at);
        if old == current { Ok(old) } else { Err(old) }
    }

    fn engine_fence(&self, ordering: Ordering, at: Source) {
        self.common.usage.orderings.note();
        let order = ordering.into();
        self.fence_with(self.common.edits.map_or(order, |edits| edits.order(order, order, at)), at);
    }

    fn engine_compiler_fence(&self, ordering: Ordering, at: Source) {
        let config = self.common.config;
        if config.interrupts == 0 {
            self.common.usage.orderings.note();
            return self.local_step(Some(at));
        }
        let interrupted = config.threads - config.interrupts.count_ones() as usize;
        if interrupted > 1 && config.model.is_weak() {
            let cause = format!(
                "the compiler fence at {} orders only one thread and its interrupts, and {interrupted} threads can be interrupted",
                place(at)
            );
            self.refuse(cause, "use `t.fence`, or check one thread with its interrupts");
        }
        self.engine_fence(ordering, at);
    }

    fn engine_choose(&self, range: Range<usize>, at: Source) -> usize {
        let last = i64::try_from(range.end - 1).expect("a choice must fit an i64");
        self.act(Action::Choose(range.start as i64, last), Some(at)) as usize
    }

    fn engine_enter(&self, shared: bool, at: Source) {
        if std::thread::panicking() {
            return;
        }
        if self.common.sort == Sort::Algorithm {
            let hint = "the section of an `Algorithm` lies between `lock` and `unlock`: for others, write a `Protocol`";
            self.refuse(format!("a lock opens a section of its own at {}", place(at)), hint);
        }
        if self.local.borrow().key.section != Section::Outside {
            let hint = "leave the first before the second begins: `mutex` is about one lock";
            self.refuse(format!("a section begins inside a section at {}", place(at)), hint);
        }
        let section = if shared { Section::Shared } else { Section::Critical };
        self.local.borrow_mut().key.section = section;
        self.tell_of(section);
    }

    fn engine_leave(&self, at: Source) {
        let is_shared = self.local.borrow().key.section == Section::Shared;
        self.act(Action::Mark(if is_shared { Mark::LeaveShared } else { Mark::Leave }), Some(at));
        self.local.borrow_mut().key.section = Section::Outside;
    }

    fn engine_outcome(&self, value: i64, at: Source) {
        self.act(Action::Mark(Mark::Report(value)), Some(at));
    }

    fn engine_get(&self, private: usize, at: Source) -> i64 {
        self.local_step(Some(at));
        self.local.borrow_mut().get(private, at)
    }

    fn engine_set(&self, private: usize, value: i64, at: Source) {
        self.local_step(Some(at));
        admit(&self.common.privates[private], value, at);
        let changed = self.local.borrow_mut().set(private, value, at);
        self.changed.set(self.changed.get() || changed);
    }

    fn engine_acquire(&self, semaphore: usize, at: Source) {
        let cell = self.common.config.kinds.len() + semaphore;
        assert!(cell < self.common.config.cells.len(), "the semaphore belongs to another lock");
        if self.held.borrow().contains(&cell) && !std::thread::panicking() {
            let name = self.common.config.name(cell);
            let at = place(at);
            end(Ending::Panicked(format!("takes {name} at {at}, which it holds already")));
        }
        self.common.usage.waits.note();
        self.act(Action::Acquire(cell), Some(at));
        self.held.borrow_mut().push(cell);
    }

    fn engine_release(&self, semaphore: usize, at: Source) {
        self.held.borrow_mut().pop();
        self.act(Action::Release(self.common.config.kinds.len() + semaphore), Some(at));
    }

    fn engine_masked<T>(&self, _: usize, body: impl FnOnce() -> T, at: Source) -> T {
        let mask = self.common.config.mask.expect("the interrupt mask belongs to another lock");
        if self.local.borrow().key.is_masking {
            return body();
        }
        self.take_mask(mask, Some(at));
        let result = body();
        self.free_mask(mask, Some(at));
        result
    }

    fn engine_halt(&self, at: Source) -> ! {
        self.halted_at.set(Some(at));
        if self.is_done_by_halting() {
            self.end_round();
            let mut local = self.local.borrow_mut();
            local.key.phase = Phase::Done;
            local.finished += 1;
        }
        end(Ending::Halted(Halt::Code, Some(at)))
    }

    fn engine_open(&self) -> Scope {
        self.local_step(None);
        self.local.borrow_mut().open()
    }

    fn engine_again(&self, scope: &mut Scope, at: Source) {
        self.common.usage.waits.note();
        self.local.borrow_mut().again(*scope, at);
        // An attempt that counts in a private register is not idle: a later one may succeed.
        if self.changed.take() {
            self.idle_attempts.set(self.idle_attempts.get().min(1));
        } else {
            self.local_steps.set(0);
        }
        match self.idle_attempts.replace(self.idle_attempts.get() + 1) {
            0 => {
                self.pulse.leave_lock();
                self.driver.attempt_failed();
                self.pulse.enter_lock(Some(at));
            }
            MAX_IDLE_ATTEMPTS => end(Ending::Halted(Halt::Code, Some(at))),
            _ => {}
        }
    }

    fn engine_carry<C: Answer>(&self, carrier: &mut Carrier<C>, next: C, at: Source) {
        if next != carrier.value {
            self.changed.set(true);
            // An attempt without an action leads to no state of its own.
            if self.idle_attempts.get() == 0 {
                carrier.changes += 1;
            }
        }
        carrier.value = next;
        self.engine_again(&mut carrier.scope, at);
        self.local_step(Some(at));
        self.local.borrow_mut().carry(carrier);
    }

    fn engine_keep<T: Answer>(&self, scope: Scope, answer: &T) {
        self.local.borrow_mut().keep(scope, answer);
    }
}
