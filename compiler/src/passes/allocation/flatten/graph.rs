//! Places that hold values, such as variables and results, joined into *classes*: two places are in one class if a cell
//! can get from one to the other. The heads of a class's cells are a class too, and so are their tails.
//!
//! This is unification, as in Steensgaard's analysis of pointers. All the cells of a class must be stored alike.

use muc_runtime::value::Value;

pub type Place = usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Head,
    Tail,
    /// Of a vector.
    Item,
}

pub type Marks = u8;
/// Compiled code or a constant makes cells of this class.
pub const MADE: Marks = 1;
/// Its values may not be flattened.
pub const FIXED: Marks = 1 << 1;
/// The runtime may make its values, and so whatever is read from them.
pub const FOREIGN: Marks = 1 << 2;
/// The runtime may look at its values, all the way down.
pub const ESCAPED: Marks = 1 << 3;
/// Some of its values are closures.
pub const CLOSURES: Marks = 1 << 4;
/// By [`Part`]: code reads that part of its values.
const READ: [Marks; 3] = [1 << 5, 1 << 6, 1 << 7];

/// What one place may hold. This spreads only in the direction that values flow, where a class spreads both ways.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Content {
    #[default]
    Nothing,
    Atom(Value),
    NoAtom,
    Anything,
}

/// One end of a flow of values.
#[derive(Clone, Copy)]
pub enum End {
    Place(Place),
    /// That part of all the cells of the place's class.
    Part(Place, Part),
}

#[derive(Clone, Default)]
struct Class {
    parts: [Option<Place>; 3],
    marks: Marks,
}

#[derive(Default)]
pub struct Graph {
    parents: Vec<Place>,
    classes: Vec<Class>,
    flows: Vec<(End, End)>,
    sources: Vec<(End, Content)>,
    /// Four for each place: its own, and those of its parts if it stands for its class.
    contents: Vec<Content>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.parents.len()
    }

    /// Gives the number of the first.
    pub fn new_places(&mut self, count: usize) -> Place {
        let first = self.len();
        self.parents.extend(first..first + count);
        self.classes.resize(first + count, Class::default());
        first
    }

    /// The place that stands for the class.
    pub fn class(&mut self, mut place: Place) -> Place {
        while self.parents[place] != place {
            self.parents[place] = self.parents[self.parents[place]];
            place = self.parents[place];
        }
        place
    }

    pub fn part(&mut self, place: Place, part: Part) -> Place {
        let class = self.class(place);
        let inner = self.classes[class].parts[part as usize].unwrap_or_else(|| self.new_places(1));
        self.classes[class].parts[part as usize] = Some(inner);
        self.class(inner)
    }

    pub fn mark(&mut self, place: Place, marks: Marks) {
        let class = self.class(place);
        self.classes[class].marks |= marks;
    }

    pub fn marks(&mut self, place: Place) -> Marks {
        let class = self.class(place);
        self.classes[class].marks
    }

    pub fn put(&mut self, content: Content, to: End) {
        self.sources.push((to, content));
    }

    /// With `may_be_cell` false, the two ends stay in different classes.
    pub fn flow(&mut self, from: End, to: End, may_be_cell: bool) {
        if let End::Part(place, part) = from {
            self.mark(place, READ[part as usize]);
        }
        if may_be_cell {
            let [first, second] = [from, to].map(|end| self.place_of(end));
            self.unite(first, second);
        }
        self.flows.push((from, to));
    }

    pub fn unite(&mut self, first: Place, second: Place) {
        let mut pending = vec![(first, second)];
        while let Some((first, second)) = pending.pop() {
            let (kept, merged) = (self.class(first), self.class(second));
            if kept != merged {
                self.parents[merged] = kept;
                let Class { parts, marks } = std::mem::take(&mut self.classes[merged]);
                self.classes[kept].marks |= marks;
                for (own, other) in self.classes[kept].parts.iter_mut().zip(parts) {
                    pending.extend(own.zip(other));
                    *own = own.or(other);
                }
            }
        }
    }

    /// Spreads the marks and the contents. No flow may be added afterwards.
    pub fn solve(&mut self) {
        self.spread_marks();
        let mut flows: Vec<(usize, usize)> =
            std::mem::take(&mut self.flows).into_iter().map(|(from, to)| (self.slot(from), self.slot(to))).collect();
        flows.sort_unstable();
        let mut pending: Vec<(usize, Content)> =
            std::mem::take(&mut self.sources).into_iter().map(|(to, content)| (self.slot(to), content)).collect();
        for class in (0..self.len()).filter(|&class| self.classes[class].marks & (FOREIGN | ESCAPED) != 0) {
            pending.extend((1..4).map(|part| (4 * class + part, Content::Anything)));
        }
        self.contents = vec![Content::Nothing; 4 * self.len()];
        while let Some((slot, content)) = pending.pop() {
            let known = self.contents[slot];
            let merged = if known == Content::Nothing || known == content { content } else { Content::Anything };
            if std::mem::replace(&mut self.contents[slot], merged) != merged {
                let onwards =
                    flows[flows.partition_point(|flow| flow.0 < slot)..].iter().take_while(|flow| flow.0 == slot);
                pending.extend(onwards.map(|flow| (flow.1, merged)));
            }
        }
    }

    pub fn content(&mut self, end: End) -> Content {
        let slot = self.slot(end);
        self.contents.get(slot).copied().unwrap_or_default()
    }

    fn spread_marks(&mut self) {
        for class in &mut self.classes {
            let is_opened = class.marks & (READ[0] | READ[1]) != 0;
            // The cells that a closure or a vector stands for come from the runtime, which also walks a plain vector.
            class.marks |=
                if (is_opened || class.marks & READ[2] != 0) && class.marks & CLOSURES != 0 { FOREIGN } else { 0 };
            let is_mixed = class.parts[Part::Item as usize].is_some() && (is_opened || class.marks & MADE != 0);
            class.marks |= if is_mixed { ESCAPED } else { 0 };
        }
        let mut pending: Vec<Place> = (0..self.len()).collect();
        while let Some(class) = pending.pop() {
            let Class { parts, marks } = self.classes[class].clone();
            for (inner, read) in parts.into_iter().zip(READ).filter_map(|(inner, read)| Some((inner?, read))) {
                let inherited = marks & ESCAPED | if marks & read != 0 { marks & FOREIGN } else { 0 };
                if self.marks(inner) & inherited != inherited {
                    self.mark(inner, inherited);
                    pending.push(self.class(inner));
                }
            }
        }
    }

    fn place_of(&mut self, end: End) -> Place {
        match end {
            End::Place(place) => place,
            End::Part(place, part) => self.part(place, part),
        }
    }

    fn slot(&mut self, end: End) -> usize {
        match end {
            End::Place(place) => 4 * place,
            End::Part(place, part) => 4 * self.class(place) + 1 + part as usize,
        }
    }
}
