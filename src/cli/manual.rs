//! What is generated from the description of the command line.

use std::io::{self, Write};

use clap_complete::Shell;
use clap_mangen::Man;

use crate::error::Result;

/// Print the script that completes commands and options in a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port completions bash > ~/.local/share/bash-completion/completions/3c-port")]
pub struct Completions {
    shell: Shell,
}

/// Print the manual page
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port man > 3c-port.1 && man ./3c-port.1")]
pub struct Page {}

pub fn completions(arguments: &Completions, mut command: clap::Command) -> Result<()> {
    // Its own writing panics at a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "3c-port", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

/// One page, with a section for each command.
pub fn page(command: clap::Command) -> Result<()> {
    let (whole, output) = (Man::new(command.clone()), &mut io::stdout().lock());
    whole.render_title(output)?;
    whole.render_name_section(output)?;
    whole.render_synopsis_section(output)?;
    whole.render_description_section(output)?;
    whole.render_options_section(output)?;
    for part in command.get_subcommands().filter(|part| !part.is_hide_set()) {
        let help = part.clone().bin_name(format!("3c-port {}", part.get_name())).term_width(72).render_long_help();
        let mut section = clap_mangen::roff::Roff::new();
        section.control("SH", [format!("3C-PORT {}", part.get_name().to_uppercase()).as_str()]).control("nf", []);
        help.to_string().lines().for_each(|line| _ = section.text([clap_mangen::roff::roman(line)]));
        section.control("fi", []).to_writer(output)?;
    }
    Ok(())
}
