//! Brings a unit up to date after an edit inside one function, without reading the other functions again.
//!
//! libclang is given the source with their bodies blanked, and only the edited one is imported. That takes the place of the old
//! body, and all after it is moved and renumbered. The result is just what a whole parse gives. Where that is in doubt there is
//! no result, and the caller parses the whole file.

mod change;
mod join;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use self::change::Change;
use self::join::Numbers;
use super::oversize;
use crate::ir::{Part, Unit};
use crate::syntax::span::{ByteSpan, Place};

/// The one function that a worker is to import. The offsets are those of the new text.
#[derive(Clone, Serialize, Deserialize)]
pub struct Focus {
    /// Its name.
    pub function: Place,
    pub body: ByteSpan,
    /// The code of the other bodies, in order.
    pub blanks: Vec<ByteSpan>,
    /// What those turn into strings.
    pub quoted: Vec<Place>,
}

impl Focus {
    fn on(part: &Part, unit: &Unit, change: &Change) -> Focus {
        let others = unit.parts.bodies.iter().filter(|other| other.function != part.function);
        let inside = |&code: &ByteSpan| change.moved(ByteSpan::new(code.start + 1, code.end - 1));
        let quoted = others.clone().flat_map(|other| &other.quoted).map(|&place| change.place(place)).collect();
        let blanks = others.flat_map(|other| &other.code).map(inside).collect();
        Focus { function: unit[part.function].place, body: change.moved(part.bytes()), blanks, quoted }
    }

    /// No line moves.
    pub fn blanked(&self, text: &str) -> String {
        let mut bytes = text.as_bytes().to_vec();
        for blank in &self.blanks {
            for byte in bytes.get_mut(blank.range()).unwrap_or_default() {
                *byte = if matches!(*byte, b'\n' | b'\r') { *byte } else { b' ' };
            }
        }
        String::from_utf8(bytes).unwrap_or_default()
    }
}

/// `texts` are those of its source, before and after. `parse` yields the unit that has only the function in focus.
pub fn spliced(old: Cow<Unit>, texts: [&[u8]; 2], parse: impl FnOnce(&Focus) -> Option<Unit>) -> Option<Unit> {
    let change = Change::between(old.files.first().filter(|_| !old.parts.bodies.is_empty())?.id, texts)?;
    let position = old.parts.bodies.iter().position(|part| part.code.iter().any(|&code| change.is_inside(code)))?;
    let part = old.parts.bodies[position].clone();
    let focus = Focus::on(&part, &old, &change);
    // A generic function changes how its calls are masked.
    let bodies = [&texts[0][part.bytes().range()], &texts[1][focus.body.range()]];
    if bodies.iter().any(|body| memchr::memmem::find(body, b"or_any").is_some())
        || (change.moves_lines && part.line_uses.end < old.parts.line_uses)
    {
        return None;
    }
    let mut alone = parse(&focus)?;
    let new_part = alone.parts.bodies.pop()?;
    let digests = |unit: &Unit| Vec::from_iter(unit.files.iter().skip(1).map(|file| (file.id, file.digest)));
    let is_as_expected = new_part.code.iter().copied().eq(part.code.iter().map(|&code| change.moved(code)))
        && blake3::hash(texts[1]) == alone.files.first()?.digest
        && digests(&alone) == digests(&old)
        && alone.inclusions == old.inclusions
        && is_all_the_same(&old, position, &new_part, |part| &part.prototypes)
        && is_all_the_same(&old, position, &new_part, |part| &part.quoted);
    let numbers = is_as_expected.then(|| Numbers::of((&old, &part), (&alone, &new_part), &change))??;
    let unit = numbers.join((old.into_owned(), position), (alone, new_part))?;
    oversize::find(&unit).is_none().then_some(unit)
}

/// Whether the bodies have the same items between them, once a new one has taken the place of that at a position.
fn is_all_the_same<T: PartialEq>(old: &Unit, position: usize, new: &Part, items: fn(&Part) -> &[T]) -> bool {
    let (bodies, has) = (&old.parts.bodies, |part: &Part, item: &T| items(part).contains(item));
    let either = items(new).iter().chain(items(&bodies[position]));
    let mut changed = either.filter(|item| has(new, item) != has(&bodies[position], item));
    changed.all(|item| bodies.iter().enumerate().any(|(at, other)| at != position && has(other, item)))
}
