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
    let number = |line: &str| line.trim_start().strip_prefix("#####:")?.split(':').next()?.trim().parse().ok();
    Ok(listing.lines().filter_map(number).collect())
}
