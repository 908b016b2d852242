//! The lines by which a file in the portable spelling builds with any compiler.
//!
//! They follow from the rest of the file, so they are taken out and worked out anew whenever that changes.

use std::collections::{BTreeMap, BTreeSet};

use super::header::Header;
use crate::syntax::edit::{self, Edit};
use crate::syntax::keyword::is_checked_pragma;
use crate::syntax::preamble::{self, end_of_line};
use crate::syntax::span::{ByteSpan, LineIndex};
use crate::syntax::token::{self, Directive, Lexed, Lexemes, Token};
use crate::syntax::{headers, macros::Macro};

const REMARK: &str = "/* Lets any compiler read the bounds annotations in this file. */";
const UNLESS_DEFINED: &str = "#if !defined __checkedc && !defined CHECKEDC_COMPAT";
const IF_CHECKED: &str = "#ifdef __checkedc";
const END: &str = "#define CHECKEDC_COMPAT_END";

/// A macro's body is read after its header has ended, so there each word has this before it.
const ALIAS: &str = "CHECKEDC";

/// How a file gets the definitions. A path is that of the header, from the file.
#[derive(Clone, Copy)]
pub enum Supply<'s> {
    Source(&'s str),
    /// It takes the words back from C++ at its end.
    Header(&'s str),
    /// It may be installed alone, so it has its own, and leaves no word defined.
    Inline,
}

/// The text without any. Its type variables and its words are as Checked C has them.
pub fn remove(bytes: &[u8], header: &Header) -> Vec<u8> {
    let text = token::readable(bytes);
    let lexed = token::lex_file(&text);
    let lines = find(&text, &lexed, header);
    let mut edits: Vec<Edit> = lines.iter().copied().map(Edit::delete).collect();
    let kept = lexed.directives.iter().filter(|line| !lines.iter().any(|span| span.contains(line.span().start)));
    for tokens in kept.map(|line| &line.tokens).chain([&lexed.code]) {
        for (at, token) in tokens.iter().enumerate() {
            if token.text == "_TyVar" && tokens.closer(at + 1) == Some(at + 3) {
                edits.push(Edit::replace(token.span.to(tokens[at + 3].span), tokens[at + 2].text));
            }
            let word = token.text.strip_prefix(ALIAS).filter(|word| header.erasure(word).is_some());
            edits.extend(word.map(|word| Edit::replace(token.span, word)));
        }
    }
    edit::apply_to_all(bytes, edits).unwrap_or_else(|_| bytes.to_vec())
}

/// The whole lines of scaffolding, in order.
fn find(text: &str, lexed: &Lexed, header: &Header) -> Vec<ByteSpan> {
    let (lines, mut found) = (&lexed.directives, Vec::new());
    let source = |at: usize| lines.get(at).map_or("", |line| &text[line.span().range()]);
    let whole =
        |first: usize, last: usize| edit::whole_lines(text.as_bytes(), lines[first].span().to(lines[last].span()));
    let mut at = 0;
    while let Some(line) = lines.get(at) {
        let name = line.tokens.text_at(2);
        let is_own = name.strip_prefix(ALIAS).is_some_and(|word| header.erasure(word).is_some())
            || header.definitions().any(|(own, _)| own == name);
        let end = preamble::endif(lines, at).filter(|&end| lines[end].position == line.position);
        match end {
            Some(end) if source(at) == UNLESS_DEFINED || (line.name() == "ifndef" && is_own) => {
                let mut span = whole(at, end);
                let before = text[..span.start as usize].trim_end_matches(['\r', '\n']);
                let has_remark = before.ends_with(REMARK);
                let before = before.strip_suffix(REMARK).unwrap_or(&text[..span.start as usize]);
                // A remark, and the lines that end a file, have a blank line before them.
                let blank = ["\n\r\n", "\n\n"].into_iter().find(|blank| before.ends_with(blank));
                let blank = blank.filter(|_| has_remark || source(at + 1).starts_with("#undef"));
                span.start = (before.len() - blank.map_or(0, |blank| blank.len() - 1)) as u32;
                found.push(span);
                at = end;
            }
            Some(end)
                if source(at) == IF_CHECKED
                    && needs_checked_c(text, &lines[at + 1])
                    && (end == at + 2 || (end == at + 4 && source(at + 2) == "#else")) =>
            {
                found.extend([whole(at, at), whole(at + 2, end)]);
                at = end;
            }
            _ if source(at) == END => found.push(whole(at, at)),
            _ if headers::included(text, line).is_some_and(|path| path.rsplit('/').next() == Some(&header.name)) => {
                found.push(whole(at, at))
            }
            _ => {}
        }
        at += 1;
    }
    found
}

fn needs_checked_c(text: &str, line: &Directive) -> bool {
    is_checked_pragma(line) || headers::included(text, line).is_some_and(headers::is_of_checked_c)
}

/// The text with what it needs. It has none yet.
pub fn add(bytes: &[u8], header: &Header, supply: Supply) -> Vec<u8> {
    let text = token::readable(bytes);
    let lexed = token::lex_file(&text);
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let lines = |lines: &str| String::from_iter(lines.lines().map(|line| format!("{line}{newline}")));
    let next_line = |line: &Directive| {
        Some(end_of_line(&text, line)? + newline.len() as u32).filter(|&at| at as usize <= text.len())
    };

    let mut edits = Vec::new();
    for line in lexed.directives.iter().filter(|line| needs_checked_c(&text, line)) {
        let plain = headers::included(&text, line).and_then(headers::plain_name);
        let otherwise = plain.map_or(String::new(), |plain| format!("{newline}#else{newline}#include <{plain}>"));
        edits.push(Edit::insert(line.span().start, lines(IF_CHECKED)));
        edits.push(Edit::insert(
            end_of_line(&text, line).unwrap_or(line.span().end),
            format!("{otherwise}{newline}#endif"),
        ));
    }
    let needs = Needs::of(&lexed, header);
    let (opening, closing) = match supply {
        _ if needs.last == 0 => (String::new(), String::new()),
        // Its macros need the words wherever they are used.
        Supply::Header(path) if !needs.erased.is_empty() && needs.in_macros.is_empty() => {
            (format!("#include \"{path}\""), format!("{END}\n#include \"{path}\""))
        }
        Supply::Source(path) | Supply::Header(path) => (format!("#include \"{path}\""), String::new()),
        Supply::Inline => {
            edits.extend(needs.in_macros.iter().map(|word| Edit::insert(word.span.start, ALIAS)));
            needs.inline(header)
        }
    };
    if !opening.is_empty() {
        let preamble = preamble::of(&lexed, [needs.first, needs.last]);
        let first_token =
            [lexed.code.first(), lexed.directives.first().map(|line| &line.tokens[0])].into_iter().flatten();
        let top = preamble::start_of_line(&text, first_token.map(|token| token.span.start).min().unwrap_or(0));
        let start = preamble.last.and_then(next_line).unwrap_or(top);
        edits.push(Edit::insert(start, lines(if start == top { opening.trim_start() } else { &opening })));
        // Another header may have taken the words back.
        let later = lexed.directives.iter().filter(|line| line.name() == "include" && !closing.is_empty());
        let later = later.filter(|line| {
            text[line.span().range()].ends_with('"') && (start..needs.last).contains(&line.span().start)
        });
        edits.extend(later.filter_map(next_line).map(|at| Edit::insert(at, lines(&opening))));
        let end =
            preamble.guard_end.map_or(text.len() as u32, |line| preamble::start_of_line(&text, line.span().start));
        let is_unended = end as usize == text.len() && !text.ends_with('\n') && !closing.is_empty();
        edits.push(Edit::insert(end, [if is_unended { newline } else { "" }, &lines(&closing)].concat()));
    }
    edit::apply_to_all(bytes, edits).unwrap_or_else(|_| bytes.to_vec())
}

/// What a file uses of a header.
#[derive(Default)]
struct Needs<'a> {
    /// The words in its code that are erased, each with the numbers of arguments that it has.
    erased: BTreeMap<&'a str, BTreeSet<usize>>,
    /// Those in its macros.
    in_macros: Vec<Token<'a>>,
    others: BTreeSet<&'a str>,
    /// Where the first use in its code starts, and where the last of all ends.
    first: u32,
    last: u32,
}

impl<'a> Needs<'a> {
    fn of(lexed: &Lexed<'a>, header: &Header) -> Needs<'a> {
        let defined: BTreeSet<&str> = header.definitions().map(|(name, _)| name).collect();
        let defines = lexed.directives.iter().filter(|line| line.name() == "define");
        let bodies: Vec<Vec<Token>> = defines.filter_map(|line| Some(Macro::parse(&line.tokens[2..])?.body)).collect();
        let mut needs = Needs { first: u32::MAX, ..Needs::default() };
        for (tokens, is_code) in bodies.iter().map(|body| (body, false)).chain([(&lexed.code, true)]) {
            let mut at = 0;
            while let Some(&token) = tokens.get(at) {
                let may_be_word = token.text.starts_with('_') && token.text[1..].starts_with(char::is_uppercase);
                let erasure = may_be_word.then(|| header.erasure(token.text)).flatten();
                at += 1;
                if erasure.is_none() && !defined.contains(token.text) {
                    continue;
                }
                needs.last = needs.last.max(token.span.end);
                needs.first = if is_code { needs.first.min(token.span.start) } else { needs.first };
                let Some(erasure) = erasure else {
                    needs.others.insert(token.text);
                    continue;
                };
                let close = tokens.closer(at).filter(|_| erasure.ends_with(')') && token.text != "_Dynamic_check");
                let commas = std::iter::successors(Some(at), |&comma| {
                    tokens.seek(comma + 1, &[","]).filter(|&next| Some(next) < close)
                });
                match is_code {
                    true => _ = needs.erased.entry(token.text).or_default().insert(commas.count()),
                    false => needs.in_macros.push(token),
                }
                // What is erased with it needs no definition.
                at = close.unwrap_or(at);
            }
        }
        needs
    }

    /// The lines for the top of a file and for its end.
    fn inline(&self, header: &Header) -> (String, String) {
        let (mut wanted, mut paragraphs): (BTreeSet<&str>, _) = (self.others.clone(), Vec::new());
        for (name, lines) in header.definitions().rev() {
            if wanted.contains(name) {
                wanted.extend(token::Lexer::new(lines, 0).map(|token| token.text));
                paragraphs.insert(0, lines.to_owned());
            }
        }
        for word in BTreeSet::from_iter(self.in_macros.iter().map(|token| token.text)) {
            let erased = header.erasure(word).unwrap_or_default().replacen(word, &[ALIAS, word].concat(), 1);
            paragraphs.push(format!(
                "#ifndef {ALIAS}{word}\n{IF_CHECKED}\n#define {ALIAS}{word} {word}\n#else\n{erased}\n#endif\n#endif"
            ));
        }
        let define = |(word, counts): (&&str, &BTreeSet<usize>)| {
            let line = header.erasure(word).unwrap_or_default();
            // C89 has no variadic macros.
            match counts.first().filter(|_| counts.len() == 1) {
                Some(&count) => {
                    line.replace("...", &Vec::from_iter(('a'..='z').take(count).map(String::from)).join(", ")) + "\n"
                }
                None => format!("{line}\n"),
            }
        };
        let mut closing = String::new();
        if !self.erased.is_empty() {
            paragraphs.push(format!("{UNLESS_DEFINED}\n{}#endif", String::from_iter(self.erased.iter().map(define))));
            let undone = String::from_iter(self.erased.keys().map(|word| format!("#undef {word}\n")));
            closing = format!("\n{UNLESS_DEFINED}\n{undone}#endif");
        }
        (format!("\n{REMARK}\n{}", paragraphs.join("\n")), closing)
    }
}

/// For each line of a text that is no scaffolding, its number.
fn own_lines(bytes: &[u8], header: &Header) -> Vec<u32> {
    let text = token::readable(bytes);
    let (spans, lines) = (find(&text, &token::lex_file(&text), header), LineIndex::new(bytes));
    let starts = (1..).map_while(|line| Some((line, lines.start_of(line)?)));
    starts.filter(|&(_, start)| !spans.iter().any(|span| span.contains(start))).map(|(line, _)| line).collect()
}

/// Each line of one text that is no scaffolding, with the line that it is in another which has only other scaffolding.
pub fn moved_lines(old: &[u8], new: &[u8], header: &Header) -> Vec<(u32, u32)> {
    own_lines(old, header).into_iter().zip(own_lines(new, header)).collect()
}

/// The new text, with directives that give its lines the numbers that they had.
pub fn numbered_as(old: &[u8], new: &[u8], header: &Header) -> Vec<u8> {
    let (lines, mut shift, mut edits) = (LineIndex::new(new), 0, Vec::new());
    for (was, is) in moved_lines(old, new, header) {
        let own = i64::from(is) - i64::from(was);
        if std::mem::replace(&mut shift, own) != own {
            edits.extend(lines.start_of(is).map(|start| Edit::insert(start, format!("#line {was}\n"))));
        }
    }
    edit::apply_to_all(new, edits).unwrap_or_else(|_| new.to_vec())
}
