//! The Lama bytecode machine in `examples/lama`.

mod assembler;
mod errors;
mod instructions;

use crate::support::{Built, Run, project, run};
use assembler::assemble;

struct Lama(Built);

impl Lama {
    fn build() -> Lama {
        Lama(Built::from_file(project("examples/lama/main.μ")))
    }

    /// Saves the bytes as `program.bc`, and gives its path.
    fn save(&self, bytes: &[u8]) -> String {
        let path = self.0.folder.path().join("program.bc");
        std::fs::write(&path, bytes).expect("the folder is writable");
        path.display().to_string()
    }

    /// Runs it compiled and interpreted.
    #[track_caller]
    fn run(&self, text: &str, input: &str) -> Run {
        self.0.both(&[&self.save(&assemble(text))], input)
    }

    /// Runs it compiled only, and checks that it needs no interpreter.
    #[track_caller]
    fn run_natively(&self, bytes: &[u8], input: &str) -> Run {
        let outcome =
            run(self.0.compiled().arg(self.save(bytes)).env("MU_STATS", "1").env("MU_MAX_HEAP", "64M"), input);
        assert_eq!(outcome.statistic("interpreted-steps"), 0, "{outcome:#?}");
        outcome
    }
}

/// Counts down from its input, storing to every kind of variable and calling a closure each time.
const LONG_LOOP: &str = "
    main: BEGIN 2 1  Lread ST L0 DROP  CLOSURE tick 1 G1  ST G0 DROP
    loop: LD G0 CALLC 0 ST G1 ST A0 DROP  LD L0 CONST 1 - ST L0 CJMPnz loop
          LD G1 Lwrite END
    tick: CBEGIN 0 0  LD C0 CONST 1 + ST C0 END";

const DEEP_CALLS: &str = "
    main:  BEGIN 2 0  Lread CALL depth 1 Lwrite END
    depth: BEGIN 1 0  LD A0 CJMPz floor  LD A0 CONST 1 - CALL depth 1 CONST 1 + END
    floor: CONST 0 END";

#[test]
fn long_programs_run_natively_in_little_memory() {
    let lama = Lama::build();
    assert_eq!(lama.0.warnings, "");
    assert!(std::fs::metadata(&lama.0.executable).expect("it was built").len() <= 1 << 20);

    assert_eq!(lama.run_natively(&assemble(LONG_LOOP), "5000000").success(), "> 5000000\n");
    assert_eq!(lama.run_natively(&assemble(DEEP_CALLS), "100000").success(), "> 100000\n");

    let sort = std::fs::read(project("benches/large/sort.bc")).expect("the benchmark is there");
    let digest = |length| format!("> {}\n", (1..=length).fold(0, |digest, item| (digest * 31 + item) % 1_000_003));
    assert_eq!(lama.run_natively(&sort, "500").success(), digest(500));
    assert_eq!(lama.0.both(&[&lama.save(&sort)], "8").success(), digest(8));
}

#[test]
fn the_benchmark_is_what_its_source_assembles_to() {
    let source = std::fs::read_to_string(project("benches/large/sort.lasm")).expect("the source is there");
    let (path, bytes) = (project("benches/large/sort.bc"), assemble(&source));
    if std::env::var("INSTA_UPDATE").is_ok_and(|mode| mode == "always") {
        std::fs::write(&path, &bytes).expect("the folder is writable");
    }
    assert!(std::fs::read(path).is_ok_and(|saved| saved == bytes), "refresh sort.bc with INSTA_UPDATE=always");
}
