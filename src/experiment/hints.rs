//! Quick checks that nobody asked for, which put a violation into context.

use std::time::Duration;

use super::Experiment;
use crate::memory::Kind;
use crate::results::{Report, Verdict};
use crate::spec::Property;

const QUICK: Duration = Duration::from_secs(1);
const QUICK_MEMORY: u64 = 10 << 20;

impl Experiment {
    /// A violation on the default registers may be the registers' fault alone, so this says whether
    /// it is, if that is quick to learn.
    pub(super) fn compare_with_atomic(&self, mut report: Report) -> Report {
        let violated = report.results.iter().filter(|it| it.verdict == Verdict::Violated);
        let violated: Vec<Property> = violated.map(|finding| finding.property).collect();
        if self.kind.is_some()
            || !self.sets.is_empty()
            || violated.is_empty()
            || report.registers.values().all(|&it| it == Kind::Atomic)
        {
            return report;
        }
        let spent = Duration::from_secs_f64(report.seconds);
        let left = self.settings.time.map_or(QUICK, |limit| limit.saturating_sub(spent).min(QUICK));
        let mut quick = self.clone().registers(Kind::Atomic).time(left).max_memory(QUICK_MEMORY);
        // Asking a protocol for `reach` by name would ask it of every thread, and not only of interrupts.
        let is_default = self.settings.properties.is_empty() && !self.settings.all;
        if !(is_default && violated.contains(&Property::Reach)) {
            (quick.settings.properties, quick.settings.all) = (violated.clone(), false);
        }
        let verdict = |report: &Report, property: Property| match report.finding(property) {
            Some(finding) => finding.verdict,
            None if report.is_cut() => Verdict::Unknown,
            None => Verdict::Holds,
        };
        let atomic = quick.plain_check().ok();
        let those = |wanted: &[Verdict]| -> Vec<Property> {
            let fits = |&property: &Property| {
                atomic.as_ref().is_some_and(|it| wanted.contains(&verdict(it, property)))
            };
            violated.iter().copied().filter(fits).collect()
        };
        let mut note =
            "The registers here are safe, the default: they flicker while being written."
                .to_owned();
        for (verdict, words) in [
            (Verdict::Holds, "holds"),
            (Verdict::HoldsWithinBound, "holds within a bound"),
            (Verdict::Violated, "is violated too"),
        ] {
            for property in those(&[verdict]) {
                note +=
                    &format!("\nOn atomic registers (`--registers atomic`), {property} {words}.");
            }
        }
        if those(&[Verdict::Violated]).len() < violated.len() {
            note +=
                &format!("\n`weakest {}` finds the registers that must be stronger.", report.lock);
        }
        report.notes.extend(note.lines().map(String::from));
        report
    }
}
