//! Runs the binary as a user does: from `bash`, in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::Command;

pub struct Shell(tempfile::TempDir);

impl Shell {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `script`, with `nonatomic` on its path.
    pub fn command(&self, script: &str) -> Command {
        let folder = Path::new(env!("CARGO_BIN_EXE_nonatomic")).parent().unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command.args(["-c", script]).env("PATH", path).current_dir(&self.0);
        command
    }

    /// Asserts the exit status, and returns standard output and then standard error.
    #[track_caller]
    pub fn run(&self, script: &str, status: i32) -> String {
        let output = self.command(script).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(status), "{script}\n{text}");
        text
    }
}
