//! Masking, on generated Checked C in which the place of every construct is known.

use fastrand::Rng;

use super::mask;
use crate::syntax::keyword::Vocabulary;
use crate::syntax::token::{Lexer, lex_file};

/// `THREEC_SEED` and `THREEC_CASES` choose other texts, and more of them.
#[test]
fn masking_keeps_every_offset() {
    let setting = |name, default: u64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first = setting("THREEC_SEED", 0);
    for seed in first..first + setting("THREEC_CASES", 2000) {
        let Writer { text, is_construct, plain_tokens, .. } = Writer::file(seed);
        let case = format!("with THREEC_SEED={seed}, in:\n{text}");
        let file = lex_file(&text);
        let masked = mask(&text, &file, &Vocabulary::of(&[&file], |_, _| true)).expect(&case).text;

        assert_eq!(masked.len(), text.len(), "the length changed {case}");
        let ends_line = |byte| matches!(byte, b'\r' | b'\n');
        for (at, (old, new)) in text.bytes().zip(masked.bytes()).enumerate() {
            let may_change = is_construct[at] && !ends_line(old) && !ends_line(new);
            assert!(old == new || may_change, "the byte after {:?} changed {case}", masked.get(..at));
        }
        // Changing nothing would pass so far.
        let tokens: Vec<&str> = Lexer::new(&masked, 0).map(|token| token.text).collect();
        let plain_tokens: Vec<String> = plain_tokens.iter().map(|text| text.replace("\\\n", "")).collect();
        assert_eq!(tokens, plain_tokens, "libclang would not see plain C {case}");
        assert_eq!(
            lex_file(&masked).directives.len(),
            file.directives.len() - text.matches("#pragma").count(),
            "{case}"
        );
    }
}

struct Writer {
    rng: Rng,
    text: String,
    /// For each byte, whether it is in a token that masking has to change.
    is_construct: Vec<bool>,
    /// What should be left.
    plain_tokens: Vec<&'static str>,
    in_directive: bool,
    in_annotation: bool,
    type_variable: Option<&'static str>,
}

impl Writer {
    fn file(seed: u64) -> Writer {
        let mut writer = Writer {
            rng: Rng::with_seed(seed),
            text: String::new(),
            is_construct: Vec::new(),
            plain_tokens: Vec::new(),
            in_directive: false,
            in_annotation: false,
            type_variable: None,
        };
        let start = writer.pick(&["", "\u{feff}"]);
        writer.raw(start, false);
        writer.directive(|writer| writer.tokens("#define ptr _Ptr"));
        writer.pointer(1);
        writer.tokens("first ;");
        for _ in 0..writer.rng.u8(..8) {
            writer.item();
        }
        writer
    }

    fn item(&mut self) {
        match self.rng.u8(..7) {
            0 => self.directive(|writer| {
                writer.tokens("#define DECLARE");
                writer.declaration();
            }),
            1 => self.directive(|writer| writer.annotation(|writer| writer.tokens("#pragma CHECKED_SCOPE on"))),
            2 => {
                self.directive(|writer| writer.tokens("#if A < B"));
                self.item();
                self.directive(|writer| writer.tokens("#else"));
                self.item();
                self.directive(|writer| writer.tokens("#endif"));
            }
            3 | 4 => self.function(),
            _ => {
                self.declaration();
                self.tokens(";");
            }
        }
    }

    fn function(&mut self) {
        if self.rng.bool() {
            let name = self.pick(&["T", "Element", "\u{c9}l\u{e9}ment", "\\u00c9t"]);
            self.annotation(|writer| ["_For_any (", name, ")"].into_iter().for_each(|part| writer.tokens(part)));
            self.type_variable = Some(name);
        }
        self.ty(2);
        self.tokens("f (");
        self.ty(2);
        self.tokens("p");
        self.bounds();
        self.tokens(", int n ) _Checked { again : count ( n ) ; switch ( n ) { case 1 : bounds ( n ) ; }");
        self.declaration();
        self.tokens("; }");
        self.type_variable = None;
    }

    fn declaration(&mut self) {
        self.ty(3);
        let declarator = self.pick(&["p", "caf\u{e9}", "cells _Checked [ 3 ]", "* count"]);
        self.tokens(declarator);
        self.bounds();
        self.tokens("=");
        self.expression(3);
    }

    fn ty(&mut self, depth: u8) {
        match (self.rng.u8(..4), self.type_variable) {
            (0 | 1, _) if depth > 0 => self.pointer(depth - 1),
            (2, Some(name)) => self.token(name, Some("$")),
            _ => {
                let plain = self.pick(&["int", "const char", "struct \u{3bb} *", "unsigned long"]);
                self.tokens(plain);
            }
        }
    }

    fn pointer(&mut self, depth: u8) {
        let keyword = self.pick(&["_Ptr", "_Array_ptr", "_Nt_array_ptr", "ptr"]);
        self.tokens(keyword);
        self.token("<", Some("("));
        self.ty(depth);
        if self.rng.u8(..4) == 0 {
            self.tokens("(");
            self.ty(depth);
            self.tokens("q");
            self.bounds();
            self.tokens(", int n )");
        }
        self.token(">", Some(")"));
    }

    fn bounds(&mut self) {
        if self.rng.u8(..3) == 0 {
            return;
        }
        self.annotation(|writer| {
            writer.tokens(":");
            if writer.rng.u8(..3) == 0 {
                writer.tokens("itype (");
                writer.pointer(0);
                writer.tokens(")");
            }
            writer.clause();
        });
    }

    fn clause(&mut self) {
        let start = self.pick(&["count (", "byte_count (", "bounds ( p , p +"]);
        self.tokens(start);
        self.expression(0);
        self.tokens(")");
    }

    fn expression(&mut self, depth: u8) {
        match self.rng.u8(..if depth > 0 { 5 } else { 1 }) {
            1 => {
                self.tokens("n ?");
                self.expression(depth - 1);
                self.tokens(": count ( n )");
            }
            2 => {
                self.tokens("malloc");
                self.annotation(|writer| {
                    writer.tokens("<");
                    writer.ty(1);
                    writer.tokens(">");
                });
                self.tokens("( n )");
            }
            3 => {
                let keyword = self.pick(&["_Assume_bounds_cast", "_Dynamic_bounds_cast"]);
                self.tokens(keyword);
                self.token("<", Some("("));
                self.pointer(1);
                self.token(">", Some(","));
                self.annotation(|writer| writer.tokens("("));
                self.expression(depth - 1);
                if self.rng.bool() {
                    self.annotation(|writer| {
                        writer.tokens(",");
                        writer.clause();
                    });
                }
                self.tokens(")");
            }
            _ => {
                let strings = ["sizeof \"_Ptr<int>\\t\u{e9}\"", "sizeof \"spl\\\r\niced\"", "'\\''", "'\\\\'"];
                let others = ["n", "len\\\ngth", "gr\u{f6}\u{df}e + 1", "( a < b ) > ( c )", "s -> count"];
                let plain = self.pick(&[&strings[..], &others].concat());
                self.tokens(plain);
            }
        }
    }

    fn directive(&mut self, write: impl FnOnce(&mut Self)) {
        let line_end = self.pick(&["\n", "\r\n", "\r"]);
        self.raw(line_end, false);
        self.in_directive = true;
        write(self);
        self.in_directive = false;
        self.raw(line_end, false);
    }

    fn annotation(&mut self, write: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.in_annotation, true);
        write(self);
        self.in_annotation = outer;
    }

    /// Tokens with a space between each two, or the start of a directive.
    fn tokens(&mut self, texts: &'static str) {
        for mut text in texts.split(' ') {
            if let Some(name) = text.strip_prefix('#') {
                self.raw("#", self.in_annotation);
                self.plain_tokens.extend((!self.in_annotation).then_some("#"));
                text = name;
            }
            self.token(text, None);
        }
    }

    /// A token, what masking turns it into if that is another, and then something to part it from the next.
    fn token(&mut self, text: &'static str, masked: Option<&'static str>) {
        self.raw(text, self.in_annotation || masked.is_some());
        self.plain_tokens.extend((!self.in_annotation).then_some(masked.unwrap_or(text)));
        let on_one_line = ["\t", "\u{a0}", " \\\n", " \\ \r\n", "/* : count(\u{e9}) */", "/* _Ptr<int>\r\n*/"];
        let gap = match self.rng.u8(..8) {
            0 => self.pick(&on_one_line),
            1 if !self.in_directive => self.pick(&["\n", "\r\n", "\r", "// _Ptr<\u{e9}\n", "// a \\\n _Ptr<int>\r\n"]),
            2..5 if matches!(text, "(" | ")" | "," | ";" | "<") => "",
            _ => " ",
        };
        self.raw(gap, false);
    }

    fn raw(&mut self, text: &str, is_construct: bool) {
        self.text.push_str(text);
        self.is_construct.resize(self.text.len(), is_construct);
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }
}
