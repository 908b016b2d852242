//! Declares parameters and results, whose types differ between a function's inside and its callers.
//!
//! Each has three unknowns at its outermost level. *Outside* is what callers see, *inside* is what
//! the body sees, and *declared* is what the declaration spells. Wildness runs in that order, so a
//! wild inside leaves a checked interface type standing. Deeper levels are shared: a pointer that the
//! body can store through must mean the same to the caller.

use std::sync::Arc;

use super::declare::Setting;
use super::generics::{self, Generic};
use super::link::Instance;
use super::{Generator, Reach};
use crate::infer::model::{DeclaredBounds, DefId, Function, Hook, Interface, Level, Pointer, Shape, Slot, UnitId, Why};
use crate::infer::reason::{Demand, Reason};
use crate::ir::{self, DeclKind, Obstacle, ParameterList, Type};
use crate::libc::{self, format::Family};
use crate::syntax::bounds::Bounds;
use crate::syntax::keyword::Checked;

/// An annotation that a declaration has before conversion.
pub enum Offer<'p> {
    /// On `decl`, which is this declaration or another of the same thing.
    Written {
        unit: UnitId,
        decl: &'p ir::Decl,
        parameters: Vec<String>,
        sees_inside: bool,
    },
    Library(&'static libc::Port, &'static libc::Entry),
    Generic {
        port: generics::Port,
        bounds: Option<Bounds>,
        parameters: Vec<String>,
        is_defined: bool,
    },
}

impl<'p> Offer<'p> {
    pub fn written(unit: UnitId, decl: &'p ir::Decl, parameters: Vec<String>, sees_inside: bool) -> Offer<'p> {
        Offer::Written { unit, decl, parameters, sees_inside }
    }

    fn generic(generic: &Generic, position: usize, is_defined: bool) -> Option<Offer<'p>> {
        let port = generic.ports.get(position)?.clone()?;
        Some(Offer::Generic { bounds: generic.bounds(&port), port, parameters: generic.parameters.clone(), is_defined })
    }

    fn bounds(&self) -> Option<DeclaredBounds> {
        let (bounds, parameters) = match self {
            Offer::Written { decl, parameters, .. } => (decl.annotation.bounds.as_deref(), parameters.clone()),
            Offer::Generic { bounds, parameters, .. } => (bounds.as_ref(), parameters.clone()),
            Offer::Library(port, entry) => {
                (port.bounds.as_ref(), entry.parameters.iter().map(|port| port.name.to_owned()).collect())
            }
        };
        Some(DeclaredBounds { bounds: bounds?.clone(), parameters, is_guessed: false })
    }
}

const LIBRARY_VARIABLE: &str = "T";

impl<'p> Generator<'_, 'p> {
    /// `donors` are the declarations whose annotations it takes, itself first.
    pub(super) fn declare_function(
        &mut self,
        decl: &'p ir::Decl,
        signature: &'p ir::Signature,
        setting: &Setting<'p>,
        donors: &[Instance<'p>],
        library: Option<&'static libc::Entry>,
        generic: Option<&Generic>,
    ) -> DefId {
        let body = donors.iter().find_map(|donor| donor.decl.body.as_ref());
        let donors = donors
            .iter()
            .filter_map(|donor| Some((donor.unit, self.model.unit(donor.unit).signature(&donor.decl.ty)?)));
        let donors: Vec<_> = donors.filter(|(_, other)| other.parameters.len() == signature.parameters.len()).collect();
        let inferred = generic.filter(|generic| !generic.is_written);
        let mut function = self.function(signature, setting, |generator, position| {
            let written = donors.iter().find_map(|&(unit, other)| {
                generator.offer(unit, other, position, body.is_some_and(|body| !body.is_checked))
            });
            let port = library
                .and_then(|entry| if position == 0 { Some(&entry.result) } else { entry.parameters.get(position - 1) });
            let inferred = inferred.and_then(|generic| Offer::generic(generic, position, body.is_some()));
            written.or(inferred).or(port
                .zip(library)
                .filter(|(port, _)| !port.levels.is_empty())
                .map(|(port, entry)| Offer::Library(port, entry)))
        });
        let quantifier = donors.iter().find_map(|(_, other)| other.quantifier.as_ref());
        function.inherited_quantifier =
            quantifier.filter(|_| signature.quantifier.is_none()).map(|quantifier| quantifier.text.clone());
        function.type_variables = match quantifier {
            Some(quantifier) => quantifier.variables.iter().map(String::as_str).collect(),
            None => library.filter(|entry| entry.is_generic()).map(|_| LIBRARY_VARIABLE).into_iter().collect(),
        };
        let is_by_hand = || self.model.unit(setting.unit).system_declaration_of(decl).is_none();
        if quantifier.is_none() && library.is_some_and(libc::Entry::is_generic) && is_by_hand() {
            function.inherited_quantifier = Some(format!("_Itype_for_any({LIBRARY_VARIABLE})"));
        }
        if let Some(generic) = inferred {
            function.inherited_quantifier = Some(format!("_Itype_for_any({})", generic.variables.join(", ")));
            function.type_variables.clone_from(&generic.variables);
        }
        if let Some(generic) = generic {
            self.note_generic_ports(&function, generic);
        }
        let is_transparent = generic.is_some_and(|generic| generic.is_transparent);
        let format = library.and_then(libc::Entry::format);
        function.format = format.filter(|(_, family)| *family == Family::Print).map(|(position, _)| position);
        let function = Arc::new(function);
        let slot = self.add_slot(decl, setting.unit, Shape::Function(function.clone()));
        self.model.transparent.extend(is_transparent.then_some(slot));
        for port in function.result_and_parameters() {
            self.model[port].function = Some(slot);
            // In a checked scope, the body sees the interface types.
            if (is_transparent || body.is_some_and(|body| body.is_checked))
                && self.model[port].interface != Interface::None
            {
                self.model[port].inside = self.model[port].outside.clone();
            }
        }
        if decl.name == "main" && decl.kind == DeclKind::Function(ir::Linkage::External) {
            self.constrain_main(&function);
        }
        slot
    }

    fn note_generic_ports(&mut self, function: &Function<'p>, generic: &Generic) {
        for (slot, port) in function.result_and_parameters().zip(&generic.ports) {
            let Some(port) = port else { continue };
            self.model.proved_ports.extend(generic.is_proved.then_some(slot));
            if matches!(&port.role, generics::Role::Allocated(size) if size.has_spare_byte) {
                self.model.spare_bytes.insert(slot);
            }
        }
    }

    fn constrain_main(&mut self, main: &Function<'p>) {
        for (&parameter, outermost) in main.parameters.iter().skip(1).zip([Demand::Array, Demand::String]) {
            let (shape, place) = (self.model[parameter].inside.clone(), self.model[parameter].decl.place);
            for (level, demand) in shape.levels().zip([outermost, Demand::String]) {
                self.demand(level.id, demand, place);
            }
        }
    }

    /// The annotation on the result (position 0) or a parameter of a signature.
    fn offer(
        &self,
        unit: UnitId,
        signature: &'p ir::Signature,
        position: usize,
        sees_inside: bool,
    ) -> Option<Offer<'p>> {
        let decls = self.model.unit(unit);
        let decl = Some(&decls[signature.result_and_parameters().nth(position)?])
            .filter(|decl| !decl.annotation.is_empty())?;
        Some(Offer::written(
            unit,
            decl,
            signature.parameters.iter().map(|&parameter| decls[parameter].name.to_string()).collect(),
            sees_inside,
        ))
    }

    /// The type of a function that is pointed to, or named by a typedef.
    pub(super) fn signature(&mut self, signature: &'p ir::Signature, setting: &Setting<'p>) -> Shape<'p> {
        let mut setting = setting.clone();
        setting.blanket = setting.blanket.filter(|(_, reach)| *reach != Reach::Data);
        let lacks_prototype = !matches!(signature.list, ParameterList::Prototype);
        let reason = lacks_prototype.then(|| Reason::NoPrototype(setting.subject.clone()));
        let setting = setting.or_blanket(reason);
        let hook =
            self.hooks.class_of_type(signature).and_then(|class| Some((class, self.generics.hooks.get(&class)?)));
        let mut function = self.function(signature, &setting, |generator, position| {
            let block = hook.and_then(|(_, hook)| Offer::generic(hook, position, false));
            block.or_else(|| generator.offer(setting.unit, signature, position, true))
        });
        function.type_variables =
            signature.quantifier.iter().flat_map(|own| &own.variables).map(String::as_str).collect();
        if let Some((class, hook)) = hook {
            function.type_variables.clone_from(&hook.variables);
            self.note_generic_ports(&function, hook);
            let blocks = function.result_and_parameters().zip(&hook.ports).filter(|(_, port)| port.is_some());
            self.model.hook_ports.extend(blocks.map(|(slot, _)| (slot, Hook { class, has_functions: hook.is_proved })));
        }
        Shape::Function(Arc::new(function))
    }

    fn function(
        &mut self,
        signature: &'p ir::Signature,
        setting: &Setting<'p>,
        offer: impl Fn(&Self, usize) -> Option<Offer<'p>>,
    ) -> Function<'p> {
        let mut ports = Vec::new();
        for (position, id) in signature.result_and_parameters().enumerate() {
            let decl = &self.model.unit(setting.unit)[id];
            let setting = Setting { blanket: setting.blanket.clone(), ..Setting::of(setting.unit, decl) };
            ports.push(self.declare_value(decl, &setting, offer(self, position)));
        }
        let result = ports.remove(0);
        let siblings: Arc<[DefId]> = ports.as_slice().into();
        siblings.iter().chain([&result]).for_each(|&port| self.model[port].siblings = Some(siblings.clone()));
        Function {
            signature,
            result,
            parameters: ports,
            type_variables: Vec::new(),
            inherited_quantifier: None,
            format: None,
        }
    }

    fn add_slot(&mut self, decl: &'p ir::Decl, unit: UnitId, shape: Shape<'p>) -> DefId {
        let id = DefId::at(self.model.slots.len());
        self.model.slots.push(Slot {
            decl,
            unit,
            declared: shape.level().map(|level| level.id),
            inside: shape.clone(),
            outside: shape,
            interface: Interface::None,
            bounds: None,
            symbol: id,
            function: None,
            siblings: None,
            is_indirect: false,
            previous: None,
        });
        id
    }

    /// Declares anything that has a value: a variable, a field, a parameter or a result. Also a typedef.
    pub(super) fn declare_value(
        &mut self,
        decl: &'p ir::Decl,
        setting: &Setting<'p>,
        offer: Option<Offer<'p>>,
    ) -> DefId {
        let is_unchecked =
            |unit, ty| matches!(self.model.unit(unit).resolve(ty), Type::Level(level) if level.checked.is_none());
        // A checked pointer to unchecked ones may have an interface type too.
        let is_interface = decl.annotation.itype.is_some()
            || is_unchecked(setting.unit, &decl.ty)
                && match &offer {
                    Some(Offer::Written { unit, decl, .. }) => {
                        is_unchecked(*unit, &decl.ty) && !matches!(decl.kind, DeclKind::Local { .. })
                    }
                    Some(Offer::Library(..) | Offer::Generic { .. }) => true,
                    None => false,
                };
        let bounds = offer.as_ref().and_then(Offer::bounds);
        let lift = match offer {
            Some(Offer::Written { unit, decl, .. }) => {
                decl.layout.annotation.filter(|place| self.lifts.contains(place)).map(|place| (place, unit, decl))
            }
            _ => None,
        };
        let slot = match offer.filter(|_| is_interface && lift.is_none()) {
            Some(offer) => self.declare_with_interface(decl, setting, &offer),
            None => {
                let shape = self.shape(&decl.ty, setting);
                let slot = self.add_slot(decl, setting.unit, shape);
                if self.model[slot].is_parameter_or_result() {
                    self.split_port(slot, setting);
                }
                slot
            }
        };
        self.model[slot].bounds = bounds.map(Box::new);
        if let Some((place, unit, donor)) = lift {
            self.model.lifted.insert(slot, place);
            self.hold_to_interface(slot, unit, donor, setting);
        }
        slot
    }

    /// Gives a declaration the types that its interface has. Bounds alone stand for an array.
    fn hold_to_interface(&mut self, slot: DefId, unit: UnitId, donor: &'p ir::Decl, setting: &Setting<'p>) {
        let unit = self.model.unit(unit);
        let level = |ty: &'p Type| if let Type::Level(level) = unit.resolve(ty) { Some(level) } else { None };
        let written =
            std::iter::successors(donor.annotation.itype.as_deref().and_then(level), |outer| level(&outer.inner));
        let implied = donor.annotation.itype.is_none().then_some(Some(Checked::Array));
        let shape = self.model[slot].inside.clone();
        for (level, checked) in shape.levels().zip(written.map(|level| level.checked).chain(implied)) {
            let Some(checked) = checked else { continue };
            self.limit(level.id, checked, setting.site, &setting.subject);
            Demand::of(checked).into_iter().for_each(|demand| self.demand(level.id, demand, setting.site.place));
        }
    }

    /// Gives a declaration with no interface type yet the unknowns that let it gain one.
    pub(super) fn split_port(&mut self, slot: DefId, setting: &Setting<'p>) {
        let inside = self.model[slot].inside.clone();
        let Some(level) = inside.level().filter(|level| !self.model.is_pinned(level.id)) else {
            return;
        };
        let place = setting.site.place;
        let outside = self.pointer_to(&level.inner, None, setting);
        let declared = self.pointer(Pointer::default());
        self.same_type(outside, level.id, setting.site);
        self.spreads(outside, level.id, place, Why::Interface);
        self.spreads(level.id, declared, place, Why::Interface);
        match inside {
            // A typedef cannot be checked in one use and unchecked in another.
            Shape::Alias(..) => self.spreads(declared, level.id, place, Why::Interface),
            _ => drop(self.declared_as.insert(level.id, declared)),
        }
        // The dimensions of an array are all checked or none.
        if level.length().and(level.inner.level()).is_some_and(|row| row.length().is_some()) {
            self.spreads(declared, level.id, place, Why::Interface);
        }
        if !self.can_take_interface(slot, level) {
            self.spreads(declared, outside, place, Why::Interface);
        }
        match &setting.blanket {
            Some((_, Reach::Insides)) if self.model[slot].decl.kind == DeclKind::Parameter => {
                self.model.unseen.push(outside)
            }
            Some((_, Reach::Insides)) | None => {}
            Some((reason, _)) => self.seed(outside, reason, setting.site),
        }
        self.model[slot].outside = Shape::pointer(outside, level.written, level.inner.clone());
        self.model[slot].declared = Some(declared);
    }

    fn can_take_interface(&self, slot: DefId, level: &Level<'p>) -> bool {
        let Slot { decl, inside, .. } = &self.model[slot];
        let is_alias = matches!(inside, Shape::Alias(..));
        let is_own_text = match level.written.map(ir::Level::token) {
            Some(Ok(token)) => self.model.program.owns(token.span.file) && (is_alias || !token.in_macro),
            Some(Err(obstacle)) => matches!(obstacle, Obstacle::Macro | Obstacle::Inseparable),
            None => false,
        };
        is_own_text
            && decl.layout.annotation.is_some_and(|place| self.model.program.owns(place.file))
            && !(is_alias && level.length().is_some())
            && self.model.base_texts(&level.inner).iter().all(Option::is_some)
    }

    /// An interface type that is given stays as it is, and so does the unchecked type beside it.
    fn declare_with_interface(&mut self, decl: &'p ir::Decl, setting: &Setting<'p>, offer: &Offer<'p>) -> DefId {
        let is_block = match offer {
            Offer::Generic { port, .. } => port.role != generics::Role::Object,
            _ => false,
        };
        let kept = if is_block { Reason::AllocatorBlock } else { Reason::InterfaceType }(setting.subject.clone());
        let frozen = setting.clone().or_blanket(Some(kept.clone()));
        let sees_inside =
            matches!(offer, Offer::Written { sees_inside: true, .. } | Offer::Generic { is_defined: true, .. });
        // The body may convert the outermost level to a checked type through the interface.
        let inside = match &decl.ty {
            Type::Level(level)
                if sees_inside && level.spelled.is_some() && level.token().is_ok_and(|token| !token.in_macro) =>
            {
                let shape = self.level(level, &frozen);
                self.seed_level(&shape, level, setting);
                shape
            }
            ty => self.shape(ty, &frozen),
        };
        let outside = match offer {
            Offer::Written {
                unit,
                decl: ir::Decl { annotation: ir::Annotation { itype: Some(itype), .. }, .. },
                ..
            } => self.shape(itype, &Setting { unit: *unit, ..frozen }),
            Offer::Written { .. } => self.pin(&inside, &[Checked::Array], None, setting),
            Offer::Generic { port, .. } => {
                self.pin(&inside, &[port.role.checked()], Some(Shape::variable(port.variable, port.text)), setting)
            }
            Offer::Library(port, _) => self.pin(
                &inside,
                &port.levels,
                port.is_generic.then(|| Shape::variable(LIBRARY_VARIABLE, LIBRARY_VARIABLE)),
                setting,
            ),
        };
        let slot = self.add_slot(decl, setting.unit, inside.clone());
        if let Some((inside, outside)) = inside.level().zip(outside.level()) {
            self.same_type(inside.id, outside.id, setting.site);
            self.spreads(outside.id, inside.id, setting.site.place, Why::Interface);
            if sees_inside {
                let declared = self.pointer(Pointer::default());
                self.spreads(inside.id, declared, setting.site.place, Why::Interface);
                self.seed(declared, &kept, setting.site);
                self.declared_as.insert(inside.id, declared);
                self.model[slot].declared = Some(declared);
            }
        }
        self.model[slot].outside = outside;
        self.model[slot].interface =
            if matches!(offer, Offer::Library(..)) { Interface::Library } else { Interface::Written { sees_inside } };
        slot
    }

    /// A shape with its outer levels given checked types, and perhaps another pointee under them.
    fn pin(
        &mut self,
        shape: &Shape<'p>,
        levels: &[Checked],
        pointee: Option<Shape<'p>>,
        setting: &Setting<'p>,
    ) -> Shape<'p> {
        let Some(((&checked, rest), level)) = levels.split_first().zip(shape.level()) else {
            return pointee.unwrap_or_else(|| shape.clone());
        };
        let inner = self.pin(&level.inner, rest, pointee, setting);
        Shape::pointer(self.pointer_to(&inner, Some(checked), setting), level.written, inner)
    }
}
