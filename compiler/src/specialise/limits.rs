//! Every number that steers the specialiser, with its reason. Sizes are in instructions, and work is in steps.

// Unfolding and sharing. Past these the code is still native: it is called, where it would have been copied.

/// A loop with known bounds is unrolled until it has left this much code.
pub const UNROLLED_SIZE: usize = 16;
/// A call that leaves more is shared from its second use.
pub const LARGE_SIZE: usize = 60;
/// One that leaves more than this is shared once its copies add up to [`MOST_COPIED_SIZE`].
pub const SMALL_SIZE: usize = 24;
pub const MOST_COPIED_SIZE: usize = 400;
/// The same for a call that was rolled back. Functions that call each other would otherwise each unfold all the rest.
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

/// Longer lists of data are not taken apart, even if both have the same length.
pub const LONGEST_TUPLE: usize = 16;
/// Data with variables in it is passed to a function part by part, up to this many cells.
pub const LARGEST_SPREAD_DATA: usize = 20;
/// The same for data that both arms of a branch give.
pub const LARGEST_JOINED_DATA: usize = 8;

// Searches. These bound the time of one decision, and a search that is cut short only decides later.

/// How many earlier calls or closures are tried for kinship.
pub const NEAREST: usize = 12;
/// Calls that are far apart take long to compare, so a long known recursion tries one call in so many.
pub const COSTLY_INTERVAL: usize = 64;
/// How many calls in progress are searched for a better place to cut a cycle.
pub const FRAMES_SEARCHED: usize = 200;
/// How many repeating bodies are tried as the cause of a runaway.
pub const REPEATS_SEARCHED: usize = 16;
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

/// A call with more operands that take code is interpreted, since all their values would be live at once.
pub const MOST_COMPUTED_OPERANDS: usize = 500;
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
/// How often a program is specialised to find the names that must be made at run time. Each time may reach more.
pub const MOST_ATTEMPTS: usize = 4;

/// How many such functions there may be before the body is interpreted. A library's helper has one for each use.
pub fn most_variants(source_cells: usize) -> usize {
    400 + source_cells / 8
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
