//! Values of which each thread has its own, as with [`std::thread_local`].

use std::any::Any;
use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

use crate::engine::storage::Keyed;
use crate::engine::{is_searching, with_run};

/// As [`std::thread::LocalKey`]. [`thread_local!`](crate::thread_local) makes one.
pub struct LocalKey<T> {
    init: fn() -> T,
}

/// The value has been dropped, as its thread ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccessError;

std::thread_local! {
    /// The values of a real thread.
    static REAL: RefCell<Vec<Keyed>> = const { RefCell::new(Vec::new()) };
}

/// Lends out the list that has the values of the current thread, and the number under which it has them.
fn with_list<R>(work: impl FnOnce(&mut Vec<Keyed>, Option<usize>) -> R) -> Result<R, AccessError> {
    if is_searching() {
        return Ok(with_run(|run| {
            let thread = run.owner_of_locals();
            work(&mut run.storage.keyed, Some(thread))
        }));
    }
    REAL.try_with(|list| work(&mut list.borrow_mut(), None)).map_err(|_| AccessError)
}

impl<T: 'static> LocalKey<T> {
    #[doc(hidden)]
    pub const fn new(init: fn() -> T) -> Self {
        Self { init }
    }

    /// Lends out this thread's value, and makes it first if need be.
    ///
    /// # Panics
    ///
    /// If it has been dropped.
    #[track_caller]
    pub fn with<R>(&'static self, body: impl FnOnce(&T) -> R) -> R {
        self.try_with(body).expect("a thread-local value cannot be used once it is being dropped")
    }

    /// The same, unless it has been dropped.
    pub fn try_with<R>(&'static self, body: impl FnOnce(&T) -> R) -> Result<R, AccessError> {
        let key = std::ptr::from_ref(self).addr();
        let find = |list: &mut Vec<Keyed>, thread: Option<usize>| {
            list.iter().find(|it| it.key == key && it.thread == thread).map(|it| it.value.clone())
        };
        let value = match with_list(find)? {
            Some(known) => known.ok_or(AccessError)?,
            None => {
                let value: Rc<dyn Any> = Rc::new((self.init)());
                with_list(|list, thread| {
                    list.push(Keyed { thread, key, value: Some(value.clone()) })
                })?;
                value
            }
        };
        Ok(body(value.downcast_ref().expect("a key has one type")))
    }
}

impl<T> fmt::Debug for LocalKey<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalKey").finish_non_exhaustive()
    }
}

impl fmt::Display for AccessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("already destroyed")
    }
}

impl std::error::Error for AccessError {}

/// Declares statics of which each thread has its own value, as [`std::thread_local`] does.
#[macro_export]
macro_rules! thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty = $init:expr);* $(;)?) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::thread::LocalKey<$type> = $crate::thread::LocalKey::new(|| $init);
    )*};
}
