//! From the portable spelling to the classic one.
//!
//! A pointer that no `_Ptr<T>` can declare in its place keeps its qualifier, which is valid Checked C too.

use std::ops::Range;

use super::header::{DEFAULT_PREFIX, Mark};
use crate::syntax::bounds::Bounds;
use crate::syntax::edit::{self, Edit};
use crate::syntax::keyword::{Clause, Keyword, Role, Vocabulary};
use crate::syntax::macros::Macro;
use crate::syntax::span::ByteSpan;
use crate::syntax::token::{self, Directive, Lexemes, Token, is_word_byte};
use crate::syntax::usage::{self, Usage};

/// The text has no scaffolding.
pub fn classic(text: &[u8], vocabulary: &Vocabulary) -> Vec<u8> {
    let mut text = without_marks(text);
    // Each pass folds the innermost pointers that are left, as the text of their types must move whole.
    while let Some(folded) = rewrite(&text, vocabulary, |folder, at| folder.pointer(at)) {
        text = folded;
    }
    rewrite(&text, vocabulary, |folder, at| folder.word(at)).unwrap_or(text)
}

/// Without the macros that tell other compilers of bounds.
pub fn without_marks(text: &[u8]) -> Vec<u8> {
    rewrite(text, &Vocabulary::default(), |folder, at| folder.mark(at)).unwrap_or_else(|| text.to_vec())
}

/// Bounds as the report gives them.
pub fn classic_bounds(written: String) -> Bounds {
    if !["_Count", "_Byte_count", "_Bounds"].iter().any(|word| written.starts_with(word)) {
        return Bounds(written);
    }
    let text = classic(written.as_bytes(), &Vocabulary::default());
    Bounds(String::from_utf8_lossy(text.strip_prefix(b": ").unwrap_or(&text)).into_owned())
}

type Rule = for<'a> fn(&Folder<'a>, usize) -> Option<Vec<Edit>>;

/// Applies a rule at each token, but for those whose edits would touch an earlier one's. `None` if it applies nowhere.
fn rewrite(bytes: &[u8], vocabulary: &Vocabulary, rule: Rule) -> Option<Vec<u8>> {
    let text = token::readable(bytes);
    let lexed = token::lex_file(&text);
    let defines = lexed.directives.iter().filter(|line| line.name() == "define");
    let bodies = defines
        .filter_map(|line| Some(&line.tokens[line.tokens.len() - Macro::parse(&line.tokens[2..])?.body.len()..]));
    let mut edits: Vec<Edit> = Vec::new();
    for tokens in bodies.chain([&lexed.code[..]]) {
        let folder = Folder { text: bytes, tokens, directives: &lexed.directives, vocabulary };
        let mut taken: Vec<ByteSpan> = Vec::new();
        for own in (0..tokens.len()).filter_map(|at| rule(&folder, at)) {
            let touches = |span: &ByteSpan| {
                own.iter().any(|edit| edit.span.start < span.end && span.start < edit.span.end.max(edit.span.start + 1))
            };
            taken.retain(|span| own.iter().any(|edit| span.end >= edit.span.start));
            if !taken.iter().any(touches) {
                taken.extend(own.iter().map(|edit| edit.span));
                edits.extend(own);
            }
        }
    }
    edit::apply_to_all(bytes, edits).ok().filter(|new| new != bytes)
}

struct Folder<'a> {
    text: &'a [u8],
    tokens: &'a [Token<'a>],
    directives: &'a [Directive<'a>],
    vocabulary: &'a Vocabulary,
}

/// A `*` with a qualifier such as `_Single`.
struct Star {
    at: usize,
    word: usize,
    /// After all its qualifiers.
    end: usize,
    /// Where its declarator starts.
    start: usize,
    /// The parentheses of that declarator which it is inside, innermost first.
    groups: Vec<usize>,
}

impl Folder<'_> {
    fn mark(&self, at: usize) -> Option<Vec<Edit>> {
        let mark = Mark::named(self.tokens[at].text, DEFAULT_PREFIX)?;
        let widen = if mark.is_of_function() { edit::with_blanks_after } else { edit::with_blanks_before };
        let whole = self.tokens[at].span.to(self.tokens[self.tokens.closer(at + 1)?].span);
        Some(vec![Edit::delete(widen(self.text, whole))])
    }

    /// All but the pointers.
    fn word(&self, at: usize) -> Option<Vec<Edit>> {
        let (tokens, word) = (self.tokens, self.tokens[at]);
        let close = tokens.closer(at + 1).filter(|_| tokens.text_at(at + 1) == "(")?;
        let replace = |at: usize, text: &str| Edit::replace(tokens[at].span, text);
        Some(match Keyword::of(word.text)? {
            Keyword::Clause(clause) => {
                let colon =
                    if matches!(tokens.text_before(at), ":" | ",") || self.follows_clause(at) { "" } else { ": " };
                vec![replace(at, &[colon, clause.word()].concat())]
            }
            Keyword::TypeArguments => {
                let opening = edit::with_blanks_before(self.text, word.span.to(tokens[at + 1].span));
                vec![Edit::replace(opening, "<"), replace(close, ">")]
            }
            Keyword::AssumeBoundsCast | Keyword::DynamicBoundsCast => {
                let comma = (at + 2..close).find(|&end| tokens[end].text == "," && self.is_whole(at + 2..end))?;
                let (name, _) = word.text.split_once("_M")?;
                let between = edit::with_blanks_after(self.text, tokens[comma].span);
                vec![replace(at, name), replace(at + 1, "<"), Edit::replace(between, ">(")]
            }
            _ => return None,
        })
    }

    fn is_whole(&self, range: Range<usize>) -> bool {
        let count = |bracket: &str| self.tokens[range.clone()].iter().filter(|token| token.text == bracket).count();
        count("(") == count(")")
    }

    fn follows_clause(&self, at: usize) -> bool {
        let open =
            at.checked_sub(1).filter(|&last| self.tokens[last].text == ")").and_then(|last| self.tokens.partner(last));
        let Some(word) = open.and_then(|open| open.checked_sub(1)) else { return false };
        let text = self.tokens[word].text;
        // A function may be called `count`.
        Clause::of(text).is_some()
            && (text.starts_with('_') || self.tokens.text_before(word) == ":" || self.follows_clause(word))
    }

    fn usage(&self, at: usize) -> Usage {
        self.vocabulary.usages.of(self.tokens.text_at(at)).unwrap_or_default()
    }

    fn qualifies(&self, at: usize) -> bool {
        Role::of(self.tokens.text_at(at)) == Some(Role::Qualifier) || self.usage(at).may_qualify
    }

    fn source(&self, span: ByteSpan) -> &[u8] {
        &self.text[span.range()]
    }

    /// `None` unless it is the first checked star of its declarator.
    fn star(&self, word: usize) -> Option<Star> {
        let tokens = self.tokens;
        let before_qualifiers = |from: usize| (0..from).rfind(|&at| !self.qualifies(at));
        let at = before_qualifiers(word).filter(|&at| tokens[at].text == "*")?;
        let (mut start, mut groups) = (at, Vec::new());
        while let Some(previous) = before_qualifiers(start) {
            let is_convention = self.usage(previous).is_decoration && matches!(tokens.text_before(previous), "(" | "*");
            match tokens[previous].text {
                "*" => {}
                "(" => groups.push(previous),
                text if matches!(Keyword::of(text), Some(Keyword::PointerQualifier(_))) => return None,
                _ if is_convention => {}
                _ => break,
            }
            start = previous;
        }
        Some(Star { at, word, end: (word + 1..).find(|&at| !self.qualifies(at))?, start, groups })
    }

    fn pointer(&self, word: usize) -> Option<Vec<Edit>> {
        let (text, tokens) = (self.text, self.tokens);
        let Some(Keyword::PointerQualifier(checked)) = Keyword::of(tokens[word].text) else { return None };
        let star = self.star(word)?;
        let commas = self.commas(star.start);
        let is_first = tokens.text_before(star.start) != ",";
        let own = &tokens[star.start..star.end];
        let repeats = |&comma: &usize| (0..own.len()).all(|at| tokens.text_at(comma + 1 + at) == own[at].text);
        if !(is_first && (commas.is_empty() || (star.groups.is_empty() && commas.iter().all(repeats)))) {
            return self.separate(star.start);
        }
        let first = self.start_of_type(star.start)?;
        let repeated =
            |&comma: &usize| edit::with_blanks_after(text, tokens[comma + 1].span.to(tokens[comma + own.len()].span));
        let mut edits: Vec<Edit> = commas.iter().map(repeated).map(Edit::delete).collect();

        let (mut head, mut tail) = (ByteSpan::new(tokens[first].span.start, tokens[star.at].span.start), Vec::new());
        let mut dropped = Vec::new();
        if let Some(&open) = star.groups.first() {
            let (close, outermost) = (tokens.partner(open)?, star.groups[star.groups.len() - 1]);
            let mut end = self.end_of_suffixes(tokens.partner(outermost)? + 1);
            let is_enclosure = star.groups.len() > 1 && tokens.partner(outermost)? + 1 == end;
            dropped.extend(is_enclosure.then_some(outermost));
            let is_own = tokens[open..star.at].iter().all(|token| token.text != "*");
            dropped.extend(is_own.then_some(open));
            edits.push(Edit::delete(tokens[close].span.to(tokens[end - 1].span)));
            end -= usize::from(is_enclosure);
            let from = close + usize::from(is_own);
            tail = tokens
                .get(from..end)?
                .first()
                .map_or(&[][..], |token| self.source(token.span.to(tokens[end - 1].span)))
                .to_vec();
        }
        if dropped.first() != star.groups.first() && dropped.last() != star.groups.first() || dropped.is_empty() {
            head.end = edit::with_blanks_before(text, ByteSpan::at(head.end)).start;
        }
        let whole = ByteSpan::new(head.start, tokens[star.end - 1].span.end);
        if self.directives.iter().any(|line| whole.contains(line.span().start)) {
            return None;
        }
        let head = edit::apply(text, head, dropped.iter().map(|&at| Edit::delete(tokens[at].span)).collect()).ok()?;
        let are_words =
            [head.last(), tail.first()].into_iter().all(|byte| byte.is_some_and(|&byte| is_word_byte(byte)));
        let leading = String::from_iter((star.word + 1..star.end).map(|at| format!("{} ", tokens[at].text)));
        let trailing = String::from_iter((star.at + 1..star.word).map(|at| format!(" {}", tokens[at].text)));
        let opening = format!("{leading}{}<", checked.pointer_keyword());
        let ty =
            [opening.as_bytes(), &head, if are_words { b" " } else { b"" }, &tail, b">", trailing.as_bytes()].concat();
        edits.push(Edit::replace(whole, ty));
        Some(edits)
    }

    /// After the brackets and parameters that end a declarator, with the annotations of their results.
    fn end_of_suffixes(&self, mut at: usize) -> usize {
        let (tokens, mut follows_parameters) = (self.tokens, false);
        loop {
            let word = tokens.text_at(at);
            let has_word = match (Keyword::of(word), tokens.text_at(at + 1)) {
                (Some(Keyword::Clause(_)), "(") => follows_parameters,
                (Some(_), next) => next == "[",
                (None, "(") => {
                    tokens.is_word(at)
                        && Role::of(word).is_none()
                        && tokens.text_at(at + 2) == "("
                        && !follows_parameters
                }
                _ => false,
            };
            let open = at + usize::from(has_word);
            let Some(close) = tokens.closer(open).filter(|_| tokens[open].text != "{") else { return at };
            (at, follows_parameters) = (close + 1, tokens[open].text == "(");
        }
    }

    /// Those after the declarator that starts at a token, in its declaration.
    fn commas(&self, start: usize) -> Vec<usize> {
        let (tokens, mut found) = (self.tokens, Vec::new());
        let mut at = start;
        while !usage::stands_alone(tokens, start)
            && let Some(next) = tokens.seek(at, &[",", ";", "=", "{"])
        {
            let next = if tokens[next].text == "=" { tokens.seek(next, &[",", ";"]) } else { Some(next) };
            let Some(comma) = next.filter(|&next| tokens[next].text == ",") else { break };
            found.push(comma);
            at = comma + 1;
        }
        found
    }

    /// Makes a declaration of each declarator in the one that a token is in.
    fn separate(&self, within: usize) -> Option<Vec<Edit>> {
        let tokens = self.tokens;
        let mut statement = within;
        loop {
            statement = match tokens.text_before(statement) {
                "" | ";" | "{" => break,
                "(" => return None,
                "}" if tokens.text_before(tokens.partner(statement - 1)?) != "=" => break,
                ")" | "]" | "}" => tokens.partner(statement - 1)?,
                _ => statement - 1,
            };
        }
        let stop = tokens.seek(statement, &["*", ",", "=", "[", "(", "_Checked", "_Nt_checked"])?;
        let is_in_declarator = matches!((tokens[stop].text, tokens.text_at(stop + 1)), ("*", _) | ("(", "*"));
        let declarator = if is_in_declarator { stop } else { stop.checked_sub(1)? };
        let first = (statement..declarator).rev().take_while(|&at| tokens[at].text != ":").last()?;
        let specifiers = self.source(tokens[first].span.to(tokens[declarator - 1].span));
        let split = |comma: usize| {
            let gap = if tokens[comma].span.end == tokens[comma + 1].span.start { " " } else { "" };
            let repeated = Edit::insert(tokens[comma + 1].span.start, [gap.as_bytes(), specifiers, b" "].concat());
            [Edit::replace(tokens[comma].span, ";"), repeated]
        };
        let commas = self.commas(declarator).into_iter().filter(|&comma| comma + 1 < tokens.len());
        (!specifiers.contains(&b'\n')).then(|| commas.flat_map(split).collect())
    }

    /// The first token of the type that ends before `end`, without its storage class and the macros that stand for one.
    fn start_of_type(&self, end: usize) -> Option<usize> {
        let tokens = self.tokens;
        let (mut start, mut has_name, mut has_basic) = (end, false, false);
        while let Some(at) = start.checked_sub(1) {
            let (usage, has_base) = (self.usage(at), has_name || has_basic);
            start = match (tokens[at].text, Role::of(tokens[at].text)) {
                (_, Some(Role::BasicType)) if !has_name || has_basic || self.usage(start).is_basic_type => {
                    has_basic = true;
                    at
                }
                (_, Some(Role::Tag | Role::BasicType)) => at,
                _ if self.qualifies(at) => at,
                (">", _) if !has_base => {
                    has_name = true;
                    (0..at)
                        .rfind(|&open| tokens[open].text == "<" && tokens.closing_angle(open) == Some(at))?
                        .checked_sub(1)?
                }
                ("}", _) if !has_base => {
                    has_name = true;
                    tokens.partner(at)?
                }
                (")", _) if !has_base => {
                    let word = tokens.partner(at)?.checked_sub(1).filter(|&word| tokens.is_word(word))?;
                    has_name = tokens[word].text != "_TyArgs" && Role::of(tokens[word].text) != Some(Role::Attribute);
                    word
                }
                (_, None) if tokens.is_word(at) && Keyword::of(tokens[at].text).is_none() => {
                    let is_tag = Role::of(tokens.text_before(at)) == Some(Role::Tag);
                    if has_base && !is_tag && !(usage.is_basic_type && has_basic) {
                        break;
                    }
                    has_name |= is_tag || !usage.is_decoration;
                    at
                }
                _ => break,
            };
        }
        (has_name || has_basic).then_some(start)
    }
}
