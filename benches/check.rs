//! The checker's time and memory.
//!
//! `cargo bench --bench check -- [table] [scale] [limit] [many] [engines] [four]`.
//! The last two run only when they are named.

mod process;

use process::{nonatomic, run, side_by_side};

fn main() {
    let named: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let parts: [(&str, fn()); 6] = [
        ("table", table),
        ("scale", scale),
        ("limit", limit),
        ("many", many),
        ("engines", engines),
        ("four", four),
    ];
    for (name, part) in parts {
        if named.iter().any(|word| word == name)
            || named.is_empty() && !["engines", "four"].contains(&name)
        {
            part();
        }
    }
}

fn table() {
    println!("{:<46}{:>9}{:>14}", "the paper's table", "CPU s", "plain / this");
    let flags = [
        "--jobs 1 --without all",
        "--jobs 1 --without wide-writes",
        "--jobs 1 --without local-steps",
        "--jobs 1 --without dead-values",
        "--jobs 1",
    ];
    let runs = side_by_side(flags.map(|flags| nonatomic(&format!("table --json {flags}"))), 3);
    for (flags, run) in flags.iter().zip(&runs) {
        println!(
            "  table {flags:<38}{:>9.3}{:>14.1}",
            run.cpu_seconds,
            runs[0].cpu_seconds / run.cpu_seconds
        );
    }
}

/// What a state costs in the explicit engine.
fn scale() {
    println!(
        "{:<62}{:>12}{:>9}{:>10}{:>13}",
        "mutex, safe registers", "states", "seconds", "ns/state", "bytes/state"
    );
    let cases = [
        ("lamport-3bit --threads 3 --without all", 7),
        ("aravind --threads 4 --without all", 1),
        ("dijkstra --threads 5", 3),
        ("lamport-3bit --threads 4", 1),
    ];
    let mut first = None;
    for (case, repeats) in cases {
        let [run] = side_by_side(
            [nonatomic(&format!(
                "check {case} --property mutex --engine explicit --json --max-memory 16G --time 10m"
            ))],
            repeats,
        );
        assert_eq!(run.json()["results"][0]["verdict"], "holds");
        let states = run.states();
        let each = run.seconds * 1e9 / run.states();
        let ratio = each / *first.get_or_insert(each);
        println!(
            "  {case:<60}{states:>12}{:>9.3}{each:>10.0}{:>13.1}   {ratio:.2} times the first",
            run.seconds,
            run.peak_bytes / states
        );
    }
}

fn limit() {
    println!("{:<46}{:>9}{:>14}", "a search that --max-memory cuts", "peak MB", "peak / limit");
    for (engine, property, megabytes) in [
        ("explicit", "mutex", 32),
        ("explicit", "mutex", 256),
        ("explicit", "mutex", 1024),
        ("explicit", "reach", 256),
        ("explicit", "starvation-freedom", 256),
        ("diagram", "mutex", 32),
        ("diagram", "mutex", 256),
    ] {
        let run = run(&mut nonatomic(&format!(
            "check aravind --threads 5 --engine {engine} --property {property} --json --max-memory {megabytes}M"
        )));
        assert_eq!(run.json()["results"][0]["cut"], "memory");
        println!(
            "  {:<44}{:>9.0}{:>14.2}",
            format!("{engine}, {property}, {megabytes} MB"),
            run.megabytes(),
            run.megabytes() / f64::from(megabytes)
        );
    }
}

/// Locks on many threads, with no flag but the property.
fn many() {
    println!(
        "| lock | threads | registers | states | `mutex` s | `reach` s | MB |\n|---|--:|---|--:|--:|--:|--:|"
    );
    for (lock, threads, kind) in [
        ("burns-lynch", 8, "safe"),
        ("szymanski-flag", 6, "atomic"),
        ("dijkstra", 6, "safe"),
        ("tournament", 8, "atomic"),
        ("knuth", 7, "safe"),
    ] {
        let case = format!("check {lock} --threads {threads} --registers {kind} --json --property");
        let [mutex, reach] =
            side_by_side(["mutex", "reach"].map(|it| nonatomic(&format!("{case} {it}"))), 5);
        assert!([&mutex, &reach].iter().all(|run| run.json()["results"][0]["verdict"] == "holds"));
        println!(
            "| `{lock}` | {threads} | {kind} | {} | {:.2} | {:.2} | {:.0} |",
            mutex.states(),
            mutex.cpu_seconds,
            reach.cpu_seconds,
            reach.megabytes()
        );
    }
}

/// Each engine by itself, on cases that both can do.
fn engines() {
    println!(
        "| case | explicit `mutex` | explicit `reach` | diagram `mutex` | diagram `reach` |\n|---|--:|--:|--:|--:|"
    );
    for (lock, threads, repeats) in [
        ("lamport-3bit", 3, 7),
        ("dijkstra", 4, 7),
        ("dijkstra", 5, 3),
        ("aravind", 4, 1),
        ("lamport-3bit", 4, 1),
    ] {
        let flags = [
            "explicit --property mutex",
            "explicit --property reach",
            "diagram --property mutex",
            "diagram --property reach",
        ];
        let command = |flags: &str| {
            nonatomic(&format!("check {lock} --threads {threads} --json --engine {flags}"))
        };
        let runs = side_by_side(flags.map(command), repeats);
        assert!(runs.iter().all(|run| run.json()["results"][0]["verdict"] == "holds"));
        let cells = runs.map(|run| format!("{:.2} s, {:.0} MB", run.cpu_seconds, run.megabytes()));
        println!("| `{lock}`, {threads} threads | {} |", cells.join(" | "));
    }
}

/// The paper's table at four threads, in Markdown.
fn four() {
    println!(
        "| lock | registers | mutex | reach | states | CPU seconds | MB |\n|---|---|---|---|--:|--:|--:|"
    );
    let locks = nonatomic::algorithms::paper_table().into_iter().map(|lock| lock.info());
    for lock in locks.filter(|info| info.thread_counts().contains(&4)).map(|info| info.name()) {
        for kind in ["safe", "regular", "atomic"] {
            let run = run(&mut nonatomic(&format!(
                "check {lock} --threads 4 --registers {kind} --json --max-memory 16G --time 10m"
            )));
            let verdict = |number: usize| match &run.json()["results"][number] {
                finding if finding["cut"].is_string() => {
                    format!("does not fit ({})", finding["cut"].as_str().unwrap_or_default())
                }
                finding => finding["verdict"].as_str().unwrap_or_default().to_owned(),
            };
            println!(
                "| `{lock}` | {kind} | {} | {} | {} | {:.2} | {:.0} |",
                verdict(0),
                verdict(1),
                run.states(),
                run.cpu_seconds,
                run.megabytes()
            );
        }
    }
}
