//! The result of one search of one test.
//!
//! It is written back as it was read, with any fields that this release does not know, since
//! `NONATOMIC_REPLAY` takes its run from that file. Merging replaces only what it adds up.

use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, json};

use super::fields::Fields;
use super::orderings::Tried;
use super::run::TestRun;
use crate::results::finding::Verdict;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TestMode {
    Search,
    Random,
    Replay,
    Stress,
}

/// The work that was done with one seed.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Part {
    pub(crate) seed: u64,
    pub(crate) executions: u64,
    pub(crate) seconds: f64,
}

pub(crate) struct Test {
    pub(crate) name: String,
    /// Where the search was started.
    pub(crate) source: String,
    pub(crate) mode: TestMode,
    pub(crate) verdict: Verdict,
    pub(crate) executions: u64,
    pub(crate) seconds: f64,
    /// After merging, the seed whose verdict, text and run these are.
    pub(crate) seed: Option<u64>,
    /// Empty unless it is merged.
    pub(crate) parts: Vec<Part>,
    pub(crate) reason: Option<String>,
    pub(crate) notes: Vec<String>,
    /// The whole message, as the test printed it.
    pub(crate) text: String,
    pub(crate) run: Option<TestRun>,
    pub(crate) orderings: Option<Vec<Tried>>,
    /// The object that it was read from.
    json: Value,
}

impl Test {
    /// Fails with the cause if `json` is damaged.
    pub(crate) fn read(json: &Value) -> Result<Self, String> {
        let fields = Fields::of(json)?;
        let run = fields.get("run").map(TestRun::read).transpose();
        let test = Self {
            name: fields.name("test")?,
            source: fields.name("source")?,
            mode: fields.required("mode")?,
            verdict: fields.required("verdict")?,
            executions: fields.required("executions")?,
            seconds: fields.or_default("seconds")?,
            seed: fields.optional("seed")?,
            parts: fields.list("parts", "part", Part::read)?.unwrap_or_default(),
            reason: fields.optional("reason")?,
            notes: fields.or_default("notes")?,
            text: fields.required("text")?,
            run: run.map_err(|cause| format!("`run`: {cause}"))?,
            orderings: fields.list("orderings", "ordering", Tried::read)?,
            json: json.clone(),
        };
        if test.run.is_some() && test.verdict.is_pass() {
            return Err(format!("it has a `run` that fails, but the verdict {}", test.verdict));
        }
        if test.is_seeded() && test.seed.is_none() {
            return Err("its runs are random, but it has no `seed`".into());
        }
        Ok(test)
    }

    /// Whether another seed would have made other runs.
    pub(crate) fn is_seeded(&self) -> bool {
        matches!(self.mode, TestMode::Random | TestMode::Stress)
    }

    /// Its work by seed, merged or not.
    pub(crate) fn work(&self) -> Vec<Part> {
        match self.seed {
            Some(seed) if self.parts.is_empty() => {
                vec![Part { seed, executions: self.executions, seconds: self.seconds }]
            }
            _ => self.parts.clone(),
        }
    }
}

impl Part {
    fn read(fields: &Fields) -> Result<Self, String> {
        Ok(Self {
            seed: fields.required("seed")?,
            executions: fields.required("executions")?,
            seconds: fields.required("seconds")?,
        })
    }
}

impl Serialize for Test {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.parts.is_empty() {
            return self.json.serialize(serializer);
        }
        let mut json = self.json.clone();
        json["executions"] = self.executions.into();
        json["seconds"] = self.seconds.into();
        json["seeds"] = self.parts.iter().map(|part| part.seed).collect();
        json["parts"] = json!(self.parts);
        if let Some(orderings) = &self.orderings {
            json["orderings"] = json!(orderings);
        }
        json.serialize(serializer)
    }
}
