//! Where declarations and calls are written, as far as an edit needs to know.
//!
//! A `ByteSpan` or an offset here lies in the same text as the token that its struct names.

use serde::{Deserialize, Serialize};

use super::{DeclId, Word};
use crate::syntax::span::{ByteSpan, FileId, Place, Span};
use crate::syntax::stream::Written;

/// Why a pointer or an array cannot be rewritten where it stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Obstacle {
    /// It is not in one of the project's own files.
    Foreign,
    /// A macro supplies part of the type but not all, or quotes it.
    Macro,
    /// It is in a macro that unconverted code may use.
    Shared,
    /// It is declared along with others that cannot be split from it.
    Inseparable,
    /// Its file is read more than once in a unit, and may mean something else each time.
    Repeated,
    /// It points to a generic function, whose type variables are declared outside its type.
    Generic,
    /// No `*` or `[` spells it: `typeof`, a parameter of function type, or syntax that is not known.
    Unspelled,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct StarLayout {
    pub token: Written,
    /// Where `_Ptr<` goes: the start of the type, or of the declarator if it is not the first.
    pub opening: u32,
    /// Storage classes and attributes between `opening` and the star, which must move out.
    pub strays: Box<[ByteSpan]>,
    /// The star's own qualifiers, if they can move.
    pub qualifiers: Option<ByteSpan>,
    /// The parentheses that only this star needs.
    pub parentheses: Box<[ByteSpan]>,
    /// The end of the declarator where it describes the pointee: `)(int)` in `(*f)(int)`.
    pub tail: Option<ByteSpan>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct DeclLayout {
    /// Where `: itype(...)` and bounds go, or start if they are there. Never in a macro's body.
    pub annotation: Option<Place>,
    /// The start of a declarator that ends in parameters, whose result would claim an annotation.
    pub enclose_from: Option<u32>,
    /// Text after which an initializer goes.
    pub initializer: Option<Written>,
    /// Whether `NULL` is defined here.
    pub has_null: bool,
    /// Where an unnamed parameter can take a name.
    pub name: Option<Place>,
    /// The first specifier of a function.
    pub start: Option<Place>,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum ParameterList {
    Prototype,
    /// `()`, with the place inside it if that can be edited.
    Empty(Option<Place>),
    /// A K&R definition, with its layout if it can become a prototype and mean the same.
    OldStyle(Option<OldStyleLayout>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct OldStyleLayout {
    pub file: FileId,
    pub names: Vec<ByteSpan>,
    /// Each with its semicolon.
    pub declarations: Vec<ByteSpan>,
}

/// The declarators of one declaration.
#[derive(Clone, Serialize, Deserialize)]
pub struct DeclGroup {
    pub members: Vec<DeclId>,
    pub sharing: Sharing,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Sharing {
    /// Nothing that the members share will change.
    None,
    /// Each member can become a declaration of its own.
    Separable(Box<SpecifierLayout>),
    /// A `for` header holds one declaration, so its plain pointers must all take one type.
    OneType,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SpecifierLayout {
    pub file: FileId,
    pub specifiers: ByteSpan,
    pub of_type: ByteSpan,
    pub definition: Option<TagLayout>,
    pub declarator_starts: Vec<u32>,
    pub commas: Vec<ByteSpan>,
}

/// A struct, union or enum defined in a declaration's specifiers.
#[derive(Clone, Serialize, Deserialize)]
pub struct TagLayout {
    pub whole: ByteSpan,
    pub keyword: String,
    pub tag: Option<String>,
    pub open_brace: u32,
    /// Its `Base::identity`.
    pub identity: Word,
    /// Whether it may become a declaration of its own, which it may not inside a struct.
    pub can_stand_alone: bool,
}

/// The parts of a call that are written in the same text as its parentheses.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct CallLayout {
    pub whole: Option<Span>,
    pub has_postfix: bool,
    /// After the function's name, unless type arguments are there already.
    pub type_arguments: Option<Place>,
    pub has_type_arguments: bool,
    /// In a macro's body, or in one of its arguments.
    pub is_in_macro: bool,
    pub arguments: Box<[Option<Span>]>,
}
