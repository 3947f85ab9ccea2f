//! Masks interrupts in shipped code.
//!
//! A Unix process has no interrupts, and its signal handlers play their part. Anywhere else only the
//! board's own code knows how to mask, and it tells the crate `critical-section`.

/// Whether [`masked`] also keeps other threads from masking.
pub(super) const EXCLUDES_THREADS: bool = !cfg!(all(unix, feature = "std"));

#[cfg(not(all(unix, feature = "std")))]
#[inline(always)]
pub(super) fn masked<T>(body: impl FnOnce() -> T) -> T {
    critical_section::with(|_| body())
}

#[cfg(all(unix, feature = "std"))]
pub(super) fn masked<T>(body: impl FnOnce() -> T) -> T {
    let _blocked = BlockedSignals::new();
    body()
}

/// Until it is dropped, the calling thread takes no signal. It holds those that were blocked before.
#[cfg(all(unix, feature = "std"))]
struct BlockedSignals(libc::sigset_t);

#[cfg(all(unix, feature = "std"))]
impl BlockedSignals {
    fn new() -> Self {
        // SAFETY: all zeros are a valid `sigset_t`, and the calls use only these two.
        unsafe {
            let mut all: libc::sigset_t = core::mem::zeroed();
            let mut before: libc::sigset_t = core::mem::zeroed();
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
            Self(before)
        }
    }
}

#[cfg(all(unix, feature = "std"))]
impl Drop for BlockedSignals {
    fn drop(&mut self) {
        // SAFETY: the set is one that the system has filled in, and no old set is asked for.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, core::ptr::null_mut()) };
    }
}
