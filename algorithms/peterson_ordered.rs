//! Peterson's lock (Peterson, 1981) with orderings, in the ways that people write it.
//!
//! All are right under `sc`. On x86 a thread must not read before its stores have left its buffer.
//! Under Rust's rules its two stores must also keep their order for the other thread's stores.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use nonatomic::prelude::*;

struct Shared {
    flag: Registers<bool>,
    turn: Register<usize>,
}

impl Shared {
    fn new(layout: &mut Layout) -> Self {
        Self { flag: layout.per_thread("flag", false), turn: layout.one("turn", 0..2, 0) }
    }
}

/// Release stores and acquire loads, and no fence. It fails even on x86.
pub struct PetersonAcqRel(Shared);

impl Algorithm for PetersonAcqRel {
    const INFO: Info = Info::new("peterson-acqrel").threads(2..=2).source("Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        Self(Shared::new(layout))
    }

    fn lock(&self, t: &impl Thread) {
        let (Shared { flag, turn }, i, j) = (&self.0, t.id(), 1 - t.id());
        t.store(flag[i], true, Release);
        t.store(*turn, i, Release);
        t.wait_until(|| !t.load(flag[j], Acquire) | (t.load(*turn, Acquire) == j));
    }

    fn unlock(&self, t: &impl Thread) {
        t.store(self.0.flag[t.id()], false, Release);
    }
}

/// A fence between the two stores. It fails even on x86.
pub struct PetersonFenceEarly(Shared);

impl Algorithm for PetersonFenceEarly {
    const INFO: Info = Info::new("peterson-fence-early").threads(2..=2).source("Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        Self(Shared::new(layout))
    }

    fn lock(&self, t: &impl Thread) {
        let (Shared { flag, turn }, i, j) = (&self.0, t.id(), 1 - t.id());
        t.store(flag[i], true, Release);
        t.fence(SeqCst);
        t.store(*turn, i, Release);
        t.wait_until(|| !t.load(flag[j], Acquire) | (t.load(*turn, Acquire) == j));
    }

    fn unlock(&self, t: &impl Thread) {
        t.store(self.0.flag[t.id()], false, Release);
    }
}

/// A fence after the two stores. It is right on x86, but not by Rust's rules.
pub struct PetersonOneFence(Shared);

impl Algorithm for PetersonOneFence {
    const INFO: Info = Info::new("peterson-one-fence").threads(2..=2).source("Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        Self(Shared::new(layout))
    }

    fn lock(&self, t: &impl Thread) {
        let (Shared { flag, turn }, i, j) = (&self.0, t.id(), 1 - t.id());
        t.store(flag[i], true, Release);
        t.store(*turn, i, Release);
        t.fence(SeqCst);
        t.wait_until(|| !t.load(flag[j], Acquire) | (t.load(*turn, Acquire) == j));
    }

    fn unlock(&self, t: &impl Thread) {
        t.store(self.0.flag[t.id()], false, Release);
    }
}

/// A fence after each store. It is right everywhere.
pub struct PetersonFenced(Shared);

impl Algorithm for PetersonFenced {
    const INFO: Info = Info::new("peterson-fenced").threads(2..=2).source("Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        Self(Shared::new(layout))
    }

    fn lock(&self, t: &impl Thread) {
        let (Shared { flag, turn }, i, j) = (&self.0, t.id(), 1 - t.id());
        t.store(flag[i], true, Release);
        t.fence(SeqCst);
        t.store(*turn, i, Release);
        t.fence(SeqCst);
        t.wait_until(|| !t.load(flag[j], Acquire) | (t.load(*turn, Acquire) == j));
    }

    fn unlock(&self, t: &impl Thread) {
        t.store(self.0.flag[t.id()], false, Release);
    }
}

/// Both fences, and relaxed accesses. It excludes, but the next holder may miss the last one's writes.
pub struct PetersonLeaky(Shared);

impl Algorithm for PetersonLeaky {
    const INFO: Info = Info::new("peterson-leaky").threads(2..=2).source("Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        Self(Shared::new(layout))
    }

    fn lock(&self, t: &impl Thread) {
        let (Shared { flag, turn }, i, j) = (&self.0, t.id(), 1 - t.id());
        t.store(flag[i], true, Relaxed);
        t.fence(SeqCst);
        t.store(*turn, i, Relaxed);
        t.fence(SeqCst);
        t.wait_until(|| !t.load(flag[j], Relaxed) | (t.load(*turn, Relaxed) == j));
    }

    fn unlock(&self, t: &impl Thread) {
        t.store(self.0.flag[t.id()], false, Relaxed);
    }
}

/// `SeqCst` but for the store in `unlock`. It is right everywhere.
pub struct PetersonSeqCst(Shared);

impl Algorithm for PetersonSeqCst {
    const INFO: Info = Info::new("peterson-seqcst").threads(2..=2).source("Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        Self(Shared::new(layout))
    }

    fn lock(&self, t: &impl Thread) {
        let (Shared { flag, turn }, i, j) = (&self.0, t.id(), 1 - t.id());
        t.store(flag[i], true, SeqCst);
        t.store(*turn, i, SeqCst);
        t.wait_until(|| !t.load(flag[j], SeqCst) | (t.load(*turn, SeqCst) == j));
    }

    fn unlock(&self, t: &impl Thread) {
        t.store(self.0.flag[t.id()], false, Release);
    }
}

/// `turn` is set by a swap, and there is no fence. It is right everywhere.
pub struct PetersonSwap(Shared);

impl Algorithm for PetersonSwap {
    const INFO: Info = Info::new("peterson-swap").threads(2..=2).source("Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        Self(Shared::new(layout))
    }

    fn lock(&self, t: &impl Thread) {
        let (Shared { flag, turn }, i, j) = (&self.0, t.id(), 1 - t.id());
        t.store(flag[i], true, Release);
        t.swap(*turn, i, AcqRel);
        t.wait_until(|| !t.load(flag[j], Acquire) | (t.load(*turn, Acquire) == j));
    }

    fn unlock(&self, t: &impl Thread) {
        t.store(self.0.flag[t.id()], false, Release);
    }
}
