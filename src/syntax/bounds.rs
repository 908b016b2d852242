//! Bounds expressions, as text.

use serde::{Deserialize, Serialize};

use super::keyword::Clause;
use super::token::{Lexemes, Lexer, Token};

/// A whole bounds expression, such as `count(len)`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bounds(pub String);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Measure {
    Elements,
    Bytes,
}

impl Measure {
    pub fn keyword(self) -> &'static str {
        match self {
            Measure::Elements => "count",
            Measure::Bytes => "byte_count",
        }
    }
}

impl Bounds {
    pub fn new(measure: Measure, amount: &str) -> Bounds {
        Bounds(format!("{}({amount})", measure.keyword()))
    }

    pub fn unknown() -> Bounds {
        Bounds("bounds(unknown)".to_owned())
    }

    fn tokens(&self) -> Vec<Token<'_>> {
        Lexer::new(&self.0, 0).collect()
    }

    pub fn is_unknown(&self) -> bool {
        self.tokens().text_at(2) == "unknown" && self.tokens().len() == 4
    }

    /// The names and numbers that a count multiplies, if that is all it does.
    pub fn factors(&self) -> Option<(Measure, Vec<&str>)> {
        let tokens = self.tokens();
        let measure = match Clause::of(tokens.text_at(0))? {
            Clause::Count => Measure::Elements,
            Clause::ByteCount => Measure::Bytes,
            _ => return None,
        };
        let product = tokens.get(2..tokens.partner(1)?)?.split(|token| token.text == "*");
        let factors = product.map(|factor| if let [only] = factor { Some(only.text) } else { None });
        Some((measure, factors.collect::<Option<_>>()?))
    }

    /// Replaces each name for which `replacement` has a text. Members keep theirs.
    pub fn substitute(&self, mut replacement: impl FnMut(&str) -> Option<String>) -> Bounds {
        let tokens = self.tokens();
        let (mut text, mut copied) = (String::new(), 0);
        for at in 2..tokens.len() {
            if tokens.is_word(at)
                && !matches!(tokens.text_before(at), "." | "->")
                && let Some(new) = replacement(tokens[at].text)
            {
                let stands_alone =
                    matches!(tokens.text_before(at), "(" | ",") && matches!(tokens.text_at(at + 1), ")" | ",");
                text.push_str(&self.0[copied..tokens[at].span.start as usize]);
                text.push_str(&if stands_alone || Lexer::new(&new, 0).count() == 1 { new } else { format!("({new})") });
                copied = tokens[at].span.end as usize;
            }
        }
        Bounds(text + &self.0[copied..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn substitution_keeps_precedence_and_members() {
        let sum = |name: &str| (name == "n").then(|| "a + b".to_owned());
        assert_eq!(Bounds("count(n * s->n)".into()).substitute(sum).0, "count((a + b) * s->n)");
        assert_eq!(Bounds("count(n)".into()).substitute(sum).0, "count(a + b)");
    }

    #[test]
    fn only_a_product_has_factors() {
        assert_eq!(Bounds("byte_count(n * 4)".into()).factors(), Some((Measure::Bytes, vec!["n", "4"])));
        assert_eq!(Bounds("count(n - 1)".into()).factors(), None);
    }
}
