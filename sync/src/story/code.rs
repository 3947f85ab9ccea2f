//! Reads the test's source, for the text of a line and for the name that it gives to a value.
//!
//! It parses no Rust, and looks only at the few lines that lead up to a place. A wrong guess gives a poor
//! name, and nothing worse.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};

use crate::engine::Source;

const MOST_BYTES: u64 = 4 << 20;
const LINES_BEFORE: usize = 4;
const LONGEST_LINE: usize = 200;

#[derive(Clone)]
pub(crate) struct Line {
    pub(super) file: String,
    number: u32,
}

impl Line {
    pub(super) fn of(source: Source) -> Self {
        Self { file: source.file().into(), number: source.line() }
    }

    /// From text like `src/lib.rs:7`.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (file, number) = text.rsplit_once(':')?;
        Some(Self { file: file.into(), number: number.parse().ok()? })
    }

    /// Without the folders.
    pub(super) fn short(&self) -> String {
        format!("{}:{}", self.file.rsplit(['/', '\\']).next().unwrap_or_default(), self.number)
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.number)
    }
}

#[derive(Default)]
pub(super) struct Code {
    /// The lines of each file, or none if it cannot be read.
    files: HashMap<String, Vec<String>>,
}

/// Whether `file` is of the test, and neither of this crate nor of std.
pub(super) fn is_users(file: &str) -> bool {
    let own_folder =
        file!().trim_end_matches("code.rs").trim_end_matches(['/', '\\']).trim_end_matches("story");
    let is_own =
        |folder: &str| file.strip_prefix(own_folder).is_some_and(|rest| rest.starts_with(folder));
    let is_std = ["/rustc/", "/rustlib/src/"].iter().any(|part| file.contains(part));
    !is_std && !is_own("types") && !is_own("engine") && !is_own("for_")
}

/// The compiler's paths start at the workspace, and a test starts in its package.
fn read(file: &str) -> Option<Vec<String>> {
    let package = std::env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from);
    let starts: Vec<PathBuf> = std::env::current_dir().into_iter().chain(package).collect();
    let is_small_file =
        |path: &Path| path.metadata().is_ok_and(|it| it.is_file() && it.len() <= MOST_BYTES);
    let mut paths =
        starts.iter().flat_map(|start| start.ancestors()).map(|folder| folder.join(file));
    let bytes = std::fs::read(paths.find(|path| is_small_file(path))?).ok()?;
    Some(String::from_utf8_lossy(&bytes).lines().map(str::to_owned).collect())
}

impl Code {
    /// The lines of its file up to and with `line`.
    fn lines_to(&mut self, line: &Line) -> Option<&[String]> {
        let lines = self
            .files
            .entry(line.file.clone())
            .or_insert_with(|| read(&line.file).unwrap_or_default());
        lines.get(..line.number as usize)
    }

    pub(super) fn text(&mut self, line: &Line) -> Option<String> {
        Some(self.lines_to(line)?.last()?.trim().chars().take(LONGEST_LINE).collect())
    }

    /// The code that leads up to `source`, and the rest of its line.
    fn around(&mut self, source: Source) -> Option<(String, String)> {
        let (own, earlier) = self.lines_to(&Line::of(source))?.split_last()?;
        let column = (source.column() as usize).saturating_sub(1);
        let recent = &earlier[earlier.len().saturating_sub(LINES_BEFORE)..];
        let mut before: String =
            recent.iter().flat_map(|it| [it.split("//").next().unwrap_or(it), " "]).collect();
        before.extend(own.chars().take(column));
        Some((before, own.chars().skip(column).collect()))
    }

    /// The variable, static or field that gets what is made at `source`.
    pub(super) fn binding(&mut self, source: Source) -> Option<String> {
        let (before, after) = self.around(source)?;
        // A derived `Default` has the place of the field itself.
        let declared =
            after.split_once(": ").map(|it| it.0).filter(|it| !it.contains(['=', '.', '{', ':']));
        declared.and_then(last_word).or_else(|| binding(&before)).map(str::to_owned)
    }

    /// The variable or field whose method is called at `source`.
    pub(super) fn receiver(&mut self, source: Source) -> Option<String> {
        receiver(&self.around(source)?.0).map(str::to_owned)
    }
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn last_word(text: &str) -> Option<&str> {
    let text = text.trim_end();
    let word = &text[text.trim_end_matches(is_in_word).len()..];
    let is_name =
        word.starts_with(|first: char| !first.is_numeric()) && !["self", "_"].contains(&word);
    is_name.then_some(word)
}

/// `text` without the brackets at its end, and all between them.
fn without_brackets(text: &str) -> &str {
    let mut depth = 0;
    for (position, letter) in text.char_indices().rev() {
        depth += i32::from(")]}".contains(letter)) - i32::from("([{".contains(letter));
        if depth <= 0 {
            return &text[..position];
        }
    }
    ""
}

/// Goes back from the end of `text`, out through each bracket, to a field's colon or to an assignment.
fn binding(mut text: &str) -> Option<&str> {
    // The commas that have been passed within the present bracket, and within the last one.
    let mut commas = 0;
    let mut position = 0;
    loop {
        let letter = text.chars().next_back()?;
        let rest = &text[..text.len() - letter.len_utf8()];
        text = match letter {
            ')' | ']' | '}' => without_brackets(text),
            '(' | '[' | '{' => {
                position = std::mem::take(&mut commas);
                rest
            }
            ',' => {
                commas += 1;
                rest
            }
            '|' => &rest[..rest.rfind('|')?],
            ':' if rest.ends_with(':') => &rest[..rest.len() - 1],
            ':' if commas == 0 => return last_word(rest),
            '=' if rest.ends_with(' ') => return assigned(rest, position),
            ';' => return None,
            _ => rest,
        };
    }
}

/// The name in the `let`, `static` or assignment that `text` ends with. Of a tuple, the one at `position`.
fn assigned(text: &str, position: usize) -> Option<&str> {
    let keywords = ["let ", "static "].iter().filter_map(|keyword| text.rfind(keyword));
    let Some(pattern) = keywords.max().map(|start| &text[start..]).filter(|it| !it.contains('='))
    else {
        return last_word(text);
    };
    let pattern = pattern.split(':').next()?;
    let names: Vec<&str> = pattern.split(',').collect();
    last_word(names.get(position).or(names.first())?.trim_end_matches([' ', ')', ']']))
}

/// Goes back from the dot at the end of `text`, over indices, calls and numbered fields.
fn receiver(text: &str) -> Option<&str> {
    let mut text = text.trim_end().strip_suffix('.')?.trim_end();
    while text.ends_with(']') {
        text = without_brackets(text);
    }
    if text.ends_with(')') {
        let call = without_brackets(text);
        if !call.ends_with(is_in_word) {
            return last_word(text.trim_end_matches(')'));
        }
        return receiver(call.trim_end_matches(is_in_word));
    }
    last_word(text).or_else(|| receiver(text.trim_end_matches(is_in_word)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_named_by_what_gets_it() {
        for (code, name) in [
            ("f(); let ready = ", Some("ready")),
            ("let mut flag: Arc<AtomicBool> = Arc::new(", Some("flag")),
            ("pub static TURN: [AtomicU8; 2] = [A::new(0), ", Some("TURN")),
            ("let (x, y) = (A::new(0, 1), Arc::new(", Some("y")),
            ("Self { head: A::new(0), tail: Padded::new(", Some("tail")),
            ("Self { head: 0, slots: from_fn(|i: usize| ", Some("slots")),
            ("let größe = ", Some("größe")),
            ("self.next = ", Some("next")),
            ("let a = 1; f(", None),
            ("", None),
        ] {
            assert_eq!(binding(code), name, "{code}");
        }
    }

    #[test]
    fn a_receiver_is_its_last_name() {
        for (code, name) in [
            ("if self.head.", Some("head")),
            ("self.slots[i % (N)].0.", Some("slots")),
            ("(*node).next.as_ref()  .", Some("next")),
            ("f(); (*flag).", Some("flag")),
            ("self.0.", None),
            ("fence", None),
        ] {
            assert_eq!(receiver(code), name, "{code}");
        }
    }
}
