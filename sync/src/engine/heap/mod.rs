//! ABA and uses after free, for a test that has installed [`Heap`](crate::alloc::Heap).
//!
//! An allocation chooses between a new block and those that were freed last, if their addresses were read
//! from an atomic.
//!
//! A free is no event, and nothing says what must happen before it: the test may share a value through
//! std's `Arc`, which the search does not see. So only a use that really comes after the free is reported.
//! To get there, each use of a block can be *postponed* until the block is freed. That is tried once some run
//! has freed the block without having the use among its causes. If a use is among those, and yet does not
//! happen before the free, a pass says so.
//!
//! A thread that reads a stale pointer may go on to read plain memory in the block, which the search cannot
//! give its older contents. So the operation before a free can be postponed too, to let the other threads go first.
//! That is tried once some run has read the block's address after the free, without having that operation among
//! its causes. The free itself never pauses, since the test may hold one of std's locks.

pub(crate) mod arena;

use std::alloc::Layout;
use std::backtrace::Backtrace;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Source;
use super::clock::{Index, MAX_THREADS};
use super::failure::{Failure, Touch};
use super::graph::NONE;
use super::path::Mode;
use super::record::{Act, Subject};
use super::run::{Pause, Run, State};
use arena::Arena;

/// In a longer run, the later frees have no backtrace, since each takes some microseconds.
const MOST_TRACED_EVENTS: u32 = 20_000;

/// Whether the test has installed the allocator.
pub(crate) static IS_INSTALLED: AtomicBool = AtomicBool::new(false);

/// Who has freed a block, and where.
#[derive(Clone)]
pub(crate) struct Free {
    pub(crate) thread: usize,
    pub(crate) block: usize,
    /// The thread's last event before it.
    pub(crate) after: u32,
    /// The choice by which that event could be postponed.
    choice: u32,
    /// Its own line, if it has come through this crate's `dealloc`.
    pub(crate) source: Option<Source>,
    pub(crate) backtrace: Option<Arc<Backtrace>>,
}

/// A thread's operation on something in a block.
#[derive(Clone, Copy)]
pub(crate) struct Use {
    block: usize,
    /// That of the thread's next event.
    index: Index,
    choice: u32,
    touch: Touch,
}

pub(crate) struct Heap {
    pub(crate) arena: Arena,
    /// The last free of each block, in this run.
    frees: BTreeMap<usize, Free>,
    /// By block, those that could be postponed, and the last of each thread.
    uses: BTreeMap<usize, Vec<Use>>,
    /// For each thread, the choice by which its last operation could be postponed.
    last_choices: [u32; MAX_THREADS],
    /// The block and the line of the free that is about to come, if they are known.
    pub(crate) freeing_at: Option<(usize, Source)>,
}

impl Heap {
    pub(super) fn if_installed() -> Option<Self> {
        let arena = IS_INSTALLED.load(Relaxed).then(Arena::take)??;
        Some(Self {
            arena,
            frees: BTreeMap::new(),
            uses: BTreeMap::new(),
            last_choices: [NONE; MAX_THREADS],
            freeing_at: None,
        })
    }

    pub(super) fn begin_run(&mut self) {
        self.arena.begin_run();
        self.frees.clear();
        self.uses.clear();
        self.last_choices = [NONE; MAX_THREADS];
    }
}

impl Run {
    #[inline(never)]
    pub(crate) fn allocate(&mut self, layout: Layout) -> Result<Option<usize>, Pause> {
        let reusable = self.heap.as_ref().map_or(0, |heap| heap.arena.reusable(layout));
        let has_choice = !self.is_in_tail() && !self.is_going_round_alone();
        let nth = if has_choice {
            self.choose(reusable as u64, self.last_source())? as usize
        } else {
            reusable
        };
        let address = self.heap.as_mut().and_then(|heap| heap.arena.allocate(layout, nth, self.id));
        if let Some(address) = address.filter(|_| nth < reusable) {
            self.note_aside(Act::Allocate, Subject::Block(address), self.last_source());
        }
        Ok(address)
    }

    /// Notes a value that has been read from an atomic, in case it is an address, perhaps with a tag.
    #[inline(always)]
    pub(crate) fn note_published(&mut self, bits: u64) {
        if self.heap.is_some() {
            self.note_address((bits & 0xffff_ffff_ffff) as usize);
        }
    }

    #[inline(never)]
    fn note_address(&mut self, address: usize) {
        let Some(heap) = &mut self.heap else { return };
        let Some((start, block)) = heap.arena.block_at(address) else { return };
        block.is_published = true;
        let Some(&Free { thread, after, choice, .. }) = heap.frees.get(&start) else { return };
        let is_cause = thread == self.current
            || self.graph.event(after).is_in(&self.graph.last(self.current).causes);
        if !is_cause && self.path.mode == Mode::Extending {
            self.path.allow_postponing(choice);
        }
    }

    /// Lets the current thread pause in `state`, if the path or a script says so. Otherwise returns the
    /// choice by which it could have.
    fn offer_to_postpone(&mut self, state: State, source: Source) -> Result<u32, Pause> {
        if self.is_in_tail() || self.is_going_round_alone() {
            return Ok(NONE);
        }
        self.begin_step(NONE, source)?;
        let mut chosen = self.replayed_choice();
        if chosen.is_none() && self.may_choose() && self.has_company() {
            self.path.offer(0);
            chosen = Some(self.path.choose(self.price()));
        }
        let waits = match &chosen {
            Some(chosen) => chosen.option.is_none(),
            None => self.is_steered() && self.steer_choice(1, false) == 1,
        };
        self.note_choice(waits.into());
        if waits { Err(self.pause(state, source)) } else { Ok(chosen.map_or(NONE, |it| it.choice)) }
    }

    fn last_source(&self) -> Source {
        self.graph.last(self.current).source
    }

    /// Frees the block at `address`, unless that is a fault.
    #[inline(never)]
    pub(crate) fn free(&mut self, address: usize) -> Result<(), Pause> {
        let found = self.heap.as_mut().and_then(|heap| heap.arena.block_at(address));
        let Some((_, &mut block)) = found else { return Ok(()) };
        let is_for_timeline = self.timeline_record().is_some();
        let after = self.graph.lasts[self.current];
        let Some(heap) = &mut self.heap else { return Ok(()) };
        let source = heap.freeing_at.take().filter(|it| it.0 == address).map(|it| it.1);
        let may_be_told =
            is_for_timeline && source.is_none() && self.graph.now < MOST_TRACED_EVENTS;
        let backtrace = may_be_told.then(|| Arc::new(Backtrace::force_capture()));
        let choice = heap.last_choices[self.current];
        let free = Free { thread: self.current, block: address, after, choice, source, backtrace };
        if !block.is_live {
            let first = heap.frees.get(&address).cloned();
            return Err(self.fail(Failure::DoubleFree { first, second: free }));
        }
        heap.arena.free(address, self.id);
        heap.frees.insert(address, free.clone());
        self.note_aside(Act::Free, Subject::Block(address), source.unwrap_or(self.last_source()));
        if !block.has_been_used || self.is_in_tail() {
            return Ok(());
        }
        if let Some(touch) = self.waiting_use_of(address) {
            return Err(self.fail(Failure::UseAfterFree { free, touch }));
        }
        self.look_back_at_uses(address);
        Ok(())
    }

    /// An operation on the block in which another thread has paused.
    fn waiting_use_of(&self, block: usize) -> Option<Touch> {
        let is_waiting = |it: &Use| {
            let number = it.touch.thread;
            let has_not_moved = it.index == self.graph.last(number).happens_before[number] + 1;
            let thread = &self.threads[number];
            let is_there =
                std::ptr::eq(thread.source, it.touch.source) && thread.state.is_within_operation();
            it.block == block && number != self.current && has_not_moved && is_there
        };
        self.threads.iter().filter_map(|thread| thread.using).find(is_waiting).map(|it| it.touch)
    }

    fn look_back_at_uses(&mut self, block: usize) {
        let Some(heap) = &mut self.heap else { return };
        let known = self.graph.last(self.current);
        for Use { index, choice, touch, .. } in heap.uses.remove(&block).unwrap_or_default() {
            if touch.thread == self.current || index <= known.happens_before[touch.thread] {
                continue;
            }
            if index <= known.causes[touch.thread] {
                self.remarks.note_unordered_use(touch.source);
            } else if self.path.mode == Mode::Extending {
                self.path.allow_postponing(choice);
            }
        }
    }

    /// The last free in this run of the block that has `address`, and whether it is still free.
    pub(super) fn free_of(&mut self, address: usize) -> Option<(Free, bool)> {
        let heap = self.heap.as_mut()?;
        let (start, block) = heap.arena.block_at(address)?;
        Some((heap.frees.get(&start)?.clone(), !block.is_live))
    }

    /// Fails if `address` is in a block that is free.
    pub(crate) fn check_not_freed(&mut self, address: usize, touch: Touch) -> Result<(), Pause> {
        match self.free_of(address) {
            Some((free, true)) => Err(self.fail(Failure::UseAfterFree { free, touch })),
            _ => Ok(()),
        }
    }

    /// The current thread is about to use something at `address`. It may wait until that is freed.
    pub(super) fn approach_block(&mut self, address: usize, touch: Touch) -> Result<(), Pause> {
        self.threads[self.current].using = None;
        if matches!(touch.subject, Some(Subject::Location(_))) {
            let choice = self.offer_to_postpone(State::Yielded, touch.source)?;
            self.heap.iter_mut().for_each(|heap| heap.last_choices[self.current] = choice);
        }
        let found = self.heap.as_mut().and_then(|heap| heap.arena.block_at(address));
        let Some((block, state)) = found.filter(|(_, state)| state.run == self.id) else {
            return Ok(());
        };
        state.has_been_used = true;
        let mut used = Use { block, index: self.next_index(), choice: NONE, touch };
        self.threads[self.current].using = Some(used);
        used.choice = self.offer_to_postpone(State::PostponedAtBlock, touch.source)?;
        if !self.is_in_tail()
            && let Some(heap) = &mut self.heap
        {
            let uses = heap.uses.entry(block).or_default();
            uses.retain(|earlier| earlier.choice != NONE || earlier.touch.thread != touch.thread);
            uses.push(used);
        }
        Ok(())
    }
}
