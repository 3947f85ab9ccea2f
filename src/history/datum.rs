//! Values and numbers as files spell them. Nothing passes through a float.

use std::fmt::{self, Display};

/// A value that is written or read. Equal numbers are equal, however they were spelled.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Datum {
    Integer(i64),
    Text(Box<str>),
}

impl Datum {
    pub(super) fn of(value: impl Display) -> Self {
        Self::parse(value.to_string().trim())
    }

    /// Text with no type, as in CSV: a number if it looks like one.
    pub(super) fn parse(text: &str) -> Self {
        if let Ok(integer) = text.parse() {
            Self::Integer(integer)
        } else if text.eq_ignore_ascii_case("false") {
            Self::Integer(0)
        } else if text.eq_ignore_ascii_case("true") {
            Self::Integer(1)
        } else if let Some(digits) = plain_digits(text) {
            Self::number(&digits)
        } else if text.chars().all(char::is_alphanumeric) {
            // `12e45` is more likely a hash than a number.
            Self::Text(text.into())
        } else {
            Self::number(text)
        }
    }

    /// Text that its format declares to be a number.
    pub(super) fn number(text: &str) -> Self {
        if let Ok(integer) = text.parse() {
            return Self::Integer(integer);
        }
        let Some(number) = Decimal::parse(text) else { return Self::Text(text.into()) };
        let text = number.to_string();
        text.parse().map_or_else(|_| Self::Text(text.into()), Self::Integer)
    }

    /// A string in quotes, which keep it apart from the number or the `null` that it may look like.
    pub(super) fn quoted(text: &str) -> Self {
        Self::Text(serde_json::Value::from(text).to_string().into())
    }
}

/// `0xFF`, `0b1010`, `0o17` or `1_000` in decimal digits. Past 128 bits, in one spelling of its radix.
pub(super) fn plain_digits(text: &str) -> Option<String> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let radix = match unsigned.as_bytes() {
        [b'0', b'x' | b'X', ..] => 16,
        [b'0', b'o' | b'O', ..] => 8,
        [b'0', b'b' | b'B', ..] => 2,
        [b'1'..=b'9', ..] if has_thousands(unsigned) => return Some(text.replace('_', "")),
        _ => return None,
    };
    let digits = unsigned[2..].trim_end_matches(['u', 'U', 'l', 'L']).replace('_', "");
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return None;
    }
    let sign = if text.starts_with('-') { "-" } else { "" };
    Some(match u128::from_str_radix(&digits, radix) {
        Ok(number) => format!("{sign}{number}"),
        Err(_) => {
            format!("{sign}{}{}", &unsigned[..2], digits.trim_start_matches('0')).to_lowercase()
        }
    })
}

/// Whether `_` separates the thousands of a number. `1_23` and `12_3` are names, and differ.
fn has_thousands(text: &str) -> bool {
    let whole = text.split_once('.').map_or(text, |(whole, _)| whole);
    let Some((first, rest)) = whole.split_once('_') else { return false };
    first.len() <= 3
        && rest.split('_').all(|group| group.len() == 3)
        && Decimal::parse(&text.replace('_', "")).is_some()
        && !whole.contains(['e', 'E', ','])
}

impl Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(integer) => integer.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// `digits` times ten to the `exponent`.
pub(super) struct Decimal {
    negative: bool,
    /// With no zero at either end.
    digits: String,
    exponent: i64,
}

impl Decimal {
    /// Reads `-12`, `1.5`, `1,5` and `1.5E+3`.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-', '−']).unwrap_or(text);
        if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',') {
            return None;
        }
        let (number, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = number.split_once(['.', ',']).unwrap_or((number, ""));
        let digits = [whole, fraction].concat();
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let exponent =
            exponent.parse::<i64>().ok().filter(|exponent| (-400..=400).contains(exponent))?;
        let zeros = digits.len() - digits.trim_end_matches('0').len();
        Some(Self {
            negative: text.starts_with(['-', '−']),
            digits: digits.trim_matches('0').to_owned(),
            exponent: exponent + zeros as i64 - fraction.len() as i64,
        })
    }

    /// The number times ten to the `places`, without what is left after the point, if that fits.
    pub(super) fn scaled(&self, places: u32) -> Option<i128> {
        let shift = self.exponent + i64::from(places);
        let kept = self.digits.len().saturating_sub(shift.min(0).unsigned_abs() as usize);
        if kept == 0 {
            return Some(0);
        }
        let scale = 10_i128.checked_pow(shift.max(0) as u32)?;
        let size = self.digits[..kept].parse::<i128>().ok()?.checked_mul(scale)?;
        Some(if self.negative { -size } else { size })
    }
}

impl Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.negative { "-" } else { "" };
        let digits = &self.digits;
        let zeros = |count: i64| "0".repeat(count as usize);
        match digits.len() as i64 + self.exponent {
            _ if digits.is_empty() => f.write_str("0"),
            _ if self.exponent >= 0 => write!(f, "{sign}{digits}{}", zeros(self.exponent)),
            point @ ..=0 => write!(f, "{sign}0.{}{digits}", zeros(-point)),
            point => {
                let (whole, fraction) = digits.split_at(point as usize);
                write!(f, "{sign}{whole}.{fraction}")
            }
        }
    }
}

/// A user's text, cut to fit into a message.
pub(crate) fn brief(text: &str) -> String {
    let mut shown: String = text.chars().take(40).collect();
    if shown.len() < text.len() {
        shown.push('…');
    }
    shown.replace(['\n', '\r', '\t'], " ")
}
