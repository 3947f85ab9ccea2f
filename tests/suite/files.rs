//! Output files: what is there already comes to no harm.

#![cfg(target_os = "linux")]

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};

use crate::shell::Shell;

const NOBODY: u32 = 65534;

#[track_caller]
fn assert_is_report(text: &str) {
    assert_eq!(serde_json::from_str::<serde_json::Value>(text).unwrap()["lock"], "dekker");
}

#[test]
fn a_file_that_the_shell_opened_is_only_added_to() {
    for (path, redirection) in [
        ("/dev/stdout", ">> log"),
        ("/dev/stderr", "2>> log"),
        ("/dev/fd/5", "5>> log"),
        ("/proc/self/fd/5", "5>> log"),
        ("link", ">> log"),
        ("log", ">> log"),
    ] {
        let shell = Shell::new();
        shell.run("echo earlier > log; ln -s /dev/stdout link", 0);
        shell.run(&format!("nonatomic check dekker --output {path} {redirection}"), 0);
        assert!(shell.read("log").starts_with("earlier\n{\n"), "{path}: {}", shell.read("log"));
    }
}

#[test]
fn the_text_follows_the_json_on_standard_output() {
    let shell = Shell::new();
    shell.run("{ echo before; nonatomic check dekker --output /dev/stdout; echo after; } > log", 0);
    let log = shell.read("log");
    assert!(log.starts_with("before\n{\n") && log.ends_with("\nafter\n"), "{log}");
    assert!(log.contains("}\ndekker, 2 threads"), "{log}");
}

#[test]
fn a_file_that_the_shell_has_just_emptied_holds_one_document() {
    let shell = Shell::new();
    shell.run("nonatomic check dekker --json --output a > a", 0);
    assert_is_report(&shell.read("a"));
}

#[test]
fn a_dangling_link_is_written_through() {
    let shell = Shell::new();
    shell.run("mkdir d; ln -s d/second first; ln -s ../real d/second; ln -s no/file lost", 0);
    shell.run("nonatomic check dekker --output first && test -L first -a -L d/second", 0);
    assert_is_report(&shell.read("real"));
    let error = shell.run("nonatomic stress dekker --time 20s --output lost", 2);
    assert!(error.contains("folder does not exist") && !error.contains("threads"), "{error}");
}

#[test]
fn hard_links_stay_joined() {
    // The old text is shorter than the new, and then longer.
    for lines in [1, 10_000] {
        let shell = Shell::new();
        shell.run(&format!("seq {lines} > a; ln a b; nonatomic check dekker --output a"), 0);
        assert_is_report(&shell.read("b"));
    }
}

#[test]
fn a_write_that_finds_no_room_spares_the_old_text() {
    for link in ["", "ln a b;"] {
        let shell = Shell::new();
        let limit = "trap '' XFSZ; ulimit -f 1";
        shell.run(&format!("echo old > a; {link} {limit}; nonatomic check dekker --html a"), 2);
        assert_eq!(shell.read("a"), "old\n");
    }
}

#[test]
fn the_mode_stays() {
    let shell = Shell::new();
    shell.run("touch a; chmod 640 a", 0);
    assert_owner_and_mode_stay(&shell);
}

/// Writes a report over the file `a`.
fn assert_owner_and_mode_stay(shell: &Shell) {
    let properties = || fs::metadata(shell.path("a")).map(|it| (it.uid(), it.gid(), it.mode()));
    let before = properties().unwrap();
    shell.run("nonatomic check dekker --output a", 0);
    assert_eq!(properties().unwrap(), before);
    assert_is_report(&shell.read("a"));
}

#[test]
fn one_file_in_two_spellings_is_noticed() {
    let shell = Shell::new();
    shell.run(
        "mkdir d; ln -s . here; ln -s x soon; nonatomic check dekker --output in; ln in twin",
        0,
    );
    for arguments in [
        "check dekker --output x --html d/../x",
        "check dekker --output x --save here/x",
        "check dekker --output soon --html x",
        "check dekker --output in --html twin",
        "bench dekker --histograms x --output d/../x",
        "report in --html twin",
        "report - --html in < in",
    ] {
        let error = shell.run(&format!("nonatomic {arguments}"), 2);
        assert!(error.contains("overwritten"), "{arguments}: {error}");
    }
    assert_is_report(&shell.read("in"));
    shell.run("test ! -e x && nonatomic check dekker --output /dev/null --html /dev/null", 0);
}

#[test]
fn a_name_that_only_a_folder_can_have_is_refused() {
    for path in ["new/", "new/.", "new/.."] {
        Shell::new().run(&format!("nonatomic check dekker --output {path}"), 2);
    }
}

#[test]
fn a_pipe_gets_the_last_report_of_a_hunt_and_no_other() {
    let shell = Shell::new();
    let hunt = "timeout -s KILL 60 nonatomic stress dekker --time 1s --every 1ms";
    shell.run(&format!("mkfifo pipe; cat pipe > named & {hunt} --output pipe && wait"), 0);
    shell.run(&format!("{hunt} --output /dev/fd/5 5> >(cat > unnamed) && wait $!"), 0);
    assert_is_report(&shell.read("named"));
    assert_is_report(&shell.read("unnamed"));
}

/// Tests that not every machine can run. `ci/host.sh` picks them by the name of this module.
mod capable_host {
    use super::*;

    fn root_shell() -> Shell {
        let shell = Shell::new();
        assert_eq!(shell.run("id -u", 0), "0\n", "this test needs root, to act as two users");
        shell
    }

    #[test]
    #[ignore = "needs a file system with extended attributes; ci/host.sh runs it"]
    fn extended_attributes_stay() {
        let shell = Shell::new();
        shell.run("touch a", 0);
        let path = std::ffi::CString::new(shell.path("a").to_str().unwrap()).unwrap();
        let name = c"user.origin".as_ptr();
        // SAFETY: both strings end in a zero, and the value has the one byte that is stated.
        let status = unsafe { libc::setxattr(path.as_ptr(), name, c"x".as_ptr().cast(), 1, 0) };
        let error = std::io::Error::last_os_error();
        assert_eq!(
            status, 0,
            "this test needs extended attributes in the temporary folder: {error}"
        );
        shell.run("nonatomic check dekker --output a", 0);
        // SAFETY: both strings end in a zero, and with a size of 0 nothing is written.
        assert_eq!(unsafe { libc::getxattr(path.as_ptr(), name, std::ptr::null_mut(), 0) }, 1);
        assert_is_report(&shell.read("a"));
    }

    #[test]
    #[ignore = "needs root; ci/host.sh runs it"]
    fn another_users_file_keeps_its_owner_and_mode() {
        let shell = root_shell();
        shell.run("touch a; chmod 640 a", 0);
        chown(shell.path("a"), Some(NOBODY), Some(NOBODY)).unwrap();
        assert_owner_and_mode_stay(&shell);
    }

    #[test]
    #[ignore = "needs root; ci/host.sh runs it"]
    fn another_users_file_is_written_in_place_or_refused_before_the_run() {
        let shell = root_shell();
        shell.run("chmod 755 .; cp \"$(command -v nonatomic)\" .; mkdir -m 1777 sticky", 0);
        shell.run("touch open sticky/open sticky/shut; chmod 666 open sticky/open", 0);
        let check =
            format!("setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups ./nonatomic check");
        for file in ["sticky/open", "open"] {
            shell.run(&format!("{check} dekker --output {file} && test -O {file}"), 0);
            assert_is_report(&shell.read(file));
        }
        let error = shell.run(&format!("{check} dekker --output sticky/shut"), 2);
        assert!(error.contains("Permission denied") && !error.contains("holds"), "{error}");
    }
}
