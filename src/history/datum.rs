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

    pub(super) fn parse(text: &str) -> Self {
        let truth = ["false", "true"].iter().position(|word| word.eq_ignore_ascii_case(text));
        if let Some(integer) = text.parse().ok().or(truth.map(|truth| truth as i64)) {
            return Self::Integer(integer);
        }
        // `12e45` is more likely a hash than a number.
        let number = Decimal::parse(text).filter(|_| !text.chars().all(char::is_alphanumeric));
        let text = number.map_or_else(|| text.to_owned(), |number| number.to_string());
        text.parse().map_or_else(|_| Self::Text(text.into()), Self::Integer)
    }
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
        let (number, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = number.split_once(['.', ',']).unwrap_or((number, ""));
        let digits = [whole, fraction].concat();
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let exponent = exponent.parse::<i64>().ok().filter(|e| (-400..=400).contains(e))?;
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
        let (sign, digits) = (if self.negative { "-" } else { "" }, &self.digits);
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
