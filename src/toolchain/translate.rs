//! One preprocessed unit, from Checked C to findings and plain C.

use std::path::Path;

use rustc_hash::FxHashMap;

use crate::check::{self, Analysis, Finding, Severity};
use crate::error::{Error, Result};
use crate::lower::{self, OnFailure};
use crate::report::{Diagnostic, Level};
use crate::store::{self, Store};
use crate::syntax::erase::{self, Style};
use crate::syntax::keyword::Vocabulary;
use crate::syntax::span::LineIndex;
use crate::syntax::token::{self, Lexer};
use crate::syntax::{constructs, edit};

pub struct Translation {
    /// `None` if the goal needs none, or the unit is too unreadable for it.
    pub plain_c: Option<Vec<u8>>,
    /// For a build, only the errors after which some code was passed over.
    pub diagnostics: Vec<Diagnostic>,
    pub has_errors: bool,
}

/// What the translation is for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Goal {
    /// The findings alone.
    Findings,
    /// Those, and plain C for the C compiler to judge.
    Judgement,
    /// A build with no run-time checks, which even a unit that the checker cannot read may have.
    Erased,
    Checked(OnFailure),
}

/// `None` for plain C. `directory` is where the preprocessor ran, and `home` where the support files are.
pub fn translate(
    preprocessed: &[u8],
    [directory, home]: [&Path; 2],
    pointer_size: u8,
    goal: &Goal,
) -> Result<Option<Translation>> {
    let store = Store::at(home.join(store::FOLDER));
    let key = store.key(&format!("{goal:?} {pointer_size}"), preprocessed);
    if let Some(entry) = store.get(key)
        && let Ok(((has_text, has_errors), text)) = postcard::take_from_bytes::<(bool, bool)>(&entry)
    {
        return Ok(Some(Translation { plain_c: has_text.then(|| text.to_vec()), diagnostics: Vec::new(), has_errors }));
    }
    if !is_checked_c(preprocessed) {
        return Ok(None);
    }
    let translation = translate_anew(preprocessed, directory, pointer_size, goal)?;
    // A diagnostic quotes its source line, which is more than the key says.
    if let Translation { plain_c, diagnostics, has_errors } = &translation
        && diagnostics.is_empty()
        && let Ok(flags) = postcard::to_stdvec(&(plain_c.is_some(), has_errors))
    {
        // A build goes on without a cache, and not every one of its thousand runs need read the whole folder.
        let _ = store.set(key, &[&flags, plain_c.as_deref().unwrap_or_default()]);
        if key.as_bytes()[0].is_multiple_of(16) {
            store.trim([key].into_iter());
        }
    }
    Ok(Some(translation))
}

fn translate_anew(preprocessed: &[u8], directory: &Path, pointer_size: u8, goal: &Goal) -> Result<Translation> {
    let text = token::readable(preprocessed);
    let with_plan = matches!(goal, Goal::Checked(on_failure) if !matches!(on_failure, OnFailure::Sample { .. }));
    let analysis = check::analyse(&text, pointer_size, with_plan);
    let mut sources = Sources::new(directory);
    let is_build = matches!(goal, Goal::Erased | Goal::Checked(_));
    let shown = analysis.findings.iter().filter(|finding| !is_build || finding.severity == Severity::Unreadable);
    let diagnostics = shown.map(|finding| sources.describe(&analysis, finding)).collect();
    let has_errors = analysis.findings.iter().any(|finding| finding.severity != Severity::Warning);
    let is_readable = analysis.findings.iter().all(|finding| finding.severity != Severity::Unreadable);

    if *goal == Goal::Findings || (!is_readable && *goal != Goal::Erased) {
        return Ok(Translation { plain_c: None, diagnostics, has_errors });
    }
    let on_failure = if let Goal::Checked(on_failure) = goal { on_failure } else { &OnFailure::Trap };
    let plain_c = edit::apply_to_all(preprocessed, lower::lower(&analysis, on_failure)).and_then(|lowered| {
        let text = token::readable(&lowered);
        let lexed = token::lex_file(&text);
        Ok(erase::erase(&lowered, &lexed, &Vocabulary::of(&[&lexed], |_, _| true), Style::ForCompiler)?
            .unwrap_or_else(|| lowered.clone()))
    });
    let plain_c = match plain_c {
        Ok(plain_c) => Some(plain_c),
        Err(_) if !is_readable => None,
        Err(_) => return Err(Error::internal("the run-time checks of a file clash with one another")),
    };
    Ok(Translation { plain_c, diagnostics, has_errors })
}

pub fn is_checked_c(preprocessed: &[u8]) -> bool {
    let text = token::readable(preprocessed);
    token::code(&text).any(|token| is_checked_c_word(token.text)) || {
        let lexed = token::lex_file(&text);
        !constructs::find(&lexed, &Vocabulary::of(&[&lexed], |_, _| true)).is_empty()
    }
}

/// For a file that has not been preprocessed, and whose short names may be declared in another.
pub fn may_hold_checked_c(text: &[u8]) -> bool {
    ["checked", "Checked", "CHECKED"].iter().any(|word| memchr::memmem::find(text, word.as_bytes()).is_some())
        || is_checked_c(text)
}

/// A keyword that is no construct where it stands is a mistake, which the checker can name.
fn is_checked_c_word(word: &str) -> bool {
    matches!(word, "_Array_ptr" | "_Nt_array_ptr" | "_Ptr" | "_Exists" | "_Assume_bounds_cast" | "_Dynamic_bounds_cast")
}

/// The user's files, for the columns and lines that preprocessing loses.
pub struct Sources<'s> {
    directory: &'s Path,
    files: FxHashMap<String, (String, LineIndex)>,
}

impl<'s> Sources<'s> {
    pub fn new(directory: &'s Path) -> Sources<'s> {
        Sources { directory, files: FxHashMap::default() }
    }

    /// A diagnostic with its source line, and its file's path from the working directory if that holds it.
    pub fn diagnostic(&mut self, file: &str, line: u32, column: u32, severity: Level, message: String) -> Diagnostic {
        let path = self.directory.join(file);
        let (text, lines) = self.files.entry(file.to_owned()).or_insert_with(|| {
            let bytes = std::fs::read(&path).unwrap_or_default();
            (token::readable(&bytes).into_owned(), LineIndex::new(&bytes))
        });
        let rest = lines.start_of(line).map_or("", |start| &text[start as usize..]);
        let source = rest
            .split(['\r', '\n'])
            .next()
            .unwrap_or_default()
            .replace(|letter: char| letter.is_control() && letter != '\t', " ");
        let relative = path
            .canonicalize()
            .ok()
            .zip(std::env::current_dir().ok())
            .map(|(path, here)| path.strip_prefix(here).unwrap_or(&path).to_owned());
        Diagnostic {
            file: relative.map_or(file.to_owned(), |path| path.to_string_lossy().into_owned()),
            line,
            column,
            severity,
            message,
            source,
        }
    }

    /// The column is that of the same token on the source line. What a macro made is shown at the line's start.
    fn describe(&mut self, analysis: &Analysis, finding: &Finding) -> Diagnostic {
        let (file, line) = analysis.source.locate(finding.at);
        let severity = if finding.severity == Severity::Warning { Level::Warning } else { Level::Error };
        let found = self.diagnostic(file, line, 1, severity, finding.message.clone());
        let same = Lexer::new(&found.source, 0).filter(|token| token.text == analysis.source.tokens[finding.at].text);
        let token = same
            .take(analysis.source.repeats_on_line(finding.at) + 1)
            .last()
            .or_else(|| Lexer::new(&found.source, 0).next());
        Diagnostic { column: token.map_or(1, |token| token.span.start + 1), ..found }
    }
}
