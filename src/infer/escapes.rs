//! Finds the buffers that are wild only because of where they are passed or stored, though their size is known.
//!
//! A plain cast at each such place cuts the buffer loose, and claims nothing: its own bounds stay true whatever unchecked
//! code does with the copy. So a `char line[80]` stays checked although it goes to `sprintf` and `puts`.

use petgraph::Direction;
use petgraph::graph::NodeIndex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Solution;
use super::bounds::UnprovedKind;
use super::causes::Macros;
use super::model::{Conversion, DeclaredBounds, DefId, Level, Model, PointerId, Shape, Transfer};
use super::reason::Reason;
use crate::ir::{Decl, DeclKind, Expr, ExprKind, Length};
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::keyword::Checked;
use crate::syntax::span::{FileId, Span};

/// An array this short at the end of a struct may only pad it, and be allocated longer.
const MOST_PADDING: u64 = 8;

/// A declaration's file, scope and name, which the casts leave as they are.
pub type Name = (FileId, String, String);

pub fn name_of(decl: &Decl) -> Name {
    (decl.place.file, decl.scope.to_string(), decl.name.to_string())
}

pub struct Buffer {
    pub name: Name,
    /// Whether it was taken for a string, and has to be a plain array.
    pub loses_terminator: bool,
    pub casts: Vec<Cast>,
}

pub struct Cast {
    pub operand: Span,
    pub ty: String,
    pub needs_parentheses: bool,
}

/// `lost` are those that casts have been found not to save.
pub fn find(solution: &Solution, lost: &FxHashSet<Name>) -> Vec<Buffer> {
    let model = &solution.model;
    let mut ends: FxHashMap<PointerId, Vec<&Transfer>> = FxHashMap::default();
    for transfer in &model.transfers {
        let [given, wanted] = [&transfer.given, &transfer.wanted].map(|shape| shape.level().map(|level| level.id));
        for end in [given, wanted.filter(|_| wanted != given)].into_iter().flatten() {
            ends.entry(end).or_default().push(transfer);
        }
    }
    let mut seeds: FxHashMap<PointerId, Vec<&Reason>> = FxHashMap::default();
    model.seeds.iter().for_each(|seed| seeds.entry(seed.pointer).or_default().push(&seed.reason));
    let finder = Finder { solution, model, ends, seeds, macros: Macros::of(model.program) };
    let symbols = model.slot_ids().filter(|&slot| model[slot].symbol == slot && model.is_own(model[slot].decl));
    let mut candidates: Vec<(DefId, &Level)> =
        symbols.filter_map(|symbol| Some((symbol, finder.level(symbol)?))).collect();
    candidates.retain(|(symbol, _)| !lost.contains(&name_of(model[*symbol].decl)));
    // One buffer may get its value from another, and is then lost with it.
    loop {
        let (kept, known) = (candidates.iter().map(|(_, level)| level.id).collect(), candidates.len());
        let mut buffers = Vec::new();
        candidates
            .retain(|&(symbol, level)| finder.buffer(symbol, level, &kept).map(|found| buffers.push(found)).is_some());
        if candidates.len() == known {
            let has_edit = buffers.iter().any(|buffer| buffer.loses_terminator || !buffer.casts.is_empty());
            return if has_edit { buffers } else { Vec::new() };
        }
    }
}

/// Of the program with the casts in it: the buffers that are now checked.
pub fn checked_names(solution: &Solution, buffers: &[Buffer]) -> FxHashSet<Name> {
    let mut names: FxHashSet<Name> = buffers.iter().map(|buffer| buffer.name.clone()).collect();
    let words: FxHashSet<&str> = buffers.iter().map(|buffer| buffer.name.2.as_str()).collect();
    for slot in solution.model.slots.iter().filter(|slot| words.contains(slot.decl.name.as_str())) {
        if slot.inside.level().is_some_and(|level| solution.kinds.is_wild(level.id)) {
            names.remove(&name_of(slot.decl));
        }
    }
    names
}

struct Finder<'f, 'p> {
    solution: &'f Solution<'p>,
    model: &'f Model<'p>,
    /// By pointer, the transfers to it and from it.
    ends: FxHashMap<PointerId, Vec<&'f Transfer<'p>>>,
    seeds: FxHashMap<PointerId, Vec<&'f Reason>>,
    macros: Macros<'p>,
}

impl<'f, 'p> Finder<'f, 'p> {
    /// That of an array, a local or a field, if it is wild for no reason of its own but its bounds.
    fn level(&self, symbol: DefId) -> Option<&'f Level<'p>> {
        let slot = &self.model[symbol];
        let level = slot.inside.level().filter(|level| self.solution.kinds.is_wild(level.id))?;
        let ty = self.solution.type_if_checked(level.id);
        let is_sized = match slot.decl.kind {
            _ if slot.is_array() => {
                matches!(level.length(), Some(Length::Fixed(length)) if length > MOST_PADDING || !self.model.may_end_record(symbol))
            }
            // A string's bound is set aside, as it seems to need none.
            DeclKind::Local { is_static: false } | DeclKind::Field { .. } => {
                let has_several = |own: &DeclaredBounds| own.bounds != Bounds::new(Measure::Elements, "1");
                ty == Checked::NtArray || self.solution.bounds.of(self.model, symbol).is_some_and(has_several)
            }
            _ => false,
        };
        let mut reasons = self.seeds.get(&level.id).into_iter().flatten();
        let has_no_cause = reasons.all(|reason| matches!(reason, Reason::UnprovedBounds(_) | Reason::MissingBound(_)));
        (is_sized && ty != Checked::Ptr && has_no_cause && cast_type(&level.inner).is_some()).then_some(level)
    }

    /// `kept` are all that are to stay checked.
    fn buffer(&self, symbol: DefId, level: &Level<'p>, kept: &FxHashSet<PointerId>) -> Option<Buffer> {
        let (bounds, slot) = (&self.solution.bounds, &self.model[symbol]);
        let ty = self.solution.type_if_checked(level.id);
        let is_kept = |shape: &Shape| shape.level().is_some_and(|end| kept.contains(&end.id));
        let transfers = self.ends.get(&level.id).into_iter().flatten().copied();
        let (values, uses): (Vec<&Transfer>, Vec<&Transfer>) =
            transfers.partition(|transfer| transfer.wanted.level().is_some_and(|end| end.id == level.id));
        let is_new = |value: &&Transfer| {
            self.is_allocation(value.expr) || (value.expr.name().is_some() && is_kept(&value.given))
        };
        if !slot.is_array() && (values.is_empty() || !values.iter().all(is_new)) {
            return None;
        }

        let unproved = bounds.unproved.iter().filter(|obligation| obligation.given == level.id);
        let open: FxHashSet<_> = unproved
            .filter(|obligation| obligation.kind != UnprovedKind::Known && !obligation.is_bug)
            .filter_map(|obligation| Some((obligation.place, obligation.wanted?)))
            .collect();
        let loses_terminator = ty == Checked::NtArray;
        let is_in_the_way = |transfer: &&&Transfer| {
            let Some(wanted) = transfer.wanted.level().map(|wanted| wanted.id) else { return true };
            transfer.conversion != Conversion::Cast
                && !kept.contains(&wanted)
                && (self.is_wild_without(wanted, level.id)
                    || open.contains(&(transfer.place, wanted))
                    || (loses_terminator && self.solution.type_if_checked(wanted) == Checked::NtArray))
        };
        let mut operands: Vec<&Expr> = uses.iter().filter(is_in_the_way).map(|transfer| transfer.expr).collect();
        let formatted = self.model.formatted.get(&level.id).filter(|_| loses_terminator);
        operands.extend(formatted.into_iter().flatten());
        let casts = operands.into_iter().map(|operand| self.cast(operand, level)).collect::<Option<_>>()?;
        Some(Buffer { name: name_of(slot.decl), loses_terminator, casts })
    }

    fn is_allocation(&self, value: &Expr) -> bool {
        let ExprKind::Call(call) = &value.uncast().kind else { return false };
        self.model
            .call_index(call)
            .is_some_and(|index| self.model[self.model.calls[index].function.result].is_generic())
    }

    fn is_wild_without(&self, pointer: PointerId, buffer: PointerId) -> bool {
        let kinds = &self.solution.kinds;
        let mut edges = kinds.graph.edges_directed(NodeIndex::new(pointer.index()), Direction::Incoming);
        kinds.is_wild(pointer)
            && (self.seeds.contains_key(&pointer)
                || edges.any(|edge| edge.weight().from != buffer && kinds.is_wild(edge.weight().from)))
    }

    /// A macro may also index its argument, or take its size.
    fn is_read_once(&self, operand: &Expr, text: Span) -> bool {
        let mut units = self.model.units().filter(|(_, unit)| unit.files.iter().any(|file| file.id == text.file));
        units.all(|(_, unit)| {
            let mut readings = 0;
            for body in
                unit.decls.iter().filter(|decl| decl.encloses(text.start())).filter_map(|decl| decl.body.as_ref())
            {
                body.block.walk(unit, &mut |expr| {
                    let is_same = std::mem::discriminant(&expr.kind) == std::mem::discriminant(&operand.kind);
                    readings += usize::from(is_same && expr.place == operand.place);
                });
            }
            readings <= 1
        })
    }

    fn cast(&self, operand: &Expr, level: &Level<'p>) -> Option<Cast> {
        let text =
            operand.text.filter(|text| self.model.can_edit(text.start()) && self.macros.at(text.start()).is_none())?;
        if !self.is_read_once(operand, text) {
            return None;
        }
        let needs_parentheses =
            matches!(operand.kind, ExprKind::Binary(..) | ExprKind::Assign(..) | ExprKind::Conditional { .. });
        Some(Cast { operand: text, ty: cast_type(&level.inner)?, needs_parentheses })
    }
}

/// The plain pointer to some elements, if those are named types or pointers to them.
fn cast_type(element: &Shape) -> Option<String> {
    match element {
        _ if element.level().is_none() => Some(format!("{} *", element.base()?.text.as_ref()?)),
        Shape::Level(level) if level.length().is_none() && level.qualifiers().is_empty() => {
            Some(cast_type(&level.inner)? + "*")
        }
        _ => None,
    }
}
