use muc_compiler::source::{Input, Program};
use muc_runtime::machine::Machine;
use muc_runtime::settings::Settings;

fn main() {
    let words: Vec<String> = std::env::args().skip(3).collect();
    let (input, used) = match &*words[0] {
        "-e" => (Input::Text { name: "-e".into(), text: words[1].clone() }, 2),
        path => (Input::File(path.into()), 1),
    };
    let mut program = Program::load(&input, false).unwrap_or_else(|error| {
        eprintln!("{error}");
        std::process::exit(1)
    });
    let (expression, is_script) = (program.expression, program.is_script);
    let mut boot = program.boot();
    boot.arguments = words.iter().skip(used + 1).map(|word| word.clone().into_bytes().into()).collect();
    boot.variables = std::env::vars().map(|(name, text)| format!("{name}={text}").into_bytes().into()).collect();
    boot.settings = Settings::from_variables(boot.variables.iter().map(|entry| &entry[..])).expect("settings");
    let mut machine = Machine::new(boot).expect("memory");
    let outcome = machine.eval(expression, Default::default());
    std::process::exit(machine.finish(outcome, !is_script).into());
}
