//! `outcomes`

use std::collections::BTreeSet;
use std::time::Duration;

use super::arguments::Subject;
use super::context::{Context, Status};
use super::output::Format;
use super::{arguments, progress};
use crate::api::Error;
use crate::experiment::Experiment;
use crate::input;
use crate::memory::Model;
use crate::results::{OutcomeRow, Outcomes};
use crate::stress::hardware::litmus::Sampling;

const EXAMPLES: &str = "\
Examples:
  nonatomic outcomes sb
  nonatomic outcomes iriw --time 10s";

/// The time for each model's search, unless the CPU gets more.
const SEARCH_TIME: Duration = Duration::from_secs(60);

/// List what each memory model lets a program report, beside how often this CPU did it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct OutcomesArgs {
    #[command(flatten)]
    subject: Subject,
    /// Run it on the CPU for this long
    #[arg(long, value_name = "T", default_value = "1s", value_parser = arguments::duration)]
    time: Duration,
    /// The cores to pin its threads to: 0,1 or 4-7 [default: all]
    #[arg(long, value_name = "LIST", value_parser = arguments::cores)]
    cores: Option<arguments::Cores>,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: OutcomesArgs, context: &Context) -> Result<Status, Error> {
    let mut experiment = args.subject.experiment(context)?;
    experiment.settings.cores = args.cores;
    let outcomes = progress::show(context, "states", || compare(&experiment, args.time))?;
    args.format.print(&outcomes)?;
    Ok(Status::cut_if(outcomes.unfinished))
}

fn compare(experiment: &Experiment, time: Duration) -> Result<Outcomes, Error> {
    let (clock, mut notes, mut lists) = (experiment.settings.start(None), Vec::new(), Vec::new());
    for &model in Model::ALL {
        let list = experiment.clone().model(model).time(time.max(SEARCH_TIME)).outcomes_or_cut()?;
        notes.extend(
            list.as_ref()
                .err()
                .map(|cut| format!("Under {model}, the search met its limit of {cut}.")),
        );
        lists.push((model, list.ok()));
    }
    let (Sampling { counts, pinned }, mut outcomes) =
        (experiment.clone().time(time).sample()?, Vec::new());
    let all: BTreeSet<&Vec<i64>> =
        lists.iter().flat_map(|it| &it.1).flatten().chain(counts.keys()).collect();
    for outcome in all {
        let allowed = lists
            .iter()
            .map(|(model, list)| (*model, list.as_ref().map(|it| it.contains(outcome))));
        let row = OutcomeRow {
            outcome: outcome.clone(),
            allowed: allowed.collect(),
            cpu: counts.get(outcome).copied().unwrap_or(0),
        };
        if row.allowed[&Model::Rust] == Some(false) {
            notes.push(format!("This CPU gave {outcome:?}, which rust forbids. Load buffering, which the model leaves out, can do that."));
        }
        outcomes.push(row);
    }
    if pinned.iter().collect::<BTreeSet<_>>().len() < pinned.len() {
        notes.push(
            "Threads share cores, so outcomes that need all of them at once will not show.".into(),
        );
    }
    Ok(Outcomes {
        format: input::format_of(false),
        command: "outcomes",
        lock: experiment.lock.info().name(),
        threads: experiment.thread_count(),
        outcomes,
        runs: counts.values().sum(),
        pinned,
        seconds: clock.seconds(),
        unfinished: lists.iter().any(|it| it.1.is_none()) || clock.cut().is_some(),
        notes,
    })
}
