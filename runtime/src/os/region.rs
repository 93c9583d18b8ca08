//! Address space that is reserved at the start, and committed as a heap or a stack grows into it.

use alloc::borrow::Cow;
use alloc::rc::Rc;
use core::cell::Cell;
use core::ops::Range;

use super::{Mapping, cgroup};

/// A region starts at a multiple of this. Committed in such steps, it can have huge pages.
pub const HUGE_PAGE_BYTES: usize = 2 << 20;

/// So much is committed without a look at the control group, which spares a short run the system calls.
const UNQUESTIONED_BYTES: usize = 16 << 20;

/// How much the regions of one machine have committed, and may.
pub struct Allowance {
    committed: Cell<usize>,
    limit: Cell<Option<usize>>,
    cgroup_root: Cow<'static, str>,
}

impl Allowance {
    pub fn new(cgroup_root: Cow<'static, str>) -> Rc<Allowance> {
        Rc::new(Allowance { committed: Cell::new(0), limit: Cell::new(None), cgroup_root })
    }

    /// The kernel kills a group that passes its limit, so this leaves room for code, tables and buffers.
    fn limit(&self) -> usize {
        let limit = self.limit.get().unwrap_or_else(|| {
            (cgroup::memory_limit(&self.cgroup_root) / 8 * 7).saturating_sub(8 << 20).max(UNQUESTIONED_BYTES)
        });
        self.limit.set(Some(limit));
        limit
    }
}

/// What to reserve for a region.
#[derive(Clone, Copy, Default)]
pub struct Request {
    pub address: Option<usize>,
    pub wanted: usize,
    pub least: usize,
    /// A limit that the user chose holds whatever the control group's is.
    pub follows_cgroup: bool,
}

/// All offsets are in bytes from its start. Touching what is not committed is a fault.
pub struct Region {
    mapping: Mapping,
    padding: usize,
    length: usize,
    allowance: Rc<Allowance>,
    follows_cgroup: bool,
}

impl Region {
    /// Reserves what is wanted.
    pub fn reserve(request: Request, allowance: &Rc<Allowance>) -> Option<Region> {
        let Request { address, wanted: length, follows_cgroup, .. } = request;
        let mapping = Mapping::reserve(address, length + HUGE_PAGE_BYTES)?;
        let padding = (mapping.start() as usize).wrapping_neg() % HUGE_PAGE_BYTES;
        Some(Region { mapping, padding, length, allowance: allowance.clone(), follows_cgroup })
    }

    pub fn start(&self) -> *mut u8 {
        self.mapping.start().wrapping_add(self.padding)
    }

    pub fn length(&self) -> usize {
        self.length
    }

    /// The most that could ever be committed. This reads the control group's limit.
    pub fn max_committed(&self) -> usize {
        if self.follows_cgroup { self.length.min(self.allowance.limit()) } else { self.length }
    }

    /// Makes whole pages that were not committed usable, and returns whether there was memory for them.
    #[must_use]
    pub fn commit(&self, range: Range<usize>) -> bool {
        let total = self.allowance.committed.get() + range.len();
        let is_allowed = total <= UNQUESTIONED_BYTES || !self.follows_cgroup || total <= self.allowance.limit();
        let is_committed = is_allowed && self.mapping.set_access(self.in_mapping(range), true);
        if is_committed {
            self.allowance.committed.set(total);
        }
        is_committed
    }

    /// Undoes [`Region::commit`].
    pub fn decommit(&self, range: Range<usize>) {
        self.allowance.committed.set(self.allowance.committed.get() - range.len());
        self.release(range.clone());
        self.mapping.set_access(self.in_mapping(range), false);
    }

    /// Gives the pages within `range` back to the system; they stay committed, and read as zero.
    pub fn release(&self, range: Range<usize>) {
        const DONT_NEED: usize = 4;
        self.mapping.advise(self.in_mapping(range), DONT_NEED);
    }

    pub fn prefer_huge_pages(&self, range: Range<usize>) {
        const HUGE_PAGES: usize = 14;
        self.mapping.advise(self.in_mapping(range), HUGE_PAGES);
    }

    fn in_mapping(&self, range: Range<usize>) -> Range<usize> {
        self.padding + range.start..self.padding + range.end
    }
}

/// Lowers what the requests want until they fit in the address space together, as under `ulimit -v`.
///
/// The first, which is the heap's, gets twice the share of another. More space never gives any of them less.
pub fn fit_address_space(requests: &mut [Request]) {
    let length = |index: usize, request: &Request, share: usize| {
        let share = if index == 0 { 2 * share } else { share };
        request.wanted.min(share).max(request.least)
    };
    let fits = |share: usize| {
        let lengths = requests.iter().enumerate().map(|(index, request)| length(index, request, share));
        let total = lengths.sum::<usize>() + requests.len() * HUGE_PAGE_BYTES;
        // The rest of the process allocates too.
        Mapping::reserve(None, total + total / 4).is_some()
    };
    // A binary search, in huge pages. It starts at the top, which is usually the answer.
    let (mut low, mut high) = (0, (1 << 44) / HUGE_PAGE_BYTES);
    let mut middle = high;
    while low < high {
        (low, high) = if fits(middle * HUGE_PAGE_BYTES) { (middle, high) } else { (low, middle - 1) };
        middle = (low + high).div_ceil(2);
    }
    for (index, request) in requests.iter_mut().enumerate() {
        request.wanted = length(index, request, low * HUGE_PAGE_BYTES);
    }
}
