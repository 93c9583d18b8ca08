//! What users stored with a release opens in every later one.

use crate::support::{Built, project};

#[test]
fn text_of_version_1_reads_back_whole() {
    let text = std::fs::read(project("tests/corpus/stored/version-1.txt")).unwrap();
    let expected = "(~~true ~~true ~~true ~~true ~~true ~~true ~~true)\n(first)\n(a b c d e)\nthree\n\
                    (№4830 №2415)\n69\n(~~true №2 value)\n";
    assert_eq!(Built::from_file(project("tests/corpus/stored/read.μ")).both(&[], text).success(), expected);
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
