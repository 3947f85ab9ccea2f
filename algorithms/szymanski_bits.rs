//! Szymanski's flag lock with each flag split into three bits, as Spronck and Luttik (2023)
//! translate it, and with the two other exit orders that they discuss.
//!
//! None excludes unless its registers are atomic. On atomic ones, the order of the exit decides.

use nonatomic::prelude::*;

/// Szymanski's lock on bits. With three threads it fails even on atomic registers.
pub struct SzymanskiBits {
    intent: Registers<bool>,
    door_in: Registers<bool>,
    door_out: Registers<bool>,
}

impl SzymanskiBits {
    /// The exit protocol, which clears the thread's bits in the given `order`.
    #[inline]
    fn leave(&self, t: &impl Thread, order: [&Registers<bool>; 3]) {
        let (i, n) = (t.id(), t.count());
        t.wait_all(i + 1..n, |j| !t.read(self.door_in[j]) | t.read(self.door_out[j]));
        for bits in order {
            t.write(bits[i], false);
        }
    }
}

impl Algorithm for SzymanskiBits {
    const INFO: Info = Info::new("szymanski-bits")
        .source("Szymanski, 1988")
        .wrong("lets two in, from 3 threads up");

    fn new(layout: &mut Layout) -> Self {
        Self {
            intent: layout.per_thread("intent", false),
            door_in: layout.per_thread("door_in", false),
            door_out: layout.per_thread("door_out", false),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (i, n) = (t.id(), t.count());
        t.write(self.intent[i], true);
        t.wait_all(0..n, |j| !t.read(self.intent[j]) | !t.read(self.door_in[j]));
        t.write(self.door_in[i], true);
        if t.any(0..n, |j| t.read(self.intent[j]) & !t.read(self.door_in[j])) {
            t.write(self.intent[i], false);
            t.wait_until(|| t.any(0..n, |j| t.read(self.door_out[j])));
        }
        if !t.read(self.intent[i]) {
            t.write(self.intent[i], true);
        }
        t.write(self.door_out[i], true);
        t.wait_all(0..i, |j| !t.read(self.door_in[j]));
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        self.leave(t, [&self.intent, &self.door_in, &self.door_out]);
    }
}

/// [`SzymanskiBits`], clearing `intent` last. Threads can wait for one that has left.
pub struct SzymanskiBitsIntentLast(SzymanskiBits);

impl Algorithm for SzymanskiBitsIntentLast {
    const INFO: Info = Info::new("szymanski-bits-intent-last")
        .source("Spronck, Luttik, 2023")
        .wrong("threads can wait for one that has left");

    fn new(layout: &mut Layout) -> Self {
        Self(SzymanskiBits::new(layout))
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        self.0.lock(t);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        self.0.leave(t, [&self.0.door_out, &self.0.door_in, &self.0.intent]);
    }
}

/// [`SzymanskiBits`], clearing `door_in` last. It is correct on atomic registers at 2 and 3 threads.
pub struct SzymanskiBitsDoorInLast(SzymanskiBits);

impl Algorithm for SzymanskiBitsDoorInLast {
    const INFO: Info = Info::new("szymanski-bits-door-in-last").source("Spronck, Luttik, 2023");

    fn new(layout: &mut Layout) -> Self {
        Self(SzymanskiBits::new(layout))
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        self.0.lock(t);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        self.0.leave(t, [&self.0.door_out, &self.0.intent, &self.0.door_in]);
    }
}
