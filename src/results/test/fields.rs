//! Takes a JSON object apart, so that each error names the field at fault.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

/// A table pads each name to the longest, so no name may be longer than this many characters.
const LONGEST_NAME: usize = 1000;

pub(super) struct Fields<'a>(&'a Map<String, Value>);

impl<'a> Fields<'a> {
    pub(super) fn of(json: &'a Value) -> Result<Self, String> {
        json.as_object().map(Self).ok_or_else(|| "it is not an object".into())
    }

    /// The field, unless it is absent or `null`.
    pub(super) fn get(&self, field: &str) -> Option<&'a Value> {
        self.0.get(field).filter(|value| !value.is_null())
    }

    pub(super) fn optional<T: DeserializeOwned>(&self, field: &str) -> Result<Option<T>, String> {
        let value = self.get(field).map(T::deserialize).transpose();
        value.map_err(|error| format!("`{field}`: {error}"))
    }

    pub(super) fn or_default<T: DeserializeOwned + Default>(
        &self,
        field: &str,
    ) -> Result<T, String> {
        self.optional(field).map(Option::unwrap_or_default)
    }

    pub(super) fn required<T: DeserializeOwned>(&self, field: &str) -> Result<T, String> {
        self.optional(field)?.ok_or_else(|| format!("it has no `{field}`"))
    }

    /// A required text that stands in a column of a table.
    pub(super) fn name(&self, field: &str) -> Result<String, String> {
        let name: String = self.required(field)?;
        if name.chars().nth(LONGEST_NAME).is_some() {
            return Err(format!("`{field}` has more than {LONGEST_NAME} characters"));
        }
        Ok(name)
    }

    /// Reads each item of a list, if there is one. An error names the `item` and its index.
    pub(super) fn list<T>(
        &self,
        field: &str,
        item: &str,
        read: impl Fn(&Fields) -> Result<T, String>,
    ) -> Result<Option<Vec<T>>, String> {
        let Some(list) = self.get(field) else { return Ok(None) };
        let list = list.as_array().ok_or_else(|| format!("`{field}` is not a list"))?;
        let mut items = Vec::new();
        for (index, json) in list.iter().enumerate() {
            let one = Fields::of(json).and_then(|fields| read(&fields));
            items.push(one.map_err(|cause| format!("{item} {index}: {cause}"))?);
        }
        Ok(Some(items))
    }
}
