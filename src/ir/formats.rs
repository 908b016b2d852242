//! What a checked scope asks of a format: all that a compiler would warn of elsewhere is an error there.
//!
//! `check` enforces these rules, and the converter asks them before it writes a scope.

use serde::{Deserialize, Serialize};

use crate::libc::format::{self, Conversion, Family};

/// The type of an argument, as far as a format can tell types apart.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operand {
    Bool,
    /// With its size in bytes. `long` and `long long` differ even where their sizes do not.
    Integer(u8, Rank),
    Float,
    Double,
    LongDouble,
    Pointer(Box<Operand>),
    Other,
    /// No conversion objects to it.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rank {
    AtMostInt,
    Long,
    LongLong,
}

pub struct Argument {
    pub operand: Operand,
    pub is_null_terminated: bool,
}

/// Positions are those of the arguments after the format.
#[derive(Debug, PartialEq, Eq)]
pub enum Fault {
    Malformed(String),
    Mismatch(usize, String),
    NotAString(usize),
    Spare(usize),
    /// The Checked C compiler lets it pass.
    Doubtful(String),
}

/// `callee` is the function's name, and `pointer_size` that of `size_t`.
pub fn faults(callee: &str, family: Family, text: &str, arguments: &[Argument], pointer_size: u8) -> Vec<Fault> {
    let malformed = |words: &str| vec![Fault::Malformed(words.to_owned())];
    let conversions = match format::conversions(text, family) {
        _ if text.is_empty() => return malformed("is empty"),
        _ if text.contains('\0') => return malformed("has a null character in it"),
        None => return malformed("ends inside a conversion"),
        Some(conversions) => conversions,
    };
    let (mut faults, mut arguments) = (Vec::new(), arguments.iter().enumerate());
    for conversion in &conversions {
        let name = format!("`%{}{}`", conversion.length, conversion.letter);
        if let Some(words) = refusal(conversion, family) {
            return malformed(&format!("has a {name} {words}"));
        }
        if conversion.letter == 'm' && !callee.contains("syslog") {
            faults.push(Fault::Doubtful(format!("{name} is not standard C")));
        }
        for own in (0..conversion.stars()).map(|_| None).chain(conversion.takes_value().then_some(Some(conversion))) {
            let Some((position, Argument { operand, is_null_terminated })) = arguments.next() else {
                return malformed("does not match its arguments: it takes more");
            };
            let is_string = own.is_some_and(|own| matches!(own.letter, 's' | '['));
            match own {
                _ if *operand == Operand::Unknown => {}
                None if fits_integer("", operand, pointer_size) => {}
                None => faults.push(Fault::Mismatch(position, "`*`".to_owned())),
                Some(_) if is_string && !is_null_terminated => faults.push(Fault::NotAString(position)),
                Some(own) if !fits(own, family, operand, pointer_size) => {
                    faults.push(Fault::Mismatch(position, name.clone()))
                }
                Some(_) if is_string && family == Family::Scan => {
                    faults.push(Fault::Doubtful(format!("nothing keeps {name} within the bounds of its argument")))
                }
                Some(_) => {}
            }
        }
    }
    faults.extend(arguments.next().map(|(position, _)| Fault::Spare(position)));
    faults
}

/// What is wrong with a conversion, whatever its argument.
fn refusal(conversion: &Conversion, family: Family) -> Option<&'static str> {
    let Conversion { flags, length, letter, .. } = *conversion;
    let is_floating = "aAeEfFgG".contains(letter);
    let (lengths, allowed_flags): (&[&str], _) = match (letter, family) {
        ('d' | 'i', _) => (&["hh", "h", "l", "ll", "j", "z", "t"], "0- +'*"),
        ('u', _) => (&["hh", "h", "l", "ll", "j", "z", "t"], "0-'*"),
        ('o' | 'x' | 'X', _) => (&["hh", "h", "l", "ll", "j", "z", "t"], "#0-*"),
        _ if is_floating => (&["l", "L"], "#0- +'*"),
        ('c' | 's', _) | ('[', Family::Scan) => (&["l"], "-*"),
        ('p' | '%', _) | ('m', Family::Print) => (&[], "-*"),
        ('n', _) => return Some("that stores a count"),
        _ => return Some("that C does not define"),
    };
    let is_overruled = |weak, strong| flags.contains(weak) && flags.contains(strong);
    Some(match family {
        _ if conversion.is_numbered => "that numbers its argument",
        _ if !length.is_empty() && !lengths.contains(&length) => "that C does not define",
        _ if flags.contains(|flag| !allowed_flags.contains(flag)) => "with a flag that it does not take",
        _ if is_overruled(' ', '+') || is_overruled('0', '-') => "with a flag that another overrules",
        Family::Print if conversion.precision.is_some() && matches!(letter, 'c' | 'p') => "with a precision",
        Family::Scan if !conversion.width.is_empty() && matches!(letter, 'c' | 's' | '[') => "with a width",
        _ => return None,
    })
}

fn fits(conversion: &Conversion, family: Family, operand: &Operand, pointer_size: u8) -> bool {
    let Conversion { length, letter, .. } = *conversion;
    let is_text = matches!(letter, 's' | '[') || (letter, family) == ('c', Family::Scan);
    let value = match operand {
        Operand::Pointer(pointee) if is_text || family == Family::Scan => pointee,
        _ if is_text || family == Family::Scan => return false,
        value => value,
    };
    match (letter, value) {
        (_, Operand::Unknown) => true,
        (_, Operand::Integer(size, _)) if is_text => (*size == 1) == length.is_empty(),
        _ if is_text => false,
        ('p', value) => matches!(value, Operand::Pointer(_)),
        ('c', value) => matches!(value, Operand::Integer(_, Rank::AtMostInt)),
        ('d' | 'i' | 'u' | 'o' | 'x' | 'X', value) => {
            let stored = [("hh", 1), ("h", 2), ("", 4)].into_iter().find(|(own, _)| *own == length);
            match stored.filter(|_| family == Family::Scan) {
                Some((_, size)) => *value == Operand::Integer(size, Rank::AtMostInt),
                None => fits_integer(length, value, pointer_size),
            }
        }
        (_, Operand::LongDouble) => length == "L",
        (_, Operand::Double) => length == "l" || (length.is_empty() && family == Family::Print),
        (_, Operand::Float) => length.is_empty() || (length == "l" && family == Family::Print),
        _ => false,
    }
}

fn fits_integer(length: &str, operand: &Operand, pointer_size: u8) -> bool {
    let (size, rank) = match *operand {
        Operand::Integer(size, rank) => (size, rank),
        Operand::Bool => (1, Rank::AtMostInt),
        _ => return false,
    };
    match length {
        "l" => rank == Rank::Long,
        "ll" => rank == Rank::LongLong,
        "j" => size == 8,
        "z" | "t" => size == pointer_size,
        _ => rank == Rank::AtMostInt,
    }
}
