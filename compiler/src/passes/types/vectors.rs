//! The types of vectors' items. A vector may also be plain cells, and a packed one may be taken apart as cells.

use super::schedule::Topics;
use super::set::{TEXT_CLASS, Type, UNPACKED_CLASS, VECTOR_CLASSES};
use super::world::{Exposure, World};
use crate::ir::Op;

pub struct Vectors {
    items: [Type; VECTOR_CLASSES],
    /// The classes that are taken apart as cells.
    unpacked: Type,
    /// The classes that are made by updating plain cells, whose tree may have any shape.
    irregular: Type,
    count: usize,
}

impl Default for Vectors {
    fn default() -> Vectors {
        Vectors { items: [Type::NONE; VECTOR_CLASSES], unpacked: Type::NONE, irregular: Type::NONE, count: 0 }
    }
}

impl Vectors {
    /// Whether these values are vectors that have a leaf for each index, or else atoms, on which operations fault.
    pub fn are_regular(&self, values: Type) -> bool {
        values.is_within(Type::ATOM | (Type::VECTOR - Type::UNKNOWN_VECTOR - self.irregular))
    }

    /// The items of the packed vectors among these values, leaving out vectors of the unknown class.
    pub fn items_of(&self, vectors: Type) -> Type {
        vectors.vector_classes().fold(Type::NONE, |all, class| all | self.items[class])
    }
}

impl World<'_> {
    /// `class` belongs to the instruction that makes the vector, and is chosen on first use.
    pub fn new_vector(&mut self, class: &mut Option<u8>, items: Type) -> Type {
        let class = *class.get_or_insert_with(|| {
            self.vectors.count += 1;
            (self.vectors.count % VECTOR_CLASSES) as u8
        });
        self.add_items(class.into(), items);
        Type::vector(class.into())
    }

    /// The result keeps the vector's classes. If that may be plain cells or unknown, the result may also be of `class`.
    pub fn update_vector(&mut self, class: &mut Option<u8>, vector: Type, item: Type) -> Type {
        let known = vector & (Type::VECTOR - Type::UNKNOWN_VECTOR);
        known.vector_classes().for_each(|class| self.add_items(class, item));
        if (vector - known).is_within(Type::ATOM) {
            return known;
        }
        let items = self.items_of_vector(vector - known);
        let updated = self.new_vector(class, items | item);
        self.vectors.irregular.add(updated);
        known | updated
    }

    pub fn items_of_vector(&mut self, vector: Type) -> Type {
        let cells = self.as_cell(vector - (Type::VECTOR - Type::UNKNOWN_VECTOR));
        self.schedule.note_read(Topics::contents_of(vector & Type::VECTOR));
        self.vectors.items_of(vector) | self.reached_from(cells, &[Op::Head, Op::Tail])
    }

    pub fn items_of_list(&mut self, list: Type) -> Type {
        let first = self.as_cell(list);
        let rests = self.reached_from(first, &[Op::Tail]);
        let spine = first | self.as_cell(rests);
        self.load(spine, Op::Head)
    }

    /// The plain cells that these values are, or stand for.
    #[inline]
    pub fn as_cell(&mut self, values: Type) -> Type {
        if !values.meets(Type::PACKED) {
            return values & Type::CELL;
        }
        self.expose(values & Type::CLOSURE, Exposure::Escaped);
        let vectors = values & (Type::VECTOR - Type::UNKNOWN_VECTOR);
        if self.vectors.unpacked.add(vectors) {
            self.add_unpacked(self.vectors.items_of(vectors));
        }
        values & Type::CELL
            | Type::UNKNOWN_CELL.when(values.meets(Type::CLOSURE | Type::UNKNOWN_VECTOR))
            | Type::cell(UNPACKED_CLASS.into()).when(!vectors.is_empty())
            | Type::cell(TEXT_CLASS.into()).when(values.meets(Type::TEXT))
    }

    fn add_items(&mut self, class: usize, items: Type) {
        if self.vectors.items[class].add(items) {
            self.schedule.note_growth(Topics::contents_of(Type::vector(class)), true);
            if self.vectors.unpacked.meets(Type::vector(class)) {
                self.add_unpacked(items);
            }
        }
    }

    /// A vector's cells are a tree, with atoms and its items for leaves.
    fn add_unpacked(&mut self, items: Type) {
        self.store(UNPACKED_CLASS.into(), [Type::ATOM | Type::cell(UNPACKED_CLASS.into()) | items; 2]);
    }

    /// All that can be reached from the cells by one or more of these steps.
    pub fn reached_from(&mut self, mut cells: Type, steps: &[Op]) -> Type {
        let mut reached = Type::NONE;
        while reached.add(steps.iter().fold(Type::NONE, |all, &step| all | self.load(cells, step))) {
            cells = self.as_cell(reached);
        }
        reached
    }
}
