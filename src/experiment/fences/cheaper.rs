//! Offers acquire and release in place of `SeqCst` fences, which cost more.
//!
//! It makes every [`Change`] at once, and drops each fence that the code then passes without. If one has
//! gone, it takes back each change that the code passes without. So what is left is checked as a whole.

use super::Placer;
use crate::api::Source;
use crate::experiment::load_buffering;
use crate::limits::Stop;
use crate::memory::{Action, Order};
use crate::program::Edits;
use crate::program::source::place;
use crate::{names, sort};

/// One way to order an access more strongly, short of `SeqCst`.
#[derive(Clone, Copy, PartialEq)]
struct Change {
    at: Source,
    action: Action,
    how: How,
}

/// In the order in which they are taken back, so the last are preferred.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum How {
    /// Every caller pays for this, although often just one needs it, as with the last drop of an `Arc`.
    AcquireOnUpdate,
    /// Before an access to plain memory that a lone thread does not make.
    AcquireFence,
    AcquireOnLoad,
    Release,
}

impl Placer {
    /// Notes what can take the place of some fences of the `answer`, if anything can.
    pub(super) fn offer_cheaper(&mut self, answer: &Edits) -> Result<(), Stop> {
        if answer.fences.is_empty() || !self.answer.model.traits().heeds_acquire_and_release {
            return Ok(());
        }
        let mut changes = self.all_changes()?;
        if changes.iter().all(|change| change.how == How::AcquireFence) {
            return Ok(());
        }
        let is_buffering_allowed = load_buffering::is_possible(&self.automata(answer.clone())?);
        let mut fenced = answer.clone();
        for site in &answer.fences {
            fenced.fences.remove(site);
            if !self.is_enough(applied(&fenced, &changes), is_buffering_allowed)? {
                fenced.fences.insert(*site);
            }
        }
        if fenced.fences == answer.fences {
            return Ok(());
        }
        for change in changes.clone() {
            let mut fewer = changes.clone();
            fewer.retain(|&other| other != change);
            if self.is_enough(applied(&fenced, &fewer), is_buffering_allowed)? {
                changes = fewer;
            }
        }
        let note = self.describe_offer(answer, &applied(&fenced, &changes), &changes);
        self.answer.notes.push(note);
        Ok(())
    }

    fn all_changes(&self) -> Result<Vec<Change>, Stop> {
        let mut changes = Vec::new();
        for (at, action) in self.accesses_that(|order| order.stated().is_some())? {
            let order = action.order(true).unwrap_or(Order::SeqCst);
            let is_update = matches!(action, Action::Update(..));
            if action.cell_read().is_some() && !order.acquires() {
                let how = if is_update { How::AcquireOnUpdate } else { How::AcquireOnLoad };
                changes.push(Change { at, action, how });
            }
            if (is_update || matches!(action, Action::Store(..))) && !order.releases() {
                changes.push(Change { at, action, how: How::Release });
            }
        }
        for (at, action) in self.accesses_that(|order| order == Order::Data)? {
            if !self.solo.contains_key(at) {
                changes.push(Change { at, action, how: How::AcquireFence });
            }
        }
        sort::by_key(&mut changes, |change| change.how);
        Ok(changes)
    }

    fn is_enough(&mut self, edits: Edits, is_buffering_allowed: bool) -> Result<bool, Stop> {
        if self.check_briefly(&edits)?.is_none() {
            return Ok(false);
        }
        Ok(is_buffering_allowed || !load_buffering::is_possible(&self.automata(edits)?))
    }

    fn describe_offer(&self, answer: &Edits, offer: &Edits, changes: &[Change]) -> String {
        let mut changes = changes.to_vec();
        sort::by_key(&mut changes, |change| (change.at, change.how));
        changes.dedup_by_key(|change| change.at);
        let words = changes.iter().map(|&Change { at, action, .. }| {
            let access = format!("the {} at {}", self.describe(action), place(at));
            match offer.orders.get(at) {
                Some(order) => format!("`{order:?}` on {access}"),
                None => format!("`t.fence(Acquire)` before {access}"),
            }
        });
        let gone = answer.fences.difference(&offer.fences);
        let gone: Vec<String> = gone.map(|site| place(site.at)).collect();
        let fences = if gone.len() == 1 { "fence" } else { "fences" };
        format!(
            "Cheaper, and checked too: in place of the {fences} at {}, use {}.",
            names::list(gone, "and"),
            names::list(words, "and")
        )
    }
}

/// The `edits` with the `changes` too.
fn applied(edits: &Edits, changes: &[Change]) -> Edits {
    let mut edits = edits.clone();
    for &Change { at, action, how } in changes {
        if how == How::AcquireFence {
            edits.acquire_fences.insert(at);
            continue;
        }
        let stated = action.order(true).unwrap_or(Order::Relaxed);
        let order = edits.orders.entry(at).or_insert(stated);
        *order = match (*order, how) {
            (Order::Relaxed, How::Release) => Order::Release,
            (Order::Relaxed, _) => Order::Acquire,
            _ => Order::AcqRel,
        };
    }
    edits
}
