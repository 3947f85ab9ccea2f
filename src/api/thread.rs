//! What a lock's code can do.

use core::hash::Hash;
use core::ops::Range;
use core::panic::Location;
use core::sync::atomic::Ordering;

use super::{Bitwise, Integer, InterruptMask, Private, Register, Semaphore, Update, Value};

/// A line of a lock's code.
pub(crate) type Source = &'static Location<'static>;

/// What a loop or a scan may return or carry: plain data that the checker can compare.
///
/// Two answers that are `==` must lead the lock to do the same.
pub trait Answer: Clone + Eq + Hash + Send + Sync + 'static {}

impl<T: Clone + Eq + Hash + Send + Sync + 'static> Answer for T {}

pub(crate) use sealed::{Carrier, Engine, Scope};

mod sealed {
    use super::{Answer, Ordering, Range, Source, Update};

    /// Where a loop or a scan began, in whatever terms the engine likes.
    #[derive(Clone, Copy, Default)]
    pub struct Scope(pub(crate) usize);

    /// A loop that carries a value from one attempt to the next.
    pub struct Carrier<C> {
        pub(crate) scope: Scope,
        pub(crate) value: C,
        /// How often the value has changed, if the engine counts that.
        #[cfg_attr(not(feature = "std"), allow(dead_code, reason = "it serves the simulations"))]
        pub(crate) changes: usize,
    }

    /// What an engine supplies. [`Thread`](super::Thread) is written on top, once.
    pub trait Engine {
        fn engine_id(&self) -> usize;
        fn engine_count(&self) -> usize;
        /// `ordering` is `None` if the code states none.
        fn engine_read(&self, register: usize, ordering: Option<Ordering>, at: Source) -> i64;
        fn engine_write(&self, register: usize, value: i64, ordering: Option<Ordering>, at: Source);
        /// `orderings` are those on success and on failure. Returns the value that it read.
        fn engine_update(
            &self,
            register: usize,
            update: Update,
            orderings: [Ordering; 2],
            at: Source,
        ) -> i64;
        /// A weak compare-and-swap. Returns the value that it read, as `Ok` if it wrote.
        fn engine_exchange_weak(
            &self,
            register: usize,
            current: i64,
            new: i64,
            orderings: [Ordering; 2],
            at: Source,
        ) -> Result<i64, i64>;
        fn engine_fence(&self, ordering: Ordering, at: Source);
        fn engine_compiler_fence(&self, ordering: Ordering, at: Source);
        fn engine_choose(&self, range: Range<usize>, at: Source) -> usize;
        fn engine_enter(&self, shared: bool, at: Source);
        fn engine_leave(&self, at: Source);
        fn engine_outcome(&self, value: i64, at: Source);
        fn engine_get(&self, private: usize, at: Source) -> i64;
        fn engine_set(&self, private: usize, value: i64, at: Source);
        fn engine_acquire(&self, semaphore: usize, at: Source);
        fn engine_release(&self, semaphore: usize, at: Source);
        fn engine_masked<T>(&self, semaphore: usize, body: impl FnOnce() -> T, at: Source) -> T;
        fn engine_halt(&self, at: Source) -> !;
        /// A loop or a scan begins.
        fn engine_open(&self) -> Scope;
        /// An attempt failed, and the next one starts as the first did.
        fn engine_again(&self, scope: &mut Scope, at: Source);
        /// An attempt failed, and the next one starts with the value `next`.
        fn engine_carry<C: Answer>(&self, carrier: &mut Carrier<C>, next: C, at: Source);
        /// Of all that was read since `scope` opened, only `answer` matters from here on.
        fn engine_keep<T: Answer>(&self, scope: Scope, answer: &T);
    }
}

/// One thread's access to the registers, as handed to a lock or protocol.
///
/// Each [`read`](Self::read) and [`write`](Self::write) is one operation on shared memory. Every
/// loop that waits goes through [`wait_until`](Self::wait_until), [`retry`](Self::retry) or
/// [`retry_with`](Self::retry_with).
///
/// A closure given to any method here must keep no state of its own, and must pass nothing out
/// but its result: the checker relies on a failed attempt leaving nothing behind.
///
/// The trait is sealed.
///
/// # Examples
///
/// A lock for any number of threads, with one flag each. A thread gives way to those below it, and
/// waits for those above it.
///
/// ```
/// use nonatomic::prelude::*;
///
/// struct OneBit {
///     flag: Registers<bool>,
/// }
///
/// impl Algorithm for OneBit {
///     const INFO: Info = Info::new("one-bit");
///
///     fn new(layout: &mut Layout) -> Self {
///         Self { flag: layout.per_thread("flag", false) }
///     }
///     fn lock(&self, t: &impl Thread) {
///         let i = t.id();
///         let is_down = |k: usize| !t.read(self.flag[k]);
///         // An attempt may write, and may have waits of its own.
///         t.wait_until(|| {
///             t.write(self.flag[i], false);
///             t.wait_all(0..i, is_down);
///             t.write(self.flag[i], true);
///             t.all(0..i, is_down)
///         });
///         t.wait_all(i + 1..t.count(), is_down);
///     }
///     fn unlock(&self, t: &impl Thread) {
///         t.write(self.flag[t.id()], false);
///     }
/// }
///
/// # #[cfg(feature = "std")]
/// nonatomic::Experiment::of::<OneBit>().threads(3).assert_check();
/// ```
pub trait Thread: Engine + Sized {
    /// This thread's number, below [`count`](Self::count).
    #[inline(always)]
    fn id(&self) -> usize {
        self.engine_id()
    }

    /// The number of threads.
    #[inline(always)]
    fn count(&self) -> usize {
        self.engine_count()
    }

    /// The ids of the other threads, upward.
    #[inline(always)]
    fn others(&self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        let id = self.id();
        (0..self.count()).filter(move |&k| k != id)
    }

    /// Reads a shared register.
    #[inline(always)]
    #[track_caller]
    fn read<T: Value>(&self, register: Register<T>) -> T {
        T::decode(self.engine_read(register.index, None, Location::caller()))
    }

    /// Writes a shared register. A value outside its domain is reported, like a panic.
    #[inline(always)]
    #[track_caller]
    fn write<T: Value>(&self, register: Register<T>, value: T) {
        self.engine_write(register.index, value.encode(), None, Location::caller());
    }

    /// [`read`](Self::read), with an ordering that ships as it is stated.
    ///
    /// # Panics
    ///
    /// If `ordering` is `Release` or `AcqRel`.
    #[inline(always)]
    #[track_caller]
    fn load<T: Value>(&self, register: Register<T>, ordering: Ordering) -> T {
        assert!(ordering == load_half(ordering), "a load cannot have release ordering");
        T::decode(self.engine_read(register.index, Some(ordering), Location::caller()))
    }

    /// [`write`](Self::write), with an ordering that ships as it is stated.
    ///
    /// # Panics
    ///
    /// If `ordering` is `Acquire` or `AcqRel`.
    #[inline(always)]
    #[track_caller]
    fn store<T: Value>(&self, register: Register<T>, value: T, ordering: Ordering) {
        assert!(
            !matches!(ordering, Ordering::Acquire | Ordering::AcqRel),
            "a store cannot have acquire ordering"
        );
        self.engine_write(register.index, value.encode(), Some(ordering), Location::caller());
    }

    /// A fence, as [`core::sync::atomic::fence`] is.
    ///
    /// # Panics
    ///
    /// If `ordering` is `Relaxed`.
    #[inline(always)]
    #[track_caller]
    fn fence(&self, ordering: Ordering) {
        assert!(ordering != Ordering::Relaxed, "a fence cannot be relaxed");
        self.engine_fence(ordering, Location::caller());
    }

    /// A fence for the compiler alone, as [`core::sync::atomic::compiler_fence`] is.
    ///
    /// Between an [interrupt](super::Layout::interrupt) and the thread that it interrupts, it does
    /// all that a [`fence`](Self::fence) does. In code without interrupts it orders nothing.
    ///
    /// # Panics
    ///
    /// If `ordering` is `Relaxed`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use core::sync::atomic::Ordering::*;
    /// # use nonatomic::prelude::*;
    /// /// Hands a sample to an interrupt handler.
    /// fn publish(t: &impl Thread, sample: Register<u8>, is_ready: Register<bool>) {
    ///     t.write(sample, 7);
    ///     t.compiler_fence(Release);
    ///     t.store(is_ready, true, Relaxed);
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn compiler_fence(&self, ordering: Ordering) {
        assert!(ordering != Ordering::Relaxed, "a compiler fence cannot be relaxed");
        self.engine_compiler_fence(ordering, Location::caller());
    }

    /// Writes `value` and returns what was there, in one step.
    ///
    /// A register that this or another read-modify-write touches is atomic.
    #[inline(always)]
    #[track_caller]
    fn swap<T: Value>(&self, register: Register<T>, value: T, ordering: Ordering) -> T {
        fetch(self, register, Update::Swap(value.encode()), ordering)
    }

    /// Writes `new` if the register holds `current`, in one step. Returns what it held: as `Ok` if
    /// that was `current`. It never fails spuriously.
    ///
    /// # Panics
    ///
    /// If `failure` is `Release` or `AcqRel`.
    #[inline(always)]
    #[track_caller]
    fn compare_exchange<T: Value>(
        &self,
        register: Register<T>,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        assert!(
            failure == load_half(failure),
            "a failed compare_exchange cannot have release ordering"
        );
        let update = Update::CompareExchange(current.encode(), new.encode());
        let old =
            self.engine_update(register.index, update, [success, failure], Location::caller());
        if old == current.encode() { Ok(T::decode(old)) } else { Err(T::decode(old)) }
    }

    /// [`compare_exchange`](Self::compare_exchange), but it may fail *spuriously*: it then finds
    /// `current`, writes nothing, and returns `Err(current)`. On some CPUs that makes a loop quicker.
    ///
    /// A search tries a spurious failure at every call, any number of times in a row. The liveness
    /// properties leave out runs with infinitely many, so they do not make a retry loop starve.
    /// Nor may code count on one: a search also tries each thread without any, as on x86-64.
    ///
    /// # Panics
    ///
    /// If `failure` is `Release` or `AcqRel`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use core::sync::atomic::Ordering::*;
    /// # use nonatomic::prelude::*;
    /// fn lock(t: &impl Thread, held: Register<bool>) {
    ///     t.wait_until(|| t.compare_exchange_weak(held, false, true, Acquire, Relaxed).is_ok());
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn compare_exchange_weak<T: Value>(
        &self,
        register: Register<T>,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        assert!(
            failure == load_half(failure),
            "a failed compare_exchange_weak cannot have release ordering"
        );
        let result = self.engine_exchange_weak(
            register.index,
            current.encode(),
            new.encode(),
            [success, failure],
            Location::caller(),
        );
        result.map(T::decode).map_err(T::decode)
    }

    /// Adds `amount` and returns what was there, in one step. The sum wraps round within the domain.
    ///
    /// # Panics
    ///
    /// If it takes a [counter](super::Layout::counter) below 0.
    #[inline(always)]
    #[track_caller]
    fn fetch_add<T: Value>(&self, register: Register<T>, amount: T, ordering: Ordering) -> T {
        fetch(self, register, Update::Add(amount.encode_amount()), ordering)
    }

    /// Subtracts `amount` and returns what was there, in one step. The difference wraps round within
    /// the domain.
    ///
    /// # Panics
    ///
    /// If it takes a [counter](super::Layout::counter) below 0.
    ///
    /// # Examples
    ///
    /// ```
    /// # use core::sync::atomic::Ordering::*;
    /// # use nonatomic::prelude::*;
    /// /// Gives up a reference, and says whether it was the last.
    /// fn release(t: &impl Thread, references: Register<u8>) -> bool {
    ///     t.fetch_sub(references, 1, AcqRel) == 1
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn fetch_sub<T: Integer>(&self, register: Register<T>, amount: T, ordering: Ordering) -> T {
        fetch(self, register, Update::Sub(amount.encode_amount()), ordering)
    }

    /// Sets the bits of `mask` and returns what was there, in one step.
    ///
    /// # Panics
    ///
    /// If the result is outside the domain.
    ///
    /// # Examples
    ///
    /// ```
    /// # use core::sync::atomic::Ordering::*;
    /// # use nonatomic::prelude::*;
    /// /// Takes the lock in the lowest bit of `state`.
    /// fn lock(t: &impl Thread, state: Register<u8>) {
    ///     t.wait_until(|| t.fetch_or(state, 1, Acquire) & 1 == 0);
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn fetch_or<T: Bitwise>(&self, register: Register<T>, mask: T, ordering: Ordering) -> T {
        fetch(self, register, Update::Or(mask.encode()), ordering)
    }

    /// Keeps only the bits of `mask` and returns what was there, in one step. The mask itself need not
    /// be in the domain.
    ///
    /// # Panics
    ///
    /// If the result is outside the domain.
    ///
    /// # Examples
    ///
    /// ```
    /// # use core::sync::atomic::Ordering::*;
    /// # use nonatomic::prelude::*;
    /// /// Clears the lowest bit of `state`, and leaves the others.
    /// fn unlock(t: &impl Thread, state: Register<u8>) {
    ///     t.fetch_and(state, !1, Release);
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn fetch_and<T: Bitwise>(&self, register: Register<T>, mask: T, ordering: Ordering) -> T {
        fetch(self, register, Update::And(mask.encode()), ordering)
    }

    /// Flips the bits of `mask` and returns what was there, in one step.
    ///
    /// # Panics
    ///
    /// If the result is outside the domain.
    ///
    /// # Examples
    ///
    /// ```
    /// # use core::sync::atomic::Ordering::*;
    /// # use nonatomic::prelude::*;
    /// /// Sends the callers left and right in turn.
    /// fn goes_left(t: &impl Thread, toggle: Register<bool>) -> bool {
    ///     t.fetch_xor(toggle, true, Relaxed)
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn fetch_xor<T: Bitwise>(&self, register: Register<T>, mask: T, ordering: Ordering) -> T {
        fetch(self, register, Update::Xor(mask.encode()), ordering)
    }

    /// Raises the register to at least `value` and returns what was there, in one step. It counts as
    /// a write even if it changes nothing.
    ///
    /// # Panics
    ///
    /// If `value` is above the domain.
    ///
    /// # Examples
    ///
    /// ```
    /// # use core::sync::atomic::Ordering::*;
    /// # use nonatomic::prelude::*;
    /// /// Says whether `epoch` is newer than all before it.
    /// fn announce(t: &impl Thread, newest: Register<u8>, epoch: u8) -> bool {
    ///     t.fetch_max(newest, epoch, AcqRel) < epoch
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn fetch_max<T: Integer>(&self, register: Register<T>, value: T, ordering: Ordering) -> T {
        let update = if value.is_above_every_domain() {
            Update::Swap(value.encode())
        } else {
            Update::Max(value.encode())
        };
        fetch(self, register, update, ordering)
    }

    /// Lowers the register to at most `value` and returns what was there, in one step. It counts as
    /// a write even if it changes nothing.
    ///
    /// # Panics
    ///
    /// If `value` is below the domain.
    ///
    /// # Examples
    ///
    /// ```
    /// # use core::sync::atomic::Ordering::*;
    /// # use nonatomic::prelude::*;
    /// /// Returns the lowest bid so far, which may be this one.
    /// fn bid(t: &impl Thread, lowest: Register<u8>, price: u8) -> u8 {
    ///     t.fetch_min(lowest, price, Relaxed).min(price)
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn fetch_min<T: Integer>(&self, register: Register<T>, value: T, ordering: Ordering) -> T {
        let limit = if value.is_above_every_domain() { i64::MAX } else { value.encode() };
        fetch(self, register, Update::Min(limit), ordering)
    }

    /// Any number of `range`. A search tries each. Stress and shipped code draw one at random.
    ///
    /// # Panics
    ///
    /// If the range is empty.
    #[inline(always)]
    #[track_caller]
    fn choose(&self, range: Range<usize>) -> usize {
        assert!(!range.is_empty(), "there is nothing to choose from an empty range");
        self.engine_choose(range, Location::caller())
    }

    /// Runs `body` as a critical section of a protocol. `mutex` forbids any other section beside it.
    #[inline(always)]
    #[track_caller]
    fn critical<T>(&self, body: impl FnOnce() -> T) -> T {
        self.engine_enter(false, Location::caller());
        let result = body();
        self.engine_leave(Location::caller());
        result
    }

    /// Runs `body` as a reader's section. `mutex` allows only other shared sections beside it.
    #[inline(always)]
    #[track_caller]
    fn shared<T>(&self, body: impl FnOnce() -> T) -> T {
        self.engine_enter(true, Location::caller());
        let result = body();
        self.engine_leave(Location::caller());
        result
    }

    /// Reports a value. If all threads halt, what they have reported is the run's *outcome*.
    #[inline(always)]
    #[track_caller]
    fn outcome<T: Value>(&self, value: T) {
        self.engine_outcome(value.encode(), Location::caller());
    }

    /// Reads this thread's copy of a private register.
    #[inline(always)]
    #[track_caller]
    fn get<T: Value>(&self, private: Private<T>) -> T {
        T::decode(self.engine_get(private.index, Location::caller()))
    }

    /// Writes this thread's copy of a private register. A value outside its domain is a panic.
    #[inline(always)]
    #[track_caller]
    fn set<T: Value>(&self, private: Private<T>, value: T) {
        self.engine_set(private.index, value.encode(), Location::caller());
    }

    /// Repeats `attempt` until it gives a result. A `goto` to its start is a `return None`.
    #[inline(always)]
    #[track_caller]
    fn retry<T: Answer>(&self, attempt: impl Fn() -> Option<T>) -> T {
        let mut scope = self.engine_open();
        loop {
            if let Some(answer) = attempt() {
                self.engine_keep(scope, &answer);
                return answer;
            }
            self.engine_again(&mut scope, Location::caller());
        }
    }

    /// Repeats `attempt` until it is `Ok`, and carries a value along. The first attempt gets what
    /// `first` returns, and each later one the `Err` of the one before.
    ///
    /// The value is all that the checker keeps of `first` and of a failed attempt. Each different
    /// value is a state of the thread, so a count of attempts must stop growing. A search refuses a
    /// loop that carries more than 2,048.
    ///
    /// # Examples
    ///
    /// A reader joins a reader-writer lock whose `state` counts its readers. A failed
    /// compare-and-swap has read the state anew, so the next attempt needs no load.
    ///
    /// ```
    /// # use core::sync::atomic::Ordering::*;
    /// # use nonatomic::prelude::*;
    /// const WRITER: u8 = 7;
    ///
    /// fn lock_shared(t: &impl Thread, state: Register<u8>) {
    ///     let load = || t.load(state, Relaxed);
    ///     t.retry_with(load, |seen| match seen {
    ///         WRITER => Err(load()),
    ///         readers => t.compare_exchange_weak(state, readers, readers + 1, Acquire, Relaxed),
    ///     });
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn retry_with<C: Answer, T: Answer>(
        &self,
        first: impl Fn() -> C,
        attempt: impl Fn(C) -> Result<T, C>,
    ) -> T {
        let scope = self.engine_open();
        let mut carrier = Carrier { scope, value: self.compute(first), changes: 0 };
        loop {
            match attempt(carrier.value.clone()) {
                Ok(answer) => {
                    self.engine_keep(carrier.scope, &answer);
                    return answer;
                }
                Err(next) => self.engine_carry(&mut carrier, next, Location::caller()),
            }
        }
    }

    /// Repeats `test` until it is true. It may write as well as read.
    #[inline(always)]
    #[track_caller]
    fn wait_until(&self, test: impl Fn() -> bool) {
        self.retry(|| test().then_some(()));
    }

    /// Takes the items in turn, and stays on each until `test` is true of it.
    #[inline(always)]
    #[track_caller]
    fn wait_all<K: Copy>(&self, items: impl IntoIterator<Item = K>, test: impl Fn(K) -> bool) {
        for item in items {
            self.wait_until(|| test(item));
        }
    }

    /// Runs `body` once and keeps only its result, which makes a search smaller.
    #[inline(always)]
    fn compute<T: Answer>(&self, body: impl Fn() -> T) -> T {
        let scope = self.engine_open();
        let answer = body();
        self.engine_keep(scope, &answer);
        answer
    }

    /// The first item that passes `test`. Later items are not tested.
    #[inline(always)]
    fn find<K: Answer + Copy>(
        &self,
        items: impl IntoIterator<Item = K> + Clone,
        test: impl Fn(K) -> bool,
    ) -> Option<K> {
        let scope = self.engine_open();
        let found = items.into_iter().find(|&item| self.compute(|| test(item)));
        self.engine_keep(scope, &found);
        found
    }

    /// Whether some item passes `test`. Stops at the first that does.
    ///
    /// The items of a scan must be `Clone`. That rules out a borrowed iterator, whose position
    /// would outlive the scan unseen by the checker:
    ///
    /// ```compile_fail,E0277
    /// # fn lock(t: &impl nonatomic::Thread) {
    /// t.any(&mut t.others(), |_| true);
    /// # }
    /// ```
    #[inline(always)]
    fn any<K: Copy>(
        &self,
        items: impl IntoIterator<Item = K> + Clone,
        test: impl Fn(K) -> bool,
    ) -> bool {
        let scope = self.engine_open();
        let found = items.into_iter().any(|item| self.compute(|| test(item)));
        self.engine_keep(scope, &found);
        found
    }

    /// Whether every item passes `test`. Stops at the first that does not.
    #[inline(always)]
    fn all<K: Copy>(
        &self,
        items: impl IntoIterator<Item = K> + Clone,
        test: impl Fn(K) -> bool,
    ) -> bool {
        !self.any(items, |item| !test(item))
    }

    /// Folds `step` over `range`, and keeps only the running result: a maximum, say.
    #[inline(always)]
    fn fold<T: Answer>(&self, range: Range<usize>, first: T, step: impl Fn(T, usize) -> T) -> T {
        let outer = self.engine_open();
        let inner = self.engine_open();
        let answer = range.fold(first, |so_far, k| {
            let progress = (step(so_far, k), k);
            self.engine_keep(inner, &progress);
            progress.0
        });
        self.engine_keep(outer, &answer);
        answer
    }

    /// Runs `body` while holding `semaphore`, after waiting for it to be free.
    ///
    /// # Panics
    ///
    /// If this thread holds it already.
    #[inline(always)]
    #[track_caller]
    fn with<T>(&self, semaphore: Semaphore, body: impl FnOnce() -> T) -> T {
        self.engine_acquire(semaphore.index, Location::caller());
        let result = body();
        self.engine_release(semaphore.index, Location::caller());
        result
    }

    /// Runs `body` with interrupts masked: no handler begins meanwhile, and no other thread masks them.
    /// It happens after all that earlier handlers and masked bodies did, and before all that later ones do.
    /// Calls may nest, and a handler may make them too.
    ///
    /// It ships as `critical_section::with`. On Unix with the feature `std`, it blocks the thread's signals.
    ///
    /// # Examples
    ///
    /// ```
    /// # use nonatomic::prelude::*;
    /// /// Takes the count of ticks, to which a handler adds.
    /// fn take(t: &impl Thread, mask: InterruptMask, ticks: Register<u8>) -> u8 {
    ///     t.without_interrupts(mask, || {
    ///         let count = t.read(ticks);
    ///         t.write(ticks, 0);
    ///         count
    ///     })
    /// }
    /// ```
    #[inline(always)]
    #[track_caller]
    fn without_interrupts<T>(&self, mask: InterruptMask, body: impl FnOnce() -> T) -> T {
        self.engine_masked(mask.semaphore, body, Location::caller())
    }

    /// Stops this thread for good. A thread of a protocol is then done. One that is in `lock` never
    /// gets in, which breaks `reach`. So does a halt in a construction, after the operation's first access.
    ///
    /// Shipped, this is a panic, which runs `Drop` guards on some targets and not on others. So the
    /// engines refuse code in which a guard uses shared memory after a halt.
    #[inline(always)]
    #[track_caller]
    fn halt(&self) -> ! {
        self.engine_halt(Location::caller())
    }
}

impl<E: Engine> Thread for E {}

/// Does an update that cannot fail, and returns what was there.
#[inline(always)]
#[track_caller]
fn fetch<T: Value>(
    engine: &impl Engine,
    register: Register<T>,
    update: Update,
    ordering: Ordering,
) -> T {
    let orderings = [ordering, load_half(ordering)];
    T::decode(engine.engine_update(register.index, update, orderings, Location::caller()))
}

/// The part of `ordering` that applies to a load.
#[inline(always)]
fn load_half(ordering: Ordering) -> Ordering {
    match ordering {
        Ordering::Release => Ordering::Relaxed,
        Ordering::AcqRel => Ordering::Acquire,
        other => other,
    }
}
