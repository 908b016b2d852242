//! What `convert` and `erase` do with a file as it is written: lex, mask, erase, and parse its declarations.

use threec_port::fuzzed::{
    Lexed, Lexer, Parser, Style, Vocabulary, annotation_at, erase, includes, lex_file, mask, readable, start_of,
};

use crate::assert_same_lines;

pub fn read(bytes: &[u8]) {
    let text = readable(bytes);
    assert_eq!(text.len(), bytes.len());
    tokens_are_in_order(&text);
    let file = lex_file(&text);
    let vocabulary = Vocabulary::of(&[&file], |_, _| true);
    masking_moves_nothing(&text, &file, &vocabulary);
    erasing_moves_no_line(bytes, &file, &vocabulary);
    parts_lie_within_the_file(bytes, &file);
}

fn tokens_are_in_order(text: &str) {
    let mut end = 0;
    for token in Lexer::new(text, 0) {
        assert!(end <= token.span.start && token.span.start < token.span.end);
        let written = &text[token.span.range()];
        assert!(token.text == written || written.contains('\\'));
        end = token.span.end;
    }
}

fn masking_moves_nothing(text: &str, file: &Lexed, vocabulary: &Vocabulary) {
    let Some(masked) = mask(text, file, vocabulary) else { return };
    assert_eq!(masked.text.len(), text.len());
    let ends_line = |byte| matches!(byte, b'\r' | b'\n');
    assert!(text.bytes().zip(masked.text.bytes()).all(|(old, new)| old == new || !(ends_line(old) || ends_line(new))));
}

/// Malformed Checked C may be refused.
fn erasing_moves_no_line(bytes: &[u8], file: &Lexed, vocabulary: &Vocabulary) {
    for style in [Style::Readable, Style::ForCompiler] {
        if let Ok(Some(plain)) = erase(bytes, file, vocabulary, style) {
            assert_same_lines(bytes, &plain);
        }
    }
}

fn parts_lie_within_the_file(bytes: &[u8], file: &Lexed) {
    assert!(includes(bytes).iter().all(|(operand, ..)| operand.end as usize <= bytes.len()));
    let is_type_name = |name: &str| name.starts_with(char::is_uppercase) || name.ends_with("_t");
    // Each place costs a pass over its declaration, so only some are tried.
    for at in (0..file.code.len()).step_by(file.code.len() / 32 + 1) {
        let written = annotation_at(bytes, file.code[at].span.end);
        assert!(written.is_none_or(|written| written.whole.end as usize <= bytes.len()));
        let Some(start) = start_of(&file.code, at) else { continue };
        let found = Parser::new(&file.code, start, &is_type_name).declaration(Some(at));
        assert!(found.iter().flat_map(|found| &found.declarators).all(|found| found.terminator <= file.code.len()));
    }
}
