//! One line of text as words, for the reader. Each of `(`, `)`, `,` and `'` is a word by itself.

/// The error says what was expected and what was found.
pub type Outcome<T> = Result<T, String>;

pub struct Words<'a> {
    rest: &'a str,
}

impl<'a> Words<'a> {
    pub fn of(line: &'a str) -> Words<'a> {
        Words { rest: line.trim() }
    }

    /// It is empty at the end of the line.
    pub fn peek(&self) -> &'a str {
        &self.rest[..self.rest.find([' ', '(', ')', ',', '\'']).map_or(self.rest.len(), |end| end.max(1))]
    }

    /// Takes the next word, if `convert` makes something of it.
    pub fn parse<T>(&mut self, wanted: &str, convert: impl FnOnce(&'a str) -> Option<T>) -> Outcome<T> {
        let word = self.peek();
        if word.is_empty() {
            return Err(format!("expected {wanted}, but the line ends"));
        }
        let value = convert(word).ok_or_else(|| format!("expected {wanted}, but found `{word}`"))?;
        self.rest = self.rest[word.len()..].trim_start();
        Ok(value)
    }

    pub fn expect(&mut self, wanted: &str) -> Outcome<()> {
        self.parse(&format!("`{wanted}`"), |word| (word == wanted).then_some(()))
    }

    /// Takes the next word if it is this one, and returns whether it was.
    pub fn take(&mut self, wanted: &str) -> bool {
        self.peek() == wanted && self.expect(wanted).is_ok()
    }

    pub fn is_numbered(&self, prefix: &str) -> bool {
        number_after(prefix, self.peek()).is_some()
    }

    /// Takes a word such as `v12`, and gives its number.
    pub fn numbered(&mut self, prefix: &str) -> Outcome<usize> {
        self.parse(&format!("something like `{prefix}1`"), |word| number_after(prefix, word))
    }

    /// One or more, with commas between them.
    pub fn separated<T>(&mut self, mut item: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.take(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Any number. With none, the parentheses may be left out.
    pub fn parenthesised<T>(&mut self, item: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        if !self.take("(") || self.take(")") {
            return Ok(Vec::new());
        }
        let items = self.separated(item)?;
        self.expect(")").map(|()| items)
    }

    pub fn end(&self) -> Outcome<()> {
        if self.rest.is_empty() {
            Ok(())
        } else {
            Err(format!("expected the end of the line, but found `{}`", self.rest))
        }
    }
}

fn number_after(prefix: &str, word: &str) -> Option<usize> {
    word.strip_prefix(prefix)?.parse::<u32>().ok().map(|number| number as usize)
}

/// Undoes [`super::escaped`].
pub fn unescaped(word: &str) -> Option<Vec<u8>> {
    let mut pieces = word.split('%');
    let mut name = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2)?;
        name.push(u8::from_str_radix(digits, 16).ok()?);
        name.extend(rest.as_bytes());
    }
    Some(name)
}
