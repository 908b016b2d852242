use std::path::{Path, PathBuf};

use super::output::{self, Output};
use crate::convert::ConvertedFile;
use crate::error::{Error, Result};
use crate::syntax::edit::{self, Edit};
use crate::syntax::erase::{self, Style};
use crate::syntax::headers;
use crate::syntax::keyword::Vocabulary;
use crate::syntax::span::LineIndex;
use crate::syntax::token::{self, Lexed};
use crate::{files, limits};

/// Turn Checked C back into readable plain C
///
/// With no output option a single file is printed.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  3c-port erase --in-place src/*.c src/*.h")]
pub struct Arguments {
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut paths = arguments.files.iter().map(|file| files::canonical(file)).collect::<Result<Vec<_>>>()?;
    paths.sort();
    paths.dedup();
    arguments.output.refuse_several(paths.len())?;
    let base = output::base_directory(None, &paths)?;
    let mut results = Vec::new();
    for path in &paths {
        let original = files::read(path)?;
        let owned = (path.clone(), original.clone(), paths.clone());
        let converted = limits::in_time(path, move || plain_c(&owned.0, &owned.1, &owned.2))?;
        results.push(ConvertedFile { path: path.strip_prefix(&base).unwrap_or(path).to_owned(), original, converted });
    }
    arguments.output.write(&base, &output::project_folders(&arguments.files, &paths)?, &results, &results[0].path)
}

/// `None` if the file is plain C already.
fn plain_c(path: &Path, original: &[u8], given: &[PathBuf]) -> Result<Option<Vec<u8>>> {
    let texts = with_headers(path, given)?;
    let lexed: Vec<Lexed> = texts.iter().map(|text| token::lex_file(text)).collect();
    let vocabulary = Vocabulary::of(&lexed.iter().collect::<Vec<_>>(), |_, _| true);
    let malformed = |overlap: edit::Overlap| {
        let (line, _) = LineIndex::new(original).line_and_column(overlap.0);
        Error::refused(format!("{}:{line}: this Checked C is malformed", path.display()))
            .hint("check that its brackets balance")
    };
    let erased = erase::erase(original, &lexed[0], &vocabulary, Style::Readable).map_err(malformed)?;
    let erased = erased.as_deref().unwrap_or(original);
    let text = token::readable(erased);
    let includes: Vec<Edit> =
        token::lex_file(&text).directives.iter().filter_map(|line| headers::plain_include(&text, line)).collect();
    Ok(Some(edit::apply_to_all(erased, includes).map_err(malformed)?).filter(|plain| plain != original))
}

/// The text of a file, then of the headers that it includes, where they are beside it or among those `given`.
/// They may define the short names and the generic functions that it uses.
fn with_headers(path: &Path, given: &[PathBuf]) -> Result<Vec<String>> {
    let (mut paths, mut texts) = (vec![path.to_owned()], Vec::new());
    let mut has_short_names = false;
    while let Some(path) = paths.get(texts.len()).cloned() {
        let text = token::readable(&files::read(&path)?).into_owned();
        for name in token::lex_file(&text).directives.iter().filter_map(|line| headers::included(&text, line)) {
            has_short_names |= name == headers::SHORT_NAMES_HEADER;
            let beside = path.with_file_name(name).canonicalize().ok().filter(|header| header.is_file());
            let header = beside.or_else(|| given.iter().find(|file| file.ends_with(name)).cloned());
            paths.extend(header.filter(|header| !paths.contains(header)));
        }
        texts.push(text);
    }
    texts.extend(has_short_names.then(headers::short_names));
    Ok(texts)
}
