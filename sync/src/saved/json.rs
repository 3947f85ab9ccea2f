//! Just enough JSON. Serde would bring its traits into each crate that uses the stand-in, where they break
//! the inference of types in comparisons.

use std::fmt::{self, Write};

pub(super) enum Json {
    /// A field with this value is left out.
    Absent,
    Bare(String),
    Text(String),
    List(Vec<Json>),
    Object(Vec<(&'static str, Json)>),
}

impl Json {
    pub(super) fn text(text: impl fmt::Display) -> Self {
        Self::Text(text.to_string())
    }

    /// A number, or a `bool`.
    pub(super) fn bare(value: impl fmt::Display) -> Self {
        Self::Bare(value.to_string())
    }

    pub(super) fn list<T>(items: impl IntoIterator<Item = T>, json: impl FnMut(T) -> Self) -> Self {
        Self::List(items.into_iter().map(json).collect())
    }

    pub(super) fn maybe<T>(item: Option<T>, json: impl FnOnce(T) -> Self) -> Self {
        item.map_or(Self::Absent, json)
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent => f.write_str("null"),
            Self::Bare(text) => f.write_str(text),
            Self::Text(text) => write_text(f, text),
            Self::List(items) => {
                let items: Vec<String> = items.iter().map(Self::to_string).collect();
                let between =
                    if items.iter().any(|item| item.starts_with('{')) { ",\n  " } else { ", " };
                write!(f, "[{}]", items.join(between))
            }
            Self::Object(fields) => {
                let present = fields.iter().filter(|(_, value)| !matches!(value, Self::Absent));
                let fields: Vec<String> =
                    present.map(|(key, value)| format!("\"{key}\": {value}")).collect();
                write!(f, "{{{}}}", fields.join(", "))
            }
        }
    }
}

fn write_text(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    f.write_char('"')?;
    for letter in text.chars() {
        match letter {
            '"' | '\\' => write!(f, "\\{letter}")?,
            '\n' => f.write_str("\\n")?,
            ..' ' => write!(f, "\\u{:04x}", u32::from(letter))?,
            _ => f.write_char(letter)?,
        }
    }
    f.write_char('"')
}

/// Each field of `json` that is a string or a number, at any depth and in order. `None` if it is cut short
/// or has a bad string.
pub(super) fn fields(json: &str, mut take: impl FnMut(&str, String)) -> Option<()> {
    let mut letters = json.chars().peekable();
    let mut last_string = String::new();
    let mut key: Option<String> = None;
    let mut depth: usize = 0;
    while let Some(letter) = letters.next() {
        match letter {
            '"' => {
                last_string = read_text(&mut letters)?;
                key.take().iter().for_each(|key| take(key, std::mem::take(&mut last_string)));
            }
            '0'..='9' => {
                let digits = std::iter::from_fn(|| letters.next_if(char::is_ascii_digit));
                let number: String = [letter].into_iter().chain(digits).collect();
                key.take().iter().for_each(|key| take(key, number.clone()));
            }
            ':' => key = Some(std::mem::take(&mut last_string)),
            '{' | '[' => depth += 1,
            '}' | ']' => depth = depth.checked_sub(1)?,
            _ => {}
        }
        if matches!(letter, '{' | '[' | ',') {
            key = None;
        }
    }
    (depth == 0).then_some(())
}

/// A string, whose first quote has been read.
fn read_text(letters: &mut impl Iterator<Item = char>) -> Option<String> {
    let mut units: Vec<u16> = Vec::new();
    loop {
        let letter = match letters.next()? {
            '"' => return Some(String::from_utf16_lossy(&units)),
            '\\' => match letters.next()? {
                'u' => {
                    units.push(u16::from_str_radix(&letters.take(4).collect::<String>(), 16).ok()?);
                    continue;
                }
                'n' | 'r' | 't' | 'b' | 'f' => ' ',
                other => other,
            },
            other => other,
        };
        units.extend(letter.encode_utf16(&mut [0; 2]).iter());
    }
}
