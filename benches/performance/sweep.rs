//! Each construct that has a size, from 1 to 3,000, before and after the first input.

#[path = "../../tests/suite/compiler/constructs.rs"]
mod constructs;

use crate::generated::interpreted_steps;
use crate::harness::{Harness, Outcome, begin_table, interpreted, row};
use crate::measure::{show_bytes, show_seconds};
use constructs::{CONSTRUCTS, INPUT, PLACEMENTS, program};

pub fn sweep(harness: &Harness) -> Outcome<()> {
    let sizes = harness.size(&[1, 10][..], &[1, 10, 100, 1000, 3000]);
    let columns: String = sizes.iter().map(|size| format!(" | {size}")).collect();
    begin_table(
        "Sweep",
        "Build time and size of the executable at each size. Every answer is checked against the interpreter's.",
        &format!("Construct | Placement{columns} | Interpreted steps"),
    );
    let input = harness.save(INPUT)?;
    for (name, construct) in CONSTRUCTS.into_iter().filter(|(name, _)| harness.wants(name)) {
        for placement in PLACEMENTS {
            let (mut cells, mut steps) = (vec![name.into(), format!("{placement:?}").replace("Input", " input")], 0);
            for &size in sizes {
                let source = harness.save(program(construct, size, placement))?;
                let built = harness.build(&source)?;
                steps += interpreted_steps(&built.side, &input)?.parse::<u64>()?;
                harness.race(&[built.side, interpreted(&source)], &input, None)?;
                cells.push(format!("{}, {}", show_seconds(built.seconds), show_bytes(built.bytes)));
            }
            row(cells.into_iter().chain([steps.to_string()]));
        }
    }
    Ok(())
}
