//! Writes a file whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::require;
use crate::{Error, Result};

pub(super) type Writer<'a> = BufWriter<&'a File>;

/// The extension of a path, in lower case.
pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Finds out now, and not after a long solve, whether a file can be written. It leaves no trace.
pub(super) fn check(path: &Path) -> Result<()> {
    let name = path.display();
    require!(!path.is_dir(), "cannot write {name}: it is a folder. Name a file");
    let existing = fs::metadata(path).ok();
    let is_locked = existing.as_ref().is_some_and(|file| file.permissions().readonly());
    require!(!is_locked, "cannot write {name}: it is read-only. Choose another name");
    if existing.is_some_and(|file| !file.is_file()) {
        return Ok(());
    }
    let probe = match fs::symlink_metadata(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => draft(&resolved(path)).map(drop),
    };
    probe.map_err(|error| match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => failure(path, error),
        io::ErrorKind::NotFound => {
            Error::Input(format!("cannot write {name}: its folder does not exist. Create it first"))
        }
        kind => Error::Input(format!("cannot write {name}: {kind}. Choose another place")),
    })
}

/// Writes a draft beside the file, and renames it only when it is complete.
pub(super) fn write(
    path: &Path,
    contents: impl FnOnce(&mut Writer) -> io::Result<()>,
) -> Result<()> {
    let fill = |file: &File| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        contents(&mut writer)?;
        writer.flush()
    };
    let replace = || {
        let target = resolved(path);
        let existing = fs::metadata(&target).ok();
        // A pipe or a device is written to, never replaced.
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            return fill(&File::options().write(true).open(&target)?);
        }
        let draft = draft(&target)?;
        fill(draft.as_file())?;
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        draft.persist(&target).map(drop).map_err(|failure| failure.error)
    };
    replace().map_err(|error| failure(path, error))
}

fn failure(path: &Path, source: io::Error) -> Error {
    Error::Io { context: format!("cannot write {}", path.display()), source }
}

/// The file that a link points to, even if it is yet to be made, so that the link survives; and one
/// spelling for each file.
pub(super) fn resolved(path: &Path) -> PathBuf {
    /// Where the system gives up on a loop of links.
    const MOST_LINKS: usize = 40;
    let follow = |link: &PathBuf| Some(folder(link).join(fs::read_link(link).ok()?));
    let yet_to_be_made = || {
        let end = std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last()?;
        Some(fs::canonicalize(folder(&end)).unwrap_or(folder(&end).into()).join(end.file_name()?))
    };
    fs::canonicalize(path).ok().or_else(yet_to_be_made).unwrap_or_else(|| path.to_owned())
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A hidden file in the same folder, with the permissions of any new file, deleted when dropped.
fn draft(path: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new()
        .prefix(".bie-solve-")
        .make_in(folder(path), |name| File::create_new(name))
}
