//! What the HTML page shows, as plain values for its template.

use std::collections::BTreeMap;

use serde::Serialize;
use similar::{Algorithm, DiffTag};

use super::trails::Trails;
use super::{Audited, Declaration, FileState, Iteration, LevelKind, Report};
use crate::syntax::keyword::Role;
use crate::syntax::token::{Lexemes, Lexer, Token};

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
    pub pointers: usize,
    pub wild: usize,
    pub missing: usize,
    pub guessed: usize,
    rows: Vec<Row>,
    notes: Vec<Note<'p>>,
}

/// A line of each tree, or of one alone.
#[derive(Serialize)]
struct Row {
    sides: [Option<Line>; 2],
    is_changed: bool,
}

#[derive(Serialize)]
struct Line {
    number: usize,
    /// Each text, with the note and the kind of the pointer that it names.
    pieces: Vec<(String, Option<(usize, &'static str)>)>,
}

/// All that there is to say about one name on one line. That of a function pointer stands for its parameters too.
#[derive(Serialize)]
struct Note<'p> {
    #[serde(skip)]
    word: &'p str,
    #[serde(skip)]
    kind: &'static str,
    reasons: Vec<Reason<'p>>,
}

#[derive(Serialize)]
struct Reason<'p> {
    verdict: String,
    cause: Option<&'p str>,
    /// Each with its file and line.
    steps: Vec<(&'p str, u32, &'p str)>,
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
        let own: Vec<(usize, &Declaration)> =
            report.declarations.iter().enumerate().filter(|(_, found)| found.file == path).collect();
        let (mut notes, mut by_line) = (Vec::<Note>::new(), BTreeMap::<usize, Vec<usize>>::new());
        let mut wild = 0;
        for &(position, found) in &own {
            let trail = &trails.of_declarations[position];
            let cause = trail.causes.first().and_then(|id| report.causes.iter().find(|cause| cause.id == *id));
            let first = cause.map(|cause| (cause.file.as_str(), cause.line, cause.message.as_str()));
            let rest = trails
                .steps_of(trail)
                .into_iter()
                .chain(&trail.lacks)
                .map(|step| (step.file.as_str(), step.line, step.text.as_str()));
            let reason = Reason {
                verdict: found.verdict(cause),
                cause: cause.map(|cause| cause.id.as_str()),
                steps: first.into_iter().chain(rest).collect(),
            };
            wild += usize::from(cause.is_some());

            let word =
                found.name.split('(').next().filter(|name| !matches!(*name, "" | "return")).unwrap_or(&found.scope);
            let on_line = by_line.entry(found.line as usize).or_default();
            let is_part = found.name.is_empty() || found.name.contains('(');
            match on_line.iter().rfind(|&&note| is_part && notes[note].word == word) {
                Some(&note) => notes[note].reasons.push(reason),
                None => {
                    on_line.push(notes.len());
                    notes.push(Note { word, kind: kind(found, cause.is_some()), reasons: vec![reason] });
                }
            }
        }
        let count = |is_counted: fn(&Declaration) -> bool| own.iter().filter(|(_, found)| is_counted(found)).count();
        File {
            path: path.to_owned(),
            state,
            pointers: own.len(),
            wild,
            missing: count(|found| found.missing_bound.is_some()),
            guessed: count(|found| found.guessed),
            rows: rows(texts, &notes, &by_line),
            notes,
        }
    }
}

fn kind(found: &Declaration, is_wild: bool) -> &'static str {
    match found.levels.first() {
        _ if is_wild && found.itype => "interface",
        Some(LevelKind::Ptr) if !is_wild => "ptr",
        Some(LevelKind::Array) if !is_wild => "array",
        Some(LevelKind::NtArray) if !is_wild => "string",
        _ => "wild",
    }
}

fn rows(texts: [&[u8]; 2], notes: &[Note], by_line: &BTreeMap<usize, Vec<usize>>) -> Vec<Row> {
    let texts = texts.map(String::from_utf8_lossy);
    let [old, new] = [&texts[0], &texts[1]].map(|text| text.lines().collect::<Vec<_>>());
    let mut rows = Vec::new();
    for (tag, left, right) in
        similar::capture_diff_slices(Algorithm::Patience, &old, &new).iter().map(|op| op.as_tag_tuple())
    {
        for offset in 0..left.len().max(right.len()) {
            let (left, right) = (left.clone().nth(offset), right.clone().nth(offset));
            let named = left.and_then(|index| by_line.get(&(index + 1))).map_or(&[][..], Vec::as_slice);
            let line =
                |lines: &[&str], index: usize| Line { number: index + 1, pieces: pieces(lines[index], named, notes) };
            rows.push(Row {
                sides: [left.map(|index| line(&old, index)), right.map(|index| line(&new, index))],
                is_changed: tag != DiffTag::Equal,
            });
        }
    }
    rows
}

/// A line, cut at the names that it declares. One that a macro declares has its note on the line's first word.
fn pieces(line: &str, named: &[usize], notes: &[Note]) -> Vec<(String, Option<(usize, &'static str)>)> {
    let tokens: Vec<Token> = if named.is_empty() { Vec::new() } else { Lexer::new(line, 0).collect() };
    let mut marks = BTreeMap::new();
    for &note in named {
        let is_name = |at: &usize| {
            let text = tokens[*at].text;
            (text == notes[note].word || text.strip_suffix("_arg") == Some(notes[note].word))
                && Role::of(tokens.text_before(*at)) != Some(Role::Tag)
        };
        let mut free = (0..tokens.len()).filter(|at| !marks.contains_key(at));
        let found = free.clone().find(is_name).or_else(|| free.find(|&at| tokens.is_word(at)));
        marks.extend(found.map(|at| (at, note)));
    }
    let (mut pieces, mut done) = (Vec::new(), 0);
    for (at, note) in marks {
        let range = tokens[at].span.range();
        pieces.push((line[done..range.start].to_owned(), None));
        pieces.push((line[range.clone()].to_owned(), Some((note, notes[note].kind))));
        done = range.end;
    }
    pieces.push((line[done..].to_owned(), None));
    pieces
}
