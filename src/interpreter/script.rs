//! Top-level forms over `std`, whose definitions last from one call to the next.

use muc_compiler::source::UnitKind;
use muc_runtime::interpreter::Step;
use muc_runtime::places::Site;
use muc_runtime::reader::Reader;

use super::{Interpreter, Raw, Value, syntax_error};
use crate::Error;

#[derive(Clone)]
pub struct Script {
    /// The value of `std`: from units and a state to `(results state environment)`.
    runner: Value,
    state: Value,
}

impl Interpreter {
    /// Runs `text` as the forms of a script that uses `std`, and returns the value of the last; a definition gives
    /// `()`.
    ///
    /// Later calls see the definitions of a call that succeeded. `(~~env)` gives them all, as an environment for
    /// [`eval`](Interpreter::eval).
    ///
    /// ```
    /// let mut mu = muc::Interpreter::new()?;
    /// let env = mu.run("(define primes (list #2 #3 #5)) (~~env)")?;
    /// let expression = mu.parse("(reverse primes)")?;
    /// let reversed = mu.eval(&expression, &env)?;
    /// assert_eq!(mu.show(&reversed)?, "(№5 №3 №2)");
    /// # Ok::<(), muc::Error>(())
    /// ```
    pub fn run(&mut self, text: &str) -> Result<Value, Error> {
        let forms = self.read(|machine| machine.parse_all(Reader::new(text, 1)))?.map_err(syntax_error)?;
        Ok(self.run_forms(&forms)?.0.unwrap_or_else(|| self.nil()))
    }

    /// The value of the last of a list of forms, unless that is a definition, and the environment after them.
    pub(crate) fn run_forms(&mut self, forms: &Value) -> Result<(Option<Value>, Value), Error> {
        self.run_unit(UnitKind::Script, 0, &[], forms)
    }

    /// The same for forms that see the public names of earlier units, each given by its key and a prefix.
    pub(crate) fn run_unit(
        &mut self,
        kind: UnitKind,
        key: usize,
        imports: &[(usize, String)],
        forms: &Value,
    ) -> Result<(Option<Value>, Value), Error> {
        let import = |(key, prefix): &(usize, String)| {
            prefix.bytes().fold(format!("(#{key}"), |text, byte| format!("{text} #{byte}")) + ")"
        };
        let imports: String = imports.iter().map(import).collect();
        let (heading, nil) = (self.parse(&format!("({} #{key} ({imports}))", kind.name()))?, self.nil());
        let last = self.cons(forms, &nil)?;
        let unit = self.items(&heading)?.iter().try_rfold(last, |rest, item| self.cons(item, &rest))?;
        let units = self.cons(&unit, &nil)?;
        let Script { runner, state } = match self.script.clone() {
            Some(script) => script,
            None => {
                let step = Step::Eval { expression: self.library, env: Raw::NIL };
                Script { runner: self.evaluate(|_| Ok(step))?, state: self.nil() }
            }
        };
        self.script = Some(Script { runner: runner.clone(), state: state.clone() });
        let (function, operands) = (self.raw(&runner)?, [self.raw(&units)?, self.raw(&state)?]);
        let answer = self.evaluate(|machine| machine.start_apply(function, &operands, Site::default()))?;
        let [results, state, env] = <[Value; 3]>::try_from(self.items(&answer)?).expect("std answers with three");
        self.script = Some(Script { runner, state });
        Ok((self.items(&results)?.pop(), env))
    }

    pub(crate) fn items(&mut self, list: &Value) -> Result<Vec<Value>, Error> {
        let (mut items, mut rest) = (Vec::new(), list.clone());
        while !rest.is_nil() {
            items.push(self.head(&rest)?);
            rest = self.tail(&rest)?;
        }
        Ok(items)
    }
}
