//! Objects made for the purpose, with what the compilers here seldom write.

use muc_compiler::Target;
use object::read::elf::ElfFile64;
use object::write::{Object, Relocation, StandardSection, Symbol, SymbolId, SymbolSection};
use object::{Architecture, BinaryFormat, Endianness, Object as _, ObjectSection, ObjectSymbol};
use object::{RelocationFlags, SymbolFlags, SymbolKind, SymbolScope, elf};

use super::{Extras, link};

const NOP: u32 = 0xd503_201f;
const ADRP_X1: u32 = 0x9000_0001;

fn symbol(object: &mut Object, name: &str, section: SymbolSection, value: u64) -> SymbolId {
    let (kind, scope, flags) = (SymbolKind::Data, SymbolScope::Linkage, SymbolFlags::None);
    object.add_symbol(Symbol { name: name.into(), value, size: 0, kind, scope, weak: false, section, flags })
}

/// Links a page of code that starts at `_start`. Each relocation is an offset, a kind and a symbol: `far`, which is 64 MiB
/// into the zeros, or `absent`.
fn linked(target: Target, words: &[u32], relocations: &[(u64, u32, &str)]) -> Vec<u8> {
    let architecture = if target == Target::X86_64 { Architecture::X86_64 } else { Architecture::Aarch64 };
    let [mut object, empty] = [(); 2].map(|()| Object::new(BinaryFormat::Elf, architecture, Endianness::Little));
    let [text, zeros] = [StandardSection::Text, StandardSection::UninitializedData].map(|it| object.section_id(it));
    object.append_section_data(text, &words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>(), 4096);
    object.append_section_bss(zeros, 65 << 20, 8);
    symbol(&mut object, "_start", SymbolSection::Section(text), 0);
    let far = symbol(&mut object, "far", SymbolSection::Section(zeros), 64 << 20);
    let absent = symbol(&mut object, "absent", SymbolSection::Undefined, 0);
    for &(offset, r_type, name) in relocations {
        let (symbol, flags) = (if name == "far" { far } else { absent }, RelocationFlags::Elf { r_type });
        object.add_relocation(text, Relocation { offset, symbol, addend: 0, flags }).expect("it is valid");
    }
    let [object, empty] = [object, empty].map(|object| object.write().expect("it is valid"));
    link(&object, &empty, target, Extras::Symbols).expect("it links")
}

#[test]
fn a_relocation_of_no_kind_changes_nothing() {
    for (target, kind) in [(Target::X86_64, 0), (Target::Aarch64, 0), (Target::Aarch64, 256)] {
        let with = linked(target, &[NOP], &[(0, kind, "far"), (4, kind, "absent")]);
        assert!(with == linked(target, &[NOP], &[]));
    }
}

#[test]
fn no_adrp_stays_at_the_end_of_a_page() {
    let mut words = [NOP; 1025];
    words[1021..1024].fill(ADRP_X1);
    let offsets = [0xff4, 0xff8, 0xffc];
    let bytes = linked(Target::Aarch64, &words, &offsets.map(|at| (at, elf::R_AARCH64_ADR_PREL_PG_HI21, "far")));
    let file = ElfFile64::<Endianness>::parse(&*bytes).expect("it is ELF");
    let text = file.section_by_name(".text").expect("it has code");
    let word = |address: u64| {
        let bytes = text.data_range(address, 4).ok().flatten().expect("it is in the code");
        u32::from_le_bytes(bytes.try_into().expect("it is a word"))
    };
    let after_branch = |address: u64| {
        assert_eq!(word(address) >> 26, 0b101, "a branch is due at {address:#x}");
        address.wrapping_add_signed(i64::from((word(address) << 6) as i32 >> 4))
    };
    let page_loaded = |address: u64| {
        assert_eq!(word(address) & 0x9f00_001f, ADRP_X1);
        let pages = (word(address) >> 5 & 0x7_ffff) << 2 | word(address) >> 29 & 3;
        (address >> 12) + u64::from(pages)
    };
    let wanted = file.symbol_by_name("far").expect("it is listed").address() >> 12;
    let [unaffected, affected @ ..] = offsets.map(|offset| text.address() + offset);
    assert_eq!(page_loaded(unaffected), wanted);
    for address in affected {
        let veneer = after_branch(address);
        assert_eq!((page_loaded(veneer), after_branch(veneer + 4)), (wanted, address + 4));
    }
}
