//! The docs say what the tool does.

use std::path::Path;

use crate::common;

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
fn every_link_leads_to_a_file_and_every_page_is_in_the_readme() {
    let pages = std::fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    for page in pages.filter(|path| path.extension().unwrap() == "md").chain(["./README.md".into()])
    {
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(
            name == "README.md"
                || include_str!("../../README.md").contains(&format!("(docs/{name})")),
            "{name}"
        );
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for link in links.filter(|link| !link.starts_with("https://")) {
            assert!(page.parent().unwrap().join(Path::new(link)).exists(), "{name}: {link}");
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
