//! Completions and the man page.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::arguments::Arguments;

pub fn completions(shell: Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "muc", &mut script);
    script
}

/// One page for `muc` and all its commands, where clap would make one for each.
pub fn man_page() -> io::Result<Vec<u8>> {
    let mut muc = Arguments::command().disable_help_subcommand(true);
    muc.build();
    let (mut page, man) = (Vec::new(), Man::new(muc.clone()));
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    page.extend(b".SH DESCRIPTION\n");
    write_verbatim(&mut page, &muc)?;
    for command in muc.get_subcommands() {
        writeln!(page, ".SH \"MUC {}\"", command.get_name().to_uppercase())?;
        writeln!(page, "{}.\n.PP", command.get_about().unwrap_or_default())?;
        let (mut sections, man) = (Vec::new(), Man::new(command.clone()));
        man.render_synopsis_section(&mut sections)?;
        man.render_options_section(&mut sections)?;
        for line in String::from_utf8_lossy(&sections).lines() {
            writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
        }
        write_verbatim(&mut page, command)?;
    }
    Ok(page)
}

/// The text that follows a command's help, with its layout.
fn write_verbatim(page: &mut Vec<u8>, command: &clap::Command) -> io::Result<()> {
    let text = command.get_after_help().unwrap_or_default().to_string();
    let text = text.replace('-', r"\-").replace('\'', r"\(aq").replace('~', r"\(ti").replace('`', r"\(ga");
    writeln!(page, ".PP\n.nf\n{text}\n.fi")
}
