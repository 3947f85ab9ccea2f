//! Where a lock declares its registers.

use alloc::collections::BTreeSet;
use alloc::{format, string::String, vec::Vec};
use core::marker::PhantomData;
use core::ops::RangeFull;

use super::value::Bounded;
use super::{
    Bounds, Domain, Error, Info, InterruptMask, Private, Register, Registers, Semaphore, Value,
};

const MAX_REGISTERS: usize = 1 << 14;

/// Collects the registers of a lock, in [`Algorithm::new`](super::Algorithm::new).
///
/// A repeated name, an empty domain or an initial value outside its domain becomes an error of
/// whatever tried to run the lock.
///
/// # Examples
///
/// Each register has a name, which timelines show and `--set` takes, and a *domain*: the values that
/// it can hold. A safe register flickers over its whole domain.
///
/// ```
/// use nonatomic::prelude::*;
///
/// struct Variables {
///     turn: Register<usize>,
///     flag: Registers<bool>,
///     level: Registers<usize>,
///     slots: Registers<u8>,
///     next_slot: Private<usize>,
/// }
///
/// fn new(layout: &mut Layout) -> Variables {
///     let n = layout.threads();
///     Variables {
///         // One register, which holds a thread's id and starts at 0.
///         turn: layout.one("turn", 0..n, 0),
///         // A register for each thread: `flag[0]`, `flag[1]` and so on.
///         flag: layout.per_thread("flag", false),
///         level: layout.per_thread_in("level", 0..n, 0),
///         // Four registers, each of which holds any byte.
///         slots: layout.array("slots", 4, 0..=255, |_| 0),
///         // Each thread has its own copy, which lasts from round to round.
///         next_slot: layout.private("next_slot", 0..4, 0),
///     }
/// }
/// ```
#[derive(Debug)]
pub struct Layout {
    threads: usize,
    /// The index of the first register, and the step to the next.
    numbering: (usize, usize),
    prefix: String,
    names: BTreeSet<String>,
    problem: Option<String>,
    pub(crate) registers: Vec<Declared>,
    pub(crate) privates: Vec<Declared>,
    pub(crate) semaphores: Vec<Declared>,
    /// The threads that are interrupts, as a bit set.
    pub(crate) interrupts: u64,
    pub(crate) mask: Option<InterruptMask>,
    /// The shared registers whose last values belong to an outcome, by number.
    pub(crate) reported: Vec<usize>,
}

/// What a shared register is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Register,
    Ghost,
    Data,
}

/// One register, as declared.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "std"), allow(dead_code, reason = "most fields serve the simulations"))]
pub(crate) struct Declared {
    /// `flag[0]`, or `turn`.
    pub(crate) name: String,
    /// `flag`, or `turn`.
    pub(crate) array: String,
    pub(crate) bounds: Bounds,
    pub(crate) counter: bool,
    pub(crate) role: Role,
    pub(crate) initial: i64,
    pub(crate) labels: Vec<String>,
}

impl Layout {
    /// Shared register `k` gets the index `first + k * step`: its address, say.
    pub(crate) fn numbered(threads: usize, first: usize, step: usize) -> Self {
        Self {
            threads,
            numbering: (first, step),
            prefix: String::new(),
            names: BTreeSet::new(),
            problem: None,
            registers: Vec::new(),
            privates: Vec::new(),
            semaphores: Vec::new(),
            interrupts: 0,
            mask: None,
            reported: Vec::new(),
        }
    }

    /// Lets `new` declare the registers of the code that `info` describes.
    pub(crate) fn build<A>(&mut self, info: Info, new: fn(&mut Self) -> A) -> Result<A, Error> {
        info.accept(self.threads)?;
        let code = new(self);
        self.refuse_problem(info)?;
        Ok(code)
    }

    fn refuse_problem(&mut self, info: Info) -> Result<(), Error> {
        match self.problem.take() {
            Some(problem) => Err(Error::new(format!("{}: {problem}", info.name()))),
            None => Ok(()),
        }
    }

    /// The number of threads that the lock is being built for.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// One register: `layout.one("turn", 0..2, 0)`, or `layout.one("busy", .., false)`.
    pub fn one<T: Value>(&mut self, name: &str, domain: impl Domain<T>, initial: T) -> Register<T> {
        let declared = self.declare(name, None, &domain, initial.encode());
        Register { index: self.share(declared), value: PhantomData }
    }

    /// A `bool` or enum register for each thread: `layout.per_thread("flag", false)`.
    pub fn per_thread<T: Value>(&mut self, name: &str, initial: T) -> Registers<T>
    where
        RangeFull: Domain<T>,
    {
        self.per_thread_in(name, .., initial)
    }

    /// An integer register for each thread: `layout.per_thread_in("flag", 0..=4, 0)`.
    pub fn per_thread_in<T: Value>(
        &mut self,
        name: &str,
        domain: impl Domain<T>,
        initial: T,
    ) -> Registers<T> {
        self.array(name, self.threads, domain, |_| initial)
    }

    /// `length` registers, of which number `k` starts at `initial(k)`.
    pub fn array<T: Value>(
        &mut self,
        name: &str,
        length: usize,
        domain: impl Domain<T>,
        initial: impl Fn(usize) -> T,
    ) -> Registers<T> {
        let indices = self.share_array(name, length, &domain, &|k| initial(k).encode());
        Registers::new(
            indices.into_iter().map(|index| Register { index, value: PhantomData }).collect(),
        )
    }

    /// One counter without a bound, which starts at 0. A search caps it.
    pub fn counter(&mut self, name: &str) -> Register<u64> {
        let counter = self.one(name, 0..=i64::MAX as u64, 0);
        self.latest(1)[0].counter = true;
        counter
    }

    /// A [`counter`](Self::counter) for each thread.
    pub fn counters(&mut self, name: &str) -> Registers<u64> {
        let counters = self.per_thread_in(name, 0..=i64::MAX as u64, 0);
        self.latest(counters.len()).iter_mut().for_each(|declared| declared.counter = true);
        counters
    }

    /// A register that only serves to state a property, such as the number of writes begun.
    ///
    /// It is always atomic, orders nothing, and is not shipped. What is read from it may go into
    /// assertions and other ghosts, and must not change what else the thread does.
    pub fn ghost<T: Value>(
        &mut self,
        name: &str,
        domain: impl Domain<T>,
        initial: T,
    ) -> Register<T> {
        let ghost = self.one(name, domain, initial);
        self.latest(1)[0].role = Role::Ghost;
        ghost
    }

    /// A cell of plain memory, for `read` and `write` alone. The protocol must keep a write to it
    /// apart from every other access: that is the property `no-race`.
    pub fn data<T: Value>(
        &mut self,
        name: &str,
        domain: impl Domain<T>,
        initial: T,
    ) -> Register<T> {
        let cell = self.one(name, domain, initial);
        self.latest(1)[0].role = Role::Data;
        cell
    }

    /// `length` [`data`](Self::data) cells, of which number `k` starts at `initial(k)`.
    pub fn data_array<T: Value>(
        &mut self,
        name: &str,
        length: usize,
        domain: impl Domain<T>,
        initial: impl Fn(usize) -> T,
    ) -> Registers<T> {
        let cells = self.array(name, length, domain, initial);
        self.latest(cells.len()).iter_mut().for_each(|declared| declared.role = Role::Data);
        cells
    }

    /// Makes a thread an interrupt handler: while it is in a round, no other thread moves. It can
    /// begin at any moment, also inside another thread's read or write.
    pub fn interrupt(&mut self, thread: usize) {
        if thread < self.threads {
            self.interrupts |= 1 << thread;
        } else {
            self.complain(format!(
                "thread {thread} cannot be an interrupt: there are {} threads",
                self.threads
            ));
        }
    }

    /// What [`without_interrupts`](crate::Thread::without_interrupts) needs. There is only one, which
    /// masks all interrupts, so a second call gives the same. A trace calls it `interrupt-mask`.
    pub fn interrupt_mask(&mut self) -> InterruptMask {
        if let Some(mask) = self.mask {
            return mask;
        }
        let semaphore = self.semaphore("interrupt-mask").index;
        *self.mask.insert(InterruptMask { semaphore })
    }

    /// Ends each outcome with the last value of `register`, after all that the threads
    /// [report](crate::Thread::outcome).
    pub fn outcome<T>(&mut self, register: Register<T>) {
        let (first, step) = self.numbering;
        match register.index.wrapping_sub(first) / step {
            number if number < self.registers.len() => self.reported.push(number),
            _ => self
                .complain("an outcome names a register that is past the end of its array".into()),
        }
    }

    /// A register of which each thread has its own copy.
    pub fn private<T: Value>(
        &mut self,
        name: &str,
        domain: impl Domain<T>,
        initial: T,
    ) -> Private<T> {
        let declared = self.declare(name, None, &domain, initial.encode());
        self.privates.push(declared);
        Private { index: self.privates.len() - 1, value: PhantomData }
    }

    /// A binary semaphore.
    pub fn semaphore(&mut self, name: &str) -> Semaphore {
        let declared = self.declare::<i64>(name, None, &(0..2), 0);
        self.semaphores.push(declared);
        Semaphore { index: self.semaphores.len() - 1 }
    }

    pub(super) fn nest<A>(&mut self, prefix: &str, info: Info, new: fn(&mut Self) -> A) -> A {
        if let Err(error) = info.accept(self.threads) {
            self.complain(format!("its inner lock {error}"));
        }
        let outer = self.prefix.len();
        self.prefix += &format!("{prefix}.");
        let inner = new(self);
        self.prefix.truncate(outer);
        inner
    }

    fn claim(&mut self, name: &str) -> String {
        let name = format!("{}{name}", self.prefix);
        if !self.names.insert(name.clone()) {
            self.complain(format!("two registers are named `{name}`; rename one"));
        }
        name
    }

    /// Returns the index of each register. The `dyn`s keep this from being compiled for each lock.
    #[inline(never)]
    fn share_array<T>(
        &mut self,
        name: &str,
        length: usize,
        domain: &dyn Bounded<T>,
        initial: &dyn Fn(usize) -> i64,
    ) -> Vec<usize> {
        let array = self.claim(name);
        let mut indices = Vec::new();
        for k in 0..length.min(MAX_REGISTERS + 1) {
            let declared = self.declare(&format!("{name}[{k}]"), Some(&array), domain, initial(k));
            indices.push(self.share(declared));
        }
        indices
    }

    #[inline(never)]
    fn declare<T>(
        &mut self,
        name: &str,
        array: Option<&str>,
        domain: &dyn Bounded<T>,
        initial: i64,
    ) -> Declared {
        let name = self.claim(name);
        let array = String::from(array.unwrap_or(&name));
        let bounds = domain.bounds().unwrap_or_else(|| {
            self.complain(format!("the domain of `{array}` is empty, or does not fit an i64"));
            Bounds { min: initial, max: initial }
        });
        if !bounds.contains(initial) {
            let domain = bounds.values();
            self.complain(format!("`{name}` starts at {initial}, outside its domain {domain:?}"));
        }
        Declared {
            name,
            array,
            bounds,
            counter: false,
            role: Role::Register,
            initial,
            labels: domain.labels(),
        }
    }

    /// Returns its index.
    fn share(&mut self, declared: Declared) -> usize {
        if self.registers.len() == MAX_REGISTERS {
            self.complain(format!("it has more than {MAX_REGISTERS} registers"));
        }
        let (first, step) = self.numbering;
        let index = first + self.registers.len() * step;
        self.registers.push(declared);
        index
    }

    fn latest(&mut self, count: usize) -> &mut [Declared] {
        let first = self.registers.len() - count;
        &mut self.registers[first..]
    }

    fn complain(&mut self, problem: String) {
        self.problem.get_or_insert(problem);
    }
}
