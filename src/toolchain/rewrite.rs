//! Giving a user's file new content. It is written in place, since only the same inode keeps its owner, its access
//! list, its other attributes and its hard links, whoever runs `muc`.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use tempfile::NamedTempFile;

use crate::signals::Delay;

/// `old` is what the file holds. A copy of that is on disk until the file is whole again.
pub fn rewrite(path: &Path, old: &[u8], new: &[u8]) -> io::Result<()> {
    let permissions = path.metadata()?.permissions();
    // Root could write to it all the same.
    if permissions.readonly() {
        return Err(read_only());
    }
    let file = File::options().write(true).open(path).map_err(|error| match error.kind() {
        io::ErrorKind::PermissionDenied => read_only(),
        _ => error,
    })?;
    let _delay = Delay::begin();
    let backup = back_up(path, old)?;
    let outcome = overwrite(&file, new);
    if let Err(error) = &outcome
        && overwrite(&file, old).is_err()
    {
        let (_, kept) = backup.keep()?;
        return Err(io::Error::other(format!("{error}; its old text is in {}", kept.display())));
    }
    // A write clears the set-user-ID and set-group-ID bits, which only the owner can set again.
    if file.metadata()?.permissions() != permissions {
        let _ = file.set_permissions(permissions);
    }
    outcome
}

fn read_only() -> io::Error {
    io::Error::other("it is read-only")
}

/// Beside the file if that can be, where it would be found after a crash. Only its owner can read it.
fn back_up(path: &Path, text: &[u8]) -> io::Result<NamedTempFile> {
    let (real, mut builder) = (path.canonicalize()?, tempfile::Builder::new());
    builder.prefix(".muc-backup-");
    let folder = real.parent().unwrap_or(&real);
    // Only the kind is kept, since the error would name a file that the user never heard of.
    let mut backup = builder.tempfile_in(folder).or_else(|error| builder.tempfile().map_err(|_| error.kind()))?;
    backup.as_file_mut().write_all(text)?;
    backup.as_file().sync_all()?;
    // Not every file system can do this for a folder.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(backup)
}

/// It is cut last, so that the blocks which the old text needs are not given up before the new text is there.
fn overwrite(file: &File, text: &[u8]) -> io::Result<()> {
    file.write_all_at(text, 0)?;
    file.set_len(text.len() as u64)?;
    file.sync_data()
}
