//! What a lock's code can do.

use core::hash::Hash;
use core::ops::Range;
use core::panic::Location;

use super::{Private, Register, Semaphore, Value};

/// A line of a lock's code.
pub(crate) type Source = &'static Location<'static>;

/// What a loop or a scan may return: plain data that the checker can compare.
///
/// Two answers that are `==` must lead the lock to do the same.
pub trait Answer: Clone + Eq + Hash + Send + Sync + 'static {}

impl<T: Clone + Eq + Hash + Send + Sync + 'static> Answer for T {}

pub(crate) use sealed::{Engine, Scope};

mod sealed {
    use super::{Answer, Source};

    /// Where a loop or a scan began, in whatever terms the engine likes.
    #[derive(Clone, Copy, Default)]
    pub struct Scope(pub(crate) usize);

    /// What an engine supplies. [`Thread`](super::Thread) is written on top, once.
    pub trait Engine {
        fn engine_id(&self) -> usize;
        fn engine_count(&self) -> usize;
        fn engine_read(&self, register: usize, at: Source) -> i64;
        fn engine_write(&self, register: usize, value: i64, at: Source);
        fn engine_get(&self, private: usize, at: Source) -> i64;
        fn engine_set(&self, private: usize, value: i64, at: Source);
        fn engine_acquire(&self, semaphore: usize, at: Source);
        fn engine_release(&self, semaphore: usize, at: Source);
        fn engine_halt(&self, at: Source) -> !;
        /// A loop or a scan begins.
        fn engine_open(&self) -> Scope;
        /// An attempt failed, and the next one starts as the first did.
        fn engine_again(&self, scope: &mut Scope, at: Source);
        /// Of all that was read since `scope` opened, only `answer` matters from here on.
        fn engine_keep<T: Answer>(&self, scope: Scope, answer: &T);
    }
}

/// One thread's access to the registers, as handed to `lock` and `unlock`.
///
/// Each [`read`](Self::read) and [`write`](Self::write) is one operation on shared memory. Every
/// loop that waits goes through [`wait_until`](Self::wait_until) or [`retry`](Self::retry).
///
/// A closure given to any method here must keep no state of its own, and must pass nothing out
/// but its result: the checker relies on a failed attempt leaving nothing behind.
///
/// The trait is sealed.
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
        T::decode(self.engine_read(register.index, Location::caller()))
    }

    /// Writes a shared register. A value outside its domain is reported, like a panic.
    #[inline(always)]
    #[track_caller]
    fn write<T: Value>(&self, register: Register<T>, value: T) {
        self.engine_write(register.index, value.encode(), Location::caller());
    }

    /// Reads this thread's copy of a private register.
    #[inline(always)]
    #[track_caller]
    fn get<T: Value>(&self, private: Private<T>) -> T {
        T::decode(self.engine_get(private.index, Location::caller()))
    }

    /// Writes this thread's copy of a private register.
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
        let (outer, inner) = (self.engine_open(), self.engine_open());
        let answer = range.fold(first, |so_far, k| {
            let progress = (step(so_far, k), k);
            self.engine_keep(inner, &progress);
            progress.0
        });
        self.engine_keep(outer, &answer);
        answer
    }

    /// Runs `body` while holding `semaphore`, after waiting for it to be free.
    #[inline(always)]
    #[track_caller]
    fn with<T>(&self, semaphore: Semaphore, body: impl FnOnce() -> T) -> T {
        self.engine_acquire(semaphore.index, Location::caller());
        let result = body();
        self.engine_release(semaphore.index, Location::caller());
        result
    }

    /// Stops this thread for good, where the algorithm has no next step.
    #[inline(always)]
    #[track_caller]
    fn halt(&self) -> ! {
        self.engine_halt(Location::caller())
    }
}

impl<E: Engine> Thread for E {}
