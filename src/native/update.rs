//! Read-modify-writes, for the targets that have them.

use core::sync::atomic::Ordering;

use super::cpu::Word;
use super::plan::Placed;
use crate::api::{Bounds, Source, Update};

/// Does `update`, and returns the value that it read.
#[inline(always)]
pub(super) fn apply(
    word: &Word,
    placed: &Placed,
    update: Update,
    [success, failure]: [Ordering; 2],
    at: Source,
) -> i64 {
    let (Ok(old) | Err(old)) = match update {
        Update::Swap(new) => Ok(word.swap(placed.pack(new, at), success)),
        Update::CompareExchange(current, new) => {
            if placed.unpack(current as isize) == current && placed.bounds.contains(new) {
                word.compare_exchange(current as isize, placed.pack(new, at), success, failure)
            } else {
                // No word matches, or else this writes outside the domain. A load would not do,
                // since under `tso` even a compare-and-swap that fails empties the store buffer.
                let same = current as isize;
                let (Ok(old) | Err(old)) = word.compare_exchange(same, same, success, failure);
                if placed.unpack(old) == current {
                    placed.pack(new, at);
                }
                Err(old)
            }
        }
        Update::Add(amount) if placed.is_counter && isize::BITS == i64::BITS => {
            let old = word.fetch_add(amount as isize, success);
            let has_room = old >= 0 && old.wrapping_add(amount as isize) >= 0;
            assert!(has_room, "a counter has outgrown a machine word");
            Ok(old)
        }
        Update::Add(amount) if fills_a_word(placed.bounds) && !placed.is_counter => {
            Ok(word.fetch_add(amount as isize, success))
        }
        // No instruction wraps round within another domain.
        Update::Add(amount) => word.try_update(success, Ordering::Relaxed, |old| {
            Some(placed.pack(sum(placed.unpack(old), amount, placed.bounds), at))
        }),
    };
    placed.unpack(old)
}

#[inline(always)]
fn fills_a_word(domain: Bounds) -> bool {
    domain.max.abs_diff(domain.min) == usize::MAX as u64
}

/// The sum within `domain`, without a division in the usual cases.
#[inline(always)]
fn sum(old: i64, amount: i64, domain: Bounds) -> i64 {
    match old.checked_add(amount) {
        Some(sum) if domain.contains(sum) => sum,
        Some(sum) if domain.max.checked_add(1) == Some(sum) => domain.min,
        _ => Update::Add(amount).written(old, domain).expect("an addition always writes"),
    }
}
