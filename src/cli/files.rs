//! Writes output files whole or not at all.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::Error;

/// Fails now if [`write`] would fail for want of a folder or a permission. Changes nothing.
pub(super) fn probe(path: &Path) -> Result<(), Error> {
    let probe = || match fs::metadata(path) {
        Ok(file) if file.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(file) if !file.is_file() => Ok(()),
        Ok(_) => OpenOptions::new().append(true).open(path).and_then(|_| draft(path)).map(drop),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        Err(_) if path.as_os_str().to_string_lossy().ends_with('/') => {
            Err(io::ErrorKind::IsADirectory.into())
        }
        Err(_) => draft(path).map(drop),
    };
    probe().map_err(|error| failure(path, &error))
}

/// Replaces the file in one step, so that a kill leaves the old text or the new.
pub(super) fn write(path: &Path, text: &str) -> Result<(), Error> {
    let write = || match fs::metadata(path) {
        // A device or a pipe must be written to, never replaced.
        Ok(file) if !file.is_file() => fs::write(path, text),
        existing => {
            let (mut draft, target) = draft(path)?;
            draft.write_all(text.as_bytes())?;
            existing
                .into_iter()
                .try_for_each(|file| draft.as_file().set_permissions(file.permissions()))?;
            draft.as_file().sync_all()?;
            draft.persist(target).map(drop).map_err(|failure| failure.error)
        }
    };
    write().map_err(|error| failure(path, &error))
}

/// Whether two paths lead to the same place.
pub(super) fn same(one: &Path, other: &Path) -> bool {
    resolve(one) == resolve(other)
}

fn resolve(path: &Path) -> PathBuf {
    fs::canonicalize(path)
        .or_else(|_| std::path::absolute(path))
        .unwrap_or_else(|_| path.to_owned())
}

/// A temporary file beside where `path` leads, and that place.
fn draft(path: &Path) -> io::Result<(NamedTempFile, PathBuf)> {
    let target = resolve(path);
    let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
    let draft = tempfile::Builder::new()
        .make_in(target.parent().ok_or(io::ErrorKind::InvalidFilename)?, create)?;
    Ok((draft, target))
}

fn failure(path: &Path, error: &io::Error) -> Error {
    let cause = if error.kind() == io::ErrorKind::NotFound {
        "its folder does not exist".into()
    } else {
        error.to_string()
    };
    Error::new(format!("cannot write {}: {cause}", path.display()))
}
