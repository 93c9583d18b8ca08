//! The types of what the operations on text give. Packed text stands for cells of [`TEXT_CLASS`].

use muc_runtime::text::{Shortcut, TextOperation};

use super::set::{STRINGS_CLASS, TEXT_CLASS, Type};
use super::world::World;
use crate::ir::Op;

impl World<'_> {
    pub fn operate_on_text(&mut self, operation: TextOperation, args: &[Type]) -> Type {
        let string = self.text_before(Type::NIL | Type::OTHER_ATOM, Type::NIL);
        // The runtime takes every list apart, whatever it does with the items.
        let items = args.iter().map(|&arg| self.items_of_list(arg)).collect::<Vec<Type>>()[0];
        if operation.has_effect() {
            self.raise(Type::UNKNOWN_CELL);
        }
        match operation {
            TextOperation::IsPacked | TextOperation::Length => Type::ATOM,
            TextOperation::Drop => {
                let rests = self.rests_of_list(args[0]);
                self.text_before(Type::NONE, rests)
            }
            TextOperation::Write => self.rests_of_list(args[1]),
            TextOperation::Ref => items,
            TextOperation::Take => self.text_before(items, Type::NIL),
            TextOperation::Append => self.text_before(items, args[1]) | args[0],
            TextOperation::ReadLine => string | Type::FALSE,
            TextOperation::ReadAll | TextOperation::Capture => string,
            TextOperation::Shortcut(shortcut) => self.shortcut(shortcut, string, args[0], items) | Type::FALSE,
        }
    }

    fn shortcut(&mut self, shortcut: Shortcut, string: Type, first: Type, items: Type) -> Type {
        match shortcut {
            Shortcut::IsPrefix | Shortcut::Index | Shortcut::IsUtf8 => Type::ATOM,
            Shortcut::Upcase | Shortcut::Downcase => string,
            Shortcut::Trim | Shortcut::Replace => string | first,
            Shortcut::Join => {
                self.items_of_list(items);
                self.text_before(Type::NONE, items)
            }
            Shortcut::Split | Shortcut::Words | Shortcut::Lines => {
                let strings = Type::cell(STRINGS_CLASS.into()) | Type::NIL;
                self.store(STRINGS_CLASS.into(), [string, strings]);
                strings
            }
        }
    }

    /// A list of these items that ends in `rest`, packed or not.
    fn text_before(&mut self, items: Type, rest: Type) -> Type {
        let list = Type::TEXT | Type::cell(TEXT_CLASS.into()) | rest;
        self.store(TEXT_CLASS.into(), [items, list]);
        list
    }

    fn rests_of_list(&mut self, list: Type) -> Type {
        let first = self.as_cell(list);
        list | self.reached_from(first, &[Op::Tail])
    }
}
