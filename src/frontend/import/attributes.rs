//! Reads `counted_by` and its kin, as an attribute or as any macro that is named after one.
//!
//! They are read as they are written, since a project defines its macros as nothing for most compilers.

use super::layout::Text;
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::declaration::Declarator;
use crate::syntax::token::{Lexemes, Token};

/// From between a declarator's last `*` and its name, or from after it.
pub fn bounds(text: &Text, declarator: &Declarator) -> Option<Bounds> {
    const MOST_TOKENS: usize = 48;
    let name = text.tokens()[declarator.name?].written;
    let code = &text.file.lexed().code;
    let at = code.binary_search_by_key(&name.span.bytes.start, |token| token.span.start).ok();
    let at = at.filter(|_| name.span.file == text.file.id && !name.in_macro)?;
    let mut start = at;
    while code.text_before(start) == ")" {
        start = code.partner(start - 1)?.checked_sub(1)?;
    }
    let end = code[..code.len().min(at + MOST_TOKENS)].seek(at, &[",", ";"])?;
    (start..end).find_map(|word| read(text.file.text(), code, word, code[at].text))
}

fn read(source: &str, code: &[Token], word: usize, pointer: &str) -> Option<Bounds> {
    let close = code.closer(word + 1).filter(|&close| code.is_word(word) && close > word + 2)?;
    let operand = &source[code[word + 2].span.to(code[close - 1].span).range()];
    let name = code[word].text.to_lowercase();
    let (kind, rest) = name.rsplit_once("_by")?;
    // The kernel's `__counted_by_le` and its like count in another byte order.
    if !["", "or_null", "ptr", "later", "param", "flex"].contains(&rest.trim_matches('_')) {
        return None;
    }
    match kind.rsplit('_').next()? {
        "counted" => Some(Bounds::new(Measure::Elements, operand)),
        "sized" => Some(Bounds::new(Measure::Bytes, operand)),
        "ended" => Some(Bounds(format!("bounds({pointer}, {operand})"))),
        _ => None,
    }
}
