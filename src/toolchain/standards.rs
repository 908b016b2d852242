//! Asks each compiler which C it reads by default, as libclang's own default may be another.

use std::process::Stdio;

use rustc_hash::FxHashMap;

use super::compiler::Compiler;
use crate::frontend::commands::CompileCommand;

/// For a compiler that cannot be asked.
const USUAL: &str = "-std=gnu17";

/// The same commands, each with an option that names its standard.
pub fn stated(commands: &[CompileCommand]) -> Vec<CompileCommand> {
    let mut defaults: FxHashMap<Option<&str>, String> = FxHashMap::default();
    let mut stated = commands.to_vec();
    for (command, own) in commands.iter().zip(&mut stated) {
        let names_one = |word: &String| word == "-ansi" || word.starts_with("-std=") || word.starts_with("--std=");
        if !command.arguments.iter().any(names_one) {
            let name = command.compiler.as_deref();
            let option = defaults.entry(name).or_insert_with(|| default_of(name).unwrap_or_else(|| USUAL.to_owned()));
            own.arguments.insert(0, option.clone());
        }
    }
    stated
}

fn default_of(name: Option<&str>) -> Option<String> {
    let mut command = Compiler::chosen(name).ok()?.command();
    let output = command.args(["-dM", "-E", "-xc", "-"]).stdin(Stdio::null()).output().ok()?;
    option_for(&String::from_utf8_lossy(&output.stdout))
}

/// `macros` are the `#define` lines of the predefined ones.
fn option_for(macros: &str) -> Option<String> {
    let value = |name: &str| {
        macros.lines().find_map(|line| line.strip_prefix("#define ")?.strip_prefix(name)?.strip_prefix(' '))
    };
    value("__STDC__")?;
    let year = match value("__STDC_VERSION__").and_then(|version| version.trim_end_matches('L').parse().ok()) {
        None | Some(..199_901_u32) => "89",
        Some(..201_112) => "99",
        Some(..201_710) => "11",
        Some(201_710) => "17",
        Some(_) => "23",
    };
    Some(format!("-std={}{year}", if value("__STRICT_ANSI__").is_some() { "c" } else { "gnu" }))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_draft_counts_as_its_standard() {
        let option = |macros: &str| super::option_for(&format!("#define __STDC__ 1\n{macros}"));
        assert_eq!(option("#define __STDC_VERSION__ 202000L\n").unwrap(), "-std=gnu23");
        assert_eq!(option("#define __STDC_VERSION__ 199901L\n#define __STRICT_ANSI__ 1\n").unwrap(), "-std=c99");
        assert_eq!(option("").unwrap(), "-std=gnu89");
        assert_eq!(super::option_for(""), None);
    }
}
