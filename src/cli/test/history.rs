//! Which tests of a file have run, so that it can start again after a failure and skip just those.
//!
//! A file need not reach the same tests each time, or in the same order. So a test is known by its name and its body,
//! and only those that agree in both are counted.

use std::collections::HashMap;

use super::process::Identity;

/// A failing test that has a new name at each start would otherwise start the file for ever.
const MOST_STRAY_STARTS: usize = 20;

#[derive(Default)]
pub struct History {
    counts: HashMap<Identity, Counts>,
    /// The test that caused this start, until it is reached again.
    awaited: Option<Identity>,
    /// How many starts in a row have not reached the test that caused them.
    stray_starts: usize,
}

#[derive(Default)]
struct Counts {
    run: usize,
    reached_since_start: usize,
}

impl History {
    /// Notes that the test has been reached, and says whether it is yet to run.
    pub fn reach(&mut self, test: &Identity) -> bool {
        self.awaited.take_if(|awaited| awaited == test);
        let counts = self.counts.entry(test.clone()).or_default();
        counts.reached_since_start += 1;
        let is_new = counts.reached_since_start > counts.run;
        counts.run += usize::from(is_new);
        is_new
    }

    /// The test that caused this start, if it has not been reached again.
    pub fn awaited(&self) -> Option<&Identity> {
        self.awaited.as_ref()
    }

    /// Says whether another start is of any use.
    pub fn start_again_after(&mut self, failed: Identity) -> bool {
        self.counts.values_mut().for_each(|counts| counts.reached_since_start = 0);
        self.stray_starts = if self.awaited.replace(failed).is_some() { self.stray_starts + 1 } else { 0 };
        self.stray_starts < MOST_STRAY_STARTS
    }
}
