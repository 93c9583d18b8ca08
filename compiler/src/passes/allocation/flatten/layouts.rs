//! Which classes are flattened, and what each of their objects holds.

use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Content, ESCAPED, End, FIXED, FOREIGN, Graph, MADE, Part, Place};
use crate::ir::{Closure, ClosureId, Datum, Module};

/// An update copies the whole object, where it could have shared a tail. A longer chain is cut into several.
const MOST_FIELDS: usize = 11;
/// A head is often shared or passed on by itself, and must then be built anew. So it is stored within its cell only
/// if it is as small as a map's entry whose key is a pair.
const MOST_FIELDS_OF_HEAD: usize = 3;
/// Constant parts take no field, so the count of fields does not limit the count of cells.
const MOST_CELLS: usize = 64;
/// With fewer cells, the object's header would take the room that their links did.
const FEWEST_CELLS: usize = 3;

/// How the head or the tail of a class's cells is stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Field,
    /// It is always this atom, and takes no room.
    Constant(Value),
    /// It is always a cell of this class, whose fields stand in its place.
    Within(Place),
}

#[derive(Clone, Copy)]
pub struct Layout {
    pub parts: [Storage; 2],
    pub fields: usize,
    cells: usize,
    /// `None` for a class that stays plain cells where it stands alone.
    pub kind: Option<ClosureId>,
}

#[derive(Default)]
pub struct Layouts {
    by_class: FxHashMap<Place, Layout>,
    /// The classes whose layout has been begun, by which one that contains itself is noticed.
    is_open: FxHashSet<Place>,
}

impl Layouts {
    pub fn choose(graph: &mut Graph, module: &mut Module) -> Layouts {
        let mut layouts = Layouts::default();
        for place in 0..graph.len() {
            layouts.lay_out(graph, place, module);
        }
        layouts
    }

    pub fn is_empty(&self) -> bool {
        self.by_class.values().all(|layout| layout.kind.is_none())
    }

    pub fn get(&self, class: Place) -> Option<Layout> {
        self.by_class.get(&class).copied()
    }

    pub fn fields_of(&self, storage: Storage) -> usize {
        match storage {
            Storage::Field => 1,
            Storage::Constant(_) => 0,
            Storage::Within(class) => self.by_class[&class].fields,
        }
    }

    /// `None` for a class that must stay as it is, or that contains itself.
    fn lay_out(&mut self, graph: &mut Graph, place: Place, module: &mut Module) -> Option<Layout> {
        let class = graph.class(place);
        let is_list = graph.marks(class) & MADE != 0 && graph.part(class, Part::Tail) == class;
        // A pair that the runtime may see can still be stored within an object: once taken out, it is a plain cell.
        let is_free = graph.marks(class) & (MADE | FIXED | FOREIGN | if is_list { ESCAPED } else { 0 }) == MADE;
        if !is_free || self.by_class.contains_key(&class) || !self.is_open.insert(class) {
            return self.get(class);
        }
        let mut layout = Layout { parts: [Storage::Field; 2], fields: 2, cells: 1, kind: None };
        for part in [Part::Tail, Part::Head] {
            let (storage, fields, cells) = match graph.content(End::Part(class, part)) {
                Content::Atom(atom) => (Storage::Constant(atom), 0, 0),
                // The items of a list stay apart from it, since they are moved from one list to another.
                Content::NoAtom if part == Part::Tail || !is_list => {
                    let inner = graph.part(class, part);
                    let room = if part == Part::Head { MOST_FIELDS_OF_HEAD } else { MOST_FIELDS };
                    let found = stacker::maybe_grow(64 << 10, 1 << 20, || self.lay_out(graph, inner, module));
                    let room = room.min(MOST_FIELDS + 1 - layout.fields);
                    match found.filter(|found| found.fields <= room && layout.cells + found.cells <= MOST_CELLS) {
                        Some(found) => (Storage::Within(inner), found.fields, found.cells),
                        None => continue,
                    }
                }
                _ => continue,
            };
            layout.parts[part as usize] = storage;
            (layout.fields, layout.cells) = (layout.fields - 1 + fields, layout.cells + cells);
        }
        self.by_class.insert(class, layout);
        // Without a field it is a constant, which is not made at run time.
        if layout.cells >= FEWEST_CELLS && layout.fields > 0 {
            let template = self.template(class, &mut 0, module);
            let closure =
                Closure { captures: layout.fields, template, outline: Value::NIL, entries: [None; LIST_ENTRY + 1] };
            layout.kind = Some(module.closures.push(closure));
            self.by_class.insert(class, layout);
        }
        Some(layout)
    }

    fn template(&self, class: Place, next: &mut u32, module: &mut Module) -> Value {
        let [head, tail] = self.by_class[&class].parts.map(|storage| match storage {
            Storage::Field => module.data.add(Datum::Argument(std::mem::replace(next, *next + 1))),
            Storage::Constant(atom) => atom,
            Storage::Within(inner) => self.template(inner, next, module),
        });
        module.data.add(Datum::Pair(head, tail, None))
    }
}
