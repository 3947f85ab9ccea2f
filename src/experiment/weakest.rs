//! Which registers must be atomic? A search over the kinds of a lock's arrays.

use indexmap::IndexMap;

use super::Experiment;
use crate::api::Error;
use crate::limits::Clock;
use crate::memory::{Kind, Model};
use crate::program::Sort;
use crate::results::{Verdict, Weakest};
use crate::spec::Property;
use crate::{input, names, sort};

/// Five kinds for each array: beyond this there are too many assignments to list.
const MAX_ARRAYS: usize = 8;

type Assignment = Vec<Kind>;

fn is_at_least(one: &Assignment, other: &Assignment) -> bool {
    one.iter().zip(other).all(|(one, other)| one.is_at_least(*other))
}

impl Experiment {
    /// Finds every minimal assignment of kinds to the lock's arrays under which the properties hold.
    ///
    /// A stronger kind keeps `mutex` and the liveness properties. It need not keep `reach`, since a
    /// flicker may be a thread's only way in, so a violation of `reach` rules out nothing weaker.
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check), and if a property cannot be decided for this lock.
    pub fn weakest(&self) -> Result<Weakest, Error> {
        let mut base = Self { sets: Vec::new(), ..self.clone() }.registers(Kind::Atomic);
        let (clock, system) = (self.settings.start(None), base.explored()?);
        if system.bank.model == Model::Rust {
            return Err(Error::new(
                "under rust every register is atomic, which leaves no kinds to choose",
            )
            .hint("`fences` finds the orderings that could be weaker"));
        }
        // A construction is asked to stay as good as it is on atomic registers.
        if self.settings.properties.is_empty() && matches!(system.sort, Sort::Construction(_)) {
            let best = base.provides()?;
            let holds = |&it: &Property| best.provides() == it.promised().map(Kind::name);
            let property = Property::OF_CONSTRUCTIONS.into_iter().find(holds);
            base.settings.properties = vec![property.unwrap_or(Property::ProvidesSafe)];
        }
        let (mut arrays, properties) = (system.bank.arrays(), base.settings.properties(&system));
        let updated: indexmap::IndexSet<&String> =
            system.usage.updated().map(|r| &system.bank.cells[r].array).collect();
        arrays.retain(|array| !updated.contains(array));
        if let Some(reason) = properties.iter().find_map(|&property| system.undecidable(property)) {
            return Err(Error::new(format!("{}: {reason}", system.name))
                .hint("choose others with `--property`"));
        }
        if arrays.len() > MAX_ARRAYS {
            return Err(Error::new(format!(
                "{} has {} arrays, and `weakest` takes up to {MAX_ARRAYS}",
                system.name,
                arrays.len()
            )));
        }
        if !self.settings.blocking.is_none() {
            return Err(Error::new(
                "blocking needs every register atomic, which leaves no kinds to choose",
            ));
        }
        let mut search = KindSearch {
            base,
            arrays: &arrays,
            known: IndexMap::new(),
            failing: Vec::new(),
            notes: Vec::new(),
        };
        let (minimal, unfinished) = search.minimal(&clock)?;
        let mut notes = search.notes;
        if !updated.is_empty() {
            notes
                .push(format!("A read-modify-write keeps {} atomic.", names::list(updated, "and")));
        }
        if unfinished {
            notes.push(
                "A limit left some assignments undecided, so there may be weaker ones.".into(),
            );
        }
        if properties.contains(&Property::Reach) && !minimal.is_empty() {
            notes.push(
                "A stronger kind can lose reach, so `check` the assignment that you will use."
                    .into(),
            );
        }
        Ok(Weakest {
            format: input::format_of(
                system.bank.model.is_sc() && properties.iter().all(|it| it.is_in_format_1()),
            ),
            model: Some(system.bank.model),
            command: "weakest".into(),
            lock: system.name.clone(),
            threads: system.threads,
            properties,
            assignments: minimal
                .iter()
                .map(|kinds| arrays.iter().cloned().zip(kinds.iter().copied()).collect())
                .collect(),
            searches: search.known.len(),
            seconds: clock.seconds(),
            unfinished,
            notes,
        })
    }
}

/// Every assignment, each after all that are weaker.
fn assignments(arrays: usize) -> Vec<Assignment> {
    let mut all: Vec<Assignment> = vec![Vec::new()];
    for _ in 0..arrays {
        all = all
            .iter()
            .flat_map(|start| Kind::ALL.iter().map(|&kind| [&start[..], &[kind]].concat()))
            .collect();
    }
    sort::by_key(&mut all, |kinds| kinds.iter().map(|kind| kind.strength()).sum::<u8>());
    all
}

struct KindSearch<'a> {
    base: Experiment,
    arrays: &'a [String],
    known: IndexMap<Assignment, Option<bool>>,
    /// These fail in a way that every weaker assignment does too.
    failing: Vec<Assignment>,
    notes: Vec<String>,
}

impl KindSearch<'_> {
    /// The minimal assignments, and whether a limit has left some undecided.
    fn minimal(&mut self, clock: &Clock) -> Result<(Vec<Assignment>, bool), Error> {
        let everything = assignments(self.arrays.len());
        // A failure with all arrays but one atomic rules out the most, so those are tried first.
        let is_probe =
            |kinds: &&Assignment| kinds.iter().filter(|&&kind| kind != Kind::Atomic).count() <= 1;
        let probes = everything.iter().rev().filter(is_probe).map(|kinds| (kinds, true));
        let (mut minimal, mut unfinished): (Vec<Assignment>, bool) = (Vec::new(), false);
        for (kinds, is_probe) in probes.chain(everything.iter().map(|kinds| (kinds, false))) {
            if minimal.iter().any(|weaker| is_at_least(kinds, weaker))
                || self.failing.iter().any(|it| is_at_least(it, kinds))
            {
                continue;
            }
            if clock.cut().is_some() {
                return Ok((minimal, true));
            }
            self.base.settings.time = clock.left();
            match self.holds(kinds)? {
                _ if is_probe => {}
                Some(true) => minimal.push(kinds.clone()),
                Some(false) => {}
                None => unfinished = true,
            }
        }
        Ok((minimal, unfinished))
    }

    /// `None` if a limit cut the search.
    fn holds(&mut self, kinds: &Assignment) -> Result<Option<bool>, Error> {
        if let Some(&known) = self.known.get(kinds) {
            return Ok(known);
        }
        let report = self
            .arrays
            .iter()
            .zip(kinds)
            .fold(self.base.clone(), |it, (array, &kind)| it.set(array, kind))
            .check()?;
        let violated =
            || report.results.iter().filter(|finding| finding.verdict == Verdict::Violated);
        if violated().any(|finding| finding.property != Property::Reach) {
            self.failing.push(kinds.clone());
        }
        let bounds = report
            .results
            .iter()
            .filter(|it| it.verdict == Verdict::HoldsWithinBound)
            .filter_map(|it| it.reason.as_ref());
        if self.notes.is_empty() && bounds.clone().count() > 0 {
            self.notes.push(format!("This holds within a bound: {}.", names::list(bounds, "and")));
        }
        let unknown = report.results.iter().find(|it| it.verdict == Verdict::Unknown);
        let holds = match unknown {
            _ if violated().count() > 0 => Some(false),
            Some(finding) if finding.cut.is_none() => {
                let why = finding.reason.as_deref().unwrap_or("it is unknown");
                let (name, property) = (&report.lock, finding.property);
                return Err(Error::new(format!("{name}: {property} cannot be decided: {why}"))
                    .hint("choose others with `--property`"));
            }
            _ if report.is_cut() => None,
            _ => Some(true),
        };
        self.known.insert(kinds.clone(), holds);
        Ok(holds)
    }
}
