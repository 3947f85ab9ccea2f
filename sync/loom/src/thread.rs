//! Threads. As under loom, what they run need not be `Send`.

use std::io;

use nonatomic_sync::for_loom::spawn_unsendable;
pub use nonatomic_sync::thread::{
    AccessError, JoinHandle, LocalKey, Scope, ScopedJoinHandle, Thread, ThreadId, current,
    panicking, park, park_timeout, scope, sleep, yield_now,
};

/// Sets a thread up.
#[derive(Debug, Default)]
pub struct Builder(nonatomic_sync::thread::Builder);

impl Builder {
    /// For a thread with no name.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the thread.
    pub fn name(self, name: String) -> Self {
        Self(self.0.name(name))
    }

    /// Is accepted. Each thread has a stack of 8 MiB.
    pub fn stack_size(self, bytes: usize) -> Self {
        Self(self.0.stack_size(bytes))
    }

    /// Starts the thread.
    #[track_caller]
    pub fn spawn<F, T>(self, body: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + 'static,
        T: 'static,
    {
        Ok(spawn_unsendable(self.0, body))
    }
}

/// Starts a thread.
#[track_caller]
pub fn spawn<F, T>(body: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + 'static,
    T: 'static,
{
    spawn_unsendable(Default::default(), body)
}
