//! What the HTML page shows, as plain values for its template.

mod notes;
mod rows;

use serde::Serialize;

use self::notes::{Note, Notes};
use self::rows::Row;
use super::trails::Trails;
use super::{Accesses, Audited, Declaration, FileState, Iteration, Report};

#[derive(Serialize)]
pub struct Page<'p> {
    pub name: String,
    pub phase: &'static str,
    pub report: &'p Report,
    pub iterations: &'p [Iteration],
    pub assumptions: &'p [Audited],
    pub files: Vec<File<'p>>,
}

#[derive(Serialize)]
pub struct File<'p> {
    pub path: String,
    /// `None` for a header.
    pub state: Option<FileState>,
    pub accesses: Accesses,
    pub pointers: usize,
    pub wild: usize,
    pub missing: usize,
    pub guessed: usize,
    rows: Vec<Row>,
    notes: Vec<Note<'p>>,
}

impl<'p> File<'p> {
    /// `texts` are the original and the annotated one.
    pub fn new(
        path: &str,
        state: Option<FileState>,
        texts: [&[u8]; 2],
        report: &'p Report,
        trails: &'p Trails,
    ) -> File<'p> {
        let all = report.declarations.iter().zip(&trails.of_declarations);
        let own: Vec<_> = all.filter(|(found, _)| found.file == path).collect();
        let count = |is_counted: fn(&Declaration) -> bool| own.iter().filter(|(found, _)| is_counted(found)).count();
        let figures = report.files.iter().find(|figures| figures.file == path);
        let notes = Notes::of(path, report, trails);
        File {
            path: path.to_owned(),
            state,
            accesses: figures.map(|figures| figures.accesses).unwrap_or_default(),
            pointers: own.len(),
            wild: own.iter().filter(|(_, trail)| !trail.causes.is_empty()).count(),
            missing: count(|found| found.missing_bound.is_some()),
            guessed: count(|found| found.guessed),
            rows: rows::rows(texts, &notes.marks),
            notes: notes.notes,
        }
    }
}
