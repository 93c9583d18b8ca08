//! Every number that steers the specialiser, with its reason.
//!
//! Sizes are in instructions. Work is in *steps*: one for each expression evaluated, or pair visited.

// Unfolding and sharing. Past these limits the code is still native: it is called, where it would have been copied.

/// A loop with known bounds is unrolled until it has left this much code.
pub const UNROLLED_SIZE: usize = 16;
/// A call that leaves more code than this gets a function, which is shared from its second use on.
pub const LARGE_SIZE: usize = 60;
/// A call that leaves more than this is shared too, once its copies add up to [`MOST_COPIED_SIZE`].
pub const SMALL_SIZE: usize = 24;
pub const MOST_COPIED_SIZE: usize = 400;
/// A call that computes with doubles is copied up to this size. Most of its code takes them apart and builds them,
/// which the passes remove from a copy, but a shared function would have to get and give its doubles on the heap.
pub const LARGE_FLOAT_SIZE: usize = 500;
/// As [`LARGE_SIZE`], for a call within one that is rolled back. Without it, each of a group of functions that call
/// each other would unfold all the others.
pub const LARGE_ABANDONED_SIZE: usize = 3 * LARGE_SIZE;
/// The first copies of a large call keep the closures that they are passed known, and so call them directly.
pub const FAVOURED_COPIES: usize = 4;
/// The first variants of a closure keep the closures that they capture known, for the same reason.
pub const FAVOURED_VARIANTS: usize = 8;
/// When more computed values than this wait for an operand, it gets a function of its own. They would all be live
/// during it, which makes register allocation slow.
pub const MOST_WAITING_VALUES: usize = 600;

// Data. Past these limits it is one value in memory, where its parts would have been in registers.

/// A list up to this length is a *tuple*, whose items are generalised one by one. A longer list is one variable.
pub const LONGEST_TUPLE: usize = 16;
/// Data with variables in it is passed to a function part by part, up to this many cells.
pub const LARGEST_SPREAD_DATA: usize = 20;
/// The same for data that both arms of a branch give.
pub const LARGEST_JOINED_DATA: usize = 8;
/// Data that is the same in every call is built by code up to this many cells, and beyond that from a template.
pub const LARGEST_BUILT_DATA: usize = 64;
/// A longer run of known atoms before an unknown tail, as from `string-append`, is copied from a constant by a loop.
pub const LONGEST_BUILT_PREFIX: usize = 12;
/// A group of more functions is kept as its definitions, and not as a binding for each.
pub const LARGEST_SPELLED_GROUP: usize = 8;
/// Of a long literal, only one cell in this many is remembered, which saves memory. So a suffix of it copies at most
/// this many cells before it shares the rest.
pub const LITERAL_STRIDE: usize = 32;
/// A call with more computed operands than this collects them in a list, so that they are not all live at once.
pub const MOST_COMPUTED_OPERANDS: usize = 500;

// Concrete evaluation. Past these limits the work is done at run time, compiled.

/// A recursion is unfolded for this many steps before concrete evaluation is tried. Most end sooner, or need code.
pub const STEPS_BEFORE_COMPUTING: usize = 2000;
/// The *fuel* of one recursion, in steps and cells: some tens of milliseconds, and at most 30 MB.
pub const COMPUTING_FUEL: usize = 3_000_000;
/// The cells of a result, which go into the executable. One with names or closures in it may be larger, since it may be
/// needed as code.
pub const LARGEST_COMPUTED_DATA: usize = 1 << 14;
pub const LARGEST_COMPUTED_CODE: usize = 1 << 16;
/// The three limits above are this many times higher where an unknown result would have to be interpreted.
pub const NEEDED_FACTOR: usize = 8;

/// Longer naturals and shifts are left to run time, since an operation counts as one step whatever it takes.
pub const MOST_KNOWN_LIMBS: u32 = 48;
pub const MOST_KNOWN_SHIFT: u32 = 1200;

/// The fuel of a recursion over syntax. Its result is needed as code, and its work grows with the source: loading a
/// script takes some hundreds of steps for each cell.
pub fn fuel_for_syntax(users_cells: usize) -> usize {
    (COMPUTING_FUEL + 1000 * users_cells).min(NEEDED_FACTOR * COMPUTING_FUEL)
}

/// The steps of all concrete evaluation together.
pub fn most_computing_steps(source_cells: usize) -> usize {
    60_000_000 + 2000 * source_cells
}

// Searches. These bound the time of one decision. What a search misses is found in a later round of the recursion.

/// How many earlier calls or closures a new one is compared with.
pub const NEAREST: usize = 12;
/// Calls that are many rounds apart take long to compare, so a long known recursion compares one call in this many.
pub const COSTLY_INTERVAL: usize = 64;
/// How many calls in progress are searched for a better place to cut a cycle.
pub const FRAMES_SEARCHED: usize = 200;
/// How many repeating bodies are tried as the cause of a runaway.
pub const REPEATS_SEARCHED: usize = 16;
/// How many bindings of two environments are searched for the part that they share. Each join visits them all.
pub const MOST_JOINED_BINDINGS: usize = 500;
/// How many cells of a value are searched for what it was in the round before, which would show that it grows.
pub const GROWTH_SEARCH: usize = 2000;
/// How many cells a guess about a value may look at.
pub const GLANCE: usize = 64;
/// How many of the innermost bindings are inspected, to tell one of the program's own functions from a macro's helper.
pub const BINDINGS_INSPECTED: usize = 6;
/// A misspelt name is compared with this many of the innermost names.
pub const NAMES_COMPARED: usize = 5000;
/// More warnings than this help nobody.
pub const MOST_MISTAKES: usize = 100;

// Budgets. These make the specialiser end on every program.

/// How many options a choice may have. Each branch in a row can double them.
pub const MOST_OPTIONS: usize = 10_000;
/// A function that is passed a choice gets a variant for each option, up to this many options.
pub const MOST_SPLIT_OPTIONS: usize = 64;
/// How many copies of the same code there may be under choices within choices.
pub const MOST_NESTED_COPIES: usize = 16;
/// How far unfolding may go without progress: in open branches, in code and in steps.
pub const BRANCHES_WITHOUT_PROGRESS: usize = 48;
pub const SIZE_WITHOUT_PROGRESS: usize = 4000;
pub const STEPS_WITHOUT_PROGRESS: usize = 600_000;
/// Source that was rolled back has to be specialised again, so reaching it counts as progress again. That holds only
/// for this many rollbacks of one body, since an endless recursion may roll back in each round.
pub const RENEWING_ROLLBACKS: usize = 4;
/// How many variants of a body may reach no new source before its tolerance is raised to closures, and then to syntax.
pub const VARIANTS_WITH_CLOSURES: usize = 12;
pub const VARIANTS_WITH_SYNTAX: usize = 100;
/// A case of a dispatch may pack a new shape, whose case may pack another. Shapes deeper than this get no case.
pub const MOST_GENERATIONS: usize = 4;
/// In the budgets, this many operands count as one more instruction. A call that passes a whole large scope takes as
/// much code as dozens of others.
pub const OPERANDS_PER_INSTRUCTION: usize = 8;
/// How often a program is specialised until its assumptions hold. Each time may reach more code that breaks them.
pub const MOST_ATTEMPTS: usize = 6;

/// How many variants of a body may reach no new source before it is interpreted. It grows with the source, since a
/// library's helper has one variant for each use.
pub fn most_variants(source_cells: usize) -> usize {
    400 + source_cells / 8
}

/// How many instructions the cases of all dispatches, and what they call, may add. Each unknown call has a case for
/// each shape of macro, so they grow as the product of the two.
pub fn most_instructions_for_cases(users_cells: usize) -> usize {
    5000 + users_cells
}

/// After these steps, or these instructions, the calls that remain are interpreted.
pub fn most_steps(source_cells: usize) -> usize {
    20_000_000 + 500 * source_cells
}

pub fn most_instructions(source_cells: usize) -> usize {
    300_000 + 30 * source_cells
}

/// How many steps a known recursion may be unfolded for before it is left to run time. It shrinks as the program's
/// steps are spent, so that many such recursions cannot use them up. An expander gets more, since its result must be
/// known.
pub fn fuel(eighths_spent: usize, is_expanding: bool) -> usize {
    match eighths_spent {
        _ if is_expanding => STEPS_WITHOUT_PROGRESS / 2,
        0 => 150_000,
        1..4 => 20_000,
        _ => 2000,
    }
}
