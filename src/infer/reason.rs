//! Why a pointer must stay unchecked, in plain words, and what is usually done about it.

use crate::ir::Obstacle;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Place;

/// The strings are names and types from the source, in backquotes, or words that stand for them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Reason {
    UndefinedFunction(String),
    UndefinedGlobal(String),
    /// The library's own checked headers leave this parameter or result unchecked.
    UncheckedLibraryFunction(String),
    /// A field or a typedef of a header that is not the project's.
    ForeignDeclaration(String),
    VoidPointer(String),
    UnionField(String),
    UnsafeCast {
        operand: String,
        from: String,
        to: String,
    },
    IntegerToPointer {
        to: String,
    },
    VariadicArgument(String),
    NoPrototype(String),
    ConflictingDeclarations(String),
    ConflictingUses {
        origin: String,
        demand: Demand,
        at: Place,
    },
    VariableLengthArray(String),
    TrailingArray(String),
    InterfaceType(String),
    /// The `void *` by which an allocator hands out a block, or takes one back.
    AllocatorBlock(String),
    /// `malloc` or one of its kin, in a function pointer that cannot take its bounds.
    StoredAllocator(String),
    Unwritable {
        what: String,
        obstacle: Obstacle,
    },
    UnknownConstruct(String),
    /// Only in a buildable conversion.
    MissingBound(String),
    /// The bounds that it has are not shown to be enough for a use.
    UnprovedBounds(String),
    /// It is passed with a length that assigns or calls, which its bounds cannot repeat.
    LengthWithEffect(String),
    MissingReturn(String),
    /// Its bounds are true, but Checked C has no way to keep them across this use.
    Forbidden(String, Rule),
    /// With what `check` said of an earlier conversion.
    Refused(String),
}

/// What Checked C does not allow of a pointer with bounds, whatever can be proved of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    /// A field's length is stored by an expression that does not store the field.
    LengthApart,
    /// A field is reached through an assignment or a call.
    AfterEffect,
    /// It is given a `?:` whose arms have different bounds.
    Choice,
}

impl Rule {
    /// What follows the pointer's name.
    pub fn words(self) -> &'static str {
        match self {
            Rule::LengthApart => "has its length stored apart from it",
            Rule::AfterEffect => "is reached through an assignment or a call",
            Rule::Choice => "is given a `?:` of two different arrays",
        }
    }
}

/// What a use asks of a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Demand {
    Array,
    String,
}

impl Demand {
    pub fn of(checked: Checked) -> Option<Demand> {
        match checked {
            Checked::NtArray => Some(Demand::String),
            Checked::Array => Some(Demand::Array),
            Checked::Ptr => None,
        }
    }

    pub fn checked(self) -> Checked {
        match self {
            Demand::Array => Checked::Array,
            Demand::String => Checked::NtArray,
        }
    }
}

impl Reason {
    /// Its name in reports. Together with `subject` it goes into ids, which users store: never change either.
    pub fn code(&self) -> &'static str {
        match self {
            Reason::UndefinedFunction(_) => "undefined-function",
            Reason::UndefinedGlobal(_) => "undefined-global",
            Reason::UncheckedLibraryFunction(_) | Reason::StoredAllocator(_) => "unchecked-library-function",
            Reason::ForeignDeclaration(_) | Reason::Unwritable { obstacle: Obstacle::Foreign, .. } => {
                "foreign-declaration"
            }
            Reason::VoidPointer(_) => "void-pointer",
            Reason::UnionField(_) => "union-field",
            Reason::UnsafeCast { .. } => "unsafe-cast",
            Reason::IntegerToPointer { .. } => "integer-to-pointer",
            Reason::VariadicArgument(_) => "variadic-argument",
            Reason::NoPrototype(_) => "no-prototype",
            Reason::ConflictingDeclarations(_) => "conflicting-declarations",
            Reason::ConflictingUses { .. } => "conflicting-uses",

            Reason::VariableLengthArray(_) => "variable-length-array",
            Reason::TrailingArray(_) => "trailing-array",
            Reason::InterfaceType(_) | Reason::AllocatorBlock(_) => "interface-type",
            Reason::Unwritable { obstacle: Obstacle::Macro | Obstacle::Shared, .. } => "macro",
            Reason::Unwritable { .. } => "unwritable",
            Reason::UnknownConstruct(_) => "unknown-construct",
            Reason::MissingBound(_) => "missing-bound",
            Reason::UnprovedBounds(_) => "unproved-bounds",
            Reason::LengthWithEffect(_) => "length-with-effect",
            Reason::MissingReturn(_) => "missing-return",
            Reason::Forbidden(..) => "lost-bounds",
            Reason::Refused(_) => "refused-by-check",
        }
    }

    /// What tells it from others with the same code in the same function.
    pub fn subject(&self) -> String {
        match self {
            Reason::UnsafeCast { operand, from, to } => format!("{operand} {from} {to}"),

            Reason::UndefinedFunction(name)
            | Reason::UndefinedGlobal(name)
            | Reason::UncheckedLibraryFunction(name)
            | Reason::ForeignDeclaration(name)
            | Reason::VoidPointer(name)
            | Reason::UnionField(name)
            | Reason::IntegerToPointer { to: name }
            | Reason::VariadicArgument(name)
            | Reason::NoPrototype(name)
            | Reason::ConflictingDeclarations(name)
            | Reason::ConflictingUses { origin: name, .. }
            | Reason::VariableLengthArray(name)
            | Reason::TrailingArray(name)
            | Reason::InterfaceType(name)
            | Reason::AllocatorBlock(name)
            | Reason::StoredAllocator(name)
            | Reason::Unwritable { what: name, .. }
            | Reason::UnknownConstruct(name)
            | Reason::MissingBound(name)
            | Reason::UnprovedBounds(name)
            | Reason::LengthWithEffect(name)
            | Reason::Forbidden(name, _)
            | Reason::Refused(name)
            | Reason::MissingReturn(name) => name.clone(),
        }
    }

    /// Whether one fix cures it wherever in the program it turns up.
    pub fn is_program_wide(&self) -> bool {
        matches!(
            self,
            Reason::UndefinedFunction(_)
                | Reason::UndefinedGlobal(_)
                | Reason::UncheckedLibraryFunction(_)
                | Reason::StoredAllocator(_)
                | Reason::ForeignDeclaration(_)
                | Reason::NoPrototype(_)
                | Reason::ConflictingDeclarations(_)
        )
    }

    /// `locate` writes a place as the user would look it up.
    pub fn message(&self, locate: impl Fn(Place) -> String) -> String {
        match self {
            Reason::UndefinedFunction(name) => {
                format!("{name} is not defined in the program and has no interface type")
            }
            Reason::UndefinedGlobal(name) => {
                format!("the variable {name} is not defined in the program and has no interface type")
            }
            Reason::UncheckedLibraryFunction(name) => {
                format!("{name} works on an unchecked pointer, even in Checked C's own library")
            }
            Reason::ForeignDeclaration(name) => format!("{name} is declared in a header that is not the project's"),
            Reason::VoidPointer(name) => format!("{name} is a `void *`, which says nothing of what it points to"),
            Reason::UnionField(name) => format!("{name} is in a union, where another member can overwrite it"),
            Reason::UnsafeCast { operand, from, to } => format!("{operand} is converted from {from} to {to}"),
            Reason::IntegerToPointer { to } => format!("an integer is converted to {to}"),
            Reason::VariadicArgument(name) => {
                format!("a pointer is passed to {name} where no parameter gives its type")
            }
            Reason::NoPrototype(name) => format!("{name} is declared without a prototype"),
            Reason::ConflictingDeclarations(name) => format!("the declarations of {name} disagree on its type"),
            Reason::ConflictingUses { origin, demand: Demand::Array, at } => {
                format!("{origin} points to one object, but is used as an array at {}", locate(*at))
            }
            Reason::ConflictingUses { origin, demand: Demand::String, at } => {
                format!("{origin} need not be null-terminated, but is used as a string at {}", locate(*at))
            }
            Reason::VariableLengthArray(name) => format!("{name} is a variable-length array, which cannot be checked"),
            Reason::TrailingArray(name) => {
                format!("{name} ends its struct, and probably has more elements than it declares")
            }
            Reason::InterfaceType(name) => format!("{name} has an interface type, which leaves it unchecked inside"),
            Reason::AllocatorBlock(name) => {
                format!("{name} is a block of any type, and so a plain `void *` inside its allocator")
            }
            Reason::StoredAllocator(name) => {
                format!("{name} is stored in a function pointer, which gives its block no type")
            }
            Reason::Unwritable { what, obstacle } => match obstacle {
                Obstacle::Foreign => format!("{what} is spelled in a file that is not the project's"),
                Obstacle::Macro => format!("a macro spells part of the type of {what}"),
                Obstacle::Shared => format!("{what} is spelled in a macro that unconverted code may use"),
                Obstacle::Inseparable => format!("{what} is declared along with others and cannot be split from them"),
                Obstacle::Repeated => format!("{what} is in a file that is included more than once"),
                Obstacle::Generic => format!("{what} points to a generic function, which no checked pointer can"),
                Obstacle::Unspelled => format!("the type of {what} is not written out, so it cannot be rewritten"),
            },
            Reason::MissingBound(name) => format!("{name} needs a bound, and none is known to be safe"),
            Reason::UnprovedBounds(name) => format!("the bounds of {name} may be too narrow for this use"),
            Reason::LengthWithEffect(name) => {
                format!("{name} is passed with a length that assigns or calls, which bounds cannot do")
            }
            Reason::MissingReturn(name) => format!("{name} seems able to end without returning its pointer"),
            Reason::Forbidden(name, rule) => format!("{name} {}, and Checked C loses its bounds there", rule.words()),
            Reason::Refused(message) => format!("`check` refused the conversion of this line: {message}"),
            Reason::UnknownConstruct(construct) => {
                format!("a pointer passes through {construct}, which is not analysed")
            }
        }
    }

    pub fn advice(&self) -> &'static str {
        match self {
            Reason::UndefinedFunction(_) | Reason::UndefinedGlobal(_) => {
                "Declare it with an interface type, such as `const char *name : itype(_Nt_array_ptr<const char>)`."
            }
            Reason::UncheckedLibraryFunction(_) => {
                "Call a function that takes the buffer's size instead, such as `snprintf` or `memcpy`."
            }
            Reason::ForeignDeclaration(_) | Reason::Unwritable { obstacle: Obstacle::Foreign, .. } => {
                "Keep the value in a variable of its own, and pass it on through `_Assume_bounds_cast`."
            }
            Reason::VoidPointer(_) => {
                "Give it the one type that it holds, or make its function generic with `_Itype_for_any(T)` and `: itype(_Ptr<T>)`."
            }
            Reason::UnionField(_) => {
                "Move the pointer out of the union, or read and write it through `_Assume_bounds_cast` in one place."
            }
            Reason::UnsafeCast { .. } => {
                "Drop the cast if the types can agree; otherwise fence it off with `_Assume_bounds_cast`."
            }
            Reason::IntegerToPointer { .. } => {
                "Keep the value as a pointer throughout, or vouch for it with `_Assume_bounds_cast`."
            }
            Reason::MissingBound(_) => {
                "Keep its length in a variable or a field beside it, or write its bound by hand."
            }
            Reason::UnprovedBounds(_) => {
                "Check the size: this may be a bug. A string's bounds leave out its terminator."
            }
            Reason::LengthWithEffect(_) => "Put the length in a variable first.",
            Reason::Forbidden(_, Rule::LengthApart) => "Store the pointer and its length one right after the other.",
            Reason::Forbidden(_, Rule::AfterEffect) => "Put the pointer to the struct in a variable first.",
            Reason::Forbidden(_, Rule::Choice) => "Assign it in the two arms of an `if`.",
            Reason::Refused(_) => {
                "If only your compiler sees this code, and libclang does not, annotate it by hand. Otherwise please report this."
            }
            Reason::MissingReturn(_) => {
                "End it with a `return`, or declare the function that it ends in `__attribute__((noreturn))`."
            }
            Reason::VariadicArgument(_) => "Pass it through a parameter with a type.",
            Reason::NoPrototype(_) => "Write the parameters' types in every declaration.",
            Reason::ConflictingDeclarations(_) => "Declare it once, in a header that its definition includes.",
            Reason::ConflictingUses { demand: Demand::Array, .. } => {
                "Make the object an array of one, or stop indexing the pointer."
            }
            Reason::ConflictingUses { demand: Demand::String, .. } => {
                "Terminate the buffer, then make it a string with `_Assume_bounds_cast<_Nt_array_ptr<char>>(buffer, count(length))`."
            }
            Reason::VariableLengthArray(_) => "Give it a fixed length, or allocate it with `malloc`.",
            Reason::TrailingArray(_) => {
                "Declare it as a flexible array member with its bound: `name _Checked[] : count(length)`."
            }
            Reason::AllocatorBlock(_) => {
                "Nothing is needed: its callers see a checked type, with the size of the block."
            }
            Reason::StoredAllocator(_) => {
                "Keep the pointer for functions that only allocate or free, or name it under `allocators` in 3c-port.toml."
            }
            Reason::InterfaceType(_) => {
                "Replace the interface type with the checked type, or mark the function's body `_Checked`."
            }
            Reason::Unwritable { obstacle: Obstacle::Macro, .. } => {
                "Write the type out, or turn the macro into a typedef."
            }
            Reason::Unwritable { obstacle: Obstacle::Shared, .. } => {
                "Turn the macro into a function, or leave it to `3c-port finish` if its header is not public."
            }
            Reason::Unwritable { .. } => "Write the type out, in a declaration of its own.",
            Reason::UnknownConstruct(_) => {
                "Keep the value in a variable of its own, and pass it on through `_Assume_bounds_cast`."
            }
        }
    }
}
