//! Finds the lines of a program that none of its inputs reaches.

use crate::generator::Program;
use crate::unit::Unit;
use crate::workspace::Workspace;

/// The numbers are those of the program alone.
pub fn lines_never_run(program: &Program) -> Result<Vec<usize>, String> {
    let workspace = Workspace::new();
    workspace.write("program.c", &Unit::alone(program).text);
    workspace.stdout("gcc -w --coverage program.c -o program")?;
    for input in program.inputs {
        workspace.stdout(&format!("./program {} {input}", program.seed))?;
    }
    let listing = workspace.stdout("gcov --stdout program.c")?;
    Ok(listing.lines().filter_map(number_if_never_run).collect())
}

/// A row is `count:number:source`. There is no count where gcc made no code: at file scope, and in a branch that it
/// saw to be dead.
fn number_if_never_run(row: &str) -> Option<usize> {
    let (count, rest) = row.trim_start().split_once(':')?;
    let (number, source) = rest.split_once(':')?;
    let is_dead = count == "#####" || (count == "-" && source.starts_with(' '));
    if is_dead { number.trim().parse().ok() } else { None }
}
