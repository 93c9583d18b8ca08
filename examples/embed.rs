//! μ as the rule language of a Rust program: `cargo run --example embed`.

use std::collections::HashMap;

use muc::{Error, Interpreter};

const RULES: &str = "
(define price (system #'shop:price))

(define (discounted total) (if (> total #1000) (- total (quotient total #10)) total))
(define (breakfast guests) (discounted (* guests (+ (price coffee) (price roll)))))
";

fn main() -> Result<(), Error> {
    let prices = HashMap::from([("coffee", 320), ("roll", 130)]);
    let mut mu = Interpreter::new()?;

    // An operation gets its operands as they were written, so `(price coffee)` needs no quotation.
    mu.add_operation("shop:price", move |mu, operands, _env| {
        let item = mu.head(&operands)?;
        let name = mu.show(&item)?;
        mu.number(*prices.get(&*name).ok_or_else(|| Error::new(format!("we have no {name}")))?)
    })?;
    mu.run(RULES)?;

    // The host can build a call, and evaluate it among the definitions.
    let (env, function, nil) = (mu.run("(~~env)")?, mu.parse("breakfast")?, mu.nil());
    for guests in [1, 4] {
        let count = mu.number(guests)?;
        let operands = mu.cons(&count, &nil)?;
        let call = mu.cons(&function, &operands)?;
        let total = mu.eval(&call, &env)?.as_number().ok_or_else(|| Error::new("the total is not a number"))?;
        println!("breakfast for {guests}: {total}");
    }

    // A failure is an error, and the interpreter goes on.
    if let Err(error) = mu.run("(price caviar)") {
        println!("{error}");
    }
    Ok(())
}
