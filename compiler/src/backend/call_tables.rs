//! The tables from which a fault's message gets its place and its calls. `muc_runtime::trace` describes them.

use muc_runtime::trace::{Call, write_number};
use rustc_hash::FxHashMap;

use super::Compiled;
use crate::ir::{Chain, Module};

/// The calls beyond these, within one function, are left out of a message.
const LONGEST_CHAIN: usize = 32;

pub fn sites(module: &Module) -> Vec<u8> {
    let mut bytes = Vec::new();
    module.sites.iter().for_each(|site| site.write(module.names.base, &mut bytes));
    bytes
}

/// For each stretch of code in each function, the chain of source calls that it is in; and those chains.
pub fn chains(module: &Module, compiled: &[Compiled]) -> [Vec<u8>; 2] {
    // No chain starts at 0, which stands for none.
    let (mut stretches, mut links) = (Vec::new(), vec![0]);
    let (mut by_chain, mut by_link) = (FxHashMap::<Chain, u32>::default(), FxHashMap::<(Call, u32), u32>::default());
    let mut start_of = |chain: Chain| {
        let mut calls: Vec<Call> = module.chains.calls(chain).take(LONGEST_CHAIN).collect();
        calls.extend((calls.len() == LONGEST_CHAIN).then_some(Call::GAP));
        calls.into_iter().rev().fold(0, |outer, call| {
            *by_link.entry((call, outer)).or_insert_with(|| {
                let start = links.len() as u32;
                call.write(module.names.base, &mut links);
                write_number(start - outer, &mut links);
                start
            })
        })
    };
    for function in compiled {
        let (mut offset, mut current) = (0, 0);
        for &(next_offset, chain) in &function.returns {
            let start = *by_chain.entry(chain).or_insert_with(|| start_of(chain));
            if start != current {
                [next_offset - offset, start].into_iter().for_each(|number| write_number(number, &mut stretches));
                (offset, current) = (next_offset, start);
            }
        }
        stretches.push(0);
    }
    [stretches, links]
}
