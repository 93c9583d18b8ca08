//! The whole state of a running program, and how its run ends.

use alloc::borrow::Cow;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::cmp::Ordering;
use core::sync::atomic::AtomicBool;

use crate::fault::{Cause, FAULT_STATUS, Fault};
use crate::heap::{Collector, Generation, Heap};
use crate::interpreter::{LookupCache, Memo, Plans, Stack};
use crate::layout::{CURSORS_ADDRESS, HEAP_ADDRESS};
use crate::names::Names;
use crate::os::{self, Allowance, Errno, Region, Request};
use crate::places::{Places, Site};
use crate::settings::Settings;
use crate::system::{Extension, Streams};
use crate::trace::{Call, Trace};
use crate::value::{Cells, Value};
use crate::{compare, hints, printer};

/// What a machine starts with.
#[derive(Default)]
pub struct Boot<'a> {
    pub statics: &'a [[Value; 2]],
    pub names: Names,
    pub places: Places,
    pub settings: Settings,
    /// Without the program's own name.
    pub arguments: Vec<Cow<'static, [u8]>>,
    /// As `NAME=value`.
    pub variables: Vec<Cow<'static, [u8]>>,
    /// Visits the roots in the frames of generated code. With it, memory is placed where that code expects it.
    pub native_roots: Option<fn(&mut Collector)>,
}

pub struct Machine {
    pub heap: Heap,
    pub names: Names,
    pub places: Places,
    pub streams: Streams,
    /// Values that the host holds.
    pub roots: Vec<Value>,
    /// Operations beyond the standard ones, in the order of their codes.
    pub extensions: Vec<Extension>,
    /// Setting this ends evaluation with [`Cause::Interrupted`].
    pub interrupt: &'static AtomicBool,
    /// The calls that the last fault has left so far.
    pub(crate) trace: Trace,
    pub(crate) stack: Stack,
    pub(crate) lookups: LookupCache,
    pub(crate) memo: Memo,
    pub(crate) plans: Plans,
    pub(crate) arguments: Vec<Cow<'static, [u8]>>,
    pub(crate) variables: Vec<Cow<'static, [u8]>>,
    pub(crate) started: u64,
    pub(crate) random_state: Option<u64>,
    /// Goes up with everything that `value:memo` must not skip.
    pub(crate) effects: u32,
    pub(crate) steps: u64,
    pub(crate) settings: Settings,
    native_roots: Option<fn(&mut Collector)>,
}

/// What to tell the user when [`Machine::new`] fails.
pub const NO_ADDRESS_SPACE: &str = "cannot reserve memory for the heap and the stack; is `ulimit -v` too low?";

static NEVER: AtomicBool = AtomicBool::new(false);

impl Machine {
    pub fn new(boot: Boot) -> Option<Machine> {
        Machine::with_region(boot, Request::default(), &mut None)
    }

    /// Also reserves `region` for the caller, if `extra` wants one, out of the same address space and memory.
    pub(crate) fn with_region(boot: Boot, extra: Request, region: &mut Option<Region>) -> Option<Machine> {
        let (fixed, settings) = (|address: usize| boot.native_roots.map(|_| address), &boot.settings);
        let heap = Heap::request(fixed(HEAP_ADDRESS), boot.statics.len(), settings);
        let mut requests = [heap, Stack::request(settings), extra];
        os::fit_address_space(&mut requests);
        let allowance = Allowance::new(settings.cgroup_root.clone());
        let reserve = |index: usize| Region::reserve(requests[index], &allowance);
        *region = if extra.wanted > 0 { Some(reserve(2)?) } else { None };
        Some(Machine {
            streams: Streams::new(fixed(CURSORS_ADDRESS))?,
            heap: Heap::new(reserve(0)?, boot.statics, settings)?,
            stack: Stack::new(reserve(1)?),
            names: boot.names,
            places: boot.places,
            roots: Vec::new(),
            trace: Trace::default(),
            extensions: Vec::new(),
            interrupt: &NEVER,
            lookups: LookupCache::default(),
            memo: Memo::default(),
            plans: Plans::default(),
            arguments: boot.arguments,
            variables: boot.variables,
            started: os::monotonic_nanoseconds(),
            random_state: None,
            effects: 0,
            steps: 0,
            settings: boot.settings,
            native_roots: boot.native_roots,
        })
    }

    /// Collects, and leaves room for `needed` cells. Only values in `roots` and on the stacks stay valid.
    #[inline(never)]
    pub fn collect(&mut self, generation: Generation, needed: usize, site: Site) -> Result<(), Fault> {
        let fits = self.heap.collect(generation, needed, |collector| {
            collector.visit_all(&mut self.roots);
            self.stack.visit_roots(collector);
            self.memo.visit_roots(collector);
            self.plans.visit_roots(collector);
            self.lookups.note_collection(collector.generation);
            if let Some(visit) = self.native_roots {
                visit(collector);
            }
        });
        if fits { Ok(()) } else { Err(Fault::new(Cause::HeapExhausted, Value::NIL, site)) }
    }

    #[inline(always)]
    pub fn compare(&mut self, left: Value, right: Value) -> Ordering {
        match (left.is_atom(), right.is_atom()) {
            (true, true) => left.cmp(&right),
            (false, false) => compare::compare(&mut self.heap, left, right),
            (left_is_atom, right_is_atom) => left_is_atom.cmp(&right_is_atom),
        }
    }

    /// Writes a value and a newline to standard output.
    pub fn print_line(&mut self, value: Value, site: Site) -> Result<(), Fault> {
        let (streams, interrupt) = (&mut self.streams, self.interrupt);
        let mut write = |piece: &[u8]| {
            // A heavily shared value can take for ever to print.
            if interrupt.load(core::sync::atomic::Ordering::Relaxed) {
                return Err(Errno::INTERRUPTED);
            }
            piece.iter().try_for_each(|&byte| streams.write(1, byte))
        };
        let outcome = printer::print(&mut self.heap, &self.names, value, &mut write).and_then(|()| write(b"\n"));
        outcome.map_err(|error| output_fault(error, site))
    }

    /// The text of a value, unless it is too long to be a string in this heap.
    pub fn show(&mut self, value: Value) -> Option<Vec<u8>> {
        // A short text is no reason to look up the heap's limit.
        let (text, is_whole) = printer::show_within(&mut self.heap, &self.names, value, 1 << 16);
        if is_whole {
            return Some(text);
        }
        let limit = self.heap.max_cells();
        let (text, is_whole) = printer::show_within(&mut self.heap, &self.names, value, limit);
        is_whole.then_some(text)
    }

    /// The cause and the offending value, without the place.
    pub fn describe(&mut self, fault: Fault) -> String {
        let value = match fault.cause {
            Cause::OutputFailed => Errno(fault.value.number()).describe(),
            Cause::Raised => printer::show_raised(&mut self.heap, &self.names, fault.value),
            cause if cause.shows_value() => printer::show_short(&mut self.heap, &self.names, fault.value),
            cause => return cause.describe().into(),
        };
        format!("{}: {value}", fault.cause.describe())
    }

    /// Ends the run: prints the result if asked to, flushes, reports a fault, and returns the exit status.
    pub fn finish(&mut self, outcome: Result<Value, Fault>, prints_result: bool) -> u8 {
        let start = Site::default();
        let outcome = outcome.and_then(|value| match prints_result {
            _ if self.heap.is_exhausted() => Err(Fault::new(Cause::HeapExhausted, Value::NIL, start)),
            true => self.print_line(value, start),
            false => Ok(()),
        });
        let failures = self.streams.close_all();
        let mut status = match outcome {
            Ok(()) => 0,
            Err(exit) if exit.cause == Cause::Exit => exit.value.number() as u8,
            Err(fault) => self.report(fault),
        };
        for (path, error) in failures {
            match path {
                None if error == Errno::BROKEN_PIPE => continue,
                None => complain(&format!("error: {}\n", self.describe(output_fault(error, start)))),
                Some(path) => {
                    complain(&format!("error: cannot write {}: {}\n", String::from_utf8_lossy(&path), error.describe()))
                }
            }
            status = FAULT_STATUS;
        }
        if self.settings.prints_statistics {
            let lines = self.statistics().map(|(key, value)| format!("{key}: {value}\n"));
            complain(&lines.concat());
        }
        status
    }

    pub(crate) fn statistics(&self) -> [(&'static str, usize); 4] {
        let heap = self.heap.statistics();
        [
            ("interpreted-steps", self.steps as usize),
            ("allocated-bytes", heap.allocated_bytes),
            ("collections", heap.collections),
            ("peak-heap-bytes", heap.peak_bytes),
        ]
    }

    fn report(&mut self, fault: Fault) -> u8 {
        // Whoever closed the pipe has seen enough.
        if fault.cause == Cause::OutputClosed {
            return 0;
        }
        let own = self.call_at(fault.site);
        let place = own.and_then(|own| self.places.describe(own.place)).map(|place| place + ": ").unwrap_or_default();
        // The first line says enough of a builtin, of `raise`, and of a fault that is not the operator's doing.
        let is_own = !matches!(fault.cause, Cause::BadReceiver | Cause::HeapExhausted | Cause::StackExhausted);
        let name = own.and_then(|own| self.names.spelling(own.name)).filter(|_| is_own);
        let shows_own = name.is_some_and(|name| name != b"raise" && !name.starts_with(b"~"));
        let calls = self.trace.describe(own, shows_own, &self.places, &self.names);
        let hint = self.advice(fault).map_or(String::new(), |hint| format!("  hint: {hint}\n"));
        complain(&format!("{place}error: {}\n{calls}{hint}", self.describe(fault)));
        FAULT_STATUS
    }

    pub fn advice(&mut self, fault: Fault) -> Option<&'static str> {
        let (name, find): (Value, fn(&str) -> _) = match fault.cause {
            Cause::Raised => (self.heap.open(fault.value)?.0, hints::for_raise),
            Cause::BadReceiver => (fault.value, hints::for_unbound),
            _ => return None,
        };
        find(str::from_utf8(self.names.spelling(name)?).ok()?)
    }

    pub(crate) fn call_at(&self, site: Site) -> Option<Call> {
        let Some(index) = site.0.number().checked_sub(self.places.compiled_count) else {
            let bytes = &mut { self.places.compiled };
            return (0..=site.0.number()).map(|_| Call::read(self.names.base, bytes)).last();
        };
        let operator = self.places.cells.cell_of(site).map(|cell| self.heap.parts(cell).0);
        let name = operator.filter(|operator| operator.is_atom()).unwrap_or_default();
        Some(Call { place: *self.places.table.get(index as usize)?, name })
    }
}

pub(crate) fn output_fault(error: Errno, site: Site) -> Fault {
    let cause = match error {
        Errno::BROKEN_PIPE => Cause::OutputClosed,
        Errno::INTERRUPTED => Cause::Interrupted,
        _ => Cause::OutputFailed,
    };
    Fault::new(cause, Value::atom(error.0), site)
}

/// Writes to standard error. There is nowhere to report a failure of that.
pub(crate) fn complain(text: &str) {
    let _ = os::write_all(2, text.as_bytes());
}
