//! Rewrites whole declarations, splitting those whose declarators no longer share a type.
//!
//! `_Ptr<int>` is a type specifier, so `int *a, b;` must become `_Ptr<int> a; int b;`.

use rustc_hash::FxHashSet;

use super::levels::Rewrite;
use super::{Edits, Rewriter};
use crate::error::Result;
use crate::infer::model::DefId;
use crate::ir::{Sharing, SpecifierLayout, TagLayout};
use crate::syntax::edit::{self, Edit};
use crate::syntax::span::ByteSpan;

impl<'p> Rewriter<'_, 'p> {
    pub(super) fn declarations(&mut self) -> Result<Edits> {
        let model = self.model;
        let mut edits = Edits::new();
        let mut done = FxHashSet::default();
        for (id, unit) in model.units() {
            for group in &unit.groups {
                let members: Vec<DefId> =
                    group.members.iter().filter_map(|&member| model.slot_of(id, member)).collect();
                let is_new =
                    members.iter().filter(|&&member| model.is_own(model[member].decl) && done.insert(member)).count()
                        > 0;
                if is_new {
                    edits.extend(self.group(&members, &group.sharing)?);
                }
            }
        }
        Ok(edits)
    }

    fn group(&mut self, members: &[DefId], sharing: &'p Sharing) -> Result<Edits> {
        let mut rewrites = members.iter().map(|&member| self.declarator(member)).collect::<Result<Vec<Rewrite>>>()?;
        self.changed
            .extend(members.iter().zip(&rewrites).filter(|(_, rewrite)| !rewrite.is_empty()).map(|(member, _)| member));
        let mut edits: Edits =
            members.iter().flat_map(|&member| [self.quantifier(member), self.region(member)]).flatten().collect();
        edits.extend(members.iter().flat_map(|&member| self.copies(member)));
        match sharing {
            Sharing::Separable(layout) if layout.declarator_starts.len() == members.len() => {
                let split = self.split(layout, &self.model[members[0]].decl.name, &mut rewrites);
                return Ok(edits
                    .into_iter()
                    .chain(rewrites.into_iter().flat_map(Rewrite::finish))
                    .chain(split.into_iter().map(|edit| (layout.file, edit)))
                    .collect());
            }
            Sharing::OneType => {
                for (rewrite, &member) in
                    rewrites.iter_mut().zip(members).skip(1).filter(|(rewrite, _)| !rewrite.openings.is_empty())
                {
                    let star = self.model[member].inside.level().and_then(|level| level.written?.token().ok());
                    rewrite.openings.clear();
                    rewrite
                        .edits
                        .iter_mut()
                        .filter(|(_, edit)| star.is_some_and(|star| edit.span == star.span.bytes))
                        .for_each(|(_, edit)| edit.text.clear());
                }
            }
            _ => {}
        }
        edits.extend(rewrites.into_iter().flat_map(Rewrite::finish));
        Ok(edits)
    }

    /// Makes a function generic where that is inferred, or another declaration of it is.
    fn quantifier(&self, slot: DefId) -> Option<(crate::syntax::span::FileId, Edit)> {
        let function =
            self.model[slot].inside.function().filter(|function| self.model[function.result].function == Some(slot))?;
        let place = self.model[function.result].decl.layout.start?;
        let mut text = function.inherited_quantifier.clone()?;
        if self.solution.fully_generic.contains(&self.model[slot].symbol) {
            text = text.replace("_Itype_for_any", "_For_any");
        }
        Some((place.file, Edit::insert(place.offset, text + " ")))
    }

    fn region(&self, slot: DefId) -> Option<(crate::syntax::span::FileId, Edit)> {
        let open = self.model[slot]
            .decl
            .body
            .as_ref()?
            .open
            .filter(|_| self.solution.regions.contains(&self.model[slot].symbol))?;
        let is_spaced =
            self.model.program.text(open.file)[..open.offset as usize].last().is_none_or(u8::is_ascii_whitespace);
        Some((
            open.file,
            Edit::replace(
                ByteSpan::new(open.offset, open.offset + 1),
                if is_spaced { "_Checked {" } else { " _Checked {" },
            ),
        ))
    }

    /// Starts a new declaration wherever a declarator, or the one before it, has a checked pointer.
    fn split(&mut self, layout: &'p SpecifierLayout, first_name: &str, rewrites: &mut [Rewrite]) -> Vec<Edit> {
        let text = self.model.program.text(layout.file);
        let is_checked: Vec<bool> = rewrites.iter().map(|rewrite| rewrite.has_pointer).collect();
        let standing_alone =
            layout.definition.as_ref().filter(|definition| definition.can_stand_alone && is_checked[0]);
        let mut edits = Vec::new();
        if standing_alone.is_none() && !(is_checked.len() > 1 && is_checked.contains(&true)) {
            return edits;
        }
        let source = |start: u32, end: u32| &text[ByteSpan::new(start, end).range()];
        let SpecifierLayout { specifiers, of_type, .. } = *layout;
        let base = match &layout.definition {
            Some(definition) => {
                let name = self.tag(definition, first_name, text, &mut edits);
                [
                    source(of_type.start, definition.whole.start),
                    name.as_bytes(),
                    source(definition.whole.end, of_type.end),
                ]
                .concat()
            }
            None => source(of_type.start, of_type.end).to_vec(),
        };
        // The tag is still needed, for casts and type arguments.
        if self.model.options.is_portable {
            return edits;
        }
        for (index, rewrite) in rewrites.iter_mut().enumerate() {
            let start = layout.declarator_starts[index];
            let lead = match (index.checked_sub(1), standing_alone) {
                (Some(previous), _) if is_checked[previous] || is_checked[index] => {
                    edits.push(Edit::replace(layout.commas[previous], ";"));
                    if layout.commas[previous].end == start { " " } else { "" }
                }
                (None, Some(definition)) => {
                    edits.push(Edit::delete(ByteSpan::new(specifiers.start, definition.whole.start)));
                    edits.push(Edit::delete(ByteSpan::new(definition.whole.end, specifiers.end)));
                    "; "
                }
                _ => continue,
            };
            let opening = rewrite.openings.pop().map_or(Vec::new(), |(_, opening)| opening);
            let closes_at_once =
                rewrite.edits.iter().any(|(_, edit)| edit.span.contains(start) && edit.text.starts_with(b">"));
            let at = if index == 0 { specifiers.end } else { start };
            let gap = if closes_at_once || at < start { "" } else { " " };
            let repeated =
                [lead.as_bytes(), source(specifiers.start, of_type.start), &opening, &base, gap.as_bytes()].concat();
            rewrite.edits.insert(0, (layout.file, Edit::insert(at, repeated)));
        }
        edits
    }

    /// How to refer to a struct that a declaration defines. One with no tag is given one.
    fn tag(&mut self, definition: &'p TagLayout, first_name: &str, text: &[u8], edits: &mut Vec<Edit>) -> String {
        if let Some(tag) = &definition.tag {
            return format!("{} {tag}", definition.keyword);
        }
        let stem = format!("{first_name}_{}", definition.keyword);
        let is_free = |tag: &String| {
            let is_in = |text: &[u8]| text.windows(tag.len()).any(|window| window == tag.as_bytes());
            !self.model.program.sources.values().any(|source| is_in(&source.text))
                && !self.new_tags.values().any(|known| known.ends_with(&format!(" {tag}")))
        };
        let tag = std::iter::once(stem.clone())
            .chain((2..).map(|number| format!("{stem}{number}")))
            .find(is_free)
            .unwrap_or(stem);
        let name = self.new_tags.entry(&definition.identity).or_insert(format!("{} {tag}", definition.keyword));
        let at = edit::with_blanks_before(text, ByteSpan::at(definition.open_brace)).start;
        let gap = if at == definition.open_brace { " " } else { "" };
        edits.push(Edit::insert(at, format!("{}{gap}", &name[definition.keyword.len()..])));
        name.clone()
    }
}
