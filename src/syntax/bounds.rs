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

    /// What a count has between its parentheses.
    pub fn amount(&self) -> Option<(Measure, &str)> {
        let tokens = self.tokens();
        let measure = match Clause::of(tokens.text_at(0))? {
            Clause::Count => Measure::Elements,
            Clause::ByteCount => Measure::Bytes,
            _ => return None,
        };
        Some((measure, self.0.get(tokens[1].span.end as usize..tokens[tokens.partner(1)?].span.start as usize)?.trim()))
    }

    /// Whether `test` holds of any name in it. Those of members do not count.
    pub fn names_any(&self, test: impl Fn(&str) -> bool) -> bool {
        let mut has_one = false;
        self.substitute(|name| {
            has_one |= test(name);
            None
        });
        has_one
    }

    /// The same bounds with a number before their first expression, as `ir::samples` describes.
    pub fn tagged(&self, tag: u32) -> Bounds {
        if self.is_unknown() {
            return Bounds(format!("byte_count(({tag}, -1))"));
        }
        let tokens = self.tokens();
        let (Some(open), Some(close)) = (tokens.get(1), tokens.partner(1)) else { return self.clone() };
        let end = tokens[..close].seek(2, &[","]).filter(|&comma| comma < close).unwrap_or(close);
        let (start, end) = (open.span.end as usize, tokens[end].span.start as usize);
        Bounds(format!("{}({tag}, {}){}", &self.0[..start], &self.0[start..end], &self.0[end..]))
    }

    /// The names and numbers that a count multiplies, if that is all it does.
    pub fn factors(&self) -> Option<(Measure, Vec<&str>)> {
        let (measure, amount) = self.amount()?;
        let tokens: Vec<Token> = Lexer::new(amount, 0).collect();
        let product = tokens.split(|token| token.text == "*");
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
