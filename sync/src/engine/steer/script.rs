//! One run, as the ways in which it deviates from the plainest.
//!
//! In the plainest run a thread goes on until it must wait, and then the next in turn does. Each read
//! takes the latest write, each store goes last, and each other choice is 0. A deviation is tied to a
//! thread's next event, so it keeps its meaning when others are taken away. One that does not fit is ignored.

use std::collections::VecDeque;
use std::fmt;

use crate::engine::clock::{Index, MAX_THREADS};
use crate::engine::learnt::{Lines, Places};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Move {
    /// This other thread runs first.
    Preempt(usize),
    /// This thread is the next, once the present one waits or ends.
    Next(usize),
    /// The access misses so many writes, or goes before them.
    Behind(u32),
    /// The same, for a weak compare-and-swap that then fails for no reason.
    Spurious(u32),
    /// The value of the thread's `nth` choice since its last event.
    Choose { nth: u32, value: u64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Deviation {
    pub(crate) thread: usize,
    /// That of the thread's next event.
    pub(crate) index: Index,
    pub(crate) what: Move,
}

/// The settings on which the meaning of a run's choices depends.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rules {
    pub(crate) is_spurious: bool,
    /// How many waits in a run may time out although another thread could run.
    pub(crate) early_time_outs: u8,
    /// Whether each lap of a loop is run like any other code, as in random runs.
    pub(crate) has_plain_loops: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Script {
    pub(crate) rules: Rules,
    pub(crate) lines: Lines,
    pub(crate) deviations: Vec<Deviation>,
}

/// For each thread, the deviations that it has still to make.
pub(crate) struct Prompter(Vec<VecDeque<Deviation>>);

impl Move {
    pub(crate) fn is_switch(self) -> bool {
        matches!(self, Self::Preempt(_) | Self::Next(_))
    }
}

impl Prompter {
    pub(crate) fn new(deviations: &[Deviation]) -> Self {
        let mut queues = vec![VecDeque::new(); MAX_THREADS];
        for deviation in deviations {
            queues[deviation.thread].push_back(*deviation);
        }
        for queue in &mut queues {
            queue.make_contiguous().sort_by_key(|deviation| deviation.index);
        }
        Self(queues)
    }

    /// The thread's first move at `index` that passes `is_wanted`, if it also passes `is_due`.
    pub(super) fn take(
        &mut self,
        thread: usize,
        index: Index,
        is_wanted: impl Fn(Move) -> bool,
        is_due: impl Fn(Move) -> bool,
    ) -> Option<Move> {
        let queue = &mut self.0[thread];
        while queue.pop_front_if(|deviation| deviation.index < index).is_some() {}
        let mut here = queue.iter().take_while(|deviation| deviation.index == index);
        let position = here.position(|deviation| is_wanted(deviation.what))?;
        is_due(queue[position].what).then(|| queue.remove(position)).flatten().map(|it| it.what)
    }
}

/// Words such as `spurious`, `head:40:9` and `1:3:behind:1`, as [`Script::parse`] reads them.
impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "time-outs:{}", self.rules.early_time_outs)?;
        if self.rules.is_spurious {
            f.write_str(" spurious")?;
        }
        if self.rules.has_plain_loops {
            f.write_str(" random")?;
        }
        let Lines { heads, watched_arcs, fresh_reads } = &self.lines;
        for (name, places) in [("head", heads), ("arc", watched_arcs), ("fresh", fresh_reads)] {
            places.0.iter().try_for_each(|(line, column)| write!(f, " {name}:{line}:{column}"))?;
        }
        for Deviation { thread, index, what } in &self.deviations {
            write!(f, " {thread}:{index}:")?;
            match what {
                Move::Preempt(other) => write!(f, "preempt:{other}")?,
                Move::Next(other) => write!(f, "next:{other}")?,
                Move::Behind(writes) => write!(f, "behind:{writes}")?,
                Move::Spurious(writes) => write!(f, "fail:{writes}")?,
                Move::Choose { nth, value } => write!(f, "choose:{nth}:{value}")?,
            }
        }
        Ok(())
    }
}

impl Script {
    /// The error is the word that makes no sense.
    pub(crate) fn parse(text: &str) -> Result<Self, &str> {
        let mut script = Self::default();
        for word in text.split_whitespace() {
            script.add_word(word).ok_or(word)?;
        }
        Ok(script)
    }

    fn add_word(&mut self, word: &str) -> Option<()> {
        let thread = |text: &str| text.parse().ok().filter(|&number: &usize| number < MAX_THREADS);
        let add_place = |places: &mut Places, line: &str, column: &str| {
            places.0.push((line.parse().ok()?, column.parse().ok()?));
            Some(())
        };
        match word.splitn(6, ':').collect::<Vec<&str>>()[..] {
            ["spurious"] => self.rules.is_spurious = true,
            ["random"] => self.rules.has_plain_loops = true,
            ["time-outs", count] => self.rules.early_time_outs = count.parse().ok()?,
            ["head", line, column] => add_place(&mut self.lines.heads, line, column)?,
            ["arc", line, column] => add_place(&mut self.lines.watched_arcs, line, column)?,
            ["fresh", line, column] => add_place(&mut self.lines.fresh_reads, line, column)?,
            [own, index, ref what @ ..] => {
                let what = match what {
                    ["preempt", other] => Move::Preempt(thread(other)?),
                    ["next", other] => Move::Next(thread(other)?),
                    ["behind", writes] => Move::Behind(writes.parse().ok()?),
                    ["fail", writes] => Move::Spurious(writes.parse().ok()?),
                    ["choose", nth, value] => {
                        Move::Choose { nth: nth.parse().ok()?, value: value.parse().ok()? }
                    }
                    _ => return None,
                };
                let index = index.parse().ok()?;
                self.deviations.push(Deviation { thread: thread(own)?, index, what });
            }
            _ => return None,
        }
        Some(())
    }
}
