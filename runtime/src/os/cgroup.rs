//! The memory limit of the control group that this process is in, as in a container. See cgroups(7),
//! cgroup_namespaces(7) and proc_pid_mountinfo(5).
//!
//! A signal handler may ask for it, so nothing here allocates.

use core::ffi::CStr;

use super::Mode;

pub const USUAL_ROOT: &str = "/sys/fs/cgroup";

const MAX_PATH: usize = 4096;
const NO_LIMIT: usize = usize::MAX;

/// This process's group in a hierarchy that can limit memory.
struct Group<'a> {
    /// Those of the hierarchy, parted by commas. Version 2 names none.
    controllers: &'a [u8],
    /// From the root of the process's namespace, so it starts with `/..` for a group outside that.
    path: &'a [u8],
}

/// The lowest limit of this process's group and those above it. A `root` other than the usual one confines the search
/// to that folder.
pub fn memory_limit(root: &str) -> usize {
    limit_of(b"/proc/self", root.as_bytes())
}

fn limit_of(process: &[u8], root: &[u8]) -> usize {
    let mut lowest = NO_LIMIT;
    let is_readable = for_each_line(&[process, b"/cgroup"], &mut |line| {
        let mut fields = line.splitn(3, |&byte| byte == b':').skip(1);
        if let (Some(controllers), Some(path)) = (fields.next(), fields.next())
            && (controllers.is_empty() || lists_memory(controllers))
        {
            lowest = lowest.min(Group { controllers, path }.limit(process, root));
        }
    });
    if is_readable { lowest } else { Group { controllers: b"", path: b"/" }.limit(process, root) }
}

impl Group<'_> {
    fn limit(&self, process: &[u8], root: &[u8]) -> usize {
        let (mut lowest, mut is_mounted) = (NO_LIMIT, false);
        for_each_line(&[process, b"/mountinfo"], &mut |line| {
            let Some((top, folder)) = self.mount_in(line) else { return };
            if root != USUAL_ROOT.as_bytes() && below(folder, root).is_none() {
                return;
            }
            is_mounted = true;
            if let Some(path) = below(self.path, top) {
                lowest = lowest.min(self.limit_in([folder, b"", b""], path));
            }
        });
        if is_mounted {
            return lowest;
        }
        // By convention a hierarchy's folder is named after its controllers, and has a link for each.
        let Some(path) = below(self.path, b"/") else { return NO_LIMIT };
        let link: &[u8] = if self.controllers.is_empty() { b"" } else { b"memory" };
        let linked = self.limit_in([root, b"/", link], path);
        if link == self.controllers { linked } else { linked.min(self.limit_in([root, b"/", self.controllers], path)) }
    }

    /// If this line of `mountinfo` mounts the hierarchy: the group that is at the top of the mount, and its folder.
    fn mount_in<'a>(&self, line: &'a mut [u8]) -> Option<(&'a [u8], &'a [u8])> {
        let mut fields = line.split_mut(|&byte| byte == b' ');
        let (top, folder) = (fields.nth(3)?, fields.next()?);
        fields.find(|field| *field == b"-")?;
        let (kind, options) = (fields.next()?, fields.nth(1)?);
        let is_ours = match self.controllers {
            b"" => kind == b"cgroup2",
            _ => kind == b"cgroup" && lists_memory(options),
        };
        if is_ours { Some((unescape(top), unescape(folder))) } else { None }
    }

    /// `mount` is a folder in parts, and `path` leads from there to the group. A folder that is missing does not end
    /// the search, since a container may have its own group at the top without being told.
    fn limit_in(&self, mount: [&[u8]; 3], mut path: &[u8]) -> usize {
        let mut lowest = NO_LIMIT;
        loop {
            let number = |file: &[u8], key: &[u8]| number_in(&[mount[0], mount[1], mount[2], path, file], key);
            if self.controllers.is_empty() {
                lowest = lowest.min(number(b"/memory.max", b"").unwrap_or(NO_LIMIT));
            } else {
                lowest = lowest.min(number(b"/memory.limit_in_bytes", b"").unwrap_or(NO_LIMIT));
                // This is the kernel's own answer: it has the groups that are hidden, and not those that do not apply.
                if let Some(inherited) = number(b"/memory.stat", b"hierarchical_memory_limit ") {
                    return lowest.min(inherited);
                }
            }
            let Some(slash) = path.iter().rposition(|&byte| byte == b'/') else { return lowest };
            path = &path[..slash];
        }
    }
}

fn lists_memory(list: &[u8]) -> bool {
    list.split(|&byte| byte == b',').any(|item| item == b"memory")
}

/// The way from `top` down to `path`, which is empty or starts with a slash.
fn below<'a>(path: &'a [u8], top: &[u8]) -> Option<&'a [u8]> {
    let rest = path.strip_suffix(b"/").unwrap_or(path).strip_prefix(top.strip_suffix(b"/").unwrap_or(top))?;
    let mut steps = rest.split(|&byte| byte == b'/');
    if steps.next()?.is_empty() && steps.all(|step| step != b"..") { Some(rest) } else { None }
}

/// `mountinfo` writes white space and backslashes as a backslash and three octal digits.
fn unescape(text: &mut [u8]) -> &[u8] {
    let (mut read, mut written) = (0, 0);
    while let Some(rest @ [first, ..]) = text.get(read..) {
        let (byte, length) = match *rest {
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', ..] => {
                ((high & 7) << 6 | (middle & 7) << 3 | low & 7, 4)
            }
            _ => (*first, 1),
        };
        text[written] = byte;
        (read, written) = (read + length, written + 1);
    }
    &text[..written]
}

/// The number on the line that starts with `key`. No limit is written `max`.
fn number_in(path_parts: &[&[u8]], key: &[u8]) -> Option<usize> {
    let mut found = None;
    for_each_line(path_parts, &mut |line| {
        found = found.or_else(|| str::from_utf8(line.strip_prefix(key)?).ok()?.parse().ok());
    });
    found
}

/// Says whether the file could be opened. A line too long for two paths is skipped, such as an overlay's may be.
fn for_each_line(path_parts: &[&[u8]], visit: &mut dyn FnMut(&mut [u8])) -> bool {
    let Some(descriptor) = open(path_parts) else { return false };
    let (mut line, mut length, mut chunk) = ([0; 2 * MAX_PATH], 0, [0; 1024]);
    while let Ok(count @ 1..) = super::read(descriptor, &mut chunk) {
        for &byte in chunk.iter().take(count) {
            if byte == b'\n' {
                if let Some(whole) = line.get_mut(..length) {
                    visit(whole);
                }
                length = 0;
            } else {
                if let Some(slot) = line.get_mut(length) {
                    *slot = byte;
                }
                length += 1;
            }
        }
    }
    if let Some(last @ [_, ..]) = line.get_mut(..length) {
        visit(last);
    }
    let _ = super::close(descriptor);
    true
}

#[inline(never)]
fn open(path_parts: &[&[u8]]) -> Option<u32> {
    let mut path = [0; MAX_PATH];
    path.iter_mut().zip(path_parts.iter().copied().flatten()).for_each(|(slot, &byte)| *slot = byte);
    super::open_c_path(CStr::from_bytes_until_nul(&path).ok()?, Mode::Read).ok()
}

#[cfg(test)]
mod tests {
    use std::string::String;
    use std::{format, fs};

    use super::*;

    const FILES: [(&str, &str); 13] = [
        ("memory.max", "9000\n"),
        ("outer/memory.max", "5000\n"),
        ("outer/inner/memory.max", "max\n"),
        ("outer/small/memory.max", "100\n"),
        ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
        ("memory/old/memory.limit_in_bytes", "7000\n"),
        ("memory/old/apart/memory.stat", "hierarchical_memory_limit 8000\n"),
        ("cpu,memory/job/memory.limit_in_bytes", "600\n"),
        ("a b/memory.max", "300"),
        ("hidden/memory.limit_in_bytes", "9223372036854771712\n"),
        ("hidden/memory.stat", "cache 0\nhierarchical_memory_limit 400\nhierarchical_memsw_limit 1\n"),
        ("elsewhere/memory.max", "1\n"),
        ("self/mountinfo", ""),
    ];

    /// The memberships, a mount as its top, its folder, its type and its options, and the limit.
    const CASES: [(&str, &str, usize); 19] = [
        ("0::/outer/inner", "", 5000),
        ("0::/outer/small", "", 100),
        ("0::/absent/path", "", 9000),
        ("4:memory:/old\n3:cpu:/outer\n0::/", "", 7000),
        ("", "", NO_LIMIT),
        ("4:cpu,memory:/old", "", 7000),
        ("4:cpu,memory:/job", "", 600),
        ("4:memory:/old/apart", "", 8000),
        ("0::/../elsewhere", "", NO_LIMIT),
        ("0::/docker/box/small", "/docker/box|outer|cgroup2|rw", 100),
        ("0::/docker/boxer/small", "/docker/box|outer|cgroup2|rw", NO_LIMIT),
        ("0::/../elsewhere", "/|outer|cgroup2|rw", NO_LIMIT),
        ("0::/../small", "/..|outer|cgroup2|rw", 100),
        ("0::/", "/../..|outer|cgroup2|rw", NO_LIMIT),
        ("0::/x y", "/x\\040y|a\\040b|cgroup2|rw", 300),
        ("4:cpu,memory:/box/job", "/box|cpu,memory|cgroup|rw,cpu,memory", 600),
        ("4:memory:/task/box", "/task/box|hidden|cgroup|rw,memory", 400),
        ("4:memory:/old", "/|hidden|cgroup|rw,cpu", 7000),
        ("4:name=memory:/old", "", NO_LIMIT),
    ];

    #[test]
    fn the_limit_is_that_of_the_group_as_it_is_mounted() {
        let root = std::env::temp_dir().join(format!("muc-cgroups-{}", std::process::id()));
        for (file, text) in FILES {
            fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
            fs::write(root.join(file), text).unwrap();
        }
        let (name, process) = (root.to_str().unwrap(), root.join("self"));
        let others = format!("1 0 0:1 / / rw - overlay overlay rw,lowerdir={}\n", "x".repeat(20_000));
        let limits = CASES.map(|(memberships, mount, _)| {
            let line = match mount.split('|').collect::<std::vec::Vec<_>>()[..] {
                [top, folder, kind, options] => {
                    let folder = format!("{}/{folder}", name.replace(' ', "\\040"));
                    format!("36 32 0:33 {top} {folder} rw shared:9 - {kind} none {options}\n")
                }
                _ => String::new(),
            };
            fs::write(process.join("mountinfo"), others.clone() + &line).unwrap();
            fs::write(process.join("cgroup"), memberships).unwrap();
            limit_of(process.to_str().unwrap().as_bytes(), name.as_bytes())
        });
        fs::remove_dir_all(&root).unwrap();
        assert_eq!(limits, CASES.map(|(_, _, limit)| limit));
    }
}
