//! Short names for the runtime's symbols. Rust's own are hard to read, and would be a sixth of a small executable.

use std::borrow::Cow;

/// For a Rust symbol, the function's name with that of its type or module, such as `Heap::collect`.
pub fn shorten(symbol: &[u8]) -> Cow<'_, [u8]> {
    let Some(demangled) = str::from_utf8(symbol).ok().and_then(|name| rustc_demangle::try_demangle(name).ok()) else {
        return symbol.into();
    };
    let path = format!("{demangled:#}");
    let mut names: Vec<&str> = Vec::new();
    for segment in segments(&path) {
        match segment.strip_prefix('<') {
            Some(inside) if names.is_empty() || inside.starts_with("impl ") => names.push(implementing_type(inside)),
            // These are the type arguments of the segment before.
            Some(_) => {}
            None => names.push(without_arguments(segment)),
        }
    }
    let closures = names.iter().rev().take_while(|name| name.starts_with('{')).count();
    names[names.len().saturating_sub(2 + closures)..].join("::").into_bytes().into()
}

/// Splits at each `::` that is not between angle brackets.
fn segments(path: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut previous) = (0, ' ');
    let is_separator = move |character| {
        match (std::mem::replace(&mut previous, character), character) {
            (_, '<') => depth += 1,
            ('-', '>') => {}
            (_, '>') => depth -= 1,
            _ => {}
        }
        character == ':' && depth == 0
    };
    path.split(is_separator).filter(|segment| !segment.is_empty())
}

/// The `T` of `impl T>`, `impl Trait for T>`, `T as Trait>` or `T>`.
fn implementing_type(inside: &str) -> &str {
    let described = inside.split_once(" for ").map_or(inside.trim_start_matches("impl "), |(_, after)| after);
    let path = without_arguments(described.split_once(" as ").map_or(described, |(before, _)| before));
    path.rsplit([':', ' ']).next().unwrap_or(path)
}

fn without_arguments(name: &str) -> &str {
    name.split(['<', '>']).next().unwrap_or(name)
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_keep_the_function_and_what_it_belongs_to() {
        for (symbol, short) in [
            ("_ZN11muc_runtime5names5Names4push17hc99780ddb3ee492bE", "Names::push"),
            (
                "_ZN11muc_runtime4heap41_$LT$impl$u20$muc_runtime..heap..Heap$GT$6freeze17h10321d33edc46973E",
                "Heap::freeze",
            ),
            ("_ZN5alloc7raw_vec19RawVec$LT$T$C$A$GT$8grow_one17h625f36e8650e3fc3E", "RawVec::grow_one"),
            ("_ZN1a1b1c28_$u7b$$u7b$closure$u7d$$u7d$17h625f36e8650e3fc3E", "b::c::{{closure}}"),
            ("_RNvXsw_NtNtCsgEmfK2I1SDS_4core3fmt3nummNtB7_8UpperHex3fmt", "u32::fmt"),
            ("list->string", "list->string"),
        ] {
            assert_eq!(super::shorten(symbol.as_bytes()), short.as_bytes());
        }
    }
}
