//! Locks, channels and atomics.

pub use nonatomic_sync::for_loom::Notify;
pub use nonatomic_sync::{
    Arc, Barrier, Condvar, LockResult, Mutex, MutexGuard, OnceLock, RwLock, RwLockReadGuard,
    RwLockWriteGuard, TryLockResult, WaitTimeoutResult, Weak, futex, mpsc,
};

/// Atomics whose making is a plain write, so that their `new` is no `const fn`.
pub mod atomic {
    use nonatomic_sync::atomic::Atomic;
    pub use nonatomic_sync::atomic::{Ordering, compiler_fence, fence};
    pub use nonatomic_sync::hint::spin_loop as spin_loop_hint;

    macro_rules! atomics {
        ($($name:ident $type:ty),*) => {$(
            #[doc = concat!("An atomic `", stringify!($type), "`.")]
            pub type $name = Atomic<$type, true>;
        )*};
    }

    atomics!(AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
    atomics!(AtomicI8 i8, AtomicI16 i16, AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);
    atomics!(AtomicBool bool);

    /// An atomic pointer.
    pub type AtomicPtr<T> = Atomic<*mut T, true>;
}
