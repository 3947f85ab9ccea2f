//! The cheapest change of orderings with which the whole test passes.
//!
//! A stronger ordering only takes executions away. So take a failing run, and strengthen its orderings one
//! by one for as long as it still fails. Each step that was refused is a *cure*, and any change that mends
//! the test has one of them. The cheapest change that has a cure for each run so far is searched whole. If
//! it fails, that is one more run. If a run has no cure, it fails with every ordering `SeqCst`.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::player::{Budget, Detail, Played, Player, with_player};
use crate::engine::orderings::{Changes, Orderings, Part, Site, is_at_least};
use crate::engine::steer::script::Script;
use crate::engine::worker::Test;
use crate::search::{Findings, Stop, Trail, search};
use crate::words::{counted, place};

/// The choice of the cheapest change gives up after trying so many.
const MOST_TRIES: u32 = 200_000;

const MORE_TIME: &str = "NONATOMIC_EXPLAIN=60 gives that 60 s.";

/// That a site has at least this ordering.
type Cure = (Site, Ordering);

struct Adviser {
    test: Test,
    budget: Budget,
    /// The failing runs so far.
    scripts: Vec<Script>,
    /// Lists of cures. A change that mends the test has one from each.
    needs: Vec<Vec<Cure>>,
}

/// What the runs so far say of a change.
enum Trial {
    /// One of them still fails, and has these cures.
    Fails(Vec<Cure>),
    Passes,
}

/// Sentences on the orderings of a test that `script` makes fail.
pub(super) fn advise(test: &Test, script: &Script, budget: Budget) -> String {
    let mut adviser =
        Adviser { test: test.clone(), budget, scripts: vec![script.clone()], needs: Vec::new() };
    adviser.advise().unwrap_or_else(|| match adviser.budget.work == 0 || budget.started.elapsed() >= budget.time {
        true => format!("The search for orderings that mend this was not finished. {MORE_TIME}"),
        false => "No orderings were tried, since the test cannot be run again and again after this failure.".into(),
    })
}

fn ordering_of(changes: &Changes, site: Site) -> Ordering {
    changes.iter().find(|change| change.0 == site).map_or(site.stated, |change| change.1)
}

fn has(changes: &Changes, (site, least): Cure) -> bool {
    is_at_least(ordering_of(changes, site), least)
}

fn with(changes: &Changes, (site, least): Cure) -> Changes {
    let present = ordering_of(changes, site);
    let is_enough = |&it: &Ordering| is_at_least(it, present) && is_at_least(it, least);
    let ordering = site.part.orderings().iter().copied().find(is_enough).unwrap_or(SeqCst);
    let others = changes.iter().copied().filter(|change| change.0 != site);
    others.chain([(site, ordering)]).collect()
}

fn cost(changes: &Changes) -> u32 {
    let weight = |ordering: Ordering| match ordering {
        Relaxed => 0,
        Acquire | Release => 2,
        AcqRel => 3,
        _ => 6,
    };
    changes.iter().map(|&(site, ordering)| 1 + weight(ordering) - weight(site.stated)).sum()
}

/// The cheapest changes that meet all `needs`.
fn cheapest(needs: &[Vec<Cure>]) -> Option<Changes> {
    let mut best: Option<Changes> = None;
    let mut open: Vec<Changes> = vec![Vec::new()];
    for _ in 0..MOST_TRIES {
        let Some(changes) = open.pop() else { return best };
        if best.as_ref().is_some_and(|best| cost(best) <= cost(&changes)) {
            continue;
        }
        let unmet = needs.iter().filter(|cures| !cures.iter().any(|&cure| has(&changes, cure)));
        match unmet.min_by_key(|cures| cures.len()) {
            Some(cures) => open.extend(cures.iter().rev().map(|&cure| with(&changes, cure))),
            None => best = Some(changes),
        }
    }
    None
}

/// `None` once the budget is spent.
fn play_with(player: &mut Player, script: &Script, changes: Changes) -> Option<Played> {
    player.change(changes);
    player.may_play().then(|| player.play(script, Detail::Script))
}

/// Whether the very same run fails with `changes` too. If it only went on to fail later, it would meet new sites.
fn still_fails(player: &mut Player, failed: &Played, changes: Changes) -> Option<bool> {
    let played = play_with(player, &failed.script, changes)?;
    Some(played.sort == failed.sort && played.cost == failed.cost && played.script == failed.script)
}

fn try_on_scripts(player: &mut Player, scripts: &[Script], changes: Changes) -> Option<Trial> {
    for script in scripts {
        let played = play_with(player, script, changes.clone())?;
        if played.sort.is_some() {
            return cures(player, &played, changes).map(Trial::Fails);
        }
    }
    Some(Trial::Passes)
}

/// `failed` is the player's last run, which has had `changes`.
fn cures(player: &mut Player, failed: &Played, mut changes: Changes) -> Option<Vec<Cure>> {
    let sites = player.sites();
    let mut cures = Vec::new();
    if still_fails(player, failed, sites.iter().map(|&site| (site, SeqCst)).collect())? {
        return Some(cures);
    }
    for least in [Acquire, Release, SeqCst] {
        for &site in sites.iter().filter(|site| site.part.orderings().contains(&least)) {
            if has(&changes, (site, least)) {
                continue;
            }
            let stronger = with(&changes, (site, least));
            let is_implied = cures.iter().any(|&cure| has(&stronger, cure));
            if !is_implied && still_fails(player, failed, stronger.clone())? {
                changes = stronger;
            } else {
                cures.push((site, least));
            }
        }
    }
    Some(cures)
}

impl Adviser {
    fn advise(&mut self) -> Option<String> {
        loop {
            let changes = cheapest(&self.needs)?;
            let scripts = self.scripts.clone();
            let own_changes = changes.clone();
            match self.play(move |player| try_on_scripts(player, &scripts, own_changes))?? {
                Trial::Fails(cures) if cures.is_empty() => {
                    return Some(self.no_cure(changes.is_empty()));
                }
                Trial::Fails(cures) => self.needs.push(cures),
                Trial::Passes if changes.is_empty() => return None,
                Trial::Passes => match self.search(&changes) {
                    Findings { stop: Some(Stop::Violation(violation)), learnt, .. } => {
                        self.test.learnt = learnt;
                        self.add_script(violation.trail, changes)?;
                    }
                    findings => return Some(self.tell(changes, &findings)),
                },
            }
        }
    }

    fn play<T: Send + 'static>(
        &mut self,
        job: impl FnOnce(&mut Player) -> T + Send + 'static,
    ) -> Option<T> {
        let (result, work) =
            with_player(&self.test, self.budget, |player| (job(player), player.work()))?;
        self.budget.work = self.budget.work.saturating_sub(work);
        Some(result)
    }

    fn search(&mut self, changes: &Changes) -> Findings {
        let mut test = self.test.clone();
        test.orderings = Some(Orderings { changes: changes.clone(), met: None });
        test.settings.max_work = Some(self.budget.work);
        test.settings.time = Some(self.budget.time.saturating_sub(self.budget.started.elapsed()));
        let findings = search(&test);
        self.budget.work = self.budget.work.saturating_sub(findings.work);
        findings
    }

    fn add_script(&mut self, trail: Trail, changes: Changes) -> Option<()> {
        let played = self.play(move |player| {
            player.change(changes);
            let followed = player.follow(&trail, Detail::Script);
            player.may_play().then(|| player.play(&followed.script, Detail::Script))
        })??;
        played.sort?;
        self.scripts.push(played.script);
        Some(())
    }

    fn tell(&self, mut changes: Changes, findings: &Findings) -> String {
        changes.sort_by_key(|change| change.0.key());
        let is_random = self.test.settings.random_runs.is_some();
        let runs = counted(findings.executions, if is_random { "random run" } else { "execution" });
        let bound = |bound: u32| format!(", within a bound of {bound}");
        let mut text = match &findings.stop {
            None => format!(
                "The smallest change of orderings with which the whole test passes ({runs}{}):",
                findings.cut_by.map(bound).unwrap_or_default()
            ),
            Some(Stop::Limit(_)) => {
                let whole = findings.finished.map(|it| format!("all within a bound of {it}, and then "));
                let whole = whole.unwrap_or_default();
                format!(
                    "No smaller change of orderings than this can mend the test. With it, {whole}{runs} \
                     have passed, but the check was not finished. {MORE_TIME}"
                )
            }
            Some(_) => "No smaller change of orderings than this can mend the test. It could not be checked.".into(),
        };
        for (Site { stated, part, source }, ordering) in changes {
            let part =
                if part == Part::Failure { "failure of the compare-and-swap" } else { part.name() };
            let at = format!("{}:{}", place(source), source.column());
            text += &format!("\n  {at}: {ordering:?} in place of {stated:?}, for the {part}");
        }
        text
    }

    fn no_cure(&self, is_same_run: bool) -> String {
        let mut text = String::from(match is_same_run {
            true => {
                "Orderings are not the cause: it fails in the same way with all of them SeqCst."
            }
            false => {
                "Orderings are not the cause, or not the only one: with all of them SeqCst, another run fails."
            }
        });
        if !self.scripts[0].lines.watched_arcs.0.is_empty() {
            text += " But to read the count of an Arc orders nothing, so a fence may be missing after that.";
        }
        text
    }
}
