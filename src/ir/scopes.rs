//! What a checked scope allows. `check` enforces these rules, and the converter asks them before it writes a scope.

/// A type as a checked scope sees it: with each interface type in the place of its declared type.
pub trait ScopedType: Sized {
    fn structure(&self) -> Structure<Self>;

    /// Whether an object of this type may have a pointer among its bytes.
    fn holds_pointer(&self) -> bool;
}

pub enum Structure<T> {
    Void,
    /// A pointer or an array.
    Level {
        is_checked: bool,
        inner: T,
    },
    /// With its result and its parameters.
    Function {
        is_variadic: bool,
        has_prototype: bool,
        parts: Vec<T>,
    },
    /// With any type arguments. A struct's members are judged where they are used.
    Other(Vec<T>),
}

/// From the gravest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Objection {
    Unchecked,
    UncheckedInside,
    Variadic,
    NoPrototype,
}

impl Objection {
    /// What follows "its type".
    pub fn words(self) -> &'static str {
        match self {
            Objection::Unchecked => "is not checked",
            Objection::UncheckedInside => "has an unchecked pointer or array in it",
            Objection::Variadic => "takes a variable number of arguments",
            Objection::NoPrototype => "has no prototype",
        }
    }
}

pub fn objection<T: ScopedType>(ty: &T) -> Option<Objection> {
    let (own, parts) = match ty.structure() {
        Structure::Void => return None,
        Structure::Level { is_checked: false, .. } => return Some(Objection::Unchecked),
        Structure::Level { inner, .. } => (None, vec![inner]),
        Structure::Function { is_variadic: true, parts, .. } => (Some(Objection::Variadic), parts),
        Structure::Function { has_prototype, parts, .. } => ((!has_prototype).then_some(Objection::NoPrototype), parts),
        Structure::Other(parts) => (None, parts),
    };
    parts.iter().filter_map(objection).map(|inner| inner.max(Objection::UncheckedInside)).chain(own).min()
}

/// `printf` and its kin may be called although they are variadic, as their format can be checked.
pub fn admits_formatting_function<T: ScopedType>(ty: &T) -> bool {
    objection(ty).is_none_or(|objection| objection == Objection::Variadic)
}

/// Whether a conversion between pointers to these types would let a pointer be read or written as other data.
pub fn treats_pointers_as_bytes<T: ScopedType>(to: &T, from: &T) -> bool {
    let is_void = |ty: &T| matches!(ty.structure(), Structure::Void);
    (is_void(to) && !is_void(from) && from.holds_pointer()) || (is_void(from) && !is_void(to) && to.holds_pointer())
}

/// Whether every path through a function must end in a `return` with a value.
pub fn must_return_value(name: &str, returns_void: bool) -> bool {
    !returns_void && name != "main"
}
