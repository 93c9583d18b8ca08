//! Bytes as editors save them, to text with `\n` line ends.

/// The text, and what was wrong if it stops short of the end.
pub fn decode(bytes: Vec<u8>) -> (String, Option<String>) {
    let (text, problem) = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            (String::new(), Some("the file is UTF-32; save it as UTF-8".into()))
        }
        [0xff, 0xfe, ..] => decode_utf16(&bytes[2..], u16::from_le_bytes),
        [0xfe, 0xff, ..] => decode_utf16(&bytes[2..], u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, ..] => decode_utf8(bytes[3..].to_vec()),
        _ => decode_utf8(bytes),
    };
    (if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }, problem)
}

fn decode_utf8(bytes: Vec<u8>) -> (String, Option<String>) {
    match String::from_utf8(bytes) {
        Ok(text) => (text, None),
        Err(error) => {
            let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
            let likely = if error.as_bytes().contains(&0) {
                "UTF-16 without a byte-order mark"
            } else {
                "in a legacy code page"
            };
            let problem =
                format!("invalid UTF-8 at the byte 0x{:02X}; if the file is {likely}, save it as UTF-8", rest[0]);
            (String::from_utf8_lossy(valid).into_owned(), Some(problem))
        }
    }
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, Option<String>) {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::new();
    for character in char::decode_utf16(pairs.iter().map(|&pair| unit(pair))) {
        match character {
            Ok(character) => text.push(character),
            Err(error) => {
                return (
                    text,
                    Some(format!("invalid UTF-16: U+{:04X} is half a character", error.unpaired_surrogate())),
                );
            }
        }
    }
    (text, (!odd.is_empty()).then(|| "invalid UTF-16: the file ends in the middle of a character".into()))
}
