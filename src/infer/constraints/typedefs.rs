//! The uses of a typedef of a pointer.
//!
//! The typedef is checked only if all its uses are. One wild use, or one array, need not spoil the others, though: a
//! checked pointer is a type specifier, so it can be written wherever the typedef's name is.

use super::declare::Setting;
use super::{Generator, Reach};
use crate::infer::model::{DefId, Level, Seed, Shape, Why, hideable_names};
use crate::infer::reason::Reason;
use crate::ir::{DeclId, DeclKind};
use crate::syntax::span::Span;

impl<'p> Generator<'_, 'p> {
    /// `token` is the typedef's name, if that can be replaced.
    pub(super) fn alias(
        &mut self,
        text: &'p str,
        typedef: DeclId,
        token: Option<Span>,
        setting: &Setting<'p>,
    ) -> Shape<'p> {
        let typedef = self.slot(setting.unit, typedef);
        let mut target = self.model[typedef].inside.clone();
        if !self.model.is_own(self.model[typedef].decl) {
            return Shape::alias(text, target);
        }
        if let Some((token, shared)) = token.zip(target.level())
            && self.model.can_edit(token.start())
            && self.can_spell_out(typedef, shared, setting)
        {
            let id = self.pointer_to(&shared.inner, None, setting);
            self.spreads(id, shared.id, setting.site.place, Why::SharedText);
            if shared.inner.is_void() && setting.blanket.is_none() {
                let own = Setting::of(setting.unit, self.model[typedef].decl);
                self.model.unless_bounded.push(Seed {
                    pointer: id,
                    reason: Reason::VoidPointer(own.subject),
                    site: own.site,
                });
            }

            self.share_token(id, token.start());
            self.model.typedef_uses.insert(id, (shared.id, token));
            target = Shape::pointer(id, shared.written, shared.inner.clone());
        }
        if let Some((reason, reach)) = &setting.blanket {
            let arrays = target.levels().take_while(|level| *reach == Reach::Data && level.length().is_some()).count();
            for pointer in self.pointers_in(&target, *reach).into_iter().skip(arrays) {
                self.seed(pointer, reason, setting.site);
            }
        }
        Shape::alias(text, target)
    }

    /// Whether a typedef is a plain pointer to a type whose name no variable of the unit hides.
    fn can_spell_out(&mut self, typedef: DefId, level: &Level<'p>, setting: &Setting<'p>) -> bool {
        let is_plain = level.length().is_none() && !self.model.is_pinned(level.id);
        let Some(text) = level.inner.base().filter(|_| is_plain).and_then(|base| base.text.as_deref()) else {
            return false;
        };
        let unit = self.model.unit(setting.unit);
        *self.spellable.entry((setting.unit, typedef)).or_insert_with(|| {
            let names = hideable_names(text);
            let mut variables =
                unit.decls.iter().filter(|decl| matches!(decl.kind, DeclKind::Local { .. } | DeclKind::Parameter));
            variables.all(|variable| !names.contains(&variable.name.as_str()))
        })
    }
}
