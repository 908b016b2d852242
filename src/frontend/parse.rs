//! Has libclang parse one file, with the Checked C in it and in its headers masked.
//!
//! Which headers a file reads is known only once it is parsed. So a parse starts from the masks that
//! earlier files needed, and is repeated if the files that it did read call for others.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::thread;

use bumpalo::Bump;
use clang::diagnostic::{Diagnostic, Severity};
use clang::{Index, TranslationUnit, Unsaved};
use rustc_hash::FxHashMap;

use super::import::{self, Content, Files, Preprocessed, Shelf};
use super::splice::Focus;
use super::worker::{Request, Task, Texts};
use crate::error::{Context, Error, Result};
use crate::files;
use crate::ir::Unit;
use crate::syntax::headers;
use crate::syntax::keyword::Vocabulary;
use crate::syntax::mask::{self, Masked};
use crate::syntax::token::{self, Lexed};

pub const CRASH_HINT: &str = "if `clang -fsyntax-only` crashes on that file too, it may be nested too deep, or need a newer libclang; if not, please report this";

/// Where libclang believes Checked C's own headers to be. Nothing is there on disk.
const HEADER_FOLDER: &str = "/3c-port/include";

const LIKELY_CHECKED_C: [&str; 15] = [
    "tr<",
    "_cast<",
    "malloc<",
    "calloc<",
    "realloc<",
    "itype(",
    "_for_any(",
    "_For_any(",
    ": count(",
    "_cast_M",
    "_TyArgs(",
    "_Itype(",
    "_Count(",
    " _Byte_count(",
    "_Bounds(",
];

const FREESTANDING: [&str; 3] = ["-ffreestanding", "-U__STDC_HOSTED__", "-D__STDC_HOSTED__=1"];

/// By canonical path.
type Masks = FxHashMap<PathBuf, Masked>;

pub struct Session {
    /// The user's own come later, and so overrule them.
    header_options: Vec<String>,
    masks: Masks,
    /// What is read in the place of some files.
    edited: Texts,
    /// Checked C's own headers, masked.
    built_in: Vec<Unsaved>,
    shelf: Shelf,
}

impl Session {
    pub fn new(header_options: Vec<String>) -> Session {
        let built_in = |(name, text): (String, String)| {
            let masked = mask::mask(&text, &token::lex_file(&text), &Vocabulary::default());
            Unsaved::new(Path::new(HEADER_FOLDER).join(name), masked.as_ref().map_or(&text, |masked| &masked.text))
        };
        let built_in = headers::all().into_iter().map(built_in).collect();
        Session { header_options, masks: FxHashMap::default(), edited: Texts::new(), built_in, shelf: Shelf::default() }
    }

    pub fn parse(&mut self, index: &Index, request: &Request, task: Task) -> Result<Unit> {
        let unit = self.parse_masked(index, request, task);
        // Each mask is copied for each parse, and other units seldom include a source.
        self.masks.remove(&request.file);
        unit
    }

    fn parse_masked(&mut self, index: &Index, request: &Request, task: Task) -> Result<Unit> {
        const MOST_ATTEMPTS: usize = 8;
        /// The other cores are likely to have run out of work before such a file is done.
        const LARGE: usize = 1 << 20;
        std::env::set_current_dir(&request.directory).cannot("enter", &request.directory)?;
        let focus = task.focus.as_deref();
        if *task.edited != self.edited {
            let earlier = std::mem::replace(&mut self.edited, task.edited.into_owned());
            let paths = BTreeSet::from_iter(earlier.iter().chain(&self.edited).map(|(path, _)| path.clone()));
            paths.iter().filter(|&path| *path != request.file).try_for_each(|path| self.guess_mask(path).map(drop))?;
        }
        let source = self.guess_mask(&request.file)?;
        let text = token::readable(&source);
        let mut flags = request.flags.clone();
        for _ in 0..MOST_ATTEMPTS {
            let (unit, main) = thread::scope(|scope| {
                let lexing = (source.len() > LARGE).then(|| scope.spawn(|| Content::lexed_now(&text, &source)));
                let unit = self.run_libclang(index, (&request.file, &text), &flags, focus);
                (unit, lexing.and_then(|own| own.join().ok()).unwrap_or_else(|| Content::lexed_now(&text, &source)))
            });
            let unit = match unit {
                Ok(unit) => unit,
                // An unknown processor or standard stops libclang before it can say so.
                Err(_) if drop_flags(&mut flags, |flag| flag.starts_with("-m")) => continue,
                Err(error) => return Err(error),
            };
            let errors: Vec<Diagnostic> =
                unit.get_diagnostics().into_iter().filter(|found| found.get_severity() >= Severity::Error).collect();
            let complaints: Vec<String> = errors.iter().map(Diagnostic::get_text).collect();
            if drop_flags(&mut flags, |flag| {
                flag.starts_with("-m") && complaints.iter().any(|text| text.contains(flag))
            }) {
                continue;
            }
            // clang misses the `const` of a masked `const char **argv`, and asks nothing of a freestanding `main`.
            if complaints.iter().any(|text| text.contains("parameter of 'main'"))
                && !flags.iter().any(|flag| flag == FREESTANDING[0])
            {
                flags.extend(FREESTANDING.map(str::to_owned));
                continue;
            }
            let arena = Bump::new();
            let built_in = (Path::new(HEADER_FOLDER).join(headers::SHORT_NAMES_HEADER), headers::short_names().into());
            let files = Files::new(
                &arena,
                &self.shelf,
                (request, main),
                &Vec::from_iter(self.edited.iter().chain([&built_in])),
            );
            let preprocessed = Preprocessed::read(&unit, &files, &request.file, !errors.is_empty())?;
            if update_masks(&mut self.masks, &preprocessed) {
                continue;
            }
            if !errors.is_empty() {
                return Err(does_not_parse(&request.file, &errors));
            }
            let imported = import::unit(preprocessed, task.keeps_spare, focus, &|path| {
                self.masks.get(path).map(|masked| masked.hidden.as_slice())
            })?;
            return Ok(Unit { pointer_size: unit.get_target().pointer_width as u64 / 8, ..imported });
        }
        Err(Error::internal(format!("the Checked C in {} could not be masked consistently", request.file.display())))
    }

    /// Masks a file by what it says itself, which is mostly right. A wrong guess costs another parse. Returns its bytes.
    fn guess_mask(&mut self, path: &Path) -> Result<Vec<u8>> {
        let edited = self.edited.iter().find(|(edited, _)| edited == path);
        let bytes = edited.map_or_else(|| files::read(path), |(_, bytes)| Ok(bytes.clone()))?;
        let text = token::readable(&bytes);
        let masked = || {
            let lexed = token::lex_file(&text);
            mask::mask(&text, &lexed, &Vocabulary::of(&[&lexed], |_, _| true))
        };
        let is_likely = LIKELY_CHECKED_C.iter().any(|mark| memchr::memmem::find(&bytes, mark.as_bytes()).is_some());
        set_mask(&mut self.masks, path, is_likely.then(masked).flatten());
        Ok(bytes)
    }

    fn run_libclang<'i>(
        &self,
        index: &'i Index,
        (file, text): (&Path, &str),
        flags: &[String],
        focus: Option<&Focus>,
    ) -> Result<TranslationUnit<'i>> {
        let edited = self.edited.iter().map(|(path, bytes)| (&**path, token::readable(bytes)));
        let mut texts: FxHashMap<&Path, Cow<str>> = edited.collect();
        texts.extend(self.masks.iter().map(|(path, masked)| (&**path, Cow::from(&masked.text))));
        let blanked = focus.map(|focus| focus.blanked(texts.get(file).map_or(text, |own| own)));
        texts.extend(blanked.map(|blanked| (file, blanked.into())));
        let mut unsaved = Vec::from_iter(texts.into_iter().map(|(path, text)| Unsaved::new(path, text)));
        unsaved.extend_from_slice(&self.built_in);
        // gcc accepts much that clang rejects by default, such as calls of undeclared functions.
        let own_flags = [
            "-x",
            "c",
            headers::FEATURE_MACRO,
            "-Wno-everything",
            "-ferror-limit=0",
            "-fno-spell-checking",
            "-fbracket-depth=1000",
            "-idirafter",
            HEADER_FOLDER,
        ];
        let arguments: Vec<&str> = own_flags
            .into_iter()
            .chain(mask::MACROS)
            .chain(self.header_options.iter().chain(flags).map(String::as_str))
            .collect();
        let mut parser = index.parser(file);
        parser.arguments(&arguments).unsaved(&unsaved).detailed_preprocessing_record(true).keep_going(true);
        parser.parse().map_err(|error| match error {
            clang::SourceError::Crash => {
                Error::new(format!("libclang crashed while reading {}", file.display())).hint(CRASH_HINT)
            }
            _ => Error::new(format!("libclang does not accept the options for {}", file.display()))
                .detail(flags.join(" "))
                .hint("check the value of -std and the target options in its compile command"),
        })
    }
}

/// Whether any changed.
fn update_masks(masks: &mut Masks, preprocessed: &Preprocessed) -> bool {
    let lexed: Vec<&Lexed> = preprocessed.read.iter().map(|file| file.lexed()).collect();
    let vocabulary = Vocabulary::of(&lexed, |file, offset| preprocessed.is_active(preprocessed.read[file].id, offset));
    let mut changed = false;
    for file in preprocessed.read.iter().filter(|file| !file.path.starts_with(HEADER_FOLDER)) {
        changed |= set_mask(masks, &file.path, mask::mask(file.text(), file.lexed(), &vocabulary));
    }
    changed
}

fn set_mask(masks: &mut Masks, path: &Path, masked: Option<Masked>) -> bool {
    let changed = masks.get(path) != masked.as_ref();
    match masked {
        Some(masked) => masks.insert(path.to_owned(), masked),
        None => masks.remove(path),
    };
    changed
}

/// Whether any was dropped.
fn drop_flags(flags: &mut Vec<String>, unwanted: impl Fn(&str) -> bool) -> bool {
    flags.extract_if(.., |flag| unwanted(flag)).count() > 0
}

fn does_not_parse(file: &Path, errors: &[Diagnostic]) -> Error {
    const SHOWN: usize = 10;
    let mut error = Error::refused(format!("{} does not parse", file.display()));
    error = errors.iter().take(SHOWN).fold(error, Error::detail);
    if errors.len() > SHOWN {
        error = error.detail(format!("and {} more", errors.len() - SHOWN));
    }
    let missing = errors.iter().map(Diagnostic::get_text).find(|text| text.ends_with("file not found"));
    error.hint(match missing {
        Some(text) if text.starts_with("'stddef.h'") || text.starts_with("'stdarg.h'") => {
            "libclang lacks its own headers; on Debian and Ubuntu they come with libclang-19-dev"
        }
        Some(_) => {
            "if the build generates that header, run it first; otherwise add its folder to the compile command with -I"
        }
        None => "correct the code, or its compile command, so that clang accepts it; then run this command again",
    })
}
