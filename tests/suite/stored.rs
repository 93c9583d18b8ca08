//! What users stored with a release opens in every later one.

use crate::support::{Built, project};

#[test]
fn text_of_version_1_reads_back_whole() {
    let text = std::fs::read(project("tests/corpus/stored/version-1.txt")).unwrap();
    let expected = "(~~true ~~true ~~true ~~true ~~true ~~true ~~true)\n(first)\n(a b c d e)\nthree\n\
                    (№4830 №2415)\n69\n(~~true №2 value)\n";
    assert_eq!(Built::from_file(project("tests/corpus/stored/read.μ")).both(&[], text).success(), expected);
}
