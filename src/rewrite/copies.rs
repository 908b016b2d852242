//! Gives a body the locals that its bounds need: copies of the parameters that it changes, under their old names, and
//! pointers for the strings that it scans.

use super::{Edits, Rewriter};
use crate::infer::bounds::{Copied, Scan};
use crate::infer::model::DefId;
use crate::ir::ParameterList;
use crate::syntax::edit::{self, Edit};
use crate::syntax::span::ByteSpan;

impl Rewriter<'_, '_> {
    /// The name that a parameter has after conversion.
    pub(super) fn parameter_name(&self, parameter: DefId) -> &str {
        self.solution.copies.get(&parameter).map_or(&self.model[parameter].decl.name, |copied| &copied.entry_name)
    }

    pub(super) fn copies(&self, function: DefId) -> Edits {
        let slot = &self.model[function];
        let parameters = slot.inside.function().into_iter().flat_map(|function| &function.parameters);
        let copied: Vec<&Copied> = parameters.filter_map(|parameter| self.solution.copies.get(parameter)).collect();
        let Some(open) = slot.decl.body.as_ref().and_then(|body| body.open).filter(|_| !copied.is_empty()) else {
            return Edits::new();
        };
        let (at, separator) = first_line(self.model.program.text(open.file), open.offset + 1);
        let declarations = copied.iter().filter_map(|copied| self.copy(copied));
        let text: Vec<u8> =
            declarations.flat_map(|declaration| [&separator, declaration.as_bytes()].concat()).collect();
        let rename = |copied: &&Copied| {
            let decl = self.model[copied.parameter].decl;
            let name = ByteSpan::new(decl.place.offset, decl.place.offset + decl.name.len() as u32);
            Edit::replace(name, copied.entry_name.as_str())
        };
        // A K&R definition has its parameters spelled anew.
        let is_prototype =
            slot.inside.function().is_some_and(|function| matches!(function.signature.list, ParameterList::Prototype));
        copied
            .iter()
            .filter(|_| is_prototype)
            .map(rename)
            .chain([Edit::insert(at, text)])
            .map(|edit| (open.file, edit))
            .collect()
    }

    /// Declares the pointers through which checked strings are scanned, and has the scans use them.
    pub(super) fn scans(&self) -> Edits {
        let edits = |scan: &Scan| {
            let (string, index) = (&self.model[scan.string], self.model[scan.index].decl);
            let level = string.inside.level()?;
            let ty = self.spell_pointer(level, Some(self.solution.checked(level.id)?))?;
            let (name, file) = (&string.decl.name, scan.after.file);
            let null = if index.layout.has_null { "NULL" } else { "0" };
            let value = if index.initializer.is_some() { name } else { null };
            let (at, separator) = first_line(self.model.program.text(file), scan.after.offset);
            let declaration = format!("{ty} {} : count({}) = {value};", scan.name, index.name);
            let mut edits = vec![Edit::insert(at, [&separator, declaration.as_bytes()].concat())];
            let rename = |&start: &u32| Edit::replace(ByteSpan::new(start, start + name.len() as u32), &*scan.name);
            edits.extend(scan.accesses.iter().map(rename));
            edits.extend(scan.restarts.iter().map(|&end| Edit::insert(end, format!(", {} = {name}", scan.name))));
            Some(edits.into_iter().map(move |edit| (file, edit)))
        };
        self.solution.bounds.scans.iter().filter_map(edits).flatten().collect()
    }

    fn copy(&self, Copied { parameter, entry_name, range }: &Copied) -> Option<String> {
        let slot = &self.model[*parameter];
        let ty = match slot.inside.level() {
            Some(level) => self.spell_pointer(level, self.solution.checked(level.id))?,
            None => self.spell(&slot.inside)?,
        };
        let is_checked = slot.inside.level().is_some_and(|level| self.solution.checked(level.id).is_some());
        let bounds = range.as_ref().filter(|_| is_checked).map_or(String::new(), |range| format!(" : {}", range.0));
        Some(format!("{ty} {}{bounds} = {entry_name};", slot.decl.name))
    }
}

/// Where a declaration can go first in the block that starts at `start`, and the line end and indentation before it.
fn first_line(text: &[u8], start: u32) -> (u32, Vec<u8>) {
    let end = edit::with_blanks_after(text, ByteSpan::at(start)).end;
    let rest = &text[end as usize..];
    let Some(line_end) = [&b"\r\n"[..], b"\n"].into_iter().find(|line_end| rest.starts_with(line_end)) else {
        return (start, b" ".to_vec());
    };
    let mut lines = rest.split(|&byte| byte == b'\n');
    let code = lines.find(|line| line.trim_ascii().first().is_some_and(|&first| first != b'#')).unwrap_or_default();
    (end, [line_end, &code[..code.len() - code.trim_ascii_start().len()]].concat())
}
