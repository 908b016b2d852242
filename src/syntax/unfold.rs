//! Moves a checked pointer type into its declarators, where plain C and the portable spelling have it. No line moves.
//!
//! `const _Ptr<char> a, b` becomes `char *const a, *const b`, and `_Ptr<int (void)> f` becomes `int (*f)(void)`.

use std::ops::Range;

use super::edit::{self, Edit, Overlap};
use super::keyword::{Keyword, Role, Vocabulary};
use super::span::ByteSpan;
use super::token::{self, Lexemes, Lexer, Token, is_word_byte};
use super::usage::{self, Usage};

/// One run of tokens, with the edits that have been made to the types further inside.
pub struct Unfolder<'a> {
    pub text: &'a [u8],
    pub tokens: &'a [Token<'a>],
    /// The macro whose body they are.
    pub owner: Option<&'a str>,
    pub vocabulary: &'a Vocabulary,
}

/// A plain type around the spot where a name would go: `int (*)[3]` is `int `, `(*` and `)[3]`.
struct Split<'s> {
    base: &'s [u8],
    prefix: &'s [u8],
    suffix: &'s [u8],
}

impl Unfolder<'_> {
    /// For the type from `keyword` to `close`. `word` goes after each new star.
    pub fn unfold(
        &self,
        keyword: usize,
        close: usize,
        word: Option<&str>,
        edits: &mut Vec<Edit>,
    ) -> Result<(), Overlap> {
        let tokens = self.tokens;
        let inside = ByteSpan::new(tokens[keyword + 1].span.end, tokens[close].span.start);
        let inner = edits.extract_if(.., |edit| (inside.start..=inside.end).contains(&edit.span.start));
        let pointee = edit::apply(self.text, inside, inner.collect())?;
        let Split { base, prefix, suffix } = self.split(&pointee);
        let whole = tokens[keyword].span.to(tokens[close].span);
        let trailing = close + 1..(close + 1..).find(|&at| !self.qualifies(at)).unwrap_or(close);
        let Some(declarators) = self.declarators(keyword, trailing.end, !suffix.is_empty()) else {
            edits.push(Edit::replace(whole, as_typeof(&pointee, word)));
            return Ok(());
        };

        let specifiers =
            (0..keyword).rev().take_while(|&at| self.qualifies(at) || self.role(at) == Some(Role::Storage));
        let mut leading: Vec<usize> = specifiers.filter(|&at| self.qualifies(at)).collect();
        leading.reverse();
        edits.extend(leading.iter().map(|&at| Edit::delete(edit::with_blanks_after(self.text, tokens[at].span))));
        edits.extend(trailing.clone().map(|at| Edit::delete(edit::with_blanks_before(self.text, tokens[at].span))));
        // Which side of the word a qualifier is on says where it was.
        let words = trailing.map(|at| tokens[at].text).chain(word).chain(leading.iter().map(|&at| tokens[at].text));
        let words = Vec::from_iter(words).join(" ");

        let is_grouped = suffix.first().is_some_and(|&byte| byte != b')');
        let head = [base, prefix].concat();
        let head = if is_grouped && word.is_some() { &head[..] } else { trim_blanks(&head) };
        let needs_gap = !(matches!(head.last(), Some(b'*' | b'(' | b'\n')) || (is_grouped && word.is_some()));
        let head = [head, if needs_gap { b" " } else { b"" }].concat();
        let (base, prefix) = head.split_at(if prefix.is_empty() { head.len() } else { base.len() });
        let opening = [prefix, if is_grouped { b"(*" } else { b"*" }, words.as_bytes()].concat();
        let gap = if suffix.first().is_some_and(|&byte| is_word_byte(byte)) { " " } else { "" };
        let closing = [if is_grouped { &b")"[..] } else { b"" }, gap.as_bytes(), suffix].concat();

        for (index, declarator) in declarators.into_iter().enumerate() {
            let annotated = self.end_of_annotation(declarator.end);
            let is_function = !declarator.is_empty() && self.ends_in_parameters(declarator.end);
            // The result of the function that it points to would claim its annotation.
            let is_enclosed = word.is_some() && annotated > declarator.end && !is_function && closing.ends_with(b")");
            let (open, close): (&[u8], &[u8]) = if is_enclosed { (b"(", b")") } else { (b"", b"") };
            let end = tokens[if is_function { annotated } else { declarator.end } - 1].span.end;
            if index == 0 {
                let is_tight = words.is_empty() && !declarator.is_empty();
                let span = if is_tight { edit::with_blanks_after(self.text, whole) } else { whole };
                let touches_word =
                    !words.is_empty() && self.text.get(span.end as usize).is_some_and(|&byte| is_word_byte(byte));
                edits.push(Edit::replace(span, [base, open, &opening, if touches_word { b" " } else { b"" }].concat()));
                edits.push(Edit::insert(end, [&closing, close].concat()));
            } else {
                let gap: &[u8] = if words.is_empty() { b"" } else { b" " };
                edits.push(Edit::insert(
                    tokens[declarator.start].span.start,
                    [open, &on_one_line(&opening), gap].concat(),
                ));
                edits.push(Edit::insert(end, [&on_one_line(&closing), close].concat()));
            }
        }
        Ok(())
    }

    fn role(&self, at: usize) -> Option<Role> {
        Role::of(self.tokens.text_at(at))
    }

    fn usage(&self, word: &str) -> Option<Usage> {
        self.vocabulary.usages.of(word)
    }

    fn qualifies(&self, at: usize) -> bool {
        self.role(at) == Some(Role::Qualifier)
            || self.usage(self.tokens.text_at(at)).is_some_and(|usage| usage.may_qualify)
    }

    fn ends_in_parameters(&self, end: usize) -> bool {
        self.tokens.text_before(end) == ")"
            && self.tokens.partner(end - 1).is_some_and(|open| !matches!(self.tokens.text_at(open + 1), "*" | "("))
    }

    fn end_of_annotation(&self, start: usize) -> usize {
        let (mut at, mut end) = (start + usize::from(self.tokens.text_at(start) == ":"), start);
        while let Some(close) = self.vocabulary.clause(self.tokens.text_at(at)).and_then(|_| self.tokens.closer(at + 1))
        {
            (at, end) = (close + 1, close + 1);
        }
        end
    }

    /// Those that start at `at`. `None` if macros hide others, or hide a name that would have to go inside the type.
    fn declarators(&self, keyword: usize, mut at: usize, has_suffix: bool) -> Option<Vec<Range<usize>>> {
        let tokens = self.tokens;
        let is_alone = usage::stands_alone(tokens, keyword);
        let mut declarators = Vec::new();
        loop {
            let end = self.end_of_declarator(at)?;
            if at == end && declarators.is_empty() {
                let is_last = end == tokens.len();
                let opener = usage::enclosing_bracket(tokens, keyword).filter(|&open| tokens[open].text == "(");
                let name = if is_last { self.owner } else { opener.map(|open| tokens.text_before(open)) };
                let usage = name.and_then(|name| self.usage(name)).unwrap_or_default();
                if usage.shares_type || (has_suffix && (is_last || usage.declares)) {
                    return None;
                }
            }
            declarators.push(at..end);
            let is_definition = tokens.text_before(end) == ")";
            let next = tokens.seek(end, &[",", ";", if is_definition { "{" } else { ";" }]);
            if is_alone || next.is_none_or(|next| tokens[next].text != ",") {
                return Some(declarators);
            }
            at = next? + 1;
        }
    }

    fn end_of_declarator(&self, mut at: usize) -> Option<usize> {
        let tokens = self.tokens;
        let mut named = false;
        loop {
            let text = tokens.text_at(at);
            let is_marker = matches!(
                self.vocabulary.keyword(text),
                Some(Keyword::Checked | Keyword::NtChecked | Keyword::Unchecked | Keyword::PointerQualifier(_))
            );
            match text {
                "(" | "[" => (at, named) = (tokens.partner(at)?, true),
                "*" if !named => {}
                _ if is_marker && (!named || tokens.text_at(at + 1) == "[") => {}
                _ if is_marker || !tokens.is_word(at) || self.vocabulary.keyword(text).is_some() => return Some(at),
                _ if self.role(at) == Some(Role::Qualifier) => {}
                _ if named && (self.role(at).is_some() || !tokens.is_word(at - 1)) => return Some(at),
                _ if self.role(at) == Some(Role::Attribute) => at = tokens.closer(at + 1)?,
                _ if self.role(at).is_some() => return None,
                _ => named = true,
            }
            at += 1;
        }
    }

    fn split<'s>(&self, text: &'s [u8]) -> Split<'s> {
        let readable = token::readable(text);
        let tokens: Vec<Token> = Lexer::new(&readable, 0).collect();
        let (mut declarator, mut at) = (None, 0);
        while at < tokens.len() {
            match (tokens[at].text, tokens.text_at(at + 1)) {
                ("{", _) => at = tokens.partner(at).unwrap_or(at),
                ("(", "*") | ("*", _) => declarator = declarator.or(Some(at)),
                ("(", "(") if tokens.text_at(at + 2) == "*" => declarator = declarator.or(Some(at)),
                ("(" | "[" | ")", _) | ("_Checked" | "_Nt_checked" | "_Unchecked", "[") => break,
                (_, "(") if self.takes_operand(&tokens, at) => at = tokens.partner(at + 1).unwrap_or(at),
                // As in `int OF((char))`.
                (word, "(") if at > 0 && tokens.text_at(at + 2) == "(" && Role::of(word).is_none() => break,
                _ => {}
            }
            at += 1;
        }
        let offset = |at: usize| tokens.get(at).map_or(text.len(), |token| token.span.start as usize);
        let (base_end, hole) = (offset(declarator.unwrap_or(at)), offset(at));
        let blanks = text[..base_end].iter().take_while(|&&byte| byte == b' ').count();
        Split { base: &text[blanks..base_end], prefix: &text[base_end..hole], suffix: trim_blanks(&text[hole..]) }
    }

    /// Whether the parentheses after a word of a type are its own, and no list of parameters.
    fn takes_operand(&self, tokens: &[Token], at: usize) -> bool {
        let word = tokens[at].text;
        if matches!(Role::of(word), Some(Role::TypeOperator | Role::Attribute))
            || ["_Atomic", "_TyArgs", "_TyVar"].contains(&word)
        {
            return true;
        }
        // One that is not defined in sight, such as `STACK_OF(X509)`, is known by its looks.
        let looks_so = !word.contains(char::is_lowercase)
            && tokens[at].span.end == tokens[at + 1].span.start
            && Role::of(tokens.text_at(at + 2)).is_none()
            && tokens.text_at(at + 3) == ")";
        tokens.text_at(at + 2) != "(" && self.usage(word).map_or(looks_so, |usage| usage.takes_arguments)
    }
}

/// A pointer type that is right in any context, to gcc and clang.
fn as_typeof(pointee: &[u8], word: Option<&str>) -> Vec<u8> {
    [b"__typeof__(__typeof__(", pointee, b") *", word.unwrap_or_default().as_bytes(), b")"].concat()
}

fn trim_blanks(text: &[u8]) -> &[u8] {
    &text[..text.iter().rposition(|byte| !matches!(byte, b' ' | b'\t')).map_or(0, |last| last + 1)]
}

fn on_one_line(text: &[u8]) -> Vec<u8> {
    if !text.contains(&b'\n') {
        return text.to_vec();
    }
    token::join(Lexer::new(&token::readable(text), 0).map(|token| token.text)).into_bytes()
}
