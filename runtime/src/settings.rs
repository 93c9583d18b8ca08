//! The `MU_` variables.

use alloc::borrow::Cow;
use alloc::format;
use alloc::string::String;

use crate::os::cgroup;

const DEFAULT_LIMIT: usize = 4 << 30;

/// A limit that is `None` has its default, and gives way to that of a control group.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The most bytes of live cells.
    pub max_heap: Option<usize>,
    pub max_stack: Option<usize>,
    /// Where the control groups are mounted.
    pub cgroup_root: Cow<'static, str>,
    pub prints_statistics: bool,
    pub stresses_collector: bool,
    /// Whether `muc test` runs the program. It sends `SIGTERM` when time is up, and wants the output so far.
    pub is_tested: bool,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            max_heap: None,
            max_stack: None,
            cgroup_root: cgroup::USUAL_ROOT.into(),
            prints_statistics: false,
            stresses_collector: false,
            is_tested: false,
        }
    }
}

impl Settings {
    /// Reads `NAME=value` entries. An error is a message for the user.
    pub fn from_variables<'a>(variables: impl Iterator<Item = &'a [u8]>) -> Result<Settings, String> {
        let mut settings = Settings::default();
        for entry in variables.filter(|entry| entry.starts_with(b"MU_")) {
            let entry = String::from_utf8_lossy(entry);
            let Some((name, text)) = entry.split_once('=').filter(|(_, text)| !text.is_empty()) else { continue };
            let size =
                || parse_size(text).ok_or_else(|| format!("{name} is `{text}`, but must be a size such as 512M or 4G"));
            match name {
                "MU_MAX_HEAP" => settings.max_heap = Some(size()?),
                "MU_MAX_STACK" => settings.max_stack = Some(size()?),
                "MU_CGROUP_ROOT" => settings.cgroup_root = String::from(text).into(),
                "MU_STATS" => settings.prints_statistics = text != "0",
                "MU_GC_STRESS" => settings.stresses_collector = text != "0",
                "MU_TEST_EVENTS" => settings.is_tested = true,
                _ => {}
            }
        }
        Ok(settings)
    }

    pub fn heap_bytes(&self) -> usize {
        self.max_heap.unwrap_or(DEFAULT_LIMIT)
    }

    pub fn stack_bytes(&self) -> usize {
        self.max_stack.unwrap_or(DEFAULT_LIMIT)
    }
}

fn parse_size(text: &str) -> Option<usize> {
    let (digits, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let shift = match unit.as_bytes() {
        [] | b"B" => 0,
        [letter] | [letter, b'B' | b'b'] | [letter, b'i', b'B'] => {
            10 * (b"KMGT".iter().position(|known| known.eq_ignore_ascii_case(letter))? + 1)
        }
        _ => return None,
    };
    Some(digits.parse::<usize>().ok().filter(|&count| count > 0)?.saturating_mul(1 << shift))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(["4096", "64k", "512M", "4GiB"].map(parse_size), [4096, 64 << 10, 512 << 20, 4 << 30].map(Some));
        assert_eq!(["lots", "-1", "0", "1.5G", "3X"].map(parse_size), [None; 5]);
    }
}
