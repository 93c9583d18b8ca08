//! What `std/options` writes, and the statuses that it ends a program with.

use crate::support::Built;

#[test]
fn help_and_usage_errors_end_the_program() {
    let built = Built::from_text(
        r#"#use std/options
           (define command (make-command "greet" "Greets." (version-option "1.2") (operand "NAME" "Whom to greet")))
           (define name (option-ref (read-options command) "NAME"))
           (when (null? name) (exit-with-usage command "the name is empty"))
           (write-line name)"#,
    );
    let help = "Usage: greet [OPTION...] NAME\n\nGreets.\n\nOperands:\n  NAME           Whom to greet\n\n\
                Options:\n      --version  Show the version\n  -h, --help     Show this help\n";
    assert_eq!(built.both(&["--help"], "").success(), help);
    assert_eq!(built.both(&["--version"], "").success(), "greet 1.2\n");
    assert_eq!(built.both(&["--", "-h"], "").success(), "-h\n");
    built.assert_native(&["Ada"], "");
    for (arguments, message) in
        [(&[][..], "missing `NAME`"), (&["-x"], "unknown option `-x`"), (&[""], "the name is empty")]
    {
        let output = built.both(arguments, "");
        output.assert_failure(
            2,
            &format!("greet: {message}\nUsage: greet [OPTION...] NAME\nFor more, run `greet --help`.\n"),
        );
        assert_eq!(output.stdout, "");
    }
}
