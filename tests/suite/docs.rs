//! The docs say what the tool does.

use std::fs;
use std::path::{Path, PathBuf};

use crate::common;

/// The path of the README, and of each page of the manual.
fn pages() -> Vec<String> {
    let mut pages = vec!["README.md".to_owned()];
    for entry in fs::read_dir("docs").unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        if name.ends_with(".md") {
            pages.push(format!("docs/{name}"));
        }
    }
    pages
}

/// The anchor that GitHub gives to this line, if it is a heading: `## 4. Ship it` has `4-ship-it`.
fn anchor_of_heading(line: &str) -> Option<String> {
    let title = line.strip_prefix('#')?.trim_start_matches('#').trim();
    let mut anchor = title.to_lowercase().replace(' ', "-");
    anchor.retain(|letter| letter.is_alphanumeric() || matches!(letter, '-' | '_'));
    Some(anchor)
}

#[test]
fn the_results_page_shows_the_tools_own_output() {
    let blocks = include_str!("../../docs/results.md").split("```console\n").skip(1);
    let commands: Vec<&str> = blocks
        .flat_map(|block| block.split("```").next().unwrap().split("$ nonatomic ").skip(1))
        .collect();
    assert_eq!(commands.len(), 9);
    for shown in commands {
        let (command, excerpt) = shown.split_once('\n').unwrap();
        let output = common::command(&command.split(' ').collect::<Vec<_>>()).output().unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(excerpt.split("…\n").all(|part| printed.contains(part)), "{command}:\n{printed}");
    }
}

#[test]
fn every_page_is_in_the_readme() {
    let readme = include_str!("../../README.md");
    for page in pages().iter().filter(|page| *page != "README.md") {
        assert!(readme.contains(&format!("({page})")), "{page}");
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => PathBuf::from(&page),
                _ => Path::new(&page).with_file_name(file),
            };
            assert!(target.exists(), "{page}: {link}");
            if !anchor.is_empty() {
                let target = fs::read_to_string(target).unwrap();
                let mut anchors = target.lines().filter_map(anchor_of_heading);
                assert!(anchors.any(|found| found == anchor), "{page}: {link}");
            }
        }
    }
}

#[test]
fn all_the_rust_in_the_manual_is_a_doctest() {
    let library = include_str!("../../src/lib.rs");
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let fences = text.lines().filter_map(|line| line.trim_start().strip_prefix("```"));
        // Every other fence closes a block.
        for language in fences.step_by(2) {
            if language.starts_with("rust") {
                assert!(
                    matches!(language, "rust" | "rust,no_run"),
                    "{page} has a block of `{language}`: make it `rust`, or else `rust,no_run`"
                );
                assert!(
                    library.contains(&format!("[doc = include_str!(\"../{page}\")]")),
                    "{page} has Rust: add it to the module `docs` in src/lib.rs"
                );
            }
        }
    }
}

#[test]
fn each_command_takes_the_common_flags_that_the_manual_says() {
    let page = include_str!("../../docs/commands.md");
    let rows =
        |head: &str| page.split(head).nth(1).unwrap().split("\n\n").next().unwrap().lines().skip(2);
    let flags = |text: &'static str| -> Vec<&str> {
        text.split(['`', ' ']).filter(|word| word.starts_with("--")).collect()
    };
    let first_cell = |row: &'static str| row.split('|').nth(1).unwrap().trim();
    let common: Vec<&str> =
        rows("| flag | default | sets |").map(first_cell).flat_map(flags).collect();
    let mut commands = Vec::new();
    for (head, takes_listed) in
        [("| command | does not take |", false), ("| command | takes only |", true)]
    {
        for row in rows(head) {
            let command = first_cell(row).trim_matches('`');
            let help = common::run(&[command, "-h"], 0).0;
            for flag in &common {
                let is_taken =
                    help.lines().any(|line| line.split_whitespace().next() == Some(flag));
                assert_eq!(is_taken, flags(row).contains(flag) == takes_listed, "{command} {flag}");
            }
            commands.push(command);
        }
    }
    let all = rows("| command | does |").count() + ["completions"].len();
    assert_eq!((commands.len(), common.len()), (all, 15));
}
