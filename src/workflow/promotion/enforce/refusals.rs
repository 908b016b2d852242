//! Backs off from the bounds that checked code cannot live with.

use rustc_hash::FxHashSet;

use super::{Entry, Trial};
use crate::convert::trial::Line;
use crate::error::Result;
use crate::ir::DeclKind;
use crate::rewrite::{self, Pragma};
use crate::syntax::span::{LineIndex, Place};
use crate::syntax::token::Lexer;
use crate::workflow::promotion::guesses::Files;

impl Trial<'_, '_> {
    /// Bounds are also an interface type, to which checked code is held.
    pub fn drop_refused(&mut self) -> Result<()> {
        let (program, commands) = (self.solution.model.program, self.port.compile_commands()?);
        let (model, mut mended) = (&self.solution.model, FxHashSet::default());
        self.mends.clear();
        while !self.entries.is_empty() {
            let (contracts, none) = (self.contracts(false), FxHashSet::default());
            let texts = rewrite::with_contracts(model, &contracts, &self.mends, &none, Pragma::AtEnd);
            let errors = self.port.errors_with(&self.port.changes_to(program, &texts), &commands)?.concat();
            if errors.is_empty() {
                return Ok(());
            }
            let (mut files, known) = (Files::of(&self.port.original.root, program), self.mends.len());
            let located =
                errors.iter().filter_map(|error| Some((files.line(&format!("{}:{}", error.file, error.line))?, error)));
            let (mut unmended, earlier) = (Vec::new(), mended.clone());
            for (line, error) in located {
                let mends = if earlier.contains(&line) {
                    Vec::new()
                } else {
                    rewrite::mends(model, line, &quoted(&error.message))
                };
                unmended.extend(mends.is_empty().then_some((line, error.message.as_str())));
                let new: Vec<_> =
                    mends.into_iter().map(|edit| (line.0, edit)).filter(|new| !self.mends.contains(new)).collect();
                self.mends.extend(new);
                mended.insert(line);
            }
            if !unmended.is_empty() || self.mends.len() == known {
                let refused = self.suspects(unmended.into_iter());
                self.entries.retain(|tag, entry| {
                    entry.candidates.drain(..usize::from(refused.contains(tag)));
                    !refused.is_empty() && !entry.candidates.is_empty()
                });
                self.mends.clear();
                mended.clear();
            }
        }
        Ok(())
    }

    /// The bounds behind some errors or failures: those that both a line and its message name, or else either. Only if
    /// that is none at all, any that their files name.
    pub fn suspects<'m>(&self, faults: impl Iterator<Item = (Line, &'m str)>) -> FxHashSet<u32> {
        let program = self.solution.model.program;
        let (mut near, mut files) = (FxHashSet::default(), FxHashSet::default());
        for ((file, line), message) in faults {
            let text = program.text(file);
            let start = LineIndex::new(text).start_of(line).unwrap_or_default();
            let place = Some(Place { file, offset: start });
            let on_line =
                self.named_in(text[start as usize..].split(|&byte| byte == b'\n').next().unwrap_or_default(), place);
            let in_message = self.named_in(quoted(message).join(" ").as_bytes(), place);
            let both = on_line.iter().copied().filter(|tag| in_message.contains(tag)).collect();
            near.extend(
                [both, in_message, on_line].into_iter().find(|tags: &Vec<u32>| !tags.is_empty()).unwrap_or_default(),
            );
            files.insert(file);
        }
        if near.is_empty() {
            files.into_iter().flat_map(|file| self.named_in(program.text(file), None)).collect()
        } else {
            near
        }
    }

    /// A parameter goes by its own name inside its function, and like a result by that of the function elsewhere.
    fn named_in(&self, text: &[u8], place: Option<Place>) -> Vec<u32> {
        let (model, text) = (&self.solution.model, String::from_utf8_lossy(text));
        let words: FxHashSet<&str> = Lexer::new(&text, 0).map(|token| token.text).collect();
        let is_named = |entry: &Entry| {
            let slot = &model[entry.subject.slot];
            let is_inside = slot.function.is_none_or(|own| place.is_some_and(|place| model[own].decl.encloses(place)));
            let has_own_name = words.contains(slot.decl.name.as_str())
                || (slot.decl.kind == DeclKind::Result && words.contains("return"));
            (is_inside && has_own_name) || (slot.function.is_some() && words.contains(slot.decl.scope.as_str()))
        };
        self.entries.iter().filter(|(_, entry)| is_named(entry)).map(|(tag, _)| *tag).collect()
    }
}

/// What a message has in backquotes.
fn quoted(message: &str) -> Vec<&str> {
    message.split('`').skip(1).step_by(2).collect()
}
