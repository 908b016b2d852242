//! Leaves out the prototypes in a unit's headers that it never names. They are most of what a header declares, and each
//! unit that includes it would have them again.

use std::hash::{Hash, Hasher};

use clang::{Entity, EntityKind, Linkage};
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::Importer;
use super::layout::Text;
use crate::libc;
use crate::syntax::token::{Lexemes, TokenKind};

#[derive(Default)]
pub struct Sparing<'a> {
    /// Whether each word of the unit's code comes more than once.
    is_repeated: FxHashMap<&'a str, bool>,
    /// By name, a hash of what each typedef stands for.
    meanings: FxHashMap<&'a str, u64>,
    /// The names of the prototypes that are spare unless the code names them.
    pub optional: FxHashSet<&'a str>,
    pub left_out: FxHashSet<Entity<'a>>,
}

impl<'a> Importer<'_, 'a> {
    /// Also notes a declaration that is such a prototype, or that would be in another unit.
    pub(super) fn leaves_out(&mut self, entity: Entity<'a>) -> bool {
        let Some((key, is_needed)) = self.prototype(entity) else { return false };
        let prototypes = &mut self.unit.prototypes;
        if is_needed { &mut prototypes.needed } else { &mut prototypes.spare }.push(key);
        !is_needed && !prototypes.keeps_spare && self.sparing.left_out.insert(entity)
    }

    /// Its key, and whether the unit cannot do without it.
    fn prototype(&mut self, entity: Entity<'a>) -> Option<(u64, bool)> {
        let place = (entity.get_kind() == EntityKind::FunctionDecl).then(|| self.place(entity))?;
        let main = self.unit.files.first().filter(|main| main.id != place.file)?;
        let (text, name) = (self.texts.get(&place.file)?, entity.get_name()?);
        // What nothing names is likely to be in the header of the file that would define it.
        let is_own = text.file.path.file_stem() == main.path.file_stem();
        let at = text.stream.around(place.offset).find(|&at| text.tokens()[at].text == name)?;
        let tokens = alone(text, at).filter(|_| entity.get_linkage() == Some(Linkage::External))?;

        let mut hasher = FxHasher::default();
        place.hash(&mut hasher);
        for piece in &text.tokens()[tokens] {
            (piece.text, self.meaning(piece.text)).hash(&mut hasher);
        }
        let is_redeclared = libc::lookup(&name).is_some() || entity.get_canonical_entity() != entity;
        self.sparing.optional.extend((!is_own && !is_redeclared).then_some(text.tokens()[at].text));
        Some((hasher.finish(), is_own || is_redeclared || self.is_repeated(&name)))
    }

    fn meaning(&mut self, word: &'a str) -> Option<u64> {
        let typedef = self.file_typedefs.get(word)?;
        Some(*self.sparing.meanings.entry(word).or_insert_with(|| {
            let mut hasher = FxHasher::default();
            typedef
                .get_typedef_underlying_type()
                .map(|ty| ty.get_canonical_type().get_display_name())
                .hash(&mut hasher);
            hasher.finish()
        }))
    }

    fn is_repeated(&mut self, name: &str) -> bool {
        let words = &mut self.sparing.is_repeated;
        if words.is_empty() {
            for piece in self.texts.values().flat_map(Text::tokens).filter(|piece| piece.kind == TokenKind::Word) {
                words.entry(piece.text).and_modify(|is_repeated| *is_repeated = true).or_insert(false);
            }
        }
        words.get(name) != Some(&false)
    }
}

/// The tokens of the declaration around a name, if it declares nothing else and has no body.
fn alone(text: &Text, name: usize) -> Option<std::ops::Range<usize>> {
    let tokens = text.tokens();
    let start = tokens[..name].iter().rposition(|piece| matches!(piece.text, ";" | "}")).map_or(0, |last| last + 1);
    let end = tokens.seek(start, &[";", ",", "{"])?;
    (end > name && tokens.text_at(end) == ";").then_some(start..end)
}
