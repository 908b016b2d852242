//! Reads a `printf` or `scanf` format for what it asks of the arguments after it.

use std::ops::Range;

use crate::syntax::keyword::Checked;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Print,
    Scan,
}

/// One `%` and what follows it.
#[derive(Debug, PartialEq, Eq)]
pub struct Conversion<'f> {
    /// As in `%2$s`.
    pub is_numbered: bool,
    pub flags: &'f str,
    pub width: &'f str,
    /// After the `.`.
    pub precision: Option<&'f str>,
    pub length: &'f str,
    pub letter: char,
    /// Where it is in the format.
    pub span: Range<usize>,
}

/// `None` if the last is cut short.
pub fn conversions(format: &str, family: Family) -> Option<Vec<Conversion<'_>>> {
    let (mut found, mut rest) = (Vec::new(), format);
    while let Some((_, after)) = rest.split_once('%') {
        rest = after;
        let start = format.len() - rest.len() - 1;
        let position = rest.trim_start_matches(|digit: char| digit.is_ascii_digit()).strip_prefix('$');
        rest = position.unwrap_or(rest);
        let flags = take(&mut rest, if family == Family::Print { "#0- +'I" } else { "*" });
        let amount = if family == Family::Print { "0123456789*$" } else { "0123456789" };
        let width = take(&mut rest, amount);
        let precision = (family == Family::Print && take(&mut rest, ".") == ".").then(|| take(&mut rest, amount));
        let (length, letter) = (take(&mut rest, "hlLqjzt"), rest.chars().next()?);
        rest = &rest[letter.len_utf8()..];
        if (letter, family) == ('[', Family::Scan) {
            let set = rest.strip_prefix('^').unwrap_or(rest);
            rest = set.strip_prefix(']').unwrap_or(set).split_once(']')?.1;
        }
        let is_numbered = position.is_some() || width.contains('$') || precision.is_some_and(|own| own.contains('$'));
        found.push(Conversion {
            is_numbered,
            flags,
            width,
            precision,
            length,
            letter,
            span: start..format.len() - rest.len(),
        });
    }
    Some(found)
}

fn take<'f>(text: &mut &'f str, letters: &str) -> &'f str {
    let taken;
    (taken, *text) = text.split_at(text.find(|letter| !letters.contains(letter)).unwrap_or(text.len()));
    taken
}

impl Conversion<'_> {
    /// How many arguments give its width and its precision.
    pub fn stars(&self) -> usize {
        usize::from(self.width.contains('*')) + usize::from(self.precision.is_some_and(|own| own.contains('*')))
    }

    pub fn takes_value(&self) -> bool {
        !matches!(self.letter, '%' | 'm') && !self.flags.contains('*')
    }
}

/// For each argument that a `printf` format takes, the array type that it must have, if any. `None` if it numbers them.
pub fn demands(format: &str) -> Option<Vec<Option<Checked>>> {
    let mut demands = Vec::new();
    for conversion in conversions(format, Family::Print)? {
        if conversion.is_numbered {
            return None;
        }
        demands.extend((0..conversion.stars()).map(|_| None));
        demands.extend(conversion.takes_value().then_some(match conversion.letter {
            // With a precision, the array need not have a terminator.
            's' | 'S' if conversion.precision.is_some() => Some(Checked::Array),
            's' | 'S' => Some(Checked::NtArray),
            _ => None,
        }));
    }
    Some(demands)
}

/// For the conversion of a `scanf` format that fills the argument with this index, if it fills it with a string: a format
/// that stores nothing but the offsets at which that string starts and ends.
pub fn measuring(format: &str, index: usize) -> Option<String> {
    let (mut text, mut copied, mut taken) = (String::new(), 0, 0);
    for conversion in conversions(format, Family::Scan)? {
        if conversion.is_numbered || conversion.letter == 'm' {
            return None;
        }
        text += &format[copied..conversion.span.start];
        copied = conversion.span.end;
        let whole = &format[conversion.span.clone()];
        let silent = format!("%*{}", &whole[1..]);
        text += match conversion.letter {
            _ if !conversion.takes_value() => whole,
            's' | '[' if taken == index && conversion.length.is_empty() => {
                return Some(format!("{text}{}%n{silent}%n", if conversion.letter == 's' { " " } else { "" }));
            }
            _ if taken == index => return None,
            'n' => "",
            _ => &silent,
        };
        taken += usize::from(conversion.takes_value());
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_argument_is_accounted_for() {
        assert_eq!(
            demands("\"%d%% %-8s %.*s %m %p\""),
            Some(vec![None, Some(Checked::NtArray), None, Some(Checked::Array), None])
        );
        assert_eq!(demands("\"%2$s %1$s\""), None);
    }

    #[test]
    fn a_measuring_format_stores_only_offsets() {
        assert_eq!(measuring("%d%n %*x=%9s,%[a-z]", 2).as_deref(), Some("%*d %*x= %n%*9s%n"));
        assert_eq!(measuring("%s,%[a-z]", 1).as_deref(), Some("%*s,%n%*[a-z]%n"));
        assert_eq!(measuring("%d %s", 0), None);
    }

    #[test]
    fn a_set_of_characters_is_one_conversion() {
        let found = conversions("%[^]%d] %*s %lf", Family::Scan).unwrap();
        let letters: Vec<_> = found.iter().map(|found| (found.letter, found.takes_value())).collect();
        assert_eq!(letters, [('[', true), ('s', false), ('f', true)]);
        assert_eq!(conversions("%[abc", Family::Scan), None);
    }
}
