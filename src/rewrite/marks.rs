//! Writes the macros that tell other compilers of proved bounds.

use super::Edits;
use crate::infer::Solution;
use crate::infer::bounds::Exact;
use crate::infer::model::{DefId, Model};
use crate::ir::{DeclKind, Expr, ExprKind};
use crate::syntax::annotation;
use crate::syntax::edit::Edit;
use crate::syntax::portable::Mark;
use crate::syntax::span::Place;

#[derive(Default)]
pub struct Marks {
    /// Those that go before a declaration, and before whatever else is put there.
    pub(super) leading: Edits,
    pub(super) trailing: Edits,
    /// How many bounds they state.
    pub count: usize,
}

/// Those that are not there yet.
pub fn marks(solution: &Solution, prefix: &str) -> Marks {
    let (writer, mut marks) = (Writer { model: &solution.model, prefix }, Marks::default());
    let mut all: Vec<(&DefId, &Exact)> = solution.bounds.exact.iter().collect();
    all.sort_by_key(|(symbol, _)| **symbol);
    for (&symbol, &exact) in all {
        let leading = writer.on_function(symbol, exact).unwrap_or_default();
        let trailing = writer.on_declarators(symbol, exact).unwrap_or_default();
        marks.count += usize::from(!(leading.is_empty() && trailing.is_empty()));
        marks.leading.extend(leading);
        marks.trailing.extend(trailing);
    }
    marks
}

struct Writer<'w, 'p> {
    model: &'w Model<'p>,
    prefix: &'w str,
}

impl Writer<'_, '_> {
    /// On all the declarations of a member or a parameter, or on none.
    fn on_declarators(&self, symbol: DefId, exact: Exact) -> Option<Edits> {
        let model = self.model;
        let (Exact::Elements(length) | Exact::Bytes(length)) = exact else { return None };
        let mark = match (model[symbol].decl.kind, exact) {
            (DeclKind::Result, _) => return None,
            (_, Exact::Bytes(_)) => Mark::Bytes,
            (DeclKind::Parameter, _) => Mark::Parameter,
            _ if model[symbol].is_array() => Mark::FlexibleArray,
            _ if model[length].decl.place.precedes(model[symbol].decl.place) => Mark::Member,
            _ => Mark::MemberBeforeCount,
        };
        let edit = |&slot: &DefId| {
            let decl = model[slot].decl;
            let own = model.parameters_beside(slot).iter().copied().find(|&other| model[other].symbol == length);
            let name = Some(&model[own.unwrap_or(length)].decl.name).filter(|name| !name.is_empty())?;
            let Place { file, offset } = decl.layout.annotation.filter(|&place| model.can_edit(place))?;
            let end = annotation::at(model.program.text(file), offset).map_or(offset, |written| written.whole.end);
            let is_free = decl.annotation.attribute.is_none() && decl.layout.enclose_from.is_none();
            is_free.then(|| (file, Edit::insert(end, format!(" {}({name})", mark.name(self.prefix)))))
        };
        let mut edits: Edits = model.declarations(symbol).iter().map(edit).collect::<Option<_>>()?;
        edits.dedup();
        Some(edits)
    }

    /// `None` for an array that is both read and written: gcc would warn callers that leave it for the function to fill.
    fn mode(&self, parameter: DefId) -> Option<&'static str> {
        let (model, slot) = (self.model, &self.model[parameter]);
        if slot.inside.level()?.inner.base()?.is_const {
            return Some("read_only");
        }
        let (unit, mut reads) = (model.unit(slot.unit), 0);
        let is_it =
            |expr: &Expr| expr.uncast().name().and_then(|name| model.slot_of(slot.unit, name)) == Some(parameter);
        let fills = |callee: &Expr| callee.name().is_some_and(|name| ["memcpy", "memset"].contains(&&*unit[name].name));
        model[slot.function?].decl.body.as_ref()?.block.walk(unit, &mut |expr| match &expr.kind {
            ExprKind::Name(_) => reads += i32::from(is_it(expr)),
            ExprKind::Assign(None, target, _) => {
                reads -= i32::from(matches!(&target.kind, ExprKind::Index(array, _) if is_it(array)))
            }
            ExprKind::Call(call) => {
                reads -= i32::from(fills(&call.callee) && call.arguments.first().is_some_and(is_it))
            }
            _ => {}
        });
        (reads == 0).then_some("write_only")
    }

    /// On the prototypes of the function of a parameter or a result, or else on its definition.
    fn on_function(&self, symbol: DefId, exact: Exact) -> Option<Edits> {
        let model = self.model;
        let position =
            |port: DefId| Some(model.parameters_beside(symbol).iter().position(|&own| model[own].symbol == port)? + 1);
        let is_bytes = model[symbol].inside.level().is_some_and(|level| model.element_size(level) == 1);
        let (mark, operands) = match (model[symbol].decl.kind, exact) {
            (DeclKind::Result, Exact::Bytes(size)) => (Mark::Allocation, position(size)?.to_string()),
            (_, Exact::Product(a, b)) => (Mark::AllocationOfProduct, format!("{}, {}", position(a)?, position(b)?)),
            (_, Exact::Bytes(_)) if !is_bytes => return None,
            (_, Exact::Elements(length) | Exact::Bytes(length)) => {
                (Mark::Access, format!("{}, {}, {}", self.mode(symbol)?, position(symbol)?, position(length)?))
            }
        };
        let text = format!("{}({operands})", mark.name(self.prefix));
        let mut functions = model.declarations(model[model[symbol].function?].symbol).to_vec();
        if functions.iter().any(|&function| model[function].decl.body.is_none()) {
            functions.retain(|&function| model[function].decl.body.is_none());
        }
        let edit = |&function: &DefId| {
            let start = model[model[function].inside.function()?.result]
                .decl
                .layout
                .start
                .filter(|&start| model.can_edit(start))?;
            let source = model.program.text(start.file);
            let head = source.get(..model[function].decl.place.offset as usize)?;
            let head = head.rsplit(|byte| b";}".contains(byte)).next()?;
            memchr::memmem::find(head, text.as_bytes())
                .is_none()
                .then(|| (start.file, Edit::insert(start.offset, format!("{text} "))))
        };
        let mut edits: Edits = functions.iter().filter_map(edit).collect();
        edits.dedup();
        Some(edits)
    }
}
