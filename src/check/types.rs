//! The types of Checked C.

use std::fmt;
use std::rc::Rc;

use super::tree::{Bounds, DefId, RecordId};
use crate::syntax::keyword::Checked;

#[derive(Clone)]
pub struct Type {
    pub kind: Rc<Kind>,
    pub qualifiers: Qualifiers,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Qualifiers {
    pub is_const: bool,
    pub is_volatile: bool,
    pub is_restrict: bool,
}

pub enum Kind {
    /// After an error, and for what is not modelled, such as `va_list` and vectors. No rule objects to it.
    Unknown,
    Void,
    Integer(Integer),
    /// With its name, and its size if that is the same on every target.
    Floating(&'static str, Option<u64>),
    /// `name` is how C refers to it, if it can.
    Record {
        id: RecordId,
        name: Option<Rc<str>>,
        arguments: Vec<Type>,
    },
    Pointer(Option<Checked>, Type),
    Array {
        checked: Option<Checked>,
        element: Type,
        length: Length,
    },
    Function(Rc<Function>),
    Variable(TypeVariable),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Integer {
    pub name: &'static str,
    pub size: u8,
    pub is_signed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Length {
    Known(u64),
    /// A constant that depends on a size which is not worked out here.
    Opaque,
    Unstated,
    Variable,
}

#[derive(Clone, PartialEq, Eq)]
pub struct TypeVariable {
    /// The token that declares it.
    pub at: usize,
    /// Among the variables of its quantifier.
    pub position: usize,
    pub name: Rc<str>,
}

#[derive(Clone, Default)]
pub struct Quantifier {
    pub variables: Vec<TypeVariable>,
    /// `_Itype_for_any`, whose variables unchecked code may leave as `void`.
    pub is_optional: bool,
}

#[derive(Clone)]
pub struct Function {
    pub result: Slot,
    pub parameters: Vec<(DefId, Slot)>,
    pub is_variadic: bool,
    pub has_prototype: bool,
    pub quantifier: Quantifier,
}

/// A declared type with its annotation.
#[derive(Clone)]
pub struct Slot {
    pub ty: Type,
    /// The interface type, whether written or implied by bounds on an unchecked type.
    pub itype: Option<Type>,
    pub bounds: Option<Rc<Bounds>>,
}

pub const INT: Integer = Integer { name: "int", size: 4, is_signed: true };
pub const CHAR: Integer = Integer { name: "char", size: 1, is_signed: true };
/// Every enumeration, which is compatible with either sign of `int`.
pub const ENUM: Integer = Integer { name: "enum", size: 4, is_signed: true };

impl From<Kind> for Type {
    fn from(kind: Kind) -> Type {
        Type { kind: Rc::new(kind), qualifiers: Qualifiers::default() }
    }
}

impl From<Integer> for Type {
    fn from(integer: Integer) -> Type {
        Kind::Integer(integer).into()
    }
}

impl From<Type> for Slot {
    fn from(ty: Type) -> Slot {
        Slot { ty, itype: None, bounds: None }
    }
}

impl Qualifiers {
    pub fn with(self, other: Qualifiers) -> Qualifiers {
        Qualifiers {
            is_const: self.is_const || other.is_const,
            is_volatile: self.is_volatile || other.is_volatile,
            is_restrict: self.is_restrict || other.is_restrict,
        }
    }
}

impl Type {
    pub fn unknown() -> Type {
        Kind::Unknown.into()
    }

    pub fn pointer(checked: Option<Checked>, pointee: Type) -> Type {
        Kind::Pointer(checked, pointee).into()
    }

    /// An array's qualifiers are those of its elements.
    pub fn qualified(&self, qualifiers: Qualifiers) -> Type {
        match &*self.kind {
            _ if qualifiers == Qualifiers::default() => self.clone(),
            Kind::Array { checked, element, length } => {
                Kind::Array { checked: *checked, element: element.qualified(qualifiers), length: *length }.into()
            }
            _ => Type { kind: self.kind.clone(), qualifiers: self.qualifiers.with(qualifiers) },
        }
    }

    pub fn unqualified(&self) -> Type {
        Type { kind: self.kind.clone(), qualifiers: Qualifiers::default() }
    }

    pub fn is_unknown(&self) -> bool {
        matches!(*self.kind, Kind::Unknown)
    }

    pub fn is_void(&self) -> bool {
        matches!(*self.kind, Kind::Void)
    }

    pub fn is_integer(&self) -> bool {
        matches!(*self.kind, Kind::Integer(_))
    }

    pub fn is_arithmetic(&self) -> bool {
        matches!(*self.kind, Kind::Integer(_) | Kind::Floating(..))
    }

    pub fn pointee(&self) -> Option<&Type> {
        if let Kind::Pointer(_, pointee) = &*self.kind { Some(pointee) } else { None }
    }

    pub fn array(&self) -> Option<(&Type, Length)> {
        if let Kind::Array { element, length, .. } = &*self.kind { Some((element, *length)) } else { None }
    }

    /// What a pointer points to, or an array holds.
    pub fn inner(&self) -> Option<&Type> {
        self.pointee().or(self.array().map(|(element, _)| element))
    }

    pub fn function(&self) -> Option<&Rc<Function>> {
        if let Kind::Function(function) = &*self.kind { Some(function) } else { None }
    }

    /// The kind of a checked pointer or array.
    pub fn checked(&self) -> Option<Checked> {
        match *self.kind {
            Kind::Pointer(checked, _) | Kind::Array { checked, .. } => checked,
            _ => None,
        }
    }

    /// A pointer or an array that is not checked.
    pub fn is_unchecked(&self) -> bool {
        self.inner().is_some() && self.checked().is_none()
    }

    /// The same pointer or array with another checked kind and something else in it.
    pub fn rebuilt(&self, checked: Option<Checked>, inner: Type) -> Type {
        let kind = match self.array() {
            Some((_, length)) => Kind::Array { checked, element: inner, length },
            None => Kind::Pointer(checked, inner),
        };
        Type { kind: Rc::new(kind), qualifiers: self.qualifiers }
    }

    /// Rebuilds a type, with `replace` deciding for each part and `slot` for each parameter and result.
    pub fn map(&self, replace: &impl Fn(&Type) -> Option<Type>, slot: &impl Fn(&Slot) -> Slot) -> Type {
        let map_slot = |old: &Slot| {
            let new = slot(old);
            Slot {
                ty: new.ty.map(replace, slot),
                itype: new.itype.map(|itype| itype.map(replace, slot)),
                bounds: new.bounds,
            }
        };
        let kind = match (replace(self), &*self.kind) {
            (Some(replaced), _) => return replaced.qualified(self.qualifiers),
            (_, Kind::Pointer(checked, inner) | Kind::Array { checked, element: inner, .. }) => {
                return self.rebuilt(*checked, inner.map(replace, slot));
            }
            (_, Kind::Function(function)) => Kind::Function(Rc::new(Function {
                result: map_slot(&function.result),
                parameters: function.parameters.iter().map(|(variable, old)| (*variable, map_slot(old))).collect(),
                ..(**function).clone()
            })),
            (_, Kind::Record { id, name, arguments }) if !arguments.is_empty() => Kind::Record {
                id: *id,
                name: name.clone(),
                arguments: arguments.iter().map(|argument| argument.map(replace, slot)).collect(),
            },
            _ => return self.clone(),
        };
        Type { kind: Rc::new(kind), qualifiers: self.qualifiers }
    }

    /// Puts `arguments` in the place of a quantifier's variables; `void` where there are too few.
    pub fn instantiated(&self, quantifier: &Quantifier, arguments: &[Type]) -> Type {
        let argument = |ty: &Type| match &*ty.kind {
            Kind::Variable(variable) if quantifier.variables.contains(variable) => {
                Some(arguments.get(variable.position).cloned().unwrap_or_else(|| Kind::Void.into()))
            }
            _ => None,
        };
        if quantifier.variables.is_empty() { self.clone() } else { self.map(&argument, &Slot::clone) }
    }

    /// A pointer to a function, with the quantifier that its declaration has.
    pub fn quantified(&self, quantifier: &Quantifier) -> Type {
        match self.pointee().and_then(Type::function).filter(|_| !quantifier.variables.is_empty()) {
            Some(function) => {
                let function = Function { quantifier: quantifier.clone(), ..(**function).clone() };
                self.rebuilt(self.checked(), Kind::Function(Rc::new(function)).into())
            }
            None => self.clone(),
        }
    }

    /// A function that is generic only by its interface is one of `void` pointers to whatever is not generic.
    pub fn as_expected_by(&self, wanted: &Type) -> Type {
        let is_generic = |ty: &Type| ty.through_interfaces().any(&|part| matches!(*part.kind, Kind::Variable(_)));
        match self.function() {
            Some(function) if function.quantifier.is_optional && !is_generic(wanted) => {
                self.instantiated(&function.quantifier, &[])
            }
            _ => self.clone(),
        }
    }

    /// As a checked scope sees it: with each interface type in the place of its declared type.
    pub fn through_interfaces(&self) -> Type {
        self.map(&|_| None, &|slot| Slot { ty: slot.offered().clone(), itype: None, bounds: slot.bounds.clone() })
    }

    /// Whether `test` holds of the type or of any type that it is built from. A struct's members are not looked at.
    pub fn any(&self, test: &impl Fn(&Type) -> bool) -> bool {
        test(self)
            || match &*self.kind {
                Kind::Pointer(_, inner) | Kind::Array { element: inner, .. } => inner.any(test),
                Kind::Function(function) => function.slots().any(|slot| slot.ty.any(test)),
                Kind::Record { arguments, .. } => arguments.iter().any(|argument| argument.any(test)),
                _ => false,
            }
    }

    pub fn has_checked(&self) -> bool {
        self.any(&|part| part.checked().is_some())
    }

    /// Plain C for this type, if C can name it.
    pub fn erased(&self) -> Option<String> {
        let text = match &*self.kind {
            Kind::Void | Kind::Variable(_) => "void".to_owned(),
            Kind::Integer(ENUM) | Kind::Unknown | Kind::Function(_) => return None,
            Kind::Integer(Integer { name, .. }) | Kind::Floating(name, _) => (*name).to_owned(),
            Kind::Record { name, .. } => name.as_deref()?.to_owned(),
            Kind::Pointer(_, pointee) => format!("__typeof__({}) *", pointee.erased()?),
            Kind::Array { element, length: Length::Known(length), .. } => {
                format!("__typeof__(__typeof__({})[{length}])", element.erased()?)
            }
            Kind::Array { .. } => return None,
        };
        Some(
            text + if self.qualifiers.is_const { " const" } else { "" }
                + if self.qualifiers.is_volatile { " volatile" } else { "" },
        )
    }

    fn spell(&self, declarator: &str) -> String {
        let qualifiers = [(self.qualifiers.is_const, "const "), (self.qualifiers.is_volatile, "volatile ")];
        let qualifiers: String = qualifiers.iter().filter(|(is_set, _)| *is_set).map(|(_, word)| *word).collect();
        let specifier = match &*self.kind {
            Kind::Unknown => "?".to_owned(),
            Kind::Void => "void".to_owned(),
            Kind::Integer(Integer { name, .. }) | Kind::Floating(name, _) => (*name).to_owned(),
            Kind::Variable(variable) => variable.name.to_string(),
            Kind::Record { name, arguments, .. } => {
                let listed = if arguments.is_empty() { String::new() } else { format!("<{}>", list(arguments.iter())) };
                format!("{}{listed}", name.as_deref().unwrap_or("struct (unnamed)"))
            }
            Kind::Pointer(Some(checked), pointee) => format!("{}<{pointee}>", checked.pointer_keyword()),
            Kind::Pointer(None, pointee) if pointee.array().is_some() || pointee.function().is_some() => {
                return pointee.spell(&format!("(*{qualifiers}{declarator})"));
            }
            Kind::Pointer(None, pointee) => return pointee.spell(&format!("*{qualifiers}{declarator}")),
            Kind::Array { checked, element, length } => {
                let length = if let Length::Known(length) = length { length.to_string() } else { String::new() };
                return element.spell(&format!("{declarator}{}[{length}]", checked.map_or("", Checked::array_keyword)));
            }
            Kind::Function(function) => {
                let parameters = list(function.parameters.iter().map(|(_, slot)| &slot.ty));
                let parameters = if parameters.is_empty() && function.has_prototype { "void" } else { &parameters };
                return function
                    .result
                    .ty
                    .spell(&format!("{declarator}({parameters}{})", if function.is_variadic { ", ..." } else { "" }));
            }
        };
        format!("{qualifiers}{specifier} {declarator}").trim_end().to_owned()
    }
}

fn list<'t>(types: impl Iterator<Item = &'t Type>) -> String {
    types.map(Type::to_string).collect::<Vec<_>>().join(", ")
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.spell(""))
    }
}

impl Function {
    /// The result, then the parameters.
    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        std::iter::once(&self.result).chain(self.parameters.iter().map(|(_, slot)| slot))
    }
}

impl Slot {
    /// Whether it has an interface type, or is a function whose result or parameters have one.
    pub fn has_interface(&self) -> bool {
        self.itype.is_some()
            || self.ty.function().is_some_and(|function| function.slots().any(|slot| slot.itype.is_some()))
    }

    /// Its interface type if it has one, and otherwise its own.
    pub fn offered(&self) -> &Type {
        self.itype.as_ref().unwrap_or(&self.ty)
    }

    pub fn is_null_terminated(&self) -> bool {
        self.offered().checked() == Some(Checked::NtArray)
    }

    /// `bounds(unknown)` does not count.
    pub fn has_bounds(&self) -> bool {
        self.bounds.as_deref().is_some_and(|bounds| !matches!(bounds, Bounds::Unknown))
    }

    /// Its type in a checked scope, or in an unchecked one.
    pub fn seen(&self, is_checked: bool) -> Type {
        if is_checked { self.offered().through_interfaces() } else { self.ty.clone() }
    }
}
