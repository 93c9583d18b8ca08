//! The user's calls that are in progress, for the message of a fault.
//!
//! A call puts a record on top of the frame that waits for its result: its site, that of the latest tail call that it
//! has made, and the height of the record before. So tail calls still take no space.

use super::Activation;
use crate::fault::Fault;
use crate::machine::Machine;
use crate::places::Site;
use crate::value::Value;

const RECORD_WORDS: usize = 3;

impl Machine {
    /// `base` is that of the activation, whose own tail calls must leave nothing on the stack.
    #[inline(always)]
    pub(super) fn note_call(&mut self, site: Site, base: usize) -> Result<(), Fault> {
        let (height, outer) = (self.stack.height(), self.stack.innermost_call);
        if height > base {
            let [first, _, outer] =
                if height == outer { self.stack.pop() } else { [site.0, site.0, Value::atom(outer as u32)] };
            self.push([first, site.0, outer], site)?;
            self.stack.innermost_call = self.stack.height();
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn note_return(&mut self) {
        if self.stack.innermost_call == self.stack.height() {
            self.stack.innermost_call = self.stack.pop::<RECORD_WORDS>()[2].number() as usize;
        }
    }

    pub(super) fn abandon_above(&mut self, height: usize) {
        while self.stack.innermost_call > height {
            self.stack.truncate(self.stack.innermost_call);
            self.note_return();
        }
        self.stack.truncate(height);
    }

    /// Moves the calls of the innermost activation to the trace, which ends it.
    pub(crate) fn trace_calls(&mut self, activation: &Activation) {
        while self.stack.innermost_call > activation.base {
            self.stack.truncate(self.stack.innermost_call);
            let &[first, latest, _] = self.stack.top(RECORD_WORDS) else { break };
            if latest != first {
                self.trace_site(Site(latest));
            }
            self.trace_site(Site(first));
            self.note_return();
        }
        self.stack.truncate(activation.base);
    }

    pub(crate) fn trace_site(&mut self, site: Site) {
        // The call that runs a script has no name, and the place of the first site.
        let is_written =
            |call: &crate::trace::Call| !call.name.is_nil() || Some(*call) != self.call_at(Site::default());
        if let Some(call) = self.call_at(site).filter(is_written) {
            self.trace.push(call);
        }
    }
}
