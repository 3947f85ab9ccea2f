//! The file of an outcome, which `nonatomic report` shows and merges, and from which a run is replayed.

mod json;

use std::cell::Cell;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use crate::engine::steer::script::Script;
use crate::explain::weaken::Weaker;
use crate::outcome::Outcome;
use crate::story::{Row, Timeline};
use crate::words::place;
use json::Json;

const FORMAT: u64 = 2;
const MOST_BYTES: u64 = 256 << 20;
const LONGEST_NAME: usize = 150;

thread_local! {
    static SEARCHES: Cell<u32> = const { Cell::new(0) };
}

/// The name of the search that begins: that of its test, and `#2` for the test's second.
pub(crate) fn next_name() -> String {
    SEARCHES.set(SEARCHES.get() + 1);
    let test = std::thread::current().name().unwrap_or("unnamed").to_owned();
    if SEARCHES.get() == 1 { test } else { format!("{test}#{}", SEARCHES.get()) }
}

/// The name without its number.
pub(crate) fn test_of(name: &str) -> &str {
    name.rsplit_once('#').filter(|it| it.1.parse::<u32>().is_ok()).map_or(name, |it| it.0)
}

/// `nonatomic` in Cargo's target folder, or else among the system's temporary files.
pub(crate) fn default_folder() -> PathBuf {
    let program = std::env::current_exe().unwrap_or_default();
    let is_target =
        |folder: &&Path| folder.join("CACHEDIR.TAG").exists() || folder.ends_with("target");
    let target = program.ancestors().skip(1).find(is_target);
    target.map_or_else(std::env::temp_dir, Path::to_owned).join("nonatomic")
}

/// Tests of two programs may have one name, so it starts with that of the program.
fn file_name(outcome: &Outcome) -> String {
    let program = std::env::current_exe().unwrap_or_default();
    let program = program.file_stem().unwrap_or_default().to_string_lossy();
    let is_hash = |text: &str| text.len() == 16 && text.chars().all(|it| it.is_ascii_hexdigit());
    let program = program.rsplit_once('-').filter(|it| is_hash(it.1)).map_or(&*program, |it| it.0);
    let name = format!("{program}-{}", outcome.test).replace("::", "-");
    let safe =
        |letter: char| if letter.is_ascii_alphanumeric() || letter == '_' { letter } else { '-' };
    let mut short: String = name.chars().map(safe).take(LONGEST_NAME).collect();
    if name.len() > LONGEST_NAME || !name.is_ascii() {
        short += &format!(
            "-{:x}",
            name.bytes().fold(0_u32, |hash, it| hash.wrapping_mul(31) ^ u32::from(it))
        );
    }
    let seed = outcome.seed.map(|seed| format!("-{}-{seed}", outcome.mode)).unwrap_or_default();
    format!("{short}{seed}.json")
}

/// Writes the outcome to a file in `folder`, whose path it then has.
pub(crate) fn save(outcome: &mut Outcome, folder: &Path) -> Result<(), String> {
    let path = std::path::absolute(folder).unwrap_or(folder.to_owned()).join(file_name(outcome));
    outcome.file = Some(path.clone());
    let unfinished = path.with_extension(format!("{}.tmp", std::process::id()));
    let written = std::fs::create_dir_all(folder)
        .and_then(|()| std::fs::write(&unfinished, format!("{}\n", document(outcome))))
        .and_then(|()| std::fs::rename(&unfinished, &path));
    written.map_err(|error| {
        _ = std::fs::remove_file(&unfinished);
        outcome.file = None;
        format!("{} cannot be written: {error}", path.display())
    })
}

fn document(outcome: &Outcome) -> Json {
    let run = outcome.script.as_ref().zip(outcome.timeline.as_ref());
    Json::Object(vec![
        ("format", Json::bare(FORMAT)),
        ("command", Json::text("sync")),
        ("test", Json::text(&outcome.test)),
        ("source", Json::text(place(outcome.source))),
        ("mode", Json::text(outcome.mode)),
        ("verdict", Json::text(outcome.verdict)),
        ("executions", Json::bare(outcome.executions)),
        ("seconds", Json::bare(format!("{:.6}", outcome.time.as_secs_f64()))),
        ("seed", Json::maybe(outcome.seed, Json::bare)),
        ("reason", Json::maybe(Some(&outcome.reason).filter(|it| !it.is_empty()), Json::text)),
        ("notes", Json::list(&outcome.notes, Json::text)),
        ("text", Json::text(outcome)),
        ("run", Json::maybe(run, |(script, timeline)| run_of(script, timeline))),
        ("orderings", Json::maybe(outcome.weaker.as_ref(), |all| Json::list(all, ordering))),
    ])
}

fn run_of(script: &Script, timeline: &Timeline) -> Json {
    let location = |(name, source): &(String, String)| {
        Json::Object(vec![("name", Json::text(name)), ("source", Json::text(source))])
    };
    Json::Object(vec![
        ("script", Json::text(script)),
        ("threads", Json::list(&timeline.lanes, Json::text)),
        ("omitted", Json::bare(timeline.rows.iter().map(|row| row.omitted).sum::<usize>())),
        ("steps", Json::list(&timeline.rows, step)),
        ("locations", Json::list(&timeline.locations, location)),
    ])
}

fn step(row: &Row) -> Json {
    let flag = |is_set: bool| Json::maybe(is_set.then_some(true), Json::bare);
    Json::Object(vec![
        ("thread", Json::bare(row.thread)),
        ("kind", Json::text(row.kind)),
        ("text", Json::text(&row.text)),
        ("location", Json::maybe(row.location.as_ref(), Json::text)),
        ("source", Json::maybe(row.line.as_ref(), Json::text)),
        ("code", Json::maybe(row.code.as_ref(), Json::text)),
        ("note", Json::maybe(row.note.as_ref(), Json::text)),
        ("reads_from", Json::maybe(row.reads_from, Json::bare)),
        ("started", Json::maybe(row.started, Json::bare)),
        ("synchronizes", flag(row.synchronizes)),
        ("races", flag(row.races)),
    ])
}

fn ordering(weaker: &Weaker) -> Json {
    let name = |ordering: &Ordering| Json::text(format!("{ordering:?}"));
    Json::Object(vec![
        ("source", Json::text(place(weaker.site.source))),
        ("column", Json::bare(weaker.site.source.column())),
        ("access", Json::text(weaker.site.part.name())),
        ("stated", name(&weaker.site.stated)),
        ("passes", Json::list(&weaker.passes, name)),
        ("load_buffering", Json::list(&weaker.load_buffering, name)),
        ("unknown", Json::list(&weaker.unknown, name)),
    ])
}

/// The runs in a file, each with the name of its search. There is at least one.
pub(crate) fn load(path: &Path) -> Result<Vec<(String, Script)>, String> {
    let file = path.display();
    let text = read(path).map_err(|error| format!("{file} cannot be read: {error}"))?;
    let mut name = String::new();
    let mut scripts = Vec::new();
    let mut format: u64 = 0;
    let is_whole = json::fields(&text, |key, value| match key {
        "test" => name = value,
        "script" => scripts.push((name.clone(), value)),
        "format" => format = format.max(value.parse().unwrap_or(u64::MAX)),
        _ => {}
    });
    if is_whole.is_none() {
        return Err(format!("{file} is cut short, or is no JSON"));
    }
    if format > FORMAT {
        return Err(format!("{file} has a newer format than {FORMAT}: upgrade nonatomic"));
    }
    if scripts.is_empty() {
        return Err(format!("{file} has no saved run of a test that has failed"));
    }
    let parse = |(name, script): (String, String)| match Script::parse(&script) {
        Ok(script) => Ok((name, script)),
        Err(word) => Err(format!(
            "{file} is damaged: its script has {:?}",
            word.chars().take(40).collect::<String>()
        )),
    };
    scripts.into_iter().map(parse).collect()
}

/// UTF-8, or UTF-16 as a shell on Windows writes it.
fn read(path: &Path) -> std::io::Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(std::io::Error::other("it has over 256 MB"));
    }
    let unit: fn([u8; 2]) -> u16 = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => return Ok(String::from_utf8_lossy(&bytes).into_owned()),
    };
    let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
    Ok(String::from_utf16_lossy(&units))
}
