//! The answer of `fences` as text.

use std::fmt;

use super::grid::indented;
use super::text::{seconds, within};
use crate::memory::Model;
use crate::names;
use crate::results::{Caveat, Fences, NeededFence, NeededOrdering, Verdict, Weaker};

impl fmt::Display for Fences {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { lock, threads, model, searches, .. } = self;
        writeln!(
            f,
            "{lock}, {threads} threads, under {model} ({searches} searches, {})",
            seconds(self.seconds)
        )?;
        let properties = names::list(&self.properties, "and");
        let hold = if self.properties.len() == 1 { "holds" } else { "hold" };
        let claim = format!("{properties} {hold}{}", within(&self.bound));
        match (self.solo_fences, self.verdict) {
            (None, Verdict::Violated) => writeln!(f, "  no fences help")?,
            (None, _) => writeln!(f, "  UNKNOWN: no fences were shown to give {properties}")?,
            (Some(_), _) if self.fences.is_empty() && self.orderings.is_empty() => {
                writeln!(f, "  it needs no more fences: {claim}")?
            }
            (Some(_), _) if self.fences.is_empty() => {
                writeln!(f, "  it needs no more fences: {claim} with these orderings:\n")?;
                self.write_orderings(f)?;
            }
            (Some(solo), _) => {
                writeln!(f, "  {claim} with `t.fence(SeqCst)` in these places:\n")?;
                self.write_fences(f)?;
                if !self.orderings.is_empty() {
                    writeln!(f, "\n  and with these orderings:\n")?;
                    self.write_orderings(f)?;
                }
                writeln!(
                    f,
                    "\n  If each thread does one round alone, they pass {solo} fences in all: the fewest possible."
                )?;
            }
        }
        if !self.weaker.is_empty() {
            self.write_weaker(f, &properties)?;
        }
        if *model == Model::Tso || !self.notes.is_empty() {
            writeln!(f)?;
        }
        if *model == Model::Tso {
            writeln!(
                f,
                "This is for x86 alone: the compiler may still reorder. `--model rust` is for code that ships."
            )?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))
    }
}

impl Fences {
    fn write_fences(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |fence: &NeededFence| {
            vec![
                format!("{}:{}", fence.source, fence.column),
                format!("{} the {}", fence.side, fence.access),
                fence.solo.to_string(),
            ]
        };
        table(f, ["source", "fence", "solo"], self.fences.iter().map(row))
    }

    /// The orderings that are stronger than the `properties` need.
    fn write_weaker(&self, f: &mut fmt::Formatter<'_>, properties: &str) -> fmt::Result {
        writeln!(
            f,
            "\n  For {properties}, any one of these orderings could be weaker. Change one, and ask again:\n"
        )?;
        let row = |weaker: &Weaker| {
            vec![
                format!("{}:{}", weaker.source, weaker.column),
                weaker.access.clone(),
                format!("{} -> {}", weaker.stated, weaker.enough),
            ]
        };
        table(f, ["source", "access", "ordering"], self.weaker.iter().map(row))?;
        if self.caveats.contains(&Caveat::Hang) {
            writeln!(
                f,
                "\n  An ordering that only keeps a thread from waiting for ever is listed too. Keep such a one."
            )?;
        }
        Ok(())
    }

    fn write_orderings(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |needed: &NeededOrdering| {
            let method = if needed.ordering == "Acquire" { "load" } else { "store" };
            let call = format!("t.{method}(…, {})", needed.ordering);
            vec![format!("{}:{}", needed.source, needed.column), needed.access.clone(), call]
        };
        table(f, ["source", "access", "becomes"], self.orderings.iter().map(row))
    }
}

fn table(
    f: &mut fmt::Formatter<'_>,
    head: [&str; 3],
    rows: impl Iterator<Item = Vec<String>>,
) -> fmt::Result {
    let mut lines = vec![head.map(String::from).to_vec()];
    lines.extend(rows);
    f.write_str(&indented(&lines, &|_| false))
}
