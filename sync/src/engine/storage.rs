//! Ties the test's values to the present run.
//!
//! An atomic, a cell or a lock has a [`Slot`], which names its run and its number there. One that a
//! `const fn` has made gets its number at its first use. A search never changes the value itself, so
//! a `static` starts each run afresh. Any other value that comes from an earlier run is an error.

use std::alloc::Layout;
use std::any::Any;
use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Source;
use super::failure::{Failure, Touch};
use super::record::{Act, Subject, Thing};
use super::run::{Pause, Run};

const NUMBER_BITS: u32 = 24;
const NUMBER: u64 = (1 << NUMBER_BITS) - 1;

/// The id of a run, above a number. It is 0 until its value is first used in a search.
pub(crate) struct Slot(AtomicU64);

impl Slot {
    pub(crate) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub(crate) fn of(run: &Run, number: u32) -> Self {
        Self(AtomicU64::new(run.id << NUMBER_BITS | u64::from(number)))
    }

    /// Its number, if it is of this run.
    #[inline(always)]
    pub(crate) fn get(&self, run: &Run) -> Option<u32> {
        let bits = self.0.load(Relaxed);
        (bits >> NUMBER_BITS == run.id).then_some((bits & NUMBER) as u32)
    }

    /// Its number, if an operation on it may take a short cut.
    #[inline(always)]
    pub(crate) fn get_for_short_cut(&self, run: &Run) -> Option<u32> {
        self.get(run).filter(|_| !run.needs_care)
    }

    /// Under stress there is no run. The slot of an access then has the number of its thread.
    pub(crate) fn of_thread(thread: Option<usize>) -> Self {
        Self(AtomicU64::new(thread.map_or(0, |thread| thread as u64 + 1)))
    }

    pub(crate) fn thread(&self) -> Option<usize> {
        (self.0.load(Relaxed) as usize).checked_sub(1)
    }

    /// And that of a static says whether its first value has been kept.
    pub(crate) fn is_kept(&self) -> bool {
        self.0.load(Acquire) == NUMBER
    }

    pub(crate) fn set_kept(&self, is_kept: bool) {
        self.0.store(if is_kept { NUMBER } else { 0 }, Release);
    }

    pub(crate) fn is_unused(&self) -> bool {
        self.0.load(Relaxed) == 0
    }
}

/// What an atomic, a cell or a lock has in it for a search.
pub(crate) struct Tag {
    pub(crate) slot: Slot,
    made: Source,
}

impl Tag {
    /// For a value that the caller makes, unseen by the search.
    #[track_caller]
    pub(crate) const fn new() -> Self {
        Self { slot: Slot::new(), made: Location::caller() }
    }

    pub(crate) fn recorded(slot: Slot, made: Source) -> Self {
        Self { slot, made }
    }

    /// Where it was made, or else `used`. A test may use what it has freed, and the tag then holds anything.
    pub(crate) fn made_or(&self, used: Source) -> Source {
        // SAFETY: a reference has the size of an address. It is read as a number, so any bits will do.
        let address = unsafe { (&raw const self.made).cast::<usize>().read_volatile() };
        if is_static(address) { self.made } else { used }
    }
}

/// The copy of a static's contents that one run works on.
pub(crate) struct Copied {
    pub(crate) original: usize,
    pub(crate) copy: *mut u8,
    pub(crate) layout: Layout,
    pub(crate) drop: unsafe fn(*mut u8),
}

/// A value that must be gone by the end of the run.
pub(crate) struct Tracked {
    pub(crate) what: &'static str,
    pub(crate) address: usize,
    pub(crate) source: Source,
    pub(crate) is_gone: bool,
}

/// A value that one thread keeps under a key, or that the whole run does.
pub(crate) struct Keyed {
    pub(crate) thread: Option<usize>,
    pub(crate) key: usize,
    /// `None` once it has been dropped.
    pub(crate) value: Option<Rc<dyn Any>>,
}

#[derive(Default)]
pub(crate) struct Storage {
    /// The number of each static, by its address. Other cores and other tests overwrite its slot.
    statics: Vec<(usize, u32)>,
    pub(crate) copies: Vec<Copied>,
    pub(crate) tracked: Vec<Tracked>,
    pub(crate) keyed: Vec<Keyed>,
}

impl Storage {
    pub(crate) fn clear(&mut self) {
        self.statics.clear();
        self.tracked.clear();
        self.keyed.clear();
    }

    /// Leaks what a failed run has left, since its destructors would run on broken data.
    pub(crate) fn abandon(&mut self) {
        self.keyed.drain(..).for_each(std::mem::forget);
        self.copies.clear();
    }

    /// A copy that is still to be dropped, the newest first.
    pub(crate) fn take_copy(&mut self) -> Option<Copied> {
        self.copies.pop()
    }
}

/// Whether the address is in the program's own data, as that of a `static` is.
#[cfg(target_os = "linux")]
pub(crate) fn is_static(address: usize) -> bool {
    unsafe extern "C" {
        static __executable_start: u8;
        static _end: u8;
    }
    ((&raw const __executable_start).addr()..(&raw const _end).addr()).contains(&address)
}

#[cfg(all(unix, not(target_os = "linux")))]
pub(crate) fn is_static(address: usize) -> bool {
    let mut found = std::mem::MaybeUninit::uninit();
    // SAFETY: `dladdr` only compares the address, and fills `found` in.
    unsafe { libc::dladdr(std::ptr::without_provenance(address), found.as_mut_ptr()) != 0 }
}

#[cfg(not(unix))]
pub(crate) fn is_static(_: usize) -> bool {
    false
}

impl Run {
    /// The number in `tag`, whose value the current thread is about to use. If it has none yet, `add` gives
    /// it one. `what` is its sort, such as `mutex`.
    #[inline(always)]
    pub(crate) fn number(
        &mut self,
        tag: &Tag,
        what: &'static str,
        source: Source,
        add: impl FnOnce(&mut Self) -> u32,
    ) -> Result<u32, Pause> {
        let number = match tag.slot.get(self) {
            Some(number) => number,
            None => self.first_number(&tag.slot, what, source, add)?,
        };
        if self.needs_care {
            self.note_use(tag, what, number, source)?;
        }
        Ok(number)
    }

    #[inline(never)]
    fn note_use(
        &mut self,
        tag: &Tag,
        what: &'static str,
        number: u32,
        source: Source,
    ) -> Result<(), Pause> {
        let address = std::ptr::from_ref(tag).addr();
        let subject =
            if what == "cell" { Subject::Cell(number) } else { Subject::Location(number) };
        if let Some(record) = self.timeline_record() {
            let thing = Thing { what, made: tag.made_or(source), first_use: source, address };
            record.things.entry(subject).or_insert(thing).address = address;
        }
        if self.heap.is_none() {
            return Ok(());
        }
        let touch = self.use_of(Some(subject), source);
        self.check_not_freed(address, touch)?;
        self.approach_block(address, touch)
    }

    pub(crate) fn use_of(&self, subject: Option<Subject>, source: Source) -> Touch {
        Touch { thread: self.current, act: Act::Use, subject, is_open: false, source }
    }

    #[inline(never)]
    fn first_number(
        &mut self,
        slot: &Slot,
        what: &'static str,
        source: Source,
        add: impl FnOnce(&mut Self) -> u32,
    ) -> Result<u32, Pause> {
        let address = std::ptr::from_ref(slot).addr();
        let is_static = is_static(address);
        if !is_static && !slot.is_unused() {
            // Whatever has taken its place on the heap has overwritten the slot.
            let failure = match self.free_of(address) {
                Some((free, _)) => Failure::UseAfterFree { free, touch: self.use_of(None, source) },
                None => Failure::Kept { what, source },
            };
            return Err(self.fail(failure));
        }
        let known = self.storage.statics.iter().find(|it| it.0 == address && !slot.is_unused());
        let number = match known {
            Some(&(_, number)) => number,
            None => {
                let number = add(self);
                self.storage.statics.retain(|it| it.0 != address);
                self.storage.statics.extend(is_static.then_some((address, number)));
                number
            }
        };
        if u64::from(number) >= NUMBER {
            return Err(self.fail(Failure::TooManyValues { source }));
        }
        slot.0.store(Slot::of(self, number).0.into_inner(), Relaxed);
        Ok(number)
    }

    /// Notes a value that must be gone by the end of the run, and returns its number.
    pub(crate) fn track(&mut self, what: &'static str, address: usize, source: Source) -> u32 {
        self.storage.tracked.push(Tracked { what, address, source, is_gone: false });
        self.storage.tracked.len() as u32 - 1
    }

    /// Fails if the run has left something behind.
    pub(crate) fn look_for_leaks(&mut self) {
        let arcs = self.arcs.iter().filter(|arc| arc.holders > 0).map(|arc| ("Arc", arc.source));
        let others =
            self.storage.tracked.iter().filter(|it| !it.is_gone).map(|it| (it.what, it.source));
        let leak = arcs.chain(others).next();
        if let Some((what, source)) = leak {
            self.fail(Failure::Leak { what, source });
        }
    }
}
