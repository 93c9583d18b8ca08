//! Generated source as a tree, for what must look inside it.

use std::fmt;

/// The dot of a dotted list is a word like any other.
#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Tree {
    Word(String),
    List(Vec<Tree>),
}

impl Tree {
    /// The list of the forms in `text`, whose only reader extensions are `#'` and numbers.
    pub fn parse(text: &str) -> Tree {
        let spaced = text.replace('(', " ( ").replace(')', " ) ").replace("#'", " #' ");
        let mut words = spaced.split_whitespace();
        Tree::List(std::iter::from_fn(|| Tree::next(&mut words)).collect())
    }

    fn next<'a>(words: &mut impl Iterator<Item = &'a str>) -> Option<Tree> {
        match words.next()? {
            ")" => None,
            "(" => Some(Tree::List(std::iter::from_fn(|| Tree::next(words)).collect())),
            "#'" => Some(Tree::List(vec![Tree::List(Vec::new()), Tree::next(words)?])),
            word => Some(Tree::Word(word.into())),
        }
    }

    pub fn items(&self) -> &[Tree] {
        match self {
            Tree::Word(_) => &[],
            Tree::List(items) => items,
        }
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.has_word(&|word| word == name)
    }

    pub fn has_word(&self, passes: &impl Fn(&str) -> bool) -> bool {
        matches!(self, Tree::Word(word) if passes(word)) || self.items().iter().any(|item| item.has_word(passes))
    }

    pub fn size(&self) -> usize {
        1 + self.items().iter().map(Tree::size).sum::<usize>()
    }

    /// The node at `position` in the order of the text, where this one is at 0.
    pub fn node_mut(&mut self, mut position: usize) -> Option<&mut Tree> {
        if position == 0 {
            return Some(self);
        }
        let Tree::List(items) = self else { return None };
        position -= 1;
        for item in items {
            match position.checked_sub(item.size()) {
                Some(later) => position = later,
                None => return item.node_mut(position),
            }
        }
        None
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match (self, self.items()) {
            (Tree::Word(word), _) => formatter.write_str(word),
            (_, [Tree::List(operator), quoted]) if operator.is_empty() => write!(formatter, "#'{quoted}"),
            (_, items) => write!(formatter, "({})", items.iter().map(Tree::to_string).collect::<Vec<_>>().join(" ")),
        }
    }
}
