//! Bytes as editors save them, to text with `\n` line ends.

#[derive(Clone, Copy)]
pub enum Encoding {
    Utf8,
    Utf8WithMark,
    Utf16LittleEndian,
    Utf16BigEndian,
}

/// The text, and what was wrong if it stops short of the end.
pub fn decode(bytes: Vec<u8>) -> (String, Option<String>) {
    if let [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] = bytes[..] {
        return (String::new(), Some("the file is UTF-32; save it as UTF-8".into()));
    }
    let (text, problem) = Encoding::of(&bytes).decode(bytes);
    (if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }, problem)
}

impl Encoding {
    pub fn of(bytes: &[u8]) -> Encoding {
        match bytes {
            [0xff, 0xfe, ..] => Encoding::Utf16LittleEndian,
            [0xfe, 0xff, ..] => Encoding::Utf16BigEndian,
            [0xef, 0xbb, 0xbf, ..] => Encoding::Utf8WithMark,
            _ => Encoding::Utf8,
        }
    }

    /// The text after the byte-order mark, with its own line ends, and what was wrong if it stops short.
    pub fn decode(self, bytes: Vec<u8>) -> (String, Option<String>) {
        match self {
            Encoding::Utf8 => decode_utf8(bytes),
            Encoding::Utf8WithMark => decode_utf8(bytes[3..].to_vec()),
            Encoding::Utf16LittleEndian => decode_utf16(&bytes[2..], u16::from_le_bytes),
            Encoding::Utf16BigEndian => decode_utf16(&bytes[2..], u16::from_be_bytes),
        }
    }

    pub fn encode(self, text: &str) -> Vec<u8> {
        let marked = format!("\u{feff}{text}");
        match self {
            Encoding::Utf8 => text.into(),
            Encoding::Utf8WithMark => marked.into(),
            Encoding::Utf16LittleEndian => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16BigEndian => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }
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
