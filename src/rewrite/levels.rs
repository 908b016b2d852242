//! Rewrites the pointers and arrays of one declarator.
//!
//! A checked pointer opens with `_Ptr<` before the type and closes where its `*` was. What follows
//! the name but describes the pointee, as `(int)` does in `void (*f)(int)`, moves inside. In the portable
//! spelling nothing moves.

use super::{Edits, Rewriter};
use crate::error::Result;
use crate::infer::model::{DefId, Function, Level, Shape};
use crate::ir::{Form, OldStyleLayout, ParameterList, StarLayout};
use crate::syntax::edit::{self, Edit};
use crate::syntax::keyword::Checked;
use crate::syntax::span::{ByteSpan, FileId, Place};
use crate::syntax::token::is_word_byte;

#[derive(Default)]
pub struct Rewrite {
    pub edits: Edits,
    /// The text that opens checked pointers, kept apart because splitting a declaration moves it.
    pub openings: Vec<(Place, Vec<u8>)>,
    /// Whether any pointer became checked.
    pub has_pointer: bool,
    /// Where the last tail that was moved began.
    moved_from: Option<Place>,
}

impl Rewrite {
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty() && self.openings.is_empty()
    }

    pub fn finish(self) -> Edits {
        let openings = self.openings.into_iter().map(|(place, text)| (place.file, Edit::insert(place.offset, text)));
        openings.chain(self.edits).collect()
    }
}

impl<'p> Rewriter<'_, 'p> {
    /// All of a declaration but its initializer.
    pub(super) fn declarator(&self, slot: DefId) -> Result<Rewrite> {
        let mut rewrite = Rewrite { edits: self.lift(slot), ..Rewrite::default() };
        self.levels(&self.model[slot].inside, Some(slot), None, &mut rewrite)?;
        self.annotate(slot, rewrite.moved_from.is_none(), &mut rewrite.edits);
        Ok(rewrite)
    }

    pub(super) fn type_name(&self, shape: &Shape<'p>) -> Result<Edits> {
        let mut rewrite = Rewrite::default();
        self.levels(shape, None, None, &mut rewrite)?;
        Ok(rewrite.finish())
    }

    /// Works from the base type outward. `next_star` is where the next level's `*` is, if that will close too.
    fn levels(
        &self,
        shape: &Shape<'p>,
        owner: Option<DefId>,
        next_star: Option<u32>,
        rewrite: &mut Rewrite,
    ) -> Result<()> {
        match shape {
            Shape::Level(level) if owner.is_some_and(|owner| self.solution.is_fully_generic(owner)) => {
                rewrite.edits.extend(self.generic_pointer(level));
                Ok(())
            }
            Shape::Level(level) => {
                let checked = self.declared_type(level, owner).filter(|_| !self.model.is_pinned(level.id));
                match level.written.map(|written| &written.form).zip(checked) {
                    Some((Form::Pointer { star: Ok(star), .. }, checked)) => {
                        self.levels(&level.inner, None, Some(star.token.span.bytes.start), rewrite)?;
                        rewrite.has_pointer = true;
                        if self.model.options.is_portable {
                            rewrite.edits.push(self.qualifier(star, checked));
                            return Ok(());
                        }
                        return self.pointer_level(level, star, checked, next_star, rewrite);
                    }
                    Some((Form::Array { open: Ok(open), .. }, checked)) => {
                        let Place { file, offset } = open.span.start();
                        let is_spaced = matches!(self.model.program.text(file)[offset as usize - 1], b' ' | b'\t');
                        rewrite.edits.push((
                            file,
                            Edit::insert(offset, [if is_spaced { "" } else { " " }, checked.array_keyword()].concat()),
                        ));
                    }
                    _ => {}
                }
                self.levels(&level.inner, None, None, rewrite)
            }
            Shape::Function(function) => {
                self.parameter_list(function, &mut rewrite.edits)?;
                rewrite.edits.extend(self.lift(function.result));
                self.annotate(function.result, false, &mut rewrite.edits);
                self.levels(&self.model[function.result].inside, Some(function.result), None, rewrite)
            }
            Shape::Alias(alias) => {
                rewrite.edits.extend(
                    self.spelled_out(&alias.target).map(|(name, text)| (name.file, Edit::replace(name.bytes, text))),
                );
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Puts `_Ptr<T>` in the place of `void *`.
    fn generic_pointer(&self, level: &Level<'p>) -> Option<(FileId, Edit)> {
        let Form::Pointer { star: Ok(star), .. } = &level.written?.form else { return None };
        let (file, end) = (star.token.span.file, star.token.span.bytes.end);
        let gap = if self.model.program.text(file).get(end as usize).is_some_and(|&byte| is_word_byte(byte)) {
            " "
        } else {
            ""
        };
        Some((
            file,
            Edit::replace(
                ByteSpan::new(star.opening, end),
                self.spell_pointer(level, self.solution.checked(level.id))? + gap,
            ),
        ))
    }

    /// The portable spelling leaves the declarator as it is, but for one word.
    fn qualifier(&self, star: &StarLayout, checked: Checked) -> (FileId, Edit) {
        let (file, ByteSpan { start, end }) = (star.token.span.file, star.token.span.bytes);
        let text = self.model.program.text(file);
        let next = text.get(end as usize).copied().unwrap_or(b'\n');
        let is_with_type = next == b' ' && text[..start as usize].last().is_some_and(|&byte| is_word_byte(byte));
        let before = if is_with_type { " " } else { "" };
        let after = if is_word_byte(next) || matches!(next, b'*' | b'(') { " " } else { "" };
        (file, Edit::insert(end, [before, checked.qualifier(), after].concat()))
    }

    fn pointer_level(
        &self,
        level: &Level<'p>,
        star: &StarLayout,
        checked: Checked,
        next_star: Option<u32>,
        rewrite: &mut Rewrite,
    ) -> Result<()> {
        let file = star.token.span.file;
        let text = self.model.program.text(file);
        rewrite.edits.extend(star.parentheses.iter().map(|&parenthesis| (file, Edit::delete(parenthesis))));

        let mut closing = Vec::new();
        if let Some(mut tail) = star.tail {
            if let Some(moved) = rewrite.moved_from.filter(|moved| moved.file == file && tail.contains(moved.offset)) {
                tail.end = moved.offset;
            }
            let is_inside = |span: ByteSpan| tail.start <= span.start && span.end <= tail.end && span.end > tail.start;
            let inner = rewrite
                .edits
                .extract_if(.., |(edited, edit)| *edited == file && is_inside(edit.span))
                .map(|(_, edit)| edit);
            closing = self.apply(file, tail, inner.collect())?.trim_ascii_start().to_vec();
            rewrite.edits.push((file, Edit::delete(tail)));
            rewrite.moved_from = Some(Place { file, offset: tail.start });
        }
        let first =
            star.parentheses.iter().map(|parenthesis| parenthesis.start).chain([star.token.span.bytes.start]).min();
        let follows_word =
            first.and_then(|first| text[..first as usize].last()).is_some_and(|&byte| is_word_byte(byte));
        if follows_word && closing.first().is_some_and(|&byte| is_word_byte(byte)) {
            closing.insert(0, b' ');
        }
        closing.push(b'>');
        let end = star.qualifiers.unwrap_or(star.token.span.bytes).end;
        let next = edit::with_blanks_after(text, ByteSpan::at(end)).end;
        if next_star != Some(next)
            && text.get(end as usize).is_some_and(|&byte| is_word_byte(byte) || matches!(byte, b'*' | b'('))
        {
            closing.push(b' ');
        }
        let mut replaced = edit::with_blanks_before(text, star.token.span.bytes);
        replaced.start = replaced.start.max(star.opening);
        rewrite.edits.push((file, Edit::replace(replaced, closing)));

        let mut opening = Vec::new();
        if let Some(qualifiers) = star.qualifiers.filter(|_| !level.qualifiers().is_empty()) {
            opening.extend([self.source(file, qualifiers), b" "].concat());
            rewrite.edits.push((file, Edit::delete(edit::with_blanks_before(text, qualifiers))));
        }
        opening.extend(checked.pointer_keyword().bytes().chain([b'<']));
        self.open(star, opening, rewrite);
        Ok(())
    }

    /// Puts an opening before those of the levels inside it, and the type's strays before them all.
    fn open(&self, star: &StarLayout, opening: Vec<u8>, rewrite: &mut Rewrite) {
        let file = star.token.span.file;
        let place = Place { file, offset: star.opening };
        let strays: Vec<u8> = star.strays.iter().flat_map(|&stray| [self.source(file, stray), b" "].concat()).collect();
        match rewrite.openings.iter_mut().find(|(known, _)| *known == place) {
            Some((_, inner)) => drop(inner.splice(strays.len()..strays.len(), opening)),
            None => {
                let text = self.model.program.text(file);
                rewrite.edits.extend(
                    star.strays.iter().map(|&stray| (file, Edit::delete(edit::with_blanks_before(text, stray)))),
                );
                rewrite.openings.push((place, [strays, opening].concat()));
            }
        }
    }

    fn parameter_list(&self, function: &Function<'p>, edits: &mut Edits) -> Result<()> {
        let mut own = Edits::new();
        function.result_and_parameters().for_each(|port| self.name_parameters(port, &mut own));
        for &parameter in &function.parameters {
            own.extend(self.declarator(parameter)?.finish());
        }
        let has_prototype = self.solution.has_prototype(function);
        match &function.signature.list {
            ParameterList::Empty(Some(place)) if has_prototype => {
                edits.push((place.file, Edit::insert(place.offset, "void")))
            }
            ParameterList::OldStyle(Some(layout)) if has_prototype || !own.is_empty() => {
                edits.extend(self.prototype(function, layout));
            }
            _ => edits.extend(own),
        }
        Ok(())
    }

    /// Moves the parameter declarations of a K&R definition into its parentheses.
    fn prototype(&self, function: &Function<'p>, layout: &OldStyleLayout) -> Edits {
        let text = self.model.program.text(layout.file);
        let spelled = function.parameters.iter().zip(&layout.names).map(|(&parameter, &name)| {
            let copied = self.solution.copies.get(&parameter).map(|copied| copied.entry_name.as_str().into());
            let new_name = copied.unwrap_or_else(|| String::from_utf8_lossy(&text[name.range()]));
            Some(Edit::replace(name, self.spell_parameter(parameter, &new_name)?))
        });
        let Some(spelled) = spelled.collect::<Option<Vec<Edit>>>() else { return Edits::new() };
        let removed = layout.declarations.iter().map(|&declaration| Edit::delete(edit::whole_lines(text, declaration)));
        spelled.into_iter().chain(removed).map(|edit| (layout.file, edit)).collect()
    }
}
