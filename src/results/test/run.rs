//! The run in which a test fails. Once it is read, every index in it can be used unchecked.

use serde_json::Value;

use super::fields::Fields;

/// Several times what a test writes. The size of a drawing can grow with the square of its steps.
const MAX_THREADS: usize = 64;
const MAX_STEPS: usize = 1000;

pub(crate) struct TestRun {
    /// The name of each lane.
    pub(crate) threads: Vec<String>,
    /// How many steps are left out.
    pub(crate) omitted: u64,
    pub(crate) steps: Vec<TestStep>,
    pub(crate) locations: Vec<Location>,
}

pub(crate) struct TestStep {
    pub(crate) thread: usize,
    pub(crate) kind: StepKind,
    pub(crate) text: String,
    pub(crate) source: Option<String>,
    /// The text of the source line.
    pub(crate) code: Option<String>,
    pub(crate) note: Option<String>,
    pub(crate) reads_from: Option<usize>,
    /// For a finish, the step of its start.
    pub(crate) started: Option<usize>,
    pub(crate) synchronizes: bool,
    pub(crate) races: bool,
}

/// The kinds of step that are drawn differently.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StepKind {
    /// An access or a fence that takes no time.
    Access,
    Start,
    Finish,
    Wait,
    Panic,
    Other,
}

pub(crate) struct Location {
    pub(crate) name: String,
    /// Where it was made.
    pub(crate) source: Option<String>,
}

impl TestRun {
    pub(super) fn read(json: &Value) -> Result<Self, String> {
        let fields = Fields::of(json)?;
        let run = Self {
            threads: fields.required("threads")?,
            omitted: fields.or_default("omitted")?,
            steps: fields.list("steps", "step", TestStep::read)?.ok_or("it has no `steps`")?,
            locations: fields.list("locations", "location", Location::read)?.unwrap_or_default(),
        };
        if !(1..=MAX_THREADS).contains(&run.threads.len()) {
            return Err(format!("it has {} `threads`, not 1 to {MAX_THREADS}", run.threads.len()));
        }
        if run.steps.len() > MAX_STEPS {
            return Err(format!("it has {} `steps`, more than {MAX_STEPS}", run.steps.len()));
        }
        for index in 0..run.steps.len() {
            run.validate_step(index).map_err(|cause| format!("step {index} {cause}"))?;
        }
        Ok(run)
    }

    fn validate_step(&self, index: usize) -> Result<(), String> {
        let step = &self.steps[index];
        if step.thread >= self.threads.len() {
            return Err(format!("names thread {}, which has no lane in `threads`", step.thread));
        }
        match step.reads_from {
            Some(write) if write == index => return Err("reads from itself".into()),
            Some(write) if write >= self.steps.len() => {
                let last = self.steps.len() - 1;
                return Err(format!("reads from step {write}, but the last step is {last}"));
            }
            _ => {}
        }
        let Some(start) = step.started else { return Ok(()) };
        match self.steps[..index].get(start) {
            Some(other) if other.kind == StepKind::Start && other.thread == step.thread => Ok(()),
            _ => Err(format!("has `started` {start}, which is no earlier `start` of its thread")),
        }
    }
}

impl TestStep {
    fn read(fields: &Fields) -> Result<Self, String> {
        let kind = match fields.required::<String>("kind")?.as_str() {
            "load" | "store" | "update" | "fence" | "read" | "write" => StepKind::Access,
            "start" => StepKind::Start,
            "finish" => StepKind::Finish,
            "wait" => StepKind::Wait,
            "panic" => StepKind::Panic,
            _ => StepKind::Other,
        };
        Ok(Self {
            thread: fields.required("thread")?,
            kind,
            text: fields.required("text")?,
            source: fields.optional("source")?,
            code: fields.optional("code")?,
            note: fields.optional("note")?,
            reads_from: fields.optional("reads_from")?,
            started: fields.optional("started")?,
            synchronizes: fields.or_default("synchronizes")?,
            races: fields.or_default("races")?,
        })
    }
}

impl Location {
    fn read(fields: &Fields) -> Result<Self, String> {
        Ok(Self { name: fields.required("name")?, source: fields.optional("source")? })
    }
}
