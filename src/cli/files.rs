//! Writes output files without harm to what is there already.
//!
//! A file is replaced in one step, so that a kill leaves the old text or the new. Where that would
//! lose something, such as a hard link or the owner, it is written in place.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::api::Error;

/// More symbolic links in a row than any system follows.
const MOST_LINKS: usize = 64;

/// What a path leads to.
enum Destination {
    /// A device, a pipe, or a file that the shell has opened for us. It is only ever added to.
    Stream,
    /// A file, by its real path, open for writing.
    Existing(PathBuf, File),
    /// The real path of a file that is not there yet.
    New(PathBuf),
}

impl Destination {
    fn of(path: &Path) -> io::Result<Self> {
        let metadata = match fs::metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return resolve(path).map(Self::New);
            }
            other => other?,
        };
        if metadata.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        if !metadata.is_file() {
            return Ok(Self::Stream);
        }
        let real = resolve(path)?;
        // After `> FILE` there is nothing to keep, and the file is to hold the document alone.
        let is_log = metadata.len() > 0 && own_stream(path).is_some();
        if is_descriptor(&real) || is_log {
            return Ok(Self::Stream);
        }
        // No `create`: in a sticky folder, Linux refuses that for another user's file.
        Ok(Self::Existing(real, OpenOptions::new().write(true).open(path)?))
    }
}

/// Fails now if [`write`] would fail for want of a folder or a permission. Changes nothing.
pub(super) fn probe(path: &Path) -> Result<(), Error> {
    let probe = || match Destination::of(path)? {
        Destination::New(real) => draft(&real).map(drop),
        Destination::Stream | Destination::Existing(..) => Ok(()),
    };
    probe().map_err(|error| failure(path, &error))
}

pub(super) fn write(path: &Path, text: &str) -> Result<(), Error> {
    let bytes = text.as_bytes();
    let write = || match Destination::of(path)? {
        Destination::Stream => match own_stream(path) {
            Some(mut stream) => stream.write_all(bytes),
            None => OpenOptions::new().append(true).open(path)?.write_all(bytes),
        },
        Destination::New(real) => {
            fill(draft(&real)?, bytes)?.persist(real)?;
            Ok(())
        }
        Destination::Existing(real, file) => {
            // Even a good draft cannot take the place of a file that is mounted by itself.
            if let Ok(draft) = draft(&real)
                && copy_properties(&file, draft.as_file()).unwrap_or(false)
                && fill(draft, bytes)?.persist(real).is_ok()
            {
                return Ok(());
            }
            overwrite(file, bytes)
        }
    };
    write().map_err(|error| failure(path, &error))
}

/// Whether a second [`write`] would replace the first. In a pipe it would follow it, or wait for ever.
pub(super) fn is_replaced(path: &Path) -> bool {
    !matches!(Destination::of(path), Ok(Destination::Stream))
}

/// [`write`], for the path of a flag that may be absent.
pub(super) fn write_if_asked(
    path: &Option<PathBuf>,
    text: &dyn Fn() -> String,
) -> Result<(), Error> {
    match path {
        Some(path) => write(path, &text()),
        None => Ok(()),
    }
}

/// Whether writing `output` would overwrite `other`, however the two are spelled.
pub(super) fn overwrites(output: &Path, other: &Path) -> bool {
    if other == "-" && overwrites(output, Path::new("/dev/stdin")) {
        return true;
    }
    match (fs::metadata(output), fs::metadata(other)) {
        (Ok(one), _) if !one.is_file() => false,
        (Ok(one), Ok(two)) if is_same_file(&one, &two) => true,
        _ => matches!((resolve(output), resolve(other)), (Ok(one), Ok(two)) if one == two),
    }
}

/// The path with every link followed, even a last one that leads to no file yet.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let mut path = Path::new(".").join(path);
    for _ in 0..MOST_LINKS {
        let name = path.file_name().ok_or(ErrorKind::NotFound)?;
        // `Path` overlooks a final `/` or `/.`.
        if !path.as_os_str().as_encoded_bytes().ends_with(name.as_encoded_bytes()) {
            return Err(ErrorKind::IsADirectory.into());
        }
        let folder = fs::canonicalize(path.parent().ok_or(ErrorKind::NotFound)?)?;
        let real = folder.join(name);
        match fs::read_link(&real) {
            Ok(next) if !is_descriptor(&real) => path = folder.join(next),
            _ => return Ok(real),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

/// Whether a real path names an open file by its number, as `/dev/fd/3` does.
fn is_descriptor(real: &Path) -> bool {
    let folder = real.parent().unwrap_or(real);
    folder == "/dev/fd" || (folder.starts_with("/proc") && folder.ends_with("fd"))
}

/// An empty temporary file beside `real`, with the permissions of any new file.
fn draft(real: &Path) -> io::Result<NamedTempFile> {
    let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
    tempfile::Builder::new().make_in(real.parent().ok_or(ErrorKind::InvalidFilename)?, create)
}

fn fill(mut draft: NamedTempFile, bytes: &[u8]) -> io::Result<NamedTempFile> {
    draft.write_all(bytes)?;
    draft.as_file().sync_all()?;
    Ok(draft)
}

/// Writes in place. The part that needs new room goes first, so that a full disk spares the old text.
fn overwrite(mut file: File, bytes: &[u8]) -> io::Result<()> {
    let old_length = file.seek(SeekFrom::End(0))?;
    let (head, tail) = bytes.split_at(old_length.min(bytes.len() as u64) as usize);
    if let Err(error) = file.write_all(tail) {
        file.set_len(old_length)?;
        return Err(error);
    }
    file.rewind()?;
    file.write_all(head)?;
    file.set_len(bytes.len() as u64)?;
    file.sync_all()
}

/// Gives `draft` the owner and mode of `file`. Returns whether it can now stand in for it fully.
fn copy_properties(file: &File, draft: &File) -> io::Result<bool> {
    let metadata = file.metadata()?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        if metadata.nlink() > 1 {
            return Ok(false);
        }
        fchown(draft, Some(metadata.uid()), Some(metadata.gid()))?;
    }
    #[cfg(target_os = "linux")]
    if attribute_bytes(file) != attribute_bytes(draft) {
        return Ok(false);
    }
    draft.set_permissions(metadata.permissions())?;
    Ok(true)
}

/// The length of the list of a file's extended attributes, which include its access control list.
#[cfg(target_os = "linux")]
fn attribute_bytes(file: &File) -> isize {
    // SAFETY: the descriptor is open, and with a size of 0 nothing is written.
    unsafe { libc::flistxattr(std::os::fd::AsRawFd::as_raw_fd(file), std::ptr::null_mut(), 0) }
}

/// Standard output or error, if `path` leads there. Opened anew, it would have a position of its own.
fn own_stream(_path: &Path) -> Option<File> {
    #[cfg(unix)]
    for stream in [&io::stdout() as &dyn std::os::fd::AsFd, &io::stderr()] {
        let stream = File::from(stream.as_fd().try_clone_to_owned().ok()?);
        if is_same_file(&stream.metadata().ok()?, &fs::metadata(_path).ok()?) {
            return Some(stream);
        }
    }
    None
}

#[cfg(unix)]
fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

#[cfg(not(unix))]
fn is_same_file(_: &Metadata, _: &Metadata) -> bool {
    false
}

fn failure(path: &Path, error: &io::Error) -> Error {
    let cause = if error.kind() == ErrorKind::NotFound {
        "its folder does not exist".into()
    } else {
        error.to_string()
    };
    Error::new(format!("cannot write {}: {cause}", path.display()))
}
