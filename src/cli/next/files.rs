//! `next` in the second phase: the files to promote, and the bounds that each lacks in the annotated tree.

use std::path::{Path, PathBuf};

use console::style;

use super::BugNotice;
use super::prompt::choose;
use crate::cli::show::text::{paragraph, printable};
use crate::cli::show::{self, count};
use crate::cli::terminal::Terminal;
use crate::cli::{editor, promote, sync, undo};
use crate::error::Result;
use crate::report::{Declaration, FileState};
use crate::workflow::Port;
use crate::workflow::promotion::tasks::{Desk, Task};
use crate::workflow::state::stage::Phase;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Choice {
    Apply,
    Other,
    Keep,
    Edit,
    Explain,
    Promote,
    Partial,
    NextFile,
    Undo,
    Quit,
}

#[derive(PartialEq, Eq)]
enum Then {
    Stay,
    /// The annotated tree has changed.
    Reread,
    Quit,
}

#[derive(Default)]
struct Walk {
    /// The file that is being worked on, which an edit may move in the queue.
    current: Option<PathBuf>,
    skipped_files: Vec<PathBuf>,
    /// By file, scope and name.
    passed_bounds: Vec<[String; 3]>,
    candidate: usize,
    /// Whether the current file has a new bound, which may flow on.
    is_edited: bool,
}

pub fn dialogue(port: &Port, file: Option<&Path>, terminal: &Terminal) -> Result<()> {
    terminal.catch_interrupts()?;
    port.refuse_if_edited()?;
    sync::if_stale(port)?;
    let (mut walk, mut bugs) = (Walk::default(), BugNotice::default());
    loop {
        let Some(desk) = desk_for(port, file)? else { return show::line(super::NOTHING_IN_FILE) };
        if let Some(change) = walk
            .current
            .as_ref()
            .filter(|_| std::mem::take(&mut walk.is_edited))
            .and_then(|path| desk.consequence(path))
        {
            show::line("From that follows:")?;
            let changes = [change];
            show::patch::changed_lines(&changes, usize::MAX)?;
            desk.write(&changes)?;
            continue;
        }
        let mut then = Then::Stay;
        while then == Then::Stay {
            then = walk.screen(port, &desk, &mut bugs, terminal)?;
        }
        if then == Then::Quit {
            return Ok(());
        }
    }
}

fn key(found: &Declaration) -> [String; 3] {
    [found.file.clone(), found.scope.clone(), found.name.clone()]
}

impl Walk {
    fn screen(&mut self, port: &Port, desk: &Desk, bugs: &mut BugNotice, terminal: &Terminal) -> Result<Then> {
        let mut queue: Vec<&Task> = desk.tasks.iter().filter(|task| !self.skipped_files.contains(&task.path)).collect();
        queue.sort_by_key(|task| Some(&task.path) != self.current.as_ref());
        bugs.show(&desk.report)?;
        show::heading(&format!("{}; {}", show::percentages(&desk.report), show::promoted(&port.states()?)))?;
        let Some(&task) = queue.first() else { return all_done(desk).map(|()| Then::Quit) };
        self.current = Some(task.path.clone());
        list(&queue, 3)?;
        show::line("")?;

        let (root, declarations) = (&desk.annotated.root, &desk.survey.report.declarations);
        let mut open = task.missing.iter().chain(&task.guessed).copied();
        let gap = open.find(|&at| !self.passed_bounds.contains(&key(&declarations[at])));
        let (is_guess, candidates) =
            (gap.is_some_and(|at| task.guessed.contains(&at)), gap.map_or(&[][..], |at| desk.candidates(at)));
        let mut changes = Vec::new();
        match gap {
            Some(at) => show::cause::question("", &declarations[at], root)?,
            None => errors(task, 5)?,
        }
        if let Some(fix) = candidates.get(self.candidate % candidates.len().max(1)) {
            changes = desk.changes_of(port, fix)?;
            paragraph(&format!("{} ", style("candidate:").yellow().bold()), &fix.title)?;
            show::patch::changed_lines(&changes, 6)?;
        }
        let place = match (gap, task.errors.first()) {
            (Some(at), _) => (Path::new(&declarations[at].file), declarations[at].line),
            (_, Some(error)) if error.file.ends_with(&*task.path.to_string_lossy()) => {
                (task.path.as_path(), error.line)
            }
            _ => (task.path.as_path(), 1),
        };
        let choices = [
            (!changes.is_empty(), ("[a]pply", Choice::Apply)),
            (candidates.len() > 1, ("[o]ther", Choice::Other)),
            (gap.is_some(), (if is_guess { "[k]eep" } else { "[s]kip" }, Choice::Keep)),
            (true, ("[e]dit", Choice::Edit)),
            (gap.is_some() && !is_guess, ("e[x]plain", Choice::Explain)),
            (task.errors.is_empty(), ("[p]romote", Choice::Promote)),
            (true, ("pa[r]tial", Choice::Partial)),
            (true, ("[n]ext file", Choice::NextFile)),
            (true, ("[u]ndo", Choice::Undo)),
            (true, ("[q]uit", Choice::Quit)),
        ];
        let choices: Vec<_> =
            choices.into_iter().filter_map(|(is_offered, choice)| is_offered.then_some(choice)).collect();
        let mut choice = choose(&choices)?;
        while let Some(at) = gap.filter(|_| choice == Choice::Explain) {
            show::cause::declaration(&desk.survey, at, root)?;
            choice = choose(&choices)?;
        }
        self.candidate = if choice == Choice::Other { self.candidate + 1 } else { 0 };
        self.is_edited = matches!(choice, Choice::Apply | Choice::Edit);
        let done = match choice {
            Choice::Apply => desk.write(&changes),
            Choice::Edit => terminal.ignoring_interruption(|| editor::open(&desk.annotated, place.0, place.1)),
            Choice::Promote | Choice::Partial => {
                let paths = [task.path.clone()];
                terminal
                    .without_interruption(|| promote::files(port, &paths, choice == Choice::Partial))
                    .map(|()| self.leave(task))
            }
            Choice::Undo => terminal.without_interruption(|| undo::run(port)).map(|()| *self = Walk::default()),
            Choice::Quit => return Ok(Then::Quit),
            _ => {
                self.passed_bounds.extend(gap.filter(|_| choice == Choice::Keep).map(|at| key(&declarations[at])));
                if choice == Choice::NextFile {
                    self.leave(task);
                }
                return Ok(Then::Stay);
            }
        };
        terminal.recover(done)?;
        Ok(if choice == Choice::Undo && port.phase()? != Phase::Files { Then::Quit } else { Then::Reread })
    }

    fn leave(&mut self, task: &Task) {
        self.skipped_files.push(task.path.clone());
    }
}

/// The first few files, each with the work that is left in it.
fn list(queue: &[&Task], most: usize) -> Result<()> {
    for (position, task) in queue.iter().take(most).enumerate() {
        let parts = [
            (task.state == FileState::Partial).then(|| "promoted in part".to_owned()),
            Some(if task.errors.is_empty() { "ready".to_owned() } else { count(task.errors.len(), "error") }),
            (!task.missing.is_empty()).then(|| count(task.missing.len(), "missing bound")),
            (!task.guessed.is_empty()).then(|| count(task.guessed.len(), "guessed bound")),
        ];
        let text = format!("{}: {}", task.path.display(), Vec::from_iter(parts.into_iter().flatten()).join(", "));
        paragraph(if position == 0 { "> " } else { "  " }, &text)?;
    }
    if queue.len() > most {
        show::line(format!("  ... and {}", count(queue.len() - most, "more file")))
    } else {
        Ok(())
    }
}

fn errors(task: &Task, most: usize) -> Result<()> {
    let lead = format!("{} ", style("error:").red().bold());
    for error in task.errors.iter().take(most) {
        let name = Path::new(&error.file).file_name().unwrap_or_default().display();
        paragraph(&lead, &format!("{name}:{}: {}", error.line, error.message))?;
    }
    match task.errors.len() {
        0 => paragraph("", &format!("{} passes `check`.", task.path.display())),
        all if all > most => show::line(format!("... and {}", count(all - most, "more error"))),
        _ => Ok(()),
    }
}

fn all_done(desk: &Desk) -> Result<()> {
    show::line(if desk.tasks.iter().any(|task| task.state == FileState::Unpromoted) {
        "That is all, but for the files that you skipped."
    } else {
        "Every file is promoted. Next: `3c-port finish`"
    })
}

/// `None` if one file is asked for, and it has no work left.
fn desk_for(port: &Port, file: Option<&Path>) -> Result<Option<Desk>> {
    let mut desk = port.desk()?;
    desk.tasks.retain(|task| file.is_none_or(|file| task.path == file));
    Ok((file.is_none() || !desk.tasks.is_empty()).then_some(desk))
}

pub fn print_top(port: &Port, file: Option<&Path>) -> Result<()> {
    let Some(desk) = desk_for(port, file)? else { return show::line(super::NOTHING_IN_FILE) };
    show::access::bugs(&desk.report.bugs, show::access::BUGS_SHOWN)?;
    show::line(show::summary(&desk.report))?;
    show::line(show::promoted(&port.states()?))?;
    let queue: Vec<&Task> = desk.tasks.iter().collect();
    let Some(task) = queue.first() else { return all_done(&desk) };
    list(&queue, usize::MAX)?;
    show::line(format!("\nIn {}:", printable(&desk.annotated.root.to_string_lossy())))?;
    for &at in task.missing.iter().chain(&task.guessed) {
        let found = &desk.survey.report.declarations[at];
        paragraph("  ", &format!("{}:{}: {}", found.file, found.line, show::cause::doubt(found)))?;
    }
    errors(task, usize::MAX)?;
    let name = printable(&crate::files::shell_word(&task.path));
    let mut commands = vec![
        (
            format!("promote {name}"),
            if task.errors.is_empty() { "promote it" } else { "promote it, once that is mended" },
        ),
        (format!("promote --partial {name}"), "promote what builds today"),
    ];
    commands.extend((task.state == FileState::Partial).then(|| ("finish".to_owned(), "end the port")));
    show::commands(&commands)
}
