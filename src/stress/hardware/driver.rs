//! Any lock on real atomics, proven or not. It guards no data, so a wrong one does no harm.
//!
//! Between two accesses of the lock, the bookkeeping makes some fifty stores of its own, which can push
//! the lock's store out of the CPU's store buffer and so hide a missing fence. Therefore the driver can
//! *postpone* stores until just before the thread's next action. They keep their program order, as if the
//! thread had been slow to reach them, so any reordering is still the CPU's.

use std::cell::{Cell, RefCell};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{self, Relaxed};

use super::atomics::Atomics;
use super::sections::{Entrant, Runnable, Workload};
use crate::api::{Engine, Error, Scope, Source};
use crate::memory::{Action, Kind, Order};
use crate::native::thread::NativeThread;
use crate::program::panics::{Ending, cancel};
use crate::program::{Driver, Local, Program};
use crate::settings::Hardware;
use crate::spec::Phase;
use crate::stress::crew::Member;

/// After this many failed attempts, a thread of a protocol stops waiting for one that has ended.
const PATIENCE: u32 = 256;
/// Code that only writes must still be seen by the other threads.
const MOST_POSTPONED: usize = 8;

/// A lock whose every operation is counted and held to its domain, and then done as it ships.
pub(crate) struct OnHardware {
    program: Program,
    atomics: Atomics,
    hardware: Hardware,
    postpones_stores: bool,
    /// By thread, the rounds that it has finished.
    pub(super) finished: Vec<AtomicU64>,
}

impl OnHardware {
    pub(crate) fn new(program: &Program, hardware: Hardware) -> Result<Self, Error> {
        let config = &program.config;
        let atomics = Atomics::new(config, 1, config.registers(), &program.privates)?;
        let mut program = program.clone();
        let finished = (0..program.threads).map(|_| 0.into()).collect();
        program.has_fences_as_written = true;
        // So a read-modify-write finds its register atomic.
        program.config.fill_kinds(Kind::Atomic);
        Ok(Self { program, atomics, hardware, postpones_stores: false, finished })
    }

    pub(super) fn postponing_stores(self, postpones_stores: bool) -> Self {
        Self { postpones_stores, ..self }
    }

    #[inline(always)]
    fn ordering(&self, order: Order) -> Option<Ordering> {
        // A ghost must be sequentially consistent, as a plain access is.
        let is_dropped = self.hardware == Hardware::NativeRelaxed && order != Order::Ghost;
        if is_dropped || order == Order::Data { Some(Relaxed) } else { order.stated() }
    }
}

impl Runnable for OnHardware {
    fn run(&self, entrant: &Entrant, workload: &dyn Workload) -> Ending {
        let member = &entrant.member;
        let driver = HardwareDriver {
            lock: self,
            entrant,
            workload,
            native: self.atomics.thread(member),
            scope: RefCell::default(),
            in_vain: 0.into(),
            postponed: RefCell::default(),
        };
        let local = RefCell::new(Local::new(false));
        let ending = self.program.run(member.id, &driver, &local);
        driver.do_postponed_stores();
        self.finished[member.id].store(local.borrow().finished, Relaxed);
        if local.borrow().phase() == Phase::Done { Ending::Cancelled } else { ending }
    }
}

struct HardwareDriver<'a> {
    lock: &'a OnHardware,
    entrant: &'a Entrant,
    workload: &'a dyn Workload,
    native: NativeThread<'a, &'a Member>,
    /// Counts the failed attempts of this round.
    scope: RefCell<Scope>,
    /// Those since another thread of a protocol has ended.
    in_vain: Cell<u32>,
    postponed: RefCell<Vec<PostponedStore>>,
}

struct PostponedStore {
    address: usize,
    value: i64,
    ordering: Option<Ordering>,
    at: Source,
}

impl HardwareDriver<'_> {
    fn postpone(&self, store: PostponedStore) {
        self.postponed.borrow_mut().push(store);
        if self.postponed.borrow().len() == MOST_POSTPONED {
            self.do_postponed_stores();
        }
    }

    // A call would put stores of its own between these and the load that follows.
    #[inline(always)]
    fn do_postponed_stores(&self) {
        let mut postponed = self.postponed.borrow_mut();
        for store in postponed.iter() {
            self.native.engine_write(store.address, store.value, store.ordering, store.at);
        }
        postponed.clear();
    }
}

impl Driver for HardwareDriver<'_> {
    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        let lock = self.lock;
        let entrant = self.entrant;
        entrant.member.heed();
        if !matches!(action, Action::Store(..)) {
            self.do_postponed_stores();
        }
        let at = match (action, at) {
            (Action::Choose(min, max), _) => return rand::random_range(min..=max),
            (Action::Mark(_), _) | (_, None) => {
                self.scope.take();
                return self.workload.pass(action);
            }
            (_, Some(at)) => at,
        };
        entrant.operations.set(entrant.operations.get() + 1);
        if let Action::Store(r, value, order) = action
            && lock.postpones_stores
        {
            let address = lock.atomics.address(0, r);
            self.postpone(PostponedStore { address, value, ordering: lock.ordering(order), at });
            return 0;
        }
        lock.atomics.perform(&self.native, 0, action, |order| lock.ordering(order), at)
    }

    fn attempt_failed(&self) {
        self.do_postponed_stores();
        if !self.lock.program.is_lock
            && self.entrant.has_lost_another()
            && self.in_vain.replace(self.in_vain.get() + 1) == PATIENCE
        {
            cancel();
        }
        self.native.engine_again(&mut self.scope.borrow_mut(), std::panic::Location::caller());
    }
}
