//! The `nonatomic` command.

fn main() -> std::process::ExitCode {
    nonatomic::cli::main()
}
