//! One spelling per thing in flags, JSON and text, and the error for a spelling that is unknown.

use nonatomic_sync::for_nonatomic::counted;
pub(crate) use nonatomic_sync::for_nonatomic::grouped;

use crate::api::Error;

/// Declares a public enum whose variants have names, with `Display`, `FromStr` and serde to match.
macro_rules! named {
    ($(#[$meta:meta])* $what:literal enum $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $text:literal,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_meta])* #[serde(rename = $text)] $variant,)*
        }

        impl $name {
            /// Every variant.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name in flags and JSON.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $name {
            type Err = crate::api::Error;

            fn from_str(text: &str) -> Result<Self, crate::api::Error> {
                let found = Self::ALL.iter().find(|variant| variant.name().eq_ignore_ascii_case(text.trim()));
                found.copied().ok_or_else(|| crate::names::unknown($what, text, Self::ALL))
            }
        }
    };
}

pub(crate) use named;

/// The error for a `given` name that is none of the `known` ones.
pub(crate) fn unknown(
    what: &str,
    given: &str,
    known: impl IntoIterator<Item = impl ToString>,
) -> Error {
    let known: Vec<String> = known.into_iter().map(|name| name.to_string()).collect();
    let likeness =
        |name: &&String| (strsim::jaro_winkler(&given.to_lowercase(), name) * 1e3) as u32;
    let guess = known.iter().rev().max_by_key(likeness).filter(|name| likeness(name) > 800);
    let guess = guess.map(|name| format!("did you mean `{name}`?\n")).unwrap_or_default();
    Error::new(format!("there is no {what} `{given}`"))
        .hint(format!("{guess}choose from: {}", known.join(", ")))
}

/// `a`, `a and b`, or `a, b and c`, with `word` for the last comma.
pub(crate) fn list(items: impl IntoIterator<Item = impl ToString>, word: &str) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} {word} {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// `1 thread`, or `2 threads`.
pub(crate) fn count(count: usize, noun: &str) -> String {
    counted(count as u64, noun)
}

/// `thread 1`, or `threads 0 and 2`.
pub(crate) fn threads(ids: impl IntoIterator<Item = usize>) -> String {
    let ids: Vec<usize> = ids.into_iter().collect();
    format!("thread{} {}", if ids.len() == 1 { "" } else { "s" }, list(ids, "and"))
}

/// The label at position `value`, or else the number.
pub(crate) fn label(labels: &[String], value: i64) -> String {
    let label = usize::try_from(value).ok().and_then(|position| labels.get(position));
    label.cloned().unwrap_or_else(|| value.to_string())
}
