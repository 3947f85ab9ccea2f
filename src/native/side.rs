//! Setting shared memory up, and taking an id in it.

use alloc::format;
use core::ptr::NonNull;
use core::sync::atomic::{AtomicUsize, Ordering};

use super::footprint::Footprint;
use super::header::{self, CREATING, Header, is_created};
use super::words::Words;
use crate::api::Error;

/// The word of an id that is in use.
const TAKEN: usize = 1;

/// One id's access to shared memory. The id stays taken until [`leave`](Self::leave).
pub(super) struct Side<'a> {
    pub(super) words: Words,
    pub(super) id: usize,
    /// Aligned for the data, with room for it.
    pub(super) data: NonNull<()>,
    taken: &'a AtomicUsize,
}

// SAFETY: `data` is only an address here.
unsafe impl Send for Side<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for Side<'_> {}

impl<'a> Side<'a> {
    /// Sets `memory` up. `fill` gets the place of the data, before any side can attach.
    pub(super) fn create(
        memory: &[AtomicUsize],
        footprint: Footprint,
        fill: impl FnOnce(NonNull<()>),
    ) -> Result<(), Error> {
        let data = place_data(memory, &footprint)?;
        let start = footprint.plan_offset();
        let is_zero = |word: &AtomicUsize| word.load(Ordering::Relaxed) == 0;
        if !memory[..start].iter().all(is_zero) || !take(&memory[0], CREATING) {
            return Err(Error::new("the shared memory is not zeroed, so it may be in use")
                .hint("one side creates it, once; to start afresh, stop all sides and zero it"));
        }
        // SAFETY: the value is gone before this function returns.
        unsafe { Words::in_memory(footprint.plan, &memory[start..]) }.reset();
        fill(data);
        footprint.header.publish(memory);
        Ok(())
    }

    pub(super) fn attach(
        memory: &'a [AtomicUsize],
        footprint: Footprint,
        id: usize,
    ) -> Result<Self, Error> {
        let threads = footprint.plan.threads;
        if id >= threads {
            return Err(Error::new(format!("there is no id {id} among {threads} threads"))
                .hint(format!("the ids are 0 to {}", threads - 1)));
        }
        // Another footprint explains memory that is too short, so it is looked for first.
        let was_created = is_created(memory);
        if was_created && memory.len() >= header::WORDS {
            footprint.header.accept(&Header::read(memory))?;
        }
        let data = place_data(memory, &footprint)?;
        if !was_created {
            return Err(Error::new("the shared memory has not been created yet")
                .hint("one side calls `create`, and the others wait for `native::is_created`"));
        }
        let taken = &memory[header::WORDS + id];
        if !take(taken, TAKEN) {
            return Err(Error::new(format!("id {id} is attached already"))
                .hint("give each side its own id; a side that died, or stopped in mid-round, keeps its id until the memory is zeroed and created again"));
        }
        let start = footprint.plan_offset();
        // SAFETY: the side borrows the memory.
        let words = unsafe { Words::in_memory(footprint.plan, &memory[start..]) };
        Ok(Self { words, id, data, taken })
    }

    /// Frees the id for another side, which goes on as the same thread. This one must be between rounds.
    pub(super) fn leave(&mut self) {
        self.taken.store(0, Ordering::Release);
    }
}

/// The address of the data, if `memory` can hold all of `footprint`.
fn place_data(memory: &[AtomicUsize], footprint: &Footprint) -> Result<NonNull<()>, Error> {
    let has = memory.len();
    let needs = footprint.words();
    if has < needs {
        let bytes = size_of::<usize>();
        return Err(Error::new(format!(
            "the shared memory has {has} words of {bytes} bytes, and {needs} are needed"
        )));
    }
    let data = NonNull::from(&memory[footprint.data_offset()..]).cast();
    let align = footprint.data.align();
    if data.addr().get() % align != 0 {
        return Err(Error::new(format!(
            "the shared memory must start at a multiple of {align} bytes, as its data does"
        )));
    }
    Ok(data)
}

/// Changes a word from 0 to `mark`, and says whether it did.
#[cfg(target_has_atomic = "ptr")]
fn take(word: &AtomicUsize, mark: usize) -> bool {
    word.compare_exchange(0, mark, Ordering::Acquire, Ordering::Relaxed).is_ok()
}

/// With loads and stores alone, nothing tells apart two callers that run in step.
#[cfg(not(target_has_atomic = "ptr"))]
fn take(word: &AtomicUsize, mark: usize) -> bool {
    let is_free = word.load(Ordering::SeqCst) == 0;
    if is_free {
        word.store(mark, Ordering::SeqCst);
    }
    is_free
}
