//! `completions`: prints a script for a shell, which also knows the names of this program's locks.

use clap::builder::PossibleValuesParser;
use clap_complete::Shell;

use super::context::{Context, Status};
use super::output;
use crate::api::Error;

const EXAMPLES: &str = "\
Examples:
  source <(nonatomic completions bash)
  nonatomic completions fish > ~/.config/fish/completions/nonatomic.fish";

/// Print a script that completes commands, flags and lock names in a shell
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct CompletionsArgs {
    /// The shell
    shell: Shell,
}

pub(super) fn run(
    args: CompletionsArgs,
    command: clap::Command,
    context: &Context,
) -> Result<Status, Error> {
    let names = PossibleValuesParser::new(context.locks.iter().map(|lock| lock.info().name()));
    let mut command = command.mut_subcommands(|command| {
        command.mut_args(|arg| match arg.get_id().as_str() {
            "lock" | "locks" => arg.value_parser(names.clone()),
            _ => arg,
        })
    });
    let mut script: Vec<u8> = Vec::new();
    clap_complete::generate(args.shell, &mut command, &context.program, &mut script);
    output::print(&String::from_utf8_lossy(&script))?;
    Ok(Status::Done)
}
