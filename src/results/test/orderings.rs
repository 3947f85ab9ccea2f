//! What a test found when each of its orderings was made weaker, one at a time.
//!
//! A weaker ordering passes, or is unknown, or else fails. Over several lists the worst counts: it
//! passes only if it does in all that have it, and is unknown if it does not but fails in none.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::fields::Fields;

/// An ordering. On a fence, `Relaxed` means no fence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Strength {
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

impl Strength {
    /// Neither of `Acquire` and `Release` is weaker than the other.
    pub(super) fn is_weaker_than(self, other: Self) -> bool {
        self < other && (self, other) != (Self::Acquire, Self::Release)
    }
}

/// The kind of access that an ordering is given to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum OrderedAccess {
    Load,
    Store,
    Update,
    /// A compare-and-swap that fails.
    Failure,
    Fence,
}

/// One ordering in the code.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct OrderingSite {
    pub(crate) source: String,
    pub(crate) column: u32,
    pub(crate) access: OrderedAccess,
    pub(crate) stated: Strength,
}

impl OrderingSite {
    /// The weaker orderings that its access can have, the weakest first.
    pub(super) fn weaker(&self) -> Vec<Strength> {
        use Strength::{AcqRel, Acquire, Relaxed, Release};
        let possible: &[Strength] = match self.access {
            OrderedAccess::Load | OrderedAccess::Failure => &[Relaxed, Acquire],
            OrderedAccess::Store => &[Relaxed, Release],
            OrderedAccess::Update | OrderedAccess::Fence => &[Relaxed, Acquire, Release, AcqRel],
        };
        possible.iter().copied().filter(|strength| strength.is_weaker_than(self.stated)).collect()
    }
}

/// What became of the weaker orderings at one site.
#[derive(Serialize)]
pub(crate) struct Tried {
    #[serde(flatten)]
    pub(super) site: OrderingSite,
    pub(super) passes: Vec<Strength>,
    /// Those that pass some test only because the model leaves load buffering out.
    pub(super) load_buffering: Vec<Strength>,
    /// Those for which a limit cut a search.
    pub(super) unknown: Vec<Strength>,
}

impl Tried {
    pub(super) fn read(fields: &Fields) -> Result<Self, String> {
        let site = OrderingSite {
            source: fields.name("source")?,
            column: fields.required("column")?,
            access: fields.required("access")?,
            stated: fields.required("stated")?,
        };
        let weaker = site.weaker();
        let list = |field: &str| {
            let list: Vec<Strength> = fields.or_default(field)?;
            match list.iter().find(|strength| !weaker.contains(strength)) {
                Some(odd) => Err(format!(
                    "`{field}` has {odd:?}, which is no weaker ordering for this `access` than {:?}",
                    site.stated
                )),
                None => Ok(list),
            }
        };
        let passes = list("passes")?;
        let load_buffering = list("load_buffering")?;
        let unknown = list("unknown")?;
        if let Some(both) = passes.iter().find(|strength| unknown.contains(strength)) {
            return Err(format!("{both:?} is in both `passes` and `unknown`"));
        }
        Ok(Self { site, passes, load_buffering, unknown })
    }

    pub(super) fn fails(&self, strength: Strength) -> bool {
        !self.passes.contains(&strength) && !self.unknown.contains(&strength)
    }

    /// What `all` the entries for `site` say together.
    pub(super) fn worst(site: &OrderingSite, all: &[&Self]) -> Self {
        let mut open = site.weaker();
        open.retain(|&strength| !all.iter().any(|tried| tried.fails(strength)));
        let mut load_buffering = open.clone();
        load_buffering
            .retain(|strength| all.iter().any(|tried| tried.load_buffering.contains(strength)));
        let (passes, unknown) = open
            .iter()
            .partition(|strength| all.iter().all(|tried| tried.passes.contains(strength)));
        Self { site: site.clone(), passes, load_buffering, unknown }
    }
}

/// One list for several.
pub(crate) fn combine(lists: &[&[Tried]]) -> Vec<Tried> {
    let mut by_site: BTreeMap<&OrderingSite, Vec<&Tried>> = BTreeMap::new();
    for tried in lists.iter().copied().flatten() {
        by_site.entry(&tried.site).or_default().push(tried);
    }
    by_site.iter().map(|(site, all)| Tried::worst(site, all)).collect()
}
