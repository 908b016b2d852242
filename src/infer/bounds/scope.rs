//! Whether a bound can be written at a declaration: its names must be in scope, and hold still.

use rustc_hash::FxHashMap;

use super::facts::{Body, Flow, Origin, StoreForm, Target, Write, WriteKind};
use super::{MissingBound, Solver, joins, pairs, text};
use crate::analysis::{Atom, Polynomial, Range};
use crate::infer::model::{DefId, Model, UnitId};
use crate::infer::reason::Rule;
use crate::ir::cfg::{Op, Point};
use crate::ir::{Class, Decl, DeclId, DeclKind, Form, Linkage, Program};
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// What a bound rests on.
#[derive(Clone, Default)]
pub struct Support {
    /// The assignments to its names that come while the pointer is in scope and not in use. Checked C allows them
    /// only where the pointer is made null in the same expression.
    pub resets: Vec<Place>,
    /// Whether a call or a store through a pointer may change one of its names while the pointer is in use.
    pub is_fragile: bool,
    /// A change to a length that no new value for the pointer goes with. Only a guess passes over one.
    pub unpaired: Option<MissingBound>,
}

pub fn support(solver: &Solver, pointer: DefId, bound: &Range) -> Result<Support, MissingBound> {
    partial_support(solver, pointer, bound).and_then(|support| support.unpaired.map_or(Ok(support), Err))
}

pub fn partial_support(solver: &Solver, pointer: DefId, bound: &Range) -> Result<Support, MissingBound> {
    if bound.is_constant() && hides_object(solver, pointer) {
        return Err(MissingBound::Opaque);
    }
    let mut support = Support::default();
    for atom in bound.atoms() {
        match atom {
            Atom::Variable(name) | Atom::Member(_, name) if name == pointer || !can_read(solver, name) => {
                return Err(MissingBound::Inexpressible);
            }
            Atom::Variable(name) if !is_in_scope(solver, pointer, name) => return Err(MissingBound::OutOfScope(name)),
            Atom::Variable(name)
                if solver.model[pointer].is_parameter_or_result() && solver.facts.copyable.contains_key(&name) => {}
            Atom::Entry(name) if solver.model[pointer].decl.kind != (DeclKind::Local { is_static: false }) => {
                return Err(MissingBound::OutOfScope(name));
            }
            Atom::Variable(name) => holds_still(solver, pointer, name, &mut support)?,
            Atom::Member(_, field) if solver.facts.homes.contains_key(&pointer) && !is_static(solver, pointer) => {
                holds_still(solver, pointer, field, &mut support)?
            }
            Atom::Member(_, field) => return Err(MissingBound::OutOfScope(field)),
            Atom::Macro(name, _) if !is_macro_defined(solver, pointer, &name) => {
                return Err(MissingBound::Inexpressible);
            }
            _ => {}
        }
    }
    let text = text::spell(solver, pointer, bound).ok_or(MissingBound::Inexpressible)?;
    if solver.facts.copyable.contains_key(&pointer) {
        let entry = Polynomial::from(Atom::Entry(pointer));
        let range = bound.of_pointer(&entry);
        text::spell(solver, pointer, &range).ok_or(MissingBound::Inexpressible)?;
    }
    let keyword = text.0.split('(').next().unwrap_or_default();
    if solver.defined_macros.contains_key(keyword) { Err(MissingBound::Unwritable) } else { Ok(support) }
}

/// Whether a `void *` stands for one object, whose size in bytes would be true of one platform only.
fn hides_object(solver: &Solver, pointer: DefId) -> bool {
    let is_single = |flow: &Flow| match flow.target {
        Target::Stored(target, _) | Target::Cast(target, _) => solver.types[target.index()] == Checked::Ptr,
        _ => flow.receiver().is_some_and(|used| solver.type_of(used.symbol) == Some(Checked::Ptr)),
    };
    let is_typed = |flow: &Flow| match flow.value.origin {
        Origin::Object(_) | Origin::Typed { .. } => true,
        _ => flow.source().is_some_and(|source| solver.element_size(source) > 1),
    };
    let values = || solver.facts.definitions_of(pointer).filter(|flow| !flow.is_null());
    let is_bytes = |flow: &Flow| flow.element == 1 && solver.types[flow.given.index()] != Checked::Ptr;
    let is_void = |symbol: DefId| solver.model[symbol].inside.level().is_some_and(|level| level.inner.is_void());
    let is_buffer = values().all(|flow| is_bytes(flow) && flow.source().is_some_and(|source| !is_void(source)));
    is_void(pointer) && (values().all(is_typed) || (!is_buffer && solver.facts.uses_of(pointer).any(is_single)))
}

fn is_static(solver: &Solver, symbol: DefId) -> bool {
    solver.model[symbol].decl.kind == DeclKind::Local { is_static: true }
}

fn can_read(solver: &Solver, name: DefId) -> bool {
    solver.model[name].inside.base().is_none_or(|base| !base.is_volatile && base.class != Class::Other)
}

fn is_in_scope(solver: &Solver, pointer: DefId, name: DefId) -> bool {
    let model = solver.model;
    let text = &model[name].decl.name;
    let is_automatic = matches!(model[name].decl.kind, DeclKind::Local { is_static: false } | DeclKind::Parameter);
    if matches!(model[pointer].decl.kind, DeclKind::Local { .. })
        && matches!(model[name].decl.kind, DeclKind::Global { .. })
    {
        return model.in_scope(Some(pointer)).all(|local| model[local].decl.name != *text);
    }
    // A prototype may have left the parameter without a name.
    let can_name = |&declaration: &DefId| {
        let siblings = || model.parameters_beside(declaration).iter().map(|&sibling| &model[sibling]);
        siblings().filter(|sibling| [name, pointer].contains(&sibling.symbol)).all(|sibling| {
            let is_free = || siblings().all(|other| other.decl.name != model[sibling.symbol].decl.name);
            !sibling.decl.name.is_empty() || (sibling.decl.layout.name.is_some() && is_free())
        })
    };
    lookup(solver, pointer, text) == Some(name)
        && !(is_static(solver, pointer) && is_automatic)
        && model.declarations(pointer).iter().all(can_name)
}

/// Where the project defines each macro. `None` for one that it defines twice, or undefines.
pub type DefinedMacros<'p> = FxHashMap<&'p str, Option<Place>>;

pub fn defined_macros(program: &Program) -> DefinedMacros<'_> {
    let mut defined = DefinedMacros::default();
    for record in program.units.iter().flat_map(|unit| &unit.macros) {
        let place = defined.entry(record.name.as_str()).or_insert(Some(record.span.start()));
        *place = place.filter(|&place| place == record.span.start());
    }
    for name in program.units.iter().flat_map(|unit| &unit.undefined_macros) {
        defined.get_mut(name.as_str()).map(Option::take);
    }
    defined
}

/// Whether a macro is sure to have its one definition at each declaration of the pointer.
fn is_macro_defined(solver: &Solver, pointer: DefId, name: &str) -> bool {
    let Some(&Some(definition)) = solver.defined_macros.get(name) else { return false };
    solver.macros.get(name).is_some_and(Option::is_some)
        && solver.model.declarations(pointer).iter().all(|&declaration| {
            let (slot, unit) = (&solver.model[declaration], solver.model.unit(solver.model[declaration].unit));
            let place = slot.decl.place;
            let is_in_header = place.file != definition.file
                && unit.files.first().is_some_and(|main| {
                    main.id == place.file && unit.files.iter().any(|file| file.id == definition.file)
                });
            definition.precedes(place) || is_in_header
        })
}

/// What a name means in the bounds of every declaration of `pointer`.
pub fn lookup(solver: &Solver, pointer: DefId, name: &str) -> Option<DefId> {
    let model = solver.model;
    let named = |slot: &DefId| model[*slot].decl.name == name;
    let found = match model[pointer].decl.kind {
        DeclKind::Parameter | DeclKind::Result => model.parameters_beside(pointer).iter().copied().find(named),
        DeclKind::Field { .. } => model.fields_beside(pointer).find(named),
        _ => model.in_scope(model[pointer].previous).find(named).or_else(|| global_above(solver, pointer, name)),
    };
    found.map(|slot| model[slot].symbol)
}

/// By name, each declaration of a global variable.
pub type Globals<'p> = FxHashMap<&'p str, Vec<(UnitId, DeclId)>>;

fn globals<'p>(model: &Model<'p>) -> Globals<'p> {
    let mut found = Globals::default();
    for (id, unit) in model.units() {
        for decl in unit.decl_ids().filter(|&decl| matches!(unit[decl].kind, DeclKind::Global { .. })) {
            found.entry(&unit[decl].name).or_default().push((id, decl));
        }
    }
    found
}

/// A global that is declared earlier in the same file as each declaration of `pointer`.
fn global_above(solver: &Solver, pointer: DefId, name: &str) -> Option<DefId> {
    let model = solver.model;
    let is_exported = matches!(model[pointer].decl.kind, DeclKind::Global { linkage: Linkage::External, .. });
    let above = |&declaration: &DefId| {
        let (unit, place) = (model[declaration].unit, model[declaration].decl.place);
        let named = solver.globals.get_or_init(|| globals(model)).get(name)?;
        let is_visible = |decl: &Decl| {
            let is_external = matches!(decl.kind, DeclKind::Global { linkage: Linkage::External, .. });
            (is_external || !is_exported) && decl.place.precedes(place)
        };
        let &(_, found) = named.iter().find(|&&(own, id)| own == unit && is_visible(&model.unit(unit)[id]))?;
        model.slot_of(unit, found)
    };
    model.declarations(pointer).iter().map(above).collect::<Option<Vec<_>>>()?.pop()
}

fn holds_still(solver: &Solver, pointer: DefId, name: DefId, support: &mut Support) -> Result<(), MissingBound> {
    let known = solver.stability.lock().get(&(pointer, name)).cloned();
    let own = known.unwrap_or_else(|| {
        let found = match solver.model[pointer].decl.kind {
            DeclKind::Local { is_static: false } => spares_local(solver, pointer, name),
            DeclKind::Field { .. } | DeclKind::Global { .. } | DeclKind::Local { .. } => {
                goes_with(solver, pointer, name)
            }
            _ => solver
                .facts
                .writes_of(name)
                .first()
                .map_or(Ok(Support::default()), |write| Err(MissingBound::Changes(name, write.point.place))),
        };
        solver.stability.lock().entry((pointer, name)).or_insert(found).clone()
    })?;
    support.resets.extend(own.resets);
    support.is_fragile |= own.is_fragile;
    support.unpaired = support.unpaired.or(own.unpaired);
    Ok(())
}

/// Whether a length that outlives functions changes only along with its pointer.
fn goes_with(solver: &Solver, pointer: DefId, length: DefId) -> Result<Support, MissingBound> {
    let (mut support, writes) = (Support::default(), solver.facts.writes_of(length));
    let is_field = matches!(solver.model[pointer].decl.kind, DeclKind::Field { .. });
    let is_set_once = !is_field && writes.iter().filter(|write| write.point.function.is_some()).count() == 1;
    for write in writes.iter().filter(|write| is_field || write.point.function.is_some()) {
        let reason = MissingBound::Changes(length, write.point.place);
        let is_paired = || pairs::is_paired(solver, pointer, write) || (is_set_once && write.in_loop.is_none());
        let is_apart = is_field && joins::semicolons(solver, pointer, write).is_none();
        match write.kind {
            WriteKind::Value { .. } if is_apart && joins::loses_length(solver, write) => {
                return Err(MissingBound::Forbidden(Rule::LengthApart, write.point.place));
            }
            WriteKind::Value { .. } if !is_apart && is_paired() => {}
            WriteKind::Value { .. } if !is_static(solver, pointer) => {
                support.unpaired = support.unpaired.or(Some(reason))
            }
            WriteKind::Lent if !is_field && !is_written_from_afar(solver, length) && is_paired() => {
                support.is_fragile |= !pairs::is_paired(solver, pointer, write);
            }
            _ => return Err(reason),
        }
    }
    Ok(support)
}

/// Whether a pointer to a global outlives the calls that it is handed to.
fn is_written_from_afar(solver: &Solver, global: DefId) -> bool {
    let mut lenders = solver.facts.writes_of(global).iter().map(|write| &solver.facts.bodies[write.point.body]);
    lenders.any(|body| body.function.is_kept_by_pointer(global))
}

/// Whether a name changes only when a local pointer is out of scope, has no value yet, or will not be used again.
fn spares_local(solver: &Solver, pointer: DefId, name: DefId) -> Result<Support, MissingBound> {
    let mut support = Support::default();
    let is_shared = !matches!(solver.model[name].decl.kind, DeclKind::Local { is_static: false } | DeclKind::Parameter);
    for &home in solver.facts.homes.get(&pointer).into_iter().flatten() {
        let body @ Body { function, scopes } = &solver.facts.bodies[home];
        let Some(scope) = scopes.get(&pointer) else { continue };
        let is_idle = |point: Point| !function.is_live(pointer, point) || function.is_unset(pointer, point);
        let writes = || solver.facts.writes_of(name).iter().filter(|write| write.point.body == home);
        for write in writes().filter(|write| scope.contains(&write.point.position.at)) {
            let is_harmless = match (&write.target, &write.kind) {
                (_, WriteKind::Lent | WriteKind::Escaped) => true,
                // Nothing holds a local's bounds to a field.
                (Atom::Member(..), _) => is_idle(write.point.position.at),
                (_, WriteKind::Value { form, .. }) => {
                    support.resets.push(write.point.place);
                    *form == StoreForm::Statement
                        && is_idle(write.point.position.since)
                        && can_reset(solver, pointer, name, write, body)
                }
            };
            if !is_harmless {
                return Err(MissingBound::Changes(name, write.point.place));
            }
        }
        for point in
            function.indirect_writes(name).into_iter().filter(|&point| scope.contains(&point) && !is_idle(point))
        {
            let lent = writes().find(|write| !matches!(write.kind, WriteKind::Value { .. }));
            let is_call = matches!(function.cfg()[point].op, Op::Call(_));
            match lent.or(writes().next()) {
                Some(write) if !is_shared || (lent.is_some() && !is_call) => {
                    return Err(MissingBound::Changes(name, write.point.place));
                }
                _ => support.is_fragile = true,
            }
        }
    }
    Ok(support)
}

/// Whether `pointer = NULL,` can go before an assignment to a name.
fn can_reset(solver: &Solver, pointer: DefId, name: DefId, write: &Write, body: &Body) -> bool {
    let (model, Place { file, offset }) = (solver.model, write.point.place);
    let text = model.program.text(file).get(offset as usize..).unwrap_or_default();
    let is_written = text
        .strip_prefix(model[name].decl.name.as_bytes())
        .is_some_and(|rest| rest.trim_ascii_start().starts_with(b"="));
    let before = model.program.text(file).get(..offset as usize).unwrap_or_default().trim_ascii_end();
    let line = before.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
    let is_in_macro_argument = before.ends_with(b"(") || (before.ends_with(b",") && line.contains(&b'('));
    let form = model[pointer].inside.level().and_then(|level| Some(&level.written?.form));
    let is_hidden = |(&other, scope): (&DefId, &std::ops::Range<Point>)| {
        scope.contains(&write.point.position.at)
            && other != pointer
            && model[other].decl.name == model[pointer].decl.name
    };
    is_written
        && !is_in_macro_argument
        && matches!(form, Some(Form::Pointer { qualifiers, .. }) if !qualifiers.contains("const"))
        && !body.scopes.iter().any(is_hidden)
}
