//! Which orderings a test needs. Each that it runs is tried weaker, one at a time, with the whole search.

use std::sync::atomic::Ordering::{self, Relaxed};

use crate::engine::orderings::{Orderings, Part, Site, is_at_least};
use crate::engine::worker::Test;
use crate::search::{Findings, Stop, search};
use crate::words::{columns, place};

/// What the weaker orderings of one site do. Each list has the weakest first.
#[derive(Clone)]
pub(crate) struct Weaker {
    pub(crate) site: Site,
    pub(crate) passes: Vec<Ordering>,
    /// Those that pass, but would let load buffering matter where it does not now.
    pub(crate) load_buffering: Vec<Ordering>,
    /// Those whose search a limit has cut.
    pub(crate) unknown: Vec<Ordering>,
}

/// `passed` has the findings of the test as it stands. `None` if a trial has broken the test for later ones.
pub(crate) fn weaken(test: &Test, passed: &Findings) -> Option<Vec<Weaker>> {
    let mut sites = passed.sites.clone();
    sites.retain(|site| site.stated != Relaxed);
    sites.sort_by_key(Site::key);
    let all: Vec<Weaker> = sites.into_iter().map(|site| try_site(test, passed, site)).collect();
    let mut as_it_stands = Test { orderings: None, ..test.clone() };
    as_it_stands.settings.max_work = Some(0);
    matches!(search(&as_it_stands).stop, None | Some(Stop::Limit(_))).then_some(all)
}

fn try_site(test: &Test, passed: &Findings, site: Site) -> Weaker {
    let mut weaker =
        Weaker { site, passes: Vec::new(), load_buffering: Vec::new(), unknown: Vec::new() };
    let is_weaker = |&it: &Ordering| it != site.stated && is_at_least(site.stated, it);
    for ordering in site.part.orderings().iter().copied().filter(is_weaker) {
        if weaker.enough().any(|known| is_at_least(ordering, known)) {
            weaker.passes.push(ordering);
            continue;
        }
        let orderings = Some(Orderings { changes: vec![(site, ordering)], met: None });
        let trial = search(&Test { orderings, ..test.clone() });
        let is_new_use = |source| !passed.remarks.unordered_uses.contains(source);
        match trial.stop {
            None if trial.remarks.unordered_uses.iter().any(is_new_use) => continue,
            None => weaker.passes.push(ordering),
            Some(Stop::Limit(_)) => weaker.unknown.push(ordering),
            Some(_) => {}
        }
        let is_new = |pair| !passed.remarks.buffered.contains(pair);
        if trial.stop.is_none() && trial.remarks.buffered.iter().any(is_new) {
            weaker.load_buffering.push(ordering);
        }
    }
    weaker
}

impl Weaker {
    fn enough(&self) -> impl Iterator<Item = Ordering> {
        self.passes.iter().copied().filter(|ordering| !self.load_buffering.contains(ordering))
    }

    fn row(&self) -> Vec<String> {
        let Site { stated, part, source } = self.site;
        let name = |ordering: Ordering| match (part, ordering) {
            (Part::Fence, Relaxed) => "no fence".to_owned(),
            _ => format!("{ordering:?}"),
        };
        let mut verdict = match (self.enough().next(), self.unknown.first()) {
            (Some(weakest), _) => format!("passes with {}", name(weakest)),
            (None, Some(_)) => "unknown".to_owned(),
            (None, None) => "needed".to_owned(),
        };
        if let Some(&weakest) = self.load_buffering.first() {
            verdict += &format!("; only load buffering rules out {}", name(weakest));
        }
        if let Some(&weakest) = self.unknown.first() {
            verdict += &format!("; the search with {} was cut", name(weakest));
        }
        let at = format!("{}:{}", place(source), source.column());
        vec![at, part.name().into(), format!("{stated:?}"), verdict]
    }
}

/// The list as text.
pub(crate) fn tell(all: &[Weaker]) -> String {
    if all.is_empty() {
        return "This test runs no ordering that could be weaker.".into();
    }
    let rows: Vec<Vec<String>> = all.iter().map(Weaker::row).collect();
    format!(
        "Each ordering was tried weaker, one at a time. One that passes so is either too strong, or untested:\n  {}",
        columns(&rows, &|_| false).join("\n  ")
    )
}
