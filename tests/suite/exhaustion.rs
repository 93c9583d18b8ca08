//! Running out of memory, under each kind of limit, and carrying on afterwards.

use muc::{ErrorKind, Interpreter, Value};

use crate::folder::Folder;

/// Given 0 it fills the heap, given 1 the stack, and otherwise it recurses that deep.
const RUNAWAY: &str = "#use std
    (define (grow all) (if (= (head all) #1) all (grow (append (make-list #1000 (read-byte)) all))))
    (define (deeper) (cons (deeper) (read-byte)))
    (define (build n) (if (= n #0) () (let ((rest (build (- n #1)))) (cons rest n))))
    (print (match (read-number) (#0 (grow (list #0))) (#1 (deeper)) (n (tail (build n)))))";

const BOTH_WAYS: [&str; 2] = ["./runaway", "muc run --interpret runaway.μ"];

fn runaway() -> Folder {
    let folder = Folder::with(&[("runaway.μ", RUNAWAY)]);
    folder.shell("muc build runaway.μ").success();
    folder
}

#[test]
fn a_larger_address_space_is_never_worse() {
    let folder = runaway();
    for program in BOTH_WAYS {
        for cap in [2_000_000, 4_200_000, 8_390_000, 8_420_000, 12_600_000, 12_700_000, 16_800_000, 21_000_000] {
            let outcome = folder.shell(&format!("ulimit -v {cap}; echo 500000 | {program}"));
            assert_eq!(outcome.success(), "№500000\n", "{program} under {cap}");
        }
    }
}

/// `ulimit -d` counts what strict overcommit does: private memory that is writable.
#[test]
fn memory_is_charged_only_as_it_is_used() {
    let folder = runaway();
    for program in BOTH_WAYS {
        let limited = |input: u32| folder.shell(&format!("ulimit -d 80000; echo {input} | {program}"));
        assert_eq!(limited(100_000).success(), "№100000\n");
        limited(0).assert_failure(70, "heap exhausted");
        limited(1).assert_failure(70, "stack exhausted");
    }
}

#[test]
fn the_default_limits_follow_a_control_group() {
    let folder = runaway();
    folder.shell("mkdir groups; echo 41943040 >groups/memory.max").success();
    for program in BOTH_WAYS {
        let in_group = |variables: &str, input: u32| {
            folder.shell(&format!("echo {input} | MU_STATS=1 MU_CGROUP_ROOT=groups {variables} {program}"))
        };
        let filled = in_group("", 0);
        filled.assert_failure(70, "heap exhausted");
        assert!((10 << 20..40 << 20).contains(&filled.statistic("peak-heap-bytes")), "{filled:?}");
        in_group("", 1).assert_failure(70, "stack exhausted");
        in_group("", 3_000_000).assert_failure(70, "exhausted");
        assert_eq!(in_group("MU_MAX_HEAP=1G MU_MAX_STACK=1G", 3_000_000).success(), "№3000000\n");
    }
}

/// Opening a named pipe that has no writer would wait for ever.
#[test]
fn a_small_run_does_not_read_its_control_group() {
    let folder = runaway();
    folder.shell("mkdir groups; mkfifo groups/memory.max").success();
    for program in BOTH_WAYS {
        assert_eq!(folder.shell(&format!("echo 99 | MU_CGROUP_ROOT=groups timeout 60 {program}")).success(), "№99\n");
    }
}

#[test]
fn the_stack_grows_even_if_its_signal_was_blocked() {
    assert_eq!(runaway().shell("echo 3000000 | env --block-signal=SEGV ./runaway").success(), "№3000000\n");
}

#[test]
fn the_repl_carries_on_after_a_full_heap() {
    let definitions: String = (0..300).map(|index| format!("(define v{index} (value->string seed))\n")).collect();
    let seed = "(define seed (let twice ((n #12) (x #'a)) (if (= n #0) x (twice (- n #1) (cons x x)))))";
    let folder = Folder::with(&[("input", &format!("{seed}\n{definitions}(length v0)"))]);
    let outcome = folder.shell("MU_MAX_HEAP=2M muc repl <input");
    assert!(outcome.status == Some(0) && outcome.stderr.contains("heap exhausted"), "{outcome:?}");
}

#[test]
fn a_host_that_ignores_errors_keeps_its_values_and_recovers() {
    let mut mu = Interpreter::with_limits(1 << 20, 1 << 20).unwrap();
    let (mut list, mut length) = (mu.nil(), 0);
    for _ in 0..3_000_000 {
        let number = mu.number(length).unwrap();
        match mu.cons(&number, &list) {
            Ok(longer) => (list, length) = (longer, length + 1),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Exhausted),
        }
    }
    assert!((1 << 17..1 << 19).contains(&length), "{length}");
    for expected in (0..length).rev() {
        assert_eq!(mu.head(&list).unwrap().as_number(), Some(expected));
        list = mu.tail(&list).unwrap();
    }
    assert_eq!(mu.run("(+ #1 #2)").unwrap().as_number(), Some(3));
}

/// A list of `length` numbers, from `length - 1` down, as the host expects to find it.
struct Countdown {
    list: Value,
    length: u32,
}

impl Countdown {
    fn extend(&mut self, mu: &mut Interpreter, count: u32) {
        for _ in 0..count {
            if let Ok(list) = mu.number(self.length).and_then(|number| mu.cons(&number, &self.list)) {
                (self.list, self.length) = (list, self.length + 1);
            }
        }
    }

    fn check(&self, mu: &mut Interpreter) {
        let mut rest = self.list.clone();
        for expected in (0..self.length).rev() {
            assert_eq!(mu.head(&rest).expect("it is a cell").as_number(), Some(expected));
            rest = mu.tail(&rest).expect("it is a cell");
        }
        assert!(rest.is_nil());
    }
}

/// Each fails in a way of its own, or else gives 7.
const SCRIPTS: [&str; 11] = [
    "(+ #3 #4)",
    "(head #1)",
    "(raise (range #5000))",
    "(exit #3)",
    "(let deeper () (+ #1 (deeper)))",
    "(let grow ((all ())) (grow (cons all all)))",
    "(catch (lambda () (let deeper () (catch deeper raise))) raise)",
    "(- (length (range #30000)) #29993)",
    "(value->string (let twice ((n #40) (x #'a)) (if (= n #0) x (twice (- n #1) (cons x x))))) (head #1)",
    "(let ((kept (list #7))) ((system #'host:ignoring) (let grow ((all ())) (grow (cons all all)))) (head kept))",
    "(let ((kept (list #7))) ((system #'host:ignoring) (let deeper () (+ #1 (deeper)))) (head kept))",
];

fn carry_on_at_random(seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut mu = Interpreter::with_limits(1 << random.u32(16..22), 1 << random.u32(16..20)).expect("it starts");
    let ignoring = mu.add_operation("host:ignoring", |mu, operands, env| {
        let operand = mu.head(&operands)?;
        Ok(mu.eval(&operand, &env).unwrap_or_else(|_| mu.nil()))
    });
    ignoring.expect("the name is new");
    let mut held: Vec<Countdown> = Vec::new();
    for _ in 0..120 {
        let (count, chosen) = (random.u32(..1 << 17) >> random.u32(..8), random.usize(..=held.len()));
        match (random.u32(..8), held.get_mut(chosen)) {
            (0 | 1, Some(countdown)) => countdown.extend(&mut mu, count),
            (0 | 1, None) => held.push(Countdown { list: mu.nil(), length: 0 }),
            (2, Some(_)) => held.swap_remove(chosen).check(&mut mu),
            (3, _) => {
                let items: String = (0..count).rev().map(|number| format!("#{number} ")).collect();
                let end = if random.bool() { ")" } else { "" };
                held.extend(mu.parse(&format!("({items}{end}")).map(|list| Countdown { list, length: count }));
            }
            (4, Some(Countdown { list, length })) => {
                let empty = mu.nil();
                if let Ok(env) = mu.parse("(_ . rest)").and_then(|pattern| mu.match_pattern(&pattern, list, &empty)) {
                    assert_eq!(env.is_some(), *length > 0, "seed {seed}");
                }
                assert!(mu.show(list).ok().is_none_or(|text| text.matches('№').count() as u32 + 1 >= *length));
            }
            (5, _) => _ = mu.collect(),
            _ => {
                let script = SCRIPTS[random.usize(..SCRIPTS.len())];
                assert!(mu.run(script).ok().is_none_or(|value| value.as_number() == Some(7)), "seed {seed}: {script}");
            }
        }
    }
    held.drain(..).for_each(|countdown| countdown.check(&mut mu));
    mu.collect().ok();
    let pair = mu.parse("(a . b)").unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    assert_eq!(mu.show(&pair).expect("it is short"), "(a . b)");
}

#[test]
fn random_calls_under_small_limits_corrupt_nothing() {
    let first = std::env::var("MU_TEST_SEED").map_or(0, |seed| seed.parse().unwrap());
    (first..first + 24).for_each(carry_on_at_random);
}
