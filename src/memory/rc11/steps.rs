//! Loads, stores and fences, as steps of the machine.
//!
//! - A load takes any message from its thread's view on. A store lands anywhere after that view.
//!   Either then moves the view there. This keeps the axiom *coherence*.
//! - A read-modify-write lands just after the message that it reads, and nothing can come between
//!   the two later. This keeps *atomicity*.
//! - A release puts its thread's view into its message, and an acquire joins that to its own. This
//!   is happens-before. A read-modify-write also hands on the view that it has read: the release sequence.
//! - A load takes only a message that is there. This keeps *no thin air*.

use super::views::{Message, View, Views};
use super::width::{Positions, Width};
use crate::api::Error;
use crate::memory::precision::SeqCstRule;
use crate::memory::{
    Action, Change, Effect, Kind, MemoryConfig, Order, Position, Precision, Step, Tally,
};

/// Fails unless every register is atomic.
pub(in crate::memory) fn admit(config: &MemoryConfig) -> Result<(), Error> {
    if let Some(r) = config.kinds.iter().position(|&kind| kind != Kind::Atomic) {
        let name = config.name(r);
        let kind = config.kinds[r];
        let error =
            Error::new(format!("under rust every register is atomic, but {name} is {kind}"));
        return Err(error.hint(
            "leave `--registers` and `--set` out, or use `--model tso`, which takes any kind",
        ));
    }
    Ok(())
}

/// Whether an access with this order has a `SeqCst` fence on both sides.
fn is_fenced(precision: Precision, order: Option<Order>) -> bool {
    precision.seq_cst == SeqCstRule::Fenced && order == Some(Order::SeqCst)
}

impl<W: Width> Message<W> {
    /// Where a write can go that must follow one with the value `old`, or else any: after this
    /// message, and among the writes of its pool. `behind` messages come after this one.
    fn places(&self, old: Option<i64>, behind: u8) -> impl Iterator<Item = Position> {
        let fits = |value: i64| old.is_none_or(|old| old == value);
        let fits_after = !self.is_updated && fits(self.last);
        let fits_among = self.gaps.iter().any(|&gap| fits(gap));
        let after = fits_after.then_some(Position { behind, pooled: false });
        let among = fits_among.then_some(Position { behind, pooled: true });
        after.into_iter().chain(among)
    }

    /// Adds each way in which `action` can read this message of `cell`, or follow it.
    fn add_choices(
        &self,
        config: &MemoryConfig,
        action: Action,
        cell: usize,
        behind: u8,
        choices: &mut Vec<Effect>,
    ) {
        let here = Position { behind, pooled: false };
        match action {
            Action::Load(..) => {
                choices.extend(self.values().map(|(value, _)| Effect::Load(cell, value, here)));
            }
            Action::Store(_, value, _) => {
                let places = self.places(None, behind);
                choices.extend(places.map(|place| Effect::Store(cell, value, place)));
            }
            Action::Update(..) => {
                for (old, _) in self.values() {
                    let new = config.written(action, old);
                    let update =
                        |place: Position| Effect::Update(cell, Change::new(old, new, place));
                    match new {
                        Some(_) => choices.extend(self.places(Some(old), behind).map(update)),
                        None => choices.push(update(here)),
                    }
                }
            }
            // A semaphore is only ever changed by read-modify-writes.
            _ if behind == 0 => choices.extend(Effect::whole(action)),
            _ => {}
        }
    }
}

impl<W: Width> Views<W> {
    /// Every way in which the thread can do `action`, which is an access to `cell`. The latest is last.
    pub(super) fn choices(
        &self,
        config: &MemoryConfig,
        thread: usize,
        action: Action,
        cell: usize,
    ) -> Vec<Effect> {
        let list = &self.lists[cell];
        let first = usize::from(self.threads[thread].current.at.of(cell));
        let mut choices = Vec::new();
        for (at, message) in list.iter().enumerate().skip(first) {
            message.add_choices(config, action, cell, (list.len() - 1 - at) as u8, &mut choices);
        }
        choices.retain(|&effect| {
            let order = action.order(effect.writes());
            let least = if is_fenced(config.precision, order) {
                self.fenced.of(cell)
            } else {
                let step = Step { thread, effect };
                self.predecessors_of(config.precision, step, order).map_or(0, |set| set.of(cell))
            };
            usize::from(least) <= self.position_of(cell, effect)
        });
        choices
    }

    /// Takes one of the [`choices`](Self::choices), a fence or a mark, and counts it.
    pub(super) fn apply(
        &mut self,
        config: &MemoryConfig,
        step @ Step { thread, effect }: Step,
        action: Action,
        tally: &mut Tally,
    ) {
        tally.operations += u64::from(effect.starts_operation());
        tally.stale += u64::from(effect.reads() && effect.position().behind > 0);
        let precision = config.precision;
        if let Some(touch) = action.touch()
            && precision.races
        {
            self.note_touch(config, thread, touch);
        }
        let Some(order) = action.order(effect.writes()) else { return };
        let Some(cell) = effect.cell() else { return self.fence(precision, thread, order) };
        let written = config.written(action, effect.value_read());
        if !order.is_atomic() {
            if let Some(value) = written {
                self.lists[cell][0] = Message::new(value, View::blank());
            }
            return;
        }
        let is_fenced = is_fenced(precision, Some(order));
        if is_fenced {
            self.follow_other_fences(thread);
        }
        let predecessors = self.predecessors_of(precision, step, Some(order));
        let at = self.access(step, cell, order, written.filter(|_| effect.writes()));
        if let Some(predecessors) = predecessors {
            self.order_access(step, cell, at, order, predecessors);
        }
        if is_fenced {
            self.follow_other_fences(thread);
        }
    }

    /// Returns the position of the message that it makes, or else of the one that it reads.
    fn access(&mut self, step: Step, cell: usize, order: Order, written: Option<i64>) -> usize {
        let mut at = self.position_of(cell, step.effect);
        let read = match step.effect {
            Effect::Store(..) => None,
            _ => Some(self.read(step, cell, at, order)),
        };
        if let Some(value) = written {
            let thread = &self.threads[step.thread];
            let mut view =
                if order.releases() { thread.current.clone() } else { thread.release.clone() };
            if let Some(read) = &read {
                view.join(read);
            }
            // Its own position is that of the message.
            view.at.set(cell, 0);
            let message = Message::new(value, view);
            if step.effect.position().pooled {
                self.lists[cell][at].absorb(&message, Some(value));
            } else {
                self.lists[cell][at].is_updated = read.is_some();
                self.renumber(cell, |old| old + u8::from(usize::from(old) > at));
                at += 1;
                self.lists[cell].insert(at, message);
            }
        }
        let thread = &mut self.threads[step.thread];
        thread.current.at.set(cell, at as u8);
        thread.acquire.at.set(cell, thread.acquire.at.of(cell).max(at as u8));
        at
    }

    /// Reads the message at position `at`, and returns its view.
    fn read(&mut self, step: Step, cell: usize, at: usize, order: Order) -> View<W> {
        let message = &self.lists[cell][at];
        let read = message.values().find(|&(value, _)| value == step.effect.value_read());
        let view = read.map_or(&message.view, |(_, view)| view).clone();
        let thread = &mut self.threads[step.thread];
        thread.acquire.join(&view);
        if order.acquires() {
            thread.current.join(&view);
        }
        view
    }

    fn fence(&mut self, precision: Precision, thread: usize, order: Order) {
        if order.acquires() {
            self.threads[thread].current = self.threads[thread].acquire.clone();
        }
        if order == Order::SeqCst && precision.seq_cst == SeqCstRule::NoCycles {
            self.order_fence(thread);
        }
        if order == Order::SeqCst && precision.orders_fences {
            self.follow_other_fences(thread);
        }
        if order.releases() && precision.relaxed_stores {
            self.threads[thread].release = self.threads[thread].current.clone();
        }
    }

    /// Puts a `SeqCst` fence after all those so far, so that it knows of each write that they do.
    /// That makes nothing happen before anything, so it leaves `unseen` alone.
    fn follow_other_fences(&mut self, thread: usize) {
        let views = &mut self.threads[thread];
        self.fenced.raise(&views.current.at);
        views.current.at.clone_from(&self.fenced);
        views.acquire.at.raise(&self.fenced);
    }
}
