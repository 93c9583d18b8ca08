//! A small assembler for Lama bytecode.
//!
//! The text is words between white space: mnemonics with their operands, and labels that end in a colon. A variable is
//! written like `L0`, a string is one word, and `;` starts a comment. The label `main` becomes the public symbol.

use std::collections::HashMap;

/// Each mnemonic with its opcode and its operands: `n`umber, `s`tring, `l`abel, `v`ariable or `c`aptures.
#[rustfmt::skip]
const INSTRUCTIONS: &[(&str, u8, &str)] = &[
    ("+", 0x01, ""), ("-", 0x02, ""), ("*", 0x03, ""), ("/", 0x04, ""), ("%", 0x05, ""), ("<", 0x06, ""),
    ("<=", 0x07, ""), (">", 0x08, ""), (">=", 0x09, ""), ("==", 0x0a, ""), ("!=", 0x0b, ""), ("&&", 0x0c, ""),
    ("!!", 0x0d, ""), ("CONST", 0x10, "n"), ("STRING", 0x11, "s"), ("SEXP", 0x12, "sn"), ("STI", 0x13, ""),
    ("STA", 0x14, ""), ("JMP", 0x15, "l"), ("END", 0x16, ""), ("RET", 0x17, ""), ("DROP", 0x18, ""), ("DUP", 0x19, ""),
    ("SWAP", 0x1a, ""), ("ELEM", 0x1b, ""), ("LD", 0x20, "v"), ("LDA", 0x30, "v"), ("ST", 0x40, "v"),
    ("CJMPz", 0x50, "l"), ("CJMPnz", 0x51, "l"), ("BEGIN", 0x52, "nn"), ("CBEGIN", 0x53, "nn"), ("CLOSURE", 0x54, "lc"),
    ("CALLC", 0x55, "n"), ("CALL", 0x56, "ln"), ("TAG", 0x57, "sn"), ("ARRAY", 0x58, "n"), ("FAIL", 0x59, "nn"),
    ("LINE", 0x5a, "n"), ("=str", 0x60, ""), ("#string", 0x61, ""), ("#array", 0x62, ""), ("#sexp", 0x63, ""),
    ("#ref", 0x64, ""), ("#val", 0x65, ""), ("#fun", 0x66, ""), ("Lread", 0x70, ""), ("Lwrite", 0x71, ""),
    ("Llength", 0x72, ""), ("Lstring", 0x73, ""), ("Barray", 0x74, "n"),
];

const GLOBAL_COUNT: i32 = 4;

pub fn assemble(text: &str) -> Vec<u8> {
    let mut words = text.lines().flat_map(|line| line.split(';').next().unwrap_or_default().split_whitespace());
    let mut output = Output { strings: b"main\0".to_vec(), ..Output::default() };
    while let Some(word) = words.next() {
        match word.strip_suffix(':') {
            Some(label) => assert!(output.labels.insert(label, output.code.len() as i32).is_none(), "{label} twice"),
            None => output.instruction(word, &mut || words.next().expect("an operand follows")),
        }
    }
    output.file()
}

#[derive(Default)]
struct Output<'a> {
    strings: Vec<u8>,
    code: Vec<u8>,
    labels: HashMap<&'a str, i32>,
    label_uses: Vec<(usize, &'a str)>,
}

impl<'a> Output<'a> {
    fn instruction(&mut self, mnemonic: &str, next: &mut impl FnMut() -> &'a str) {
        if mnemonic == "BYTE" {
            return self.code.push(number(next()) as u8);
        }
        let found = INSTRUCTIONS.iter().find(|(name, ..)| *name == mnemonic);
        let &(_, opcode, operands) = found.unwrap_or_else(|| panic!("no instruction {mnemonic}"));
        if operands == "v" {
            return self.variable(opcode, next());
        }
        self.code.push(opcode);
        for kind in operands.chars() {
            let word = next();
            match kind {
                's' => self.string(word),
                'l' => self.label(word),
                _ => self.integer(number(word)),
            }
            if kind == 'c' {
                (0..number(word)).for_each(|_| self.variable(0, next()));
            }
        }
    }

    fn integer(&mut self, integer: i32) {
        self.code.extend(integer.to_le_bytes());
    }

    fn string(&mut self, word: &str) {
        self.integer(self.strings.len() as i32);
        self.strings.extend(word.trim_matches('"').bytes().chain([0]));
    }

    fn label(&mut self, word: &'a str) {
        self.label_uses.push((self.code.len(), word));
        self.integer(0);
    }

    fn variable(&mut self, opcode: u8, word: &str) {
        let (kind, index) = word.split_at(1);
        self.code.push(opcode + "GLAC".find(kind).expect("it is a kind of variable") as u8);
        self.integer(number(index));
    }

    fn file(mut self) -> Vec<u8> {
        for &(at, label) in &self.label_uses {
            let offset = self.labels.get(label).copied().unwrap_or_else(|| number(label));
            self.code[at..at + 4].copy_from_slice(&offset.to_le_bytes());
        }
        let header = [self.strings.len() as i32, GLOBAL_COUNT, 1, 0, self.labels["main"]];
        header.into_iter().flat_map(i32::to_le_bytes).chain(self.strings).chain(self.code).chain([0xff]).collect()
    }
}

fn number(word: &str) -> i32 {
    word.parse().unwrap_or_else(|_| panic!("{word} is not a number"))
}
