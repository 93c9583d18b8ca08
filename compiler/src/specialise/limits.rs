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
/// How much code may be copied to keep values apart: for the items of a list, for the options of a choice, or for
/// doubles, which a shared function would have to get and give on the heap.
pub const MOST_COPIED_SIZE: usize = 500;
/// As [`LARGE_SIZE`], for a call within one that is rolled back. Without it, each of a group of functions that call
/// each other would unfold all the others.
pub const LARGE_ABANDONED_SIZE: usize = 3 * LARGE_SIZE;
/// The first variants of a large call or of a closure keep the closures in them known, and so call them directly.
pub const FAVOURED_VARIANTS: usize = 6;
/// More computed values than this make register allocation slow. Further operands are collected in a list, and an
/// operand that so many wait for gets a function of its own.
pub const MOST_LIVE_VALUES: usize = 500;

// Data. Past these limits it is one value in memory, where its parts would have been in registers.

/// A list up to this length is a *tuple*, whose items are kept apart. As many variables are passed or joined one by one.
pub const LONGEST_TUPLE: usize = 20;
/// Data that is the same in every call is built by code up to this many cells, and beyond that from a template. A
/// suffix of a long literal copies at most as many before it shares the rest.
pub const LARGEST_BUILT_DATA: usize = 64;
/// A group of more functions is kept as its definitions, and not as a binding for each.
pub const LARGEST_SPELLED_GROUP: usize = 8;
/// How many cells of text or numbers may be taken for programs, since a comparison with each character is weak evidence.
/// The user may insist on as many values, which need not come from a finite set.
pub const MOST_PINNED_DATA: usize = 1 << 14;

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
pub const MOST_KNOWN_BITS: u32 = 1400;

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
/// How many calls in progress are searched at each cut of a cycle, and how many bindings at each join.
pub const SHORT_SEARCH: usize = 400;
/// How many cells of a value, or names of a scope, are searched for what is seldom asked.
pub const LONGEST_SEARCH: usize = 2000;
/// How many cells a guess about a value may look at.
pub const GLANCE: usize = 64;
/// How many of the innermost bindings are inspected, to tell one of the program's own functions from a macro's helper.
pub const BINDINGS_INSPECTED: usize = 6;
/// More warnings than this help nobody.
pub const MOST_MISTAKES: usize = 100;

// Budgets. These make the specialiser end on every program.

/// How many options a choice may have. Each branch in a row can double them.
pub const MOST_OPTIONS: usize = 10_000;
/// A call is copied for up to this many options of a choice, or sketches of its operands. A result has as many forms.
pub const MOST_SPLIT_OPTIONS: usize = 64;
/// How many copies of the same code there may be under choices within choices, or for one guess.
pub const MOST_NESTED_COPIES: usize = 16;
/// How far unfolding may go without progress: in open branches, in code and in steps.
pub const BRANCHES_WITHOUT_PROGRESS: usize = 48;
pub const SIZE_WITHOUT_PROGRESS: usize = 4000;
pub const STEPS_WITHOUT_PROGRESS: usize = 600_000;
/// How many variants of a body may reach no new source before its tolerance is raised to closures, and then to syntax.
pub const VARIANTS_WITH_CLOSURES: usize = 12;
pub const VARIANTS_WITH_SYNTAX: usize = 100;
/// A case of a dispatch may pack a new shape, whose case may pack another. Shapes deeper than this get no case.
pub const MOST_GENERATIONS: usize = 4;
/// In the budgets, this many operands count as one more instruction. A call that passes a whole large scope takes as
/// much code as dozens of others.
pub const OPERANDS_PER_INSTRUCTION: usize = 8;
/// How often code is specialised again and still counts as new: a program or a group of functions until its
/// assumptions hold, and a body that is rolled back. An endless recursion could do any of those in each round.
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
