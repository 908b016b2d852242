//! Gives each declaration its unknowns, and seeds those that are wild by their declaration alone.

use super::link::Instance;
use super::ports::Offer;
use super::{Generator, Reach};
use crate::infer::model::{DefId, Interface, Pointer, PointerId, Seed, Shape, Site, UnitId, Why, subject};
use crate::infer::reason::{Demand, Reason};
use crate::ir::{self, Class, DeclId, DeclKind, Length, Obstacle, Origin, Sharing, Type};
use crate::libc;
use crate::syntax::keyword::Checked;

/// What the levels of one type have in common.
#[derive(Clone)]
pub struct Setting<'p> {
    pub unit: UnitId,
    pub site: Site<'p>,
    /// The declaration or the cast, as a message names it.
    pub subject: String,
    /// Makes every level wild, and is then the only reason given.
    pub blanket: Option<(Reason, Reach)>,
    /// The reason for a pointer to `void`, where it is not the usual one.
    pub if_void: Option<Reason>,
}

impl<'p> Setting<'p> {
    pub fn new(unit: UnitId, site: Site<'p>, subject: String) -> Setting<'p> {
        Setting { unit, site, subject, blanket: None, if_void: None }
    }

    pub fn of(unit: UnitId, decl: &'p ir::Decl) -> Setting<'p> {
        Setting::new(unit, Site::of(decl), subject(decl))
    }

    pub fn or_blanket(mut self, reason: Option<Reason>) -> Setting<'p> {
        self.blanket = self.blanket.or(reason.map(|reason| (reason, Reach::Everything)));
        self
    }
}

impl<'p> Generator<'_, 'p> {
    pub(super) fn slot(&mut self, unit: UnitId, id: DeclId) -> DefId {
        if let Some(known) = self.model.slot_of(unit, id) {
            return known;
        }
        let identity = self.symbols.identity(unit, id);
        let slot = match identity.and_then(|identity| self.by_identity.get(&identity)) {
            Some(&known) => known,
            None => self.declare(unit, id),
        };
        self.by_identity.extend(identity.map(|identity| (identity, slot)));
        self.model.slot_ids[unit.index()][id.0 as usize] = Some(slot);
        if let (Type::Function(signature), Some(function)) =
            (&self.model.unit(unit)[id].ty, self.model[slot].inside.function().cloned())
        {
            for (parameter, &slot) in signature.parameters.iter().zip(&function.parameters) {
                self.model.slot_ids[unit.index()][parameter.0 as usize] = Some(slot);
            }
        }
        slot
    }

    fn declare(&mut self, unit: UnitId, id: DeclId) -> DefId {
        let decl = &self.model.unit(unit)[id];
        let declarations = self.symbols.declarations(unit, id);
        let is_defined =
            declarations.iter().any(|other| other.decl.is_definition() && other.decl.origin == Origin::Source);
        let library = self.library_entry(unit, decl, declarations).filter(|_| !is_defined);
        let mut setting = Setting::of(unit, decl);
        let name = setting.subject.clone();
        setting.blanket = match decl.kind {
            DeclKind::Function(_) if library.is_some() && libc::is_allocator(&decl.name) => {
                Some((Reason::StoredAllocator(name), Reach::Everything))
            }
            DeclKind::Function(_) | DeclKind::Global { .. } if library.is_some() => {
                Some((Reason::UncheckedLibraryFunction(name), Reach::Everything))
            }
            DeclKind::Function(_) if !is_defined => {
                let is_own = declarations.iter().all(|other| self.model.is_own(other.decl))
                    && !self.lacks_prototype(declarations);
                let is_inferred = self.model.options.infer_types_for_undefs && is_own;
                Some((Reason::UndefinedFunction(name), if is_inferred { Reach::Insides } else { Reach::Everything }))
            }
            DeclKind::Function(_) if self.lacks_prototype(declarations) => {
                Some((Reason::NoPrototype(name), Reach::Everything))
            }
            DeclKind::Global { .. } if !is_defined => Some((Reason::UndefinedGlobal(name), Reach::Everything)),
            _ if !self.model.is_own(decl) => Some((Reason::ForeignDeclaration(name), Reach::Everything)),

            DeclKind::Field { .. }
                if self.model.is_overlaid(decl) && self.model.unit(unit).is_made_of_pointers(&decl.ty) =>
            {
                Some((Reason::UnionField(name), Reach::Data))
            }
            _ => None,
        };
        // An annotation can be copied to the project's own declarations, but not to a system header's.
        let this = [Instance { unit, id, decl }];
        let donors: Vec<Instance> =
            this.iter().chain(declarations.iter().filter(|_| self.model.is_own(decl))).copied().collect();
        if let (DeclKind::Function(_), Type::Function(signature)) = (decl.kind, &decl.ty) {
            let generic = self.symbols.index(unit, id).and_then(|index| self.generics.functions.get(&index));
            let slot = self.declare_function(decl, signature, &setting, &donors, library, generic);
            return self.keep_for_others(slot, &setting, declarations);
        }
        let donor = donors
            .iter()
            .find(|donor| !donor.decl.annotation.is_empty())
            .map(|donor| Offer::written(donor.unit, donor.decl, Vec::new(), false));
        let offer = donor.or(library.map(|entry| Offer::Library(&entry.result, entry)));
        let slot = self.declare_value(decl, &setting, offer);
        let is_named = |(scope, name): &(String, String)| *scope == decl.scope && *name == decl.name;
        if matches!(decl.kind, DeclKind::Global { .. } | DeclKind::Field { .. })
            && self.model[slot].interface == Interface::None
            && self.model.options.interfaced.iter().any(is_named)
        {
            self.split_port(slot, &setting);
        }
        if let Some(outermost) = self.model[slot].declared.filter(|_| self.model.is_trailing_array(slot)) {
            self.seed(outermost, &Reason::TrailingArray(setting.subject.clone()), setting.site);
        }
        self.keep_for_others(slot, &setting, declarations)
    }

    /// The project may declare a function of the C library by hand, if it does so with the right parameters.
    fn library_entry(&self, unit: UnitId, decl: &ir::Decl, declarations: &[Instance]) -> Option<&'static libc::Entry> {
        let entry =
            libc::lookup(&decl.name).filter(|entry| entry.is_in_toolchain || !self.model.options.has_checked_cc)?;
        let code = self.model.unit(unit);
        let is_system = |other: &Instance| other.decl.origin == Origin::SystemHeader;
        if declarations.iter().any(is_system) && code.system_declaration_of(decl).is_some() {
            return Some(entry);
        }
        let signature =
            code.signature(&decl.ty).filter(|signature| matches!(signature.list, ir::ParameterList::Prototype))?;
        let fits = |(port, own): (&libc::Port, DeclId)| {
            let pointee = if let Type::Level(level) = code.resolve(&code[own].ty) { Some(&level.inner) } else { None };
            let is_void =
                matches!(pointee, Some(Type::Base(base)) if matches!(base.class, Class::Void | Class::Variable));
            let names_macro = port.bounds.as_ref().is_some_and(|bounds| bounds.0.contains(char::is_uppercase));
            port.levels.is_empty()
                || (pointee.is_some()
                    && code[own].layout.annotation.is_some()
                    && (is_void || !port.is_generic)
                    && !names_macro)
        };
        let ports = std::iter::once(&entry.result).chain(&entry.parameters);
        let has_all = signature.parameters.len() >= entry.parameters.iter().filter(|port| !port.is_empty()).count();
        let is_external = decl.kind == DeclKind::Function(ir::Linkage::External);
        (is_external && has_all && self.model.is_own(decl) && ports.zip(signature.result_and_parameters()).all(fits))
            .then_some(entry)
    }

    /// What unconverted code can see keeps its declared type.
    fn keep_for_others(&mut self, id: DefId, setting: &Setting<'p>, declarations: &[Instance<'p>]) -> DefId {
        let decl = self.model[id].decl;
        let all = declarations.iter().map(|other| (other.unit, other.decl)).chain([(setting.unit, decl)]);
        if !(self.model.is_own(decl)
            && self.model.outline.exposure.keeps(all.map(|(unit, decl)| (self.model.unit(unit), decl))))
        {
            return id;
        }
        self.model.kept.extend(self.model.with_ports(id));
        let shape = self.model[id].inside.clone();
        let parts = match shape.unaliased() {
            Shape::Function(function) => function.result_and_parameters().collect(),
            _ => vec![id],
        };
        for part in parts {
            let own = Setting::of(setting.unit, self.model[part].decl);
            let is_variable = matches!(decl.kind, DeclKind::Global { .. } | DeclKind::Field { .. });
            if is_variable && self.model[part].interface == Interface::None && !self.model[part].is_array() {
                self.split_port(part, setting);
            }
            let is_inside_free = self.model[part].function.is_some();
            let hidden = self
                .pointers_in(&self.model[part].inside, Reach::Insides)
                .into_iter()
                .skip(usize::from(is_inside_free));
            let is_void = self.model[part].inside.level().is_some_and(|level| level.inner.is_void());
            for pointer in hidden.chain(self.model[part].declared).collect::<Vec<_>>() {
                let seed = Seed { pointer, reason: Reason::InterfaceType(own.subject.clone()), site: own.site };
                // A `void *` with no bound gets no interface type, and has a cause of its own.
                if is_void { &mut self.model.unless_wild } else { &mut self.model.seeds }.push(seed);
            }
        }
        id
    }

    /// Checked C allows no checked type on a function that is anywhere declared without a prototype.
    fn lacks_prototype(&self, declarations: &[Instance<'p>]) -> bool {
        let signatures = declarations.iter().filter_map(|other| self.model.unit(other.unit).signature(&other.decl.ty));
        let has_parameters = signatures.clone().any(|signature| !signature.parameters.is_empty());
        signatures.into_iter().any(|signature| match signature.list {
            ir::ParameterList::Prototype | ir::ParameterList::OldStyle(Some(_)) => false,
            ir::ParameterList::Empty(Some(_)) => has_parameters,
            ir::ParameterList::Empty(None) | ir::ParameterList::OldStyle(None) => true,
        })
    }

    pub(super) fn shape(&mut self, ty: &'p Type, setting: &Setting<'p>) -> Shape<'p> {
        match ty {
            Type::Base(base) if base.class == Class::Variable => {
                Shape::variable(&base.identity, base.text.as_deref().unwrap_or(&base.identity))
            }
            Type::Base(base) => Shape::Base(base, setting.unit),
            Type::Alias { text, typedef, token } => self.alias(text, *typedef, *token, setting),
            Type::Level(level) => {
                let shape = self.level(level, setting);
                self.seed_level(&shape, level, setting);
                shape
            }
            Type::Function(signature) => self.signature(signature, setting),
        }
    }

    /// A level with no cause of its own yet.
    pub(super) fn level(&mut self, level: &'p ir::Level, setting: &Setting<'p>) -> Shape<'p> {
        let inner = self.shape(&level.inner, setting);
        let id = self.pointer_to(&inner, level.checked, setting);
        if level.length().is_some() {
            self.demand(id, Demand::Array, setting.site.place);
            self.model.pointers[id.index()].hint = Some(Checked::Array);
            // The dimensions of an array are all checked or none.
            if let Some(next) = inner.level().filter(|next| next.length().is_some()) {
                self.same_kind(id, next.id, setting.site.place, Why::Redeclaration);
            }
        }
        // One that is checked already is not rewritten, and has a token in only one of the spellings.
        level.spelled.into_iter().filter(|_| level.checked.is_none()).for_each(|place| self.share_token(id, place));
        Shape::pointer(id, Some(level), inner)
    }

    /// A new unknown, limited to the types that such a pointee allows.
    pub(super) fn pointer_to(
        &mut self,
        pointee: &Shape<'p>,
        pinned: Option<Checked>,
        setting: &Setting<'p>,
    ) -> PointerId {
        let id = self.pointer(Pointer { pinned, ..Pointer::default() });
        if pointee.is_void() {
            self.demand(id, Demand::Array, setting.site.place);
        }
        let floor = match pointee.unaliased() {
            Shape::Function(_) => Checked::Ptr,
            Shape::Level(level) if level.length().is_none() => return id,
            Shape::Base(base, _) if base.class == Class::Integer => return id,
            _ => Checked::Array,
        };
        self.limit(id, floor, setting.site, &setting.subject);
        id
    }

    pub(super) fn seed_level(&mut self, shape: &Shape<'p>, written: &ir::Level, setting: &Setting<'p>) {
        let Some(level) = shape.level().filter(|_| written.checked.is_none()) else { return };
        let subject = || setting.subject.clone();
        let obstacle = written.token().and_then(|token| match token.span.start() {
            place if self.model.can_edit(place) => Ok(()),
            place if self.model.program.owns(place.file) => Err(Obstacle::Shared),
            _ => Err(Obstacle::Foreign),
        });
        let blanket = setting.blanket.as_ref().filter(|(_, reach)| *reach != Reach::Data || written.length().is_none());
        let reason = match (blanket, obstacle) {
            (Some((reason, _)), _) => reason.clone(),
            (_, obstacle) if level.inner.is_void() => {
                let reason = setting.if_void.clone().unwrap_or_else(|| Reason::VoidPointer(subject()));
                if obstacle.is_ok() {
                    return self.model.unless_bounded.push(Seed { pointer: level.id, reason, site: setting.site });
                }
                reason
            }
            (_, Err(obstacle)) => Reason::Unwritable { what: subject(), obstacle },
            // Such an array can have no initializer, which checked elements would need.
            _ if written.length() == Some(Length::Variable) => {
                return self.seed_all(shape, Reach::Data, &Reason::VariableLengthArray(subject()), setting.site);
            }
            _ => return,
        };
        self.seed(level.id, &reason, setting.site);
    }

    /// Ties the pointers of each declaration that cannot be split.
    pub(super) fn tie_declarators(&mut self, unit: UnitId) {
        for group in self.model.unit(unit).groups.iter().filter(|group| matches!(group.sharing, Sharing::OneType)) {
            let slots = group.members.iter().filter_map(|&member| self.model.slot_of(unit, member));
            let levels: Vec<_> =
                slots.filter_map(|slot| Some((self.model[slot].declared?, self.model[slot].decl))).collect();
            for pair in levels.windows(2) {
                let site = Site { place: pair[1].1.place, scope: &pair[1].1.scope };
                self.same_kind(pair[0].0, pair[1].0, site.place, Why::SharedText);
                self.same_type(pair[0].0, pair[1].0, site);
            }
        }
    }

    /// All the declarations of a symbol change together.
    pub(super) fn tie_redeclarations<'s>(&mut self, symbols: impl Iterator<Item = &'s Vec<Instance<'p>>>)
    where
        'p: 's,
    {
        for symbol in symbols {
            let slots: Vec<DefId> = symbol.iter().map(|instance| self.slot(instance.unit, instance.id)).collect();
            let Some(&first) = slots.iter().min_by_key(|&&slot| !self.model[slot].decl.is_definition()) else {
                continue;
            };
            for &other in slots.iter().filter(|&&other| other != first) {
                self.redeclare(first, other);
            }
        }
        for slot in self.model.slot_ids() {
            let symbol = self.model[slot].symbol;
            if symbol != slot {
                self.model.declarations.entry(symbol).or_insert_with(|| vec![symbol]).push(slot);
            }
        }
    }

    fn redeclare(&mut self, first: DefId, other: DefId) {
        let (a, b) = (self.model[first].inside.clone(), self.model[other].inside.clone());
        let setting = Setting::of(self.model[other].unit, self.model[other].decl);
        self.model[other].symbol = first;
        let functions = a.function().zip(b.function()).filter(|_| a.level().is_none());
        let is_unprototyped =
            |function: &crate::infer::model::Function| matches!(function.signature.list, ir::ParameterList::Empty(_));
        if functions.is_some_and(|(a, b)| {
            a.parameters.len() != b.parameters.len() && (is_unprototyped(a) || is_unprototyped(b))
        }) {
            return;
        }
        if !self.are_compatible(&a, &b) {
            let reason = Reason::ConflictingDeclarations(setting.subject);
            // An interface type would suit only one of them.
            for shape in [a, b, self.model[first].outside.clone(), self.model[other].outside.clone()] {
                self.seed_all(&shape, Reach::Everything, &reason, setting.site);
            }
            return;
        }
        let Some((a, b)) = functions else { return self.tie_slots(first, other, setting.site, Why::Redeclaration) };
        let is_foreign = self.model.is_own(self.model[first].decl) && !self.model.is_own(self.model[other].decl);
        for (a, b) in a.result_and_parameters().zip(b.result_and_parameters()) {
            // A prototype that cannot be edited has no say in how the body sees its interface types.
            if !(is_foreign && matches!(self.model[b].interface, Interface::Written { .. })) {
                self.tie_slots(a, b, setting.site, Why::Redeclaration);
            }
            if self.model[a].function.is_some() && self.model[b].function.is_some() {
                self.model[b].symbol = a;
            } else {
                // A function that is declared through a typedef has that type's annotations.
                (self.model[a].is_indirect, self.model[b].is_indirect) = (true, true);
                self.model.tied_ports.push((a, b));
            }
        }
    }
}
