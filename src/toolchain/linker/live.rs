//! What the entry point can reach. The runtime has a section for each function, so the rest of it is left out.

use std::collections::BTreeSet;

use muc_compiler::Target;

use super::input::{Definition, Inputs, Kind, SectionId};
use super::{LinkError, relocate};

pub struct Live {
    pub entry: Definition,
    /// In the order of the objects.
    pub sections: Vec<SectionId>,
    /// What code reads the address of from the global offset table, sorted.
    pub table_entries: Vec<Definition>,
}

pub fn find(inputs: &Inputs, target: Target) -> Result<Live, LinkError> {
    let entry = inputs.global(b"_start")?;
    // Unwind tables refer to every function, and keep none alive.
    let mut is_live: Vec<bool> = inputs.sections.iter().map(|section| section.kind == Kind::Unwind).collect();
    let mut table_entries = BTreeSet::new();
    let debug = (0..is_live.len()).filter(|&section| inputs.sections[section].kind == Kind::Debug);
    let mut waiting: Vec<Definition> = debug.map(|section| Definition::At { section, offset: 0 }).collect();
    waiting.push(entry);
    while let Some(definition) = waiting.pop() {
        let Definition::At { section, .. } = definition else { continue };
        if std::mem::replace(&mut is_live[section], true) {
            continue;
        }
        for relocation in inputs.relocations(section) {
            let relocation = relocation?;
            if relocate::uses_table(relocation.kind, target) {
                table_entries.insert(relocation.target);
            }
            waiting.push(relocation.target);
        }
    }
    let sections = (0..is_live.len()).filter(|&section| is_live[section]).collect();
    Ok(Live { entry, sections, table_entries: table_entries.into_iter().collect() })
}
