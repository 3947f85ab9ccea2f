//! Prints every outcome of some litmus programs under each memory model, as one JSON object.
//!
//! ```text
//! cargo run --release --example litmus tests/data/litmus.json
//! ```
//!
//! The file lists programs such as
//! `{"name": "SB", "threads": [["store x 1 release", "load y acquire"], …]}`. The operations are
//! `load L O`, `store L V O`, `swap L V O`, `add L V O`, `cas L EXPECTED NEW O` and `fence O`.
//! Locations start at 0. An outcome has what each operation returned, thread by thread, and then
//! each location's last value, in order of name.

#[path = "litmus/program.rs"]
mod program;

use std::process::ExitCode;

use nonatomic::Model;
use program::Program;
use serde_json::{Map, Value, json};

fn main() -> ExitCode {
    match std::env::args_os()
        .nth(1)
        .ok_or("usage: litmus FILE".into())
        .and_then(|path| outcomes(path.as_ref()))
    {
        Ok(outcomes) => println!("{}", Value::Object(outcomes)),
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}

fn outcomes(path: &std::path::Path) -> Result<Map<String, Value>, String> {
    let text = std::fs::read_to_string(path)
        .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let mut all = Map::new();
    for program in Program::parse_all(&text)? {
        let mut models = Map::new();
        for &model in Model::ALL {
            let outcomes = program.with(|it| it.model(model).outcomes());
            models.insert(
                model.to_string(),
                json!(outcomes.map_err(|error| format!("{}: {error}", program.name))?),
            );
        }
        if all.insert(program.name.clone(), models.into()).is_some() {
            return Err(format!("two programs are named {}", program.name));
        }
    }
    Ok(all)
}
