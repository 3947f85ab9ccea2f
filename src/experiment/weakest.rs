//! Which registers must be atomic? A search over the kinds of a lock's arrays.

use indexmap::{IndexMap, IndexSet};

use super::Experiment;
use super::ignored::Setting;
use crate::api::Error;
use crate::limits::Clock;
use crate::memory::Kind;
use crate::refusals::Method;
use crate::results::{Caveat, Finding, Report, Verdict, Weakest};
use crate::spec::{Form, Property};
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
        let clock = self.settings.start(None);
        Method::Weakest.admit(&base.program()?, &self.settings)?;
        let program = base.explored()?;
        // A construction is asked to stay as good as it is on atomic registers.
        if self.settings.properties.is_empty() && program.is_construction() {
            let best = base.provides()?;
            let holds =
                |&property: &Property| best.provides() == property.promised().map(Kind::name);
            let property = Property::OF_CONSTRUCTIONS.into_iter().find(holds);
            base.settings.properties = vec![property.unwrap_or(Property::ProvidesSafe)];
        }
        let mut arrays = program.config.arrays();
        let properties = base.settings.properties(&program);
        let updated: IndexSet<&String> =
            program.usage.updated().map(|r| &program.config.cells[r].array).collect();
        arrays.retain(|array| !updated.contains(array));
        if let Some(reason) =
            properties.iter().find_map(|&property| program.subject().undecidable(property))
        {
            return Err(Error::new(format!("{}: {reason}", program.name))
                .hint("choose others with `--property`"));
        }
        if arrays.len() > MAX_ARRAYS {
            return Err(Error::new(format!(
                "{} has {} arrays, and `weakest` takes up to {MAX_ARRAYS}",
                program.name,
                arrays.len()
            )));
        }
        let mut search =
            KindSearch { base, arrays: &arrays, known: IndexMap::new(), failing: Vec::new() };
        let (minimal, unfinished) = search.minimal(&clock)?;
        let passes = || minimal.iter().map(|kinds| &search.known[kinds]);
        let bound = passes().find_map(Report::bounds);
        let caveats: IndexSet<Caveat> = passes().flat_map(Report::caveats).collect();
        let mut notes: Vec<String> = Vec::new();
        if unfinished {
            notes.push(search.why_unfinished());
        }
        if !updated.is_empty() {
            notes
                .push(format!("A read-modify-write keeps {} atomic.", names::list(updated, "and")));
        }
        if properties.iter().any(|property| property.form() == Form::CanAlways)
            && !minimal.is_empty()
        {
            notes.push(
                "A stronger kind can lose reach, so `check` the assignment that you will use."
                    .into(),
            );
        }
        notes.extend(caveats.iter().map(|caveat| caveat.sentence(program.config.model).into()));
        notes.extend(self.note_on_ignored_by_check(&[Setting::Registers]));
        let formats = properties.iter().map(|property| property.format());
        Ok(Weakest {
            format: formats.fold(program.config.model.traits().format, input::Format::max).number(),
            model: Some(program.config.model),
            command: "weakest".into(),
            lock: program.name.clone(),
            threads: program.threads,
            properties,
            assignments: minimal
                .iter()
                .map(|kinds| arrays.iter().cloned().zip(kinds.iter().copied()).collect())
                .collect(),
            searches: search.known.len(),
            seconds: clock.seconds(),
            unfinished,
            bound,
            caveats: caveats.into_iter().collect(),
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
    /// The report of each check so far.
    known: IndexMap<Assignment, Report>,
    /// These fail in a way that every weaker assignment does too.
    failing: Vec<Assignment>,
}

impl KindSearch<'_> {
    /// The minimal assignments, and whether a limit has left some undecided.
    fn minimal(&mut self, clock: &Clock) -> Result<(Vec<Assignment>, bool), Error> {
        let everything = assignments(self.arrays.len());
        // A failure with all arrays but one atomic rules out the most, so those are tried first.
        let is_probe =
            |kinds: &&Assignment| kinds.iter().filter(|&&kind| kind != Kind::Atomic).count() <= 1;
        let probes = everything.iter().rev().filter(is_probe).map(|kinds| (kinds, true));
        let mut minimal: Vec<Assignment> = Vec::new();
        let mut unfinished: bool = false;
        for (kinds, is_probe) in probes.chain(everything.iter().map(|kinds| (kinds, false))) {
            if minimal.iter().any(|weaker| is_at_least(kinds, weaker))
                || self.failing.iter().any(|stronger| is_at_least(stronger, kinds))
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

    /// `None` if a limit cut the search, or the pass would be empty.
    fn holds(&mut self, kinds: &Assignment) -> Result<Option<bool>, Error> {
        if !self.known.contains_key(kinds) {
            self.check(kinds)?;
        }
        let report = &self.known[kinds];
        if report.violation().is_some() {
            return Ok(Some(false));
        }
        let does_not_apply = |finding: &&Finding| {
            finding.verdict == Verdict::Unknown && finding.cut.is_none() && !finding.empty
        };
        if let Some(finding) = report.results.iter().find(does_not_apply) {
            let why = finding.reason.as_deref().unwrap_or("it is unknown");
            let cause = format!("{}: {} cannot be decided: {why}", report.lock, finding.property);
            return Err(Error::new(cause).hint("choose others with `--property`"));
        }
        Ok(if report.is_cut() || report.has_empty_pass() { None } else { Some(true) })
    }

    fn check(&mut self, kinds: &Assignment) -> Result<(), Error> {
        let mut experiment = self.base.clone();
        for (array, &kind) in self.arrays.iter().zip(kinds) {
            experiment = experiment.set(array, kind);
        }
        let mut report = experiment.plain_check()?;
        let is_inherited = |finding: &Finding| {
            finding.verdict == Verdict::Violated && finding.property.form() != Form::CanAlways
        };
        if report.results.iter().any(is_inherited) {
            self.failing.push(kinds.clone());
        }
        report.results.iter_mut().for_each(|finding| finding.trace = None);
        self.known.insert(kinds.clone(), report);
        Ok(())
    }

    fn why_unfinished(&self) -> String {
        let unviolated = self.known.values().filter(|report| report.violation().is_none());
        let mut findings = unviolated.flat_map(|report| &report.results);
        match findings.find(|finding| finding.empty) {
            Some(Finding { property, reason: Some(reason), .. }) => {
                format!("For some assignments {property} is unknown: {reason}.")
            }
            _ => "A limit left some assignments undecided, so there may be weaker ones.".into(),
        }
    }
}
