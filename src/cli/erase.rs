use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::output::{self, Output};
use crate::convert::ConvertedFile;
use crate::error::{Error, Result};
use crate::syntax::edit::{self, Edit};
use crate::syntax::erase::{self, Style};
use crate::syntax::headers;
use crate::syntax::keyword::Vocabulary;
use crate::syntax::portable::{self, Header, scaffolding};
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
    let originals: Arc<[Vec<u8>]> = paths.iter().map(|path| files::read(path)).collect::<Result<_>>()?;
    let mut results = Vec::new();
    for (position, path) in paths.iter().enumerate() {
        let (given, texts) = (paths.clone(), originals.clone());
        let converted = limits::in_time(path, move || plain_c(position, &given, &texts))?;
        let (path, original) = (path.strip_prefix(&base).unwrap_or(path).to_owned(), originals[position].clone());
        results.push(ConvertedFile { path, original, converted });
    }
    arguments.output.write(&base, &output::project_folders(&arguments.files, &paths)?, &results, &results[0].path)
}

/// For one of the given files. `None` if it is plain C already.
fn plain_c(position: usize, given: &[PathBuf], originals: &[Vec<u8>]) -> Result<Option<Vec<u8>>> {
    let path = &given[position];
    if path.ends_with(portable::HEADER_NAME) {
        return Ok(None);
    }
    let original = &without_scaffolding(&originals[position])[..];
    let texts = with_headers(path, given)?;
    // Only a macro that stands for a checked type needs its uses to be known.
    let has_type_macro = texts[0].lines().any(|line| line.contains("define") && line.trim_end().ends_with('>'));
    let others: Vec<_> = originals.iter().filter(|_| has_type_macro).map(|text| token::readable(text)).collect();
    let lexed: Vec<Lexed> = texts.iter().map(|text| token::lex_file(text)).collect();
    let others: Vec<Lexed> = others.iter().map(|text| token::lex_file(text)).collect();
    let vocabulary = Vocabulary::for_rewriting(&Vec::from_iter(&lexed), &Vec::from_iter(&others));
    let malformed = |overlap: edit::Overlap| {
        let (line, _) = LineIndex::new(original).line_and_column(overlap.0);
        Error::refused(format!("{}:{line}: this Checked C is malformed", path.display()))
            .hint("check that its brackets balance")
    };
    let erased = erase::erase(original, &lexed[0], &vocabulary, Style::Readable).map_err(malformed)?;
    let erased = erased.as_deref().unwrap_or(original);
    let text = token::readable(erased);
    let includes: Vec<Edit> =
        token::directives(&text).filter_map(|line| headers::plain_include(&text, &line)).collect();
    Ok(Some(edit::apply_to_all(erased, includes).map_err(malformed)?).filter(|plain| *plain != originals[position]))
}

/// The macros for other compilers go with the header that defines them, unless that is one with no Checked C.
fn without_scaffolding(text: &[u8]) -> Vec<u8> {
    let is_portable =
        ["__checkedc", portable::HEADER_NAME].iter().any(|sign| memchr::memmem::find(text, sign.as_bytes()).is_some());
    if is_portable { portable::without_marks(&scaffolding::remove(text, &Header::portable())) } else { text.to_vec() }
}

/// The text of a file, then of the headers that it includes, where they are beside it or among those `given`.
/// They may define the short names and the generic functions that it uses.
fn with_headers(path: &Path, given: &[PathBuf]) -> Result<Vec<String>> {
    let (mut paths, mut texts) = (vec![path.to_owned()], Vec::new());
    let mut has_short_names = false;
    while let Some(path) = paths.get(texts.len()).cloned() {
        let text = token::readable(&without_scaffolding(&files::read(&path)?)).into_owned();
        for name in token::directives(&text).filter_map(|line| headers::included(&text, &line)) {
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
