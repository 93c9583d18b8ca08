//! The memory limit of the control group that this process is in, as in a container.
//!
//! A signal handler may ask for it, so nothing here allocates.

use core::ffi::CStr;

use super::Mode;

pub const USUAL_ROOT: &str = "/sys/fs/cgroup";

const MAX_PATH: usize = 4096;

/// The lowest limit of this process's group and those above it, in the hierarchies that are mounted under `root`.
pub fn memory_limit(root: &str) -> usize {
    limit_of(read_file(&[b"/proc/self/cgroup"], &mut [0; MAX_PATH]).unwrap_or(b"0::/"), root.as_bytes())
}

/// `memberships` has a line `id:controllers:path` for each hierarchy. That of version 2 names no controller.
fn limit_of(memberships: &[u8], root: &[u8]) -> usize {
    let mut lowest = usize::MAX;
    for line in memberships.split(|&byte| byte == b'\n') {
        let mut fields = line.splitn(3, |&byte| byte == b':');
        let (mount, file): (&[u8], &[u8]) = match fields.nth(1) {
            Some(b"") => (b"", b"/memory.max"),
            Some(b"memory") => (b"/memory", b"/memory.limit_in_bytes"),
            _ => continue,
        };
        // A container may have only its own group, mounted as the root, so a missing folder does not end the search.
        let mut group = fields.next();
        while let Some(path) = group {
            let limit = read_file(&[root, mount, path, file], &mut [0; 32]).and_then(parse_limit);
            lowest = lowest.min(limit.unwrap_or(usize::MAX));
            group = path.iter().rposition(|&byte| byte == b'/').map(|slash| &path[..slash]);
        }
    }
    lowest
}

/// No limit is written `max`.
fn parse_limit(text: &[u8]) -> Option<usize> {
    str::from_utf8(text.trim_ascii_end()).ok()?.parse().ok()
}

fn read_file<'a>(path_parts: &[&[u8]], buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let mut path = [0; MAX_PATH];
    path.iter_mut().zip(path_parts.iter().copied().flatten()).for_each(|(slot, &byte)| *slot = byte);
    let descriptor = super::open_c_path(CStr::from_bytes_until_nul(&path).ok()?, Mode::Read).ok()?;
    let length = super::read(descriptor, buffer);
    let _ = super::close(descriptor);
    buffer.get(..length.ok()?)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn the_lowest_limit_on_the_way_to_the_root_counts() {
        let root = std::env::temp_dir().join(format!("muc-cgroups-{}", std::process::id()));
        for (file, text) in [
            ("memory.max", "9000\n"),
            ("outer/memory.max", "5000\n"),
            ("outer/inner/memory.max", "max\n"),
            ("outer/small/memory.max", "100\n"),
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/old/memory.limit_in_bytes", "7000\n"),
        ] {
            fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
            fs::write(root.join(file), text).unwrap();
        }
        let memberships =
            ["0::/outer/inner\n", "0::/outer/small\n", "0::/hidden/path\n", "4:memory:/old\n3:cpu:/outer\n0::/\n", ""];
        let limits = memberships.map(|lines| limit_of(lines.as_bytes(), root.as_os_str().as_encoded_bytes()));
        fs::remove_dir_all(root).unwrap();
        assert_eq!(limits, [5000, 100, 9000, 7000, usize::MAX]);
    }
}
