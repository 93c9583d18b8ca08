//! Every number that steers the specialiser, with its reason. Sizes are in instructions, and work is in steps.

// Unfolding and sharing. Past these the code is still native: it is called, where it would have been copied.

/// A loop with known bounds is unrolled until it has left this much code.
pub const UNROLLED_SIZE: usize = 16;
/// A call that leaves more is shared from its second use.
pub const LARGE_SIZE: usize = 60;
/// One that leaves more than this is shared once its copies add up to [`MOST_COPIED_SIZE`].
pub const SMALL_SIZE: usize = 24;
pub const MOST_COPIED_SIZE: usize = 400;
/// A call that computes with doubles is copied up to this size. Most of its code takes them apart and builds them,
/// which the passes remove from a copy, but a shared function would have to get and give its doubles on the heap.
pub const LARGE_FLOAT_SIZE: usize = 500;
/// As [`LARGE_SIZE`], for a call that was rolled back. Functions that call each other would otherwise each unfold all the rest.
pub const LARGE_ABANDONED_SIZE: usize = 3 * LARGE_SIZE;
/// So many copies of a large call keep the closures that they are passed known.
pub const FAVOURED_COPIES: usize = 4;
/// So many variants of a closure keep the closures that they capture known, and so call them directly.
pub const FAVOURED_VARIANTS: usize = 8;
/// A function up to this size is kept even if only the first round of a recursion uses it.
pub const LARGEST_FIRST_ROUND: usize = 100;
/// An operand goes into a function of its own when more computed values wait for it, since all are live at once.
pub const MOST_WAITING_VALUES: usize = 600;

// Data. Past these it is one value in memory, where its parts would have been in registers.

/// Longer lists of data or closures are not taken apart, even if both have the same length.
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
/// A suffix of a long literal shares its cells with the literal, but for at most so many.
pub const LITERAL_STRIDE: usize = 32;
/// A call with more operands that take code collects them in a list, since all would be live at once.
pub const MOST_COMPUTED_OPERANDS: usize = 500;

// Concrete evaluation. Past these the work is done at run time, compiled.

/// A recursion is specialised for so many steps first. Most end sooner, or turn out to need code.
pub const STEPS_BEFORE_COMPUTING: usize = 2000;
/// The steps and cells that one recursion may take: some tens of milliseconds, and at most 30 MB.
pub const COMPUTING_FUEL: usize = 3_000_000;
/// The cells of a result, which go into the executable at 8 bytes each. Names and closures may be needed as code.
pub const LARGEST_COMPUTED_DATA: usize = 1 << 14;
pub const LARGEST_COMPUTED_CODE: usize = 1 << 16;
/// These three are so much higher where the result may save interpreting: in an expander, and in a second attempt.
pub const NEEDED_FACTOR: usize = 8;

/// The steps that a recursion over program text may take. Its result is needed as code, and its work grows with the
/// source: loading a script takes some hundreds of steps for each cell.
pub fn fuel_for_text(users_cells: usize) -> usize {
    (COMPUTING_FUEL + 1000 * users_cells).min(NEEDED_FACTOR * COMPUTING_FUEL)
}

/// The steps of all concrete evaluation together.
pub fn most_computing_steps(source_cells: usize) -> usize {
    60_000_000 + 2000 * source_cells
}

// Searches. These bound the time of one decision, and a search that is cut short only decides later.

/// How many earlier calls or closures are tried for kinship.
pub const NEAREST: usize = 12;
/// Calls that are far apart take long to compare, so a long known recursion tries one call in so many.
pub const COSTLY_INTERVAL: usize = 64;
/// How many calls in progress are searched for a better place to cut a cycle.
pub const FRAMES_SEARCHED: usize = 200;
/// How many repeating bodies are tried as the cause of a runaway.
pub const REPEATS_SEARCHED: usize = 16;
/// How many bindings of two environments are searched for the part that they share. Each join visits them all.
pub const MOST_JOINED_BINDINGS: usize = 500;
/// How many cells are searched for an earlier self of a value.
pub const GROWTH_SEARCH: usize = 2000;
/// How many cells a guess about a value may look at.
pub const GLANCE: usize = 64;
/// How many of the innermost bindings tell one of the program's own functions from a macro's helper.
pub const PLAIN: usize = 6;
/// A misspelt name is compared with this many of the innermost names.
pub const NAMES_COMPARED: usize = 5000;
/// More warnings than this help nobody.
pub const MOST_MISTAKES: usize = 100;

// Budgets. These make the specialiser end on every program.

/// How many values a choice may be among. A row of branches can double them at each.
pub const MOST_OPTIONS: usize = 10_000;
/// A choice among more is not followed into a function, since all that the function does is copied for each.
pub const MOST_SPLIT_OPTIONS: usize = 64;
/// How many copies of the same code there may be under choices within choices.
pub const MOST_NESTED_COPIES: usize = 16;
/// How far unfolding may go without reaching a source cell that is new to the function at hand.
pub const STALE_BRANCHES: usize = 48;
pub const STALE_SIZE: usize = 4000;
pub const STALE_STEPS: usize = 600_000;
/// How often rolling back one body makes its source count as new again. An endless recursion may do so in each round.
pub const RENEWING_ROLLBACKS: usize = 4;
/// How many functions of one body may reach no new source before closures, and then text, become variables.
pub const VARIANTS_WITH_CLOSURES: usize = 12;
pub const VARIANTS_WITH_TEXT: usize = 100;
/// How many steps such functions may take, beyond a multiple of those that it took to reach the source.
pub const STEPS_FOR_VARIANTS: usize = 1_500_000;
/// A case for a packed environment or macro may make a new kind of them, and so on. Later kinds get no case.
pub const MOST_GENERATIONS: usize = 4;
/// How often a program is specialised until its assumptions hold. Each time may reach more code that breaks them.
pub const MOST_ATTEMPTS: usize = 6;

/// How many such functions there may be before the body is interpreted. A library's helper has one for each use.
pub fn most_variants(source_cells: usize) -> usize {
    400 + source_cells / 8
}

/// How many instructions such cases, and all that they call, may add. Each unknown call has one for each kind of macro.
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

/// How many steps a known recursion may take before it is left to run time, given how many eighths of all steps are
/// spent. Expanders get more, as what they return must be known.
pub fn fuel(eighths_spent: usize, is_expanding: bool) -> usize {
    match eighths_spent {
        _ if is_expanding => STALE_STEPS / 2,
        0 => 150_000,
        1..4 => 20_000,
        _ => 2000,
    }
}
