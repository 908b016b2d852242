//! Reads a `printf` format for what it asks of the arguments after it.

use crate::syntax::keyword::Checked;

/// For each argument that the format takes, the array type that it must have, if any. `None` if it numbers them, as in `%2$s`.
pub fn demands(format: &str) -> Option<Vec<Option<Checked>>> {
    let mut demands = Vec::new();
    let mut rest = format;
    while let Some((_, conversion)) = rest.split_once('%') {
        let end = conversion.find(|modifier| !"0123456789$#-+ '.*IhlLqjzt".contains(modifier))?;
        let (modifiers, letter) = (&conversion[..end], conversion[end..].chars().next()?);
        if modifiers.contains('$') {
            return None;
        }
        demands.extend(modifiers.matches('*').map(|_| None));
        match letter {
            '%' | 'm' => {}
            // With a precision, the array need not have a terminator.
            's' | 'S' if modifiers.contains('.') => demands.push(Some(Checked::Array)),
            's' | 'S' => demands.push(Some(Checked::NtArray)),
            _ => demands.push(None),
        }
        rest = &conversion[end + letter.len_utf8()..];
    }
    Some(demands)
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
}
