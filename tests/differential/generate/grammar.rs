//! Random text from a grammar, for scripts that are easier to read as μ than as the Rust that would write them.
//!
//! A line `RULE:` is followed by that rule's alternatives. `RULE for A B:` has them once for each word, which stands
//! in place of `$`. A line `optional A B` names rules that half the texts do without, so that each text is narrow
//! enough for the compiler to find sharp types in it.
//!
//! An alternative is indented, may go on over further lines, and starts with a mark. A number after that is its weight.
//!
//! | Mark | It is chosen |
//! |---|---|
//! | `-` | Anywhere |
//! | `+` | Only while the text may get deeper |
//! | `*`, `**` | The same, and only where there is room for one or two more loops, which its holes then count as in |
//!
//! | Hole | Gives |
//! |---|---|
//! | `{rule}` | An alternative of the rule, or a variable of that kind |
//! | `{rule x:kind …}` | The same, with those variables in scope |
//! | `{rule 2..5}` | That many |
//! | `{new kind}` | A new name, the same throughout the alternative, and a variable after it |
//! | `{old kind}` | A variable. Without one, the alternative is not chosen |
//! | `{module rule}` | A module of what the rule gives. Its variables then have its prefix |
//! | `{#2..5}`, `{a\|b}` | One of those numbers, or of those words |

use std::collections::HashMap;
use std::ops::RangeInclusive;

use fastrand::Rng;

const DEEPEST: usize = 4;
const MOST_LOOPS: usize = 2;

#[derive(Default)]
pub struct Grammar {
    rules: HashMap<String, Vec<Alternative>>,
    optional: Vec<String>,
}

struct Alternative {
    text: String,
    weight: usize,
    /// The levels of depth and of loops that it takes.
    depth: usize,
    loops: usize,
}

struct Variable {
    name: String,
    kind: String,
}

struct Expansion<'a> {
    grammar: &'a Grammar,
    random: &'a mut Rng,
    left_out: Vec<&'a str>,
    /// The innermost last.
    scope: Vec<Variable>,
    depth: usize,
    loops: usize,
    names: usize,
}

impl Grammar {
    pub fn parse(source: &str) -> Grammar {
        let mut grammar = Grammar::default();
        let lines: Vec<&str> = source.lines().filter(|line| !line.trim_start().starts_with("# ")).collect();
        // Each instance of the rule at hand, with the word for `$`.
        let mut instances: Vec<(String, String)> = Vec::new();
        for entry in lines.chunk_by(|_, next| next.starts_with("    ")).map(<[&str]>::concat) {
            if let Some(rules) = entry.strip_prefix("optional ") {
                grammar.optional.extend(rules.split(' ').map(String::from));
            } else if let Some(alternative) = entry.strip_prefix("  ") {
                for (rule, word) in &instances {
                    let alternative = Alternative::parse(&alternative.replace('$', word));
                    grammar.rules.entry(rule.clone()).or_default().push(alternative);
                }
            } else if let Some(header) = entry.strip_suffix(':') {
                let (rule, words) = header.split_once(" for ").unwrap_or((header, ""));
                instances = words.split(' ').map(|word| (rule.replace('$', word), word.into())).collect();
            } else {
                assert!(entry.is_empty(), "`{entry}` is no part of a grammar");
            }
        }
        grammar
    }

    pub fn text(&self, rule: &str, random: &mut Rng) -> String {
        let left_out = self.optional.iter().map(String::as_str).filter(|_| random.bool()).collect();
        Expansion { grammar: self, random, left_out, scope: Vec::new(), depth: 0, loops: 0, names: 0 }.rule(rule)
    }
}

impl Alternative {
    fn parse(line: &str) -> Alternative {
        let (start, text) = line.split_once(' ').expect("an alternative has a mark");
        let (mark, weight) = start.split_at(start.find(|letter: char| letter.is_ascii_digit()).unwrap_or(start.len()));
        Alternative {
            text: text.into(),
            weight: if weight.is_empty() { 1 } else { weight.parse().expect("a weight is a number") },
            depth: usize::from(mark != "-"),
            loops: mark.matches('*').count(),
        }
    }

    fn holes(&self) -> impl Iterator<Item = &str> {
        self.text.split(['{', '}']).skip(1).step_by(2)
    }
}

impl Expansion<'_> {
    fn rule(&mut self, rule: &str) -> String {
        // The deeper the text, the likelier a variable.
        if self.random.usize(..DEEPEST + 2) <= self.depth
            && let Some(variable) = self.variable(rule)
        {
            return variable;
        }
        let alternatives = self.grammar.rules.get(rule).unwrap_or_else(|| panic!("there is no rule `{rule}`"));
        let fitting = alternatives.iter().filter(|alternative| self.fits(alternative));
        let weighted: Vec<&Alternative> = fitting.flat_map(|it| std::iter::repeat_n(it, it.weight)).collect();
        let chosen = self.random.choice(weighted).unwrap_or_else(|| panic!("no alternative of `{rule}` fits"));
        self.alternative(chosen)
    }

    fn fits(&self, alternative: &Alternative) -> bool {
        let can_fill = |hole: &str| match hole.strip_prefix("old ") {
            Some(kind) => self.scope.iter().any(|variable| variable.kind == kind),
            None => !hole.split([' ', ':', '-']).any(|word| self.left_out.contains(&word)),
        };
        self.depth + alternative.depth <= DEEPEST
            && self.loops + alternative.loops <= MOST_LOOPS
            && alternative.holes().all(can_fill)
    }

    fn alternative(&mut self, alternative: &Alternative) -> String {
        let (outer, mut text, mut defined) = ((self.depth, self.loops), String::new(), None);
        (self.depth, self.loops) = (self.depth + alternative.depth, self.loops + alternative.loops);
        for (position, piece) in alternative.text.split(['{', '}']).enumerate() {
            if position % 2 == 0 {
                text += piece;
            } else if let Some(kind) = piece.strip_prefix("new ") {
                text += &defined.get_or_insert_with(|| Variable { name: self.fresh(kind), kind: kind.into() }).name;
            } else {
                text += &self.hole(piece);
            }
        }
        (self.depth, self.loops) = outer;
        self.scope.extend(defined);
        text
    }

    fn hole(&mut self, hole: &str) -> String {
        if let Some(numbers) = hole.strip_prefix('#').and_then(range) {
            return format!("#{}", self.random.usize(numbers));
        }
        if hole.contains('|') {
            return self.random.choice(hole.split('|').collect::<Vec<&str>>()).expect("there are words").into();
        }
        match hole.split_once(' ') {
            None => self.rule(hole),
            Some(("old", kind)) => self.variable(kind).expect("the alternative fits"),
            Some(("module", rule)) => self.module(rule),
            Some((rule, counts)) if let Some(counts) = range(counts) => {
                (0..self.random.usize(counts)).map(|_| self.rule(rule)).collect::<Vec<String>>().join(" ")
            }
            Some((rule, variables)) => {
                let outer = self.scope.len();
                for variable in variables.split(' ') {
                    let (name, kind) = variable.split_once(':').expect("a variable has a kind");
                    self.scope.push(Variable { name: name.into(), kind: kind.into() });
                }
                let text = self.rule(rule);
                self.scope.truncate(outer);
                text
            }
        }
    }

    /// It sees the variables so far, so those must all be of other modules.
    fn module(&mut self, rule: &str) -> String {
        let (name, outer) = (self.fresh("part"), self.scope.len());
        let forms = self.rule(rule);
        for variable in &mut self.scope[outer..] {
            variable.name = format!("{name}:{}", variable.name);
        }
        format!("(module {name} {forms})")
    }

    /// The innermost are the likeliest.
    fn variable(&mut self, kind: &str) -> Option<String> {
        let found: Vec<&Variable> = self.scope.iter().filter(|variable| variable.kind == kind).collect();
        let start = self.random.choice(0..found.len())?;
        Some(found[self.random.usize(start..found.len())].name.clone())
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }
}

fn range(text: &str) -> Option<RangeInclusive<usize>> {
    let (least, most) = text.split_once("..")?;
    Some(least.parse().ok()?..=most.parse().ok()?)
}
