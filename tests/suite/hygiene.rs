//! A module's macro does in an importer what it does in the module.
//!
//! Each program is written twice: as one file, and with its macros and their helpers in modules. In its text, `m:`
//! and `n:` mark the names of the modules, and `^` marks a name of the script that a module has too.

use fastrand::Rng;

use crate::library::files;
use crate::support::{Built, muc, run};

/// Each function gives its operands after a tag, so the output shows which one every call reached.
const HELPERS: &str = "
(define (total . xs) (cons #'module-total xs))
(define (%twice . xs) (cons #'module-twice xs))
(define (size . xs) (cons #'module-size xs))
(define (step . xs) (cons #'module-step xs))
(define limit (list #'module-limit))
(define-record box (item))
(define choose case)
(define shown (vau (x) _ x))
(define evaluated (vau (word x) env (list word (eval x env))))
(define pick (macro (word x) (match word (#'total #`(total #,x)) (#'size #`(%twice #,x)) (_ #`(step #'#,word #,x)))))
(define call (macro (f x) #`(#,f (total #,x))))
# A name that is new, and is printed, would be left to run time.
(define spellings #'(total! %twice! size! step! limit! pick! shown! case! other!))
(define spelled (macro (word x) #`(size #'#,(string->symbol (string-append (symbol->string word) \"!\")) #,x)))
";

const SCRIPT: &str = "
(define (total^ . xs) (cons #'script-total xs))
(define (%twice^ . xs) (cons #'script-twice xs))
(define (size^ . xs) (cons #'script-size xs))
(define limit^ (list #'script-limit))
(define mine (macro (x) #`(total^ #,x)))
";

/// A capital letter stands for a random part: see `Writer::part`.
const TEMPLATES: &[&str] = &[
    "(F E)",
    "(F E E)",
    "(box-item (make-box E))",
    "(list (quote (N W)) #'(N (W . N)) E)",
    "(case #'W ((N N) E) ((N W) E) (else E))",
    "(case #'N ((#'N N) E) (else E))",
    "(match (list #'W F) ((#'N B) (B E)) (#`(N #,B) (B E)) ((_ B) (guard (pair? (B))) E) (else E))",
    "(cond ((eq? #'W #'N) E) (else E))",
    "(let ((B F)) (list (B) E))",
    "(let* ((B F) ((B) (list F))) E)",
    "(let B ((again? ~~true)) (if again? (F ~~false) #'N))",
    "(letrec ((B (lambda xs (cons #'local xs)))) E)",
    "((lambda (B) E) F)",
    "(let () (define (B . xs) (cons #'inner xs)) E)",
    "#`(N #,E #,@(F) . N)",
    "(let () (define-record total (size step)) (list (make-total #1 #2) (total-step (make-total #1 E))))",
    "(let () (define-record total (new size) is? (size step)) (list (step (new limit)) (is? (total))))",
    "(catch (lambda () (assert (null? (F E)) #'N)) (lambda (raised) raised))",
    "(catch (lambda () (raise (list #'N E))) F)",
    // A vau is not shown a name that the script has bound and passed too: see docs/language.md.
    "(shown (N (F . N)))",
    "(shown (pick W))",
    "(evaluated #'N E)",
    "(let ((it evaluated)) (it pick E))",
    "(let ((it (vau (y) _ y))) (it (F N)))",
    "(let ((it F)) (it E))",
    "(let ((it pick)) (it N E))",
    "(let ((it ~~true)) (cond (it (F) E)))",
    "(choose #'N ((N) (F)) (else (F)))",
    "(pick N E)",
    "(pick W E)",
    "(spelled N E)",
    "(M N E)",
    "(M W E)",
    "(let () (define local (macro (y) #`(F #'N #,y))) (local E))",
    "((macro (y) (list #'F y)) E)",
];
const TEMPLATE_LEAVES: &[&str] = &["#,x", "#,x", "#,x", "#'#,x", "limit", "#'N", "#'W", "(F)"];

const OPERANDS: &[&str] = &[
    "(total^ O)",
    "(%twice^ O)",
    "(m:total O)",
    "(mine O)",
    "(m:call mine O)",
    "(m:call total^ O)",
    "(m:M N O)",
    "(m:pick N O)",
];
const OPERAND_LEAVES: &[&str] = &["input", "#1", "#'N", "limit^", "m:limit"];

/// How the module may define a macro, whose template is `T`.
const DEFINITIONS: &[&str] = &[
    "(define @ (macro (w x) #`T))",
    "(define @ (macro (w x) #`T))",
    "(define @ (macro (w x) (if (eq? w #'N) #`T #`T)))",
    "(define (%template-of-@ w x) #`T) (define @ (macro (w x) (%template-of-@ w x)))",
    "(define @ (let ((kept #'N)) (macro (w x) #`(F #'#,kept T))))",
];

/// What the module defines, what a second module does, and what the script does. `@` is a new name.
const USES: &[[&str; 3]] = &[
    ["", "", "(print (m:M N O))"],
    ["", "", "(define (@ total^) (m:M N O)) (print (@ list))"],
    ["", "", "(define @ m:M) (print (@ N O))"],
    ["", "", "(define @ (macro (y) #`(m:M N (total^ #,y)))) (print (@ O))"],
    ["(define (@ x) (M N (total x)))", "", "(print (m:@ O))"],
    ["(define @ (macro (name w x) #`(begin (define #,name E) (print E))))", "", "(m:@ new-@ N O) (print new-@)"],
    ["(define @ (macro (name w x) #`(define (#,name . xs) (F xs E))))", "", "(m:@ new-@ N O) (print (new-@ O))"],
    [
        "(define @ (macro (name w x) #`(define #,name (macro (y) #`(F #'N #,y #,#'#,x)))))",
        "",
        "(m:@ new-@ N O) (print (new-@ O))",
    ],
    ["(define (@) (macro (w x) #`T))", "", "(define new-@ (m:@)) (print (new-@ N O))"],
    ["", "(define @ (macro (w x) #`(m:M #,w (%own (m:M N #,x)))))", "(print (n:@ N O))"],
];

struct Writer {
    random: Rng,
    /// How many macros a template may call.
    macros: usize,
}

impl Writer {
    fn fill(&mut self, text: &str, depth: u32) -> String {
        // One name for the whole text. Operands never call these, since `size^` would escape a binding of `size` only
        // in the single file.
        let bound = ["size", "step", "it"][self.random.usize(..3)];
        text.replace('B', bound).chars().map(|letter| self.part(letter, depth)).collect()
    }

    fn part(&mut self, letter: char, depth: u32) -> String {
        let choices = match letter {
            'T' => TEMPLATES,
            'E' if depth == 0 => TEMPLATE_LEAVES,
            'E' => TEMPLATES,
            'O' if depth == 0 || self.random.bool() => OPERAND_LEAVES,
            'O' => OPERANDS,
            'F' => &["total", "%twice", "size", "step"],
            'N' => &["total", "%twice", "size", "step", "limit", "pick", "shown", "case", "other"],
            'W' => &["#,w"],
            'M' if self.macros == 0 => &["pick"],
            'M' => return format!("macro-{}", self.random.usize(..self.macros)),
            _ => return letter.into(),
        };
        let choice = choices[self.random.usize(..choices.len())];
        self.fill(choice, depth.saturating_sub(1))
    }
}

/// The texts of the two modules and of the script.
fn program(seed: u64) -> [String; 3] {
    let mut writer = Writer { random: Rng::with_seed(seed), macros: 0 };
    let mut texts = [HELPERS.to_owned(), "(define (%own x) (list #'second x))\n".into(), SCRIPT.into()];
    let named = |text: &str, name: &str| text.replace('@', name);
    for index in 0..4 {
        let definition = named(DEFINITIONS[writer.random.usize(..DEFINITIONS.len())], &format!("macro-{index}"));
        let depth = writer.random.u32(1..3);
        texts[0] += &(writer.fill(&definition, depth) + "\n");
        writer.macros += 1;
    }
    for index in 0..6 {
        for (text, part) in texts.iter_mut().zip(USES[writer.random.usize(..USES.len())]) {
            *text += &(writer.fill(&named(part, &format!("use-{index}")), 1) + "\n");
        }
    }
    texts
}

fn unprefixed(text: &str) -> String {
    text.replace("m:", "").replace("n:", "")
}

#[track_caller]
fn compare(title: &str, [first, second, script]: [&str; 3], compiles: bool) {
    let libraries = "#use std/control #use std/test";
    let script = format!("(define input (read-number))\n{script}");
    let (folder, main) = files(&[
        ("main.μ", &format!("{libraries} #import \"m.μ\" #import \"n.μ\"\n{}", script.replace('^', ""))),
        ("m.μ", &format!("{libraries}\n{first}")),
        ("n.μ", &format!("#import \"m.μ\"\n{second}")),
        ("single.μ", &unprefixed(&format!("{libraries}\n{first}{second}{script}"))),
    ]);
    let interpreted = |name: &str| run(muc(["run", "--interpret", name]).current_dir(folder.path()), "3");
    let (expected, actual) = (interpreted("single.μ"), interpreted("main.μ"));
    let context = format!("{title}:\n{first}\n{second}\n{script}\n{}{}", expected.stderr, actual.stderr);
    assert!(expected.status == Some(0) && actual.status == Some(0) && !actual.stdout.is_empty(), "{context}");
    assert_eq!(unprefixed(&actual.stdout), expected.stdout.replace('^', ""), "{context}");
    if compiles {
        let built = Built::from_file(main);
        let compiled = run(built.compiled().env("MU_STATS", "1"), "3");
        assert_eq!((compiled.success(), compiled.statistic("interpreted-steps")), (&*actual.stdout, 0), "{context}");
    }
}

#[test]
fn moving_macros_and_their_helpers_into_a_module_changes_no_output() {
    let setting = |name: &str, usual: u64| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let first = setting("MU_TEST_SEED", 0);
    for seed in first..first + setting("MU_TEST_PROGRAMS", 120) {
        compare(&format!("seed {seed}"), program(seed).each_ref().map(String::as_str), seed % 12 == 0);
    }
}

#[test]
fn macros_in_many_styles_do_the_same_from_a_module() {
    for case in include_str!("hygiene.txt").split("=== ").skip(1) {
        let (title, texts) = case.split_once('\n').unwrap();
        let (module, script) = texts.split_once("---\n").unwrap();
        compare(title, [module, "", script], true);
    }
}
