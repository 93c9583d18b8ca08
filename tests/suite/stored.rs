//! What users stored with a release opens in every later one.

use crate::support::{Built, project};

#[test]
fn text_of_version_1_reads_back_whole() {
    let text = std::fs::read(project("tests/corpus/stored/version-1.txt")).unwrap();
    let expected = "(~~true ~~true ~~true ~~true ~~true ~~true ~~true)\n(first)\n(a b c d e)\nthree\n\
                    (№4830 №2415)\n69\n(~~true №2 value)\n";
    assert_eq!(Built::from_file(project("tests/corpus/stored/read.μ")).both(&[], text).success(), expected);
}

#[test]
fn text_of_version_2_reads_back_whole() {
    let text = std::fs::read(project("tests/corpus/stored/version-2.txt")).unwrap();
    let expected = "(~~true ~~true ~~true ~~true ~~true)\n515377520732011331036461129747174528630545454027\n\
                    0.1 -inf nan 0.01\n(~~true №100)\n(№1 №2 №3 last later)\n№257\n";
    assert_eq!(Built::from_file(project("tests/corpus/stored/read-libraries.μ")).both(&[], text).success(), expected);
}

/// The names in front give those among the keys other numbers than they had when the table was written.
#[test]
fn text_of_version_3_reads_back_whole() {
    let text = std::fs::read(project("tests/corpus/stored/version-3.txt")).unwrap();
    let source = std::fs::read_to_string(project("tests/corpus/stored/tables.μ")).unwrap();
    let built = Built::from_text(source.replacen("(define keys", "#'(zebra cat bee) (define keys", 1));
    let expected = "(() gone №2 №3 №4 №5 №6 №7 №8)\n№1034\ncbf29ce584222323\n№145\n";
    assert_eq!(built.both(&[], text).success(), expected);
}

/// The two texts are one map, as written by programs that numbered its keys in opposite orders.
#[test]
fn a_map_with_names_as_keys_can_be_searched_once_rebuilt() {
    let built = Built::from_text(
        "#use std
         (define stored (string->value (read-line)))
         (define table (list->map (map->list stored)))
         (print (map (lambda (key) (map-ref table key)) #'(ant bee cat)))",
    );
    for text in
        ["((bee . №2) №3 ((ant . №1) №1 ()) (cat . №3) №1 ())", "((bee . №2) №3 ((cat . №3) №1 ()) (ant . №1) №1 ())"]
    {
        assert_eq!(built.both(&[], text).success(), "(№1 №2 №3)\n");
    }
}
