//! Says in words where the operations of a run overlap.

use super::{Kind, RegisterFile};
use crate::memory::{Effect, MemoryConfig, Oddities, Oddity, Step, members, set_of};
use crate::names;

/// A read that has started.
#[derive(Clone, Copy)]
struct StartedRead {
    register: usize,
    /// The threads whose writes it has overlapped.
    overlapped: u64,
}

/// Follows a run, and remarks on its overlaps.
pub(in crate::memory) struct OverlapNarrator {
    /// By thread.
    reads: Vec<Option<StartedRead>>,
}

impl OverlapNarrator {
    pub(in crate::memory) fn new(config: &MemoryConfig) -> Self {
        Self { reads: vec![None; config.threads] }
    }

    /// What is worth saying of the step that `registers` have just taken.
    pub(in crate::memory) fn remark(
        &mut self,
        config: &MemoryConfig,
        registers: &RegisterFile,
        Step { thread, effect }: Step,
        read: Oddities,
    ) -> Option<(Oddity, String)> {
        let r = effect.register()?;
        let state = registers.state(r);
        let writers = set_of(config.threads, |other| other != thread && state.is_writing(other));
        self.follow(thread, effect, writers);
        let name = config.name(r);
        let now = config.show(r, state.stored());
        Some(match effect {
            Effect::FinishRead(..) if state.kind() != Kind::Atomic => {
                describe_read(read, self.reads[thread].take()?.overlapped, writers)?
            }
            Effect::StartWrite(..) if writers != 0 => {
                let overlapped = names::threads(members(writers));
                (Oddity::Overlap, format!("overlaps the write of {overlapped}"))
            }
            Effect::OrderWrite(_) if writers != 0 => {
                (Oddity::Overlap, format!("takes effect, so {name} is now {now}"))
            }
            Effect::FinishWrite(_, finish) if finish.stored.is_some() && writers == 0 => {
                (Oddity::Garbage, format!("overlapped, so {name} is now {now}"))
            }
            Effect::FinishWrite(_, finish) if finish.overtakes != 0 => {
                let overtaken = names::threads(members(finish.overtakes));
                (Oddity::Overlap, format!("overtakes the write of {overtaken}"))
            }
            _ => return None,
        })
    }

    /// `writers` are the other threads that are writing the step's register.
    fn follow(&mut self, thread: usize, effect: Effect, writers: u64) {
        match effect {
            Effect::StartRead(register) => {
                self.reads[thread] = Some(StartedRead { register, overlapped: writers });
            }
            Effect::StartWrite(register, _) => {
                for read in self.reads.iter_mut().flatten() {
                    if read.register == register {
                        read.overlapped |= 1 << thread;
                    }
                }
            }
            _ => {}
        }
    }
}

fn describe_read(read: Oddities, overlapped: u64, still_open: u64) -> Option<(Oddity, String)> {
    let writers = names::threads(members(overlapped));
    let verb = match (overlapped.count_ones() == 1, overlapped == still_open) {
        (true, true) => "is",
        (false, true) => "are",
        (true, false) => "was",
        (false, false) => "were",
    };
    Some(match read {
        Oddities { overlapped: false, flickered: false, stale: false } => return None,
        Oddities { overlapped: false, .. } => {
            (Oddity::Stale, "stale: overlapping writes left both values".into())
        }
        Oddities { flickered: true, .. } => {
            (Oddity::Flicker, format!("flicker: {writers} {verb} writing"))
        }
        Oddities { stale: true, .. } => (Oddity::Stale, format!("stale: {writers} {verb} writing")),
        Oddities { .. } => (Oddity::Overlap, format!("{writers} {verb} writing")),
    })
}
