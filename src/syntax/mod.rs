//! Checked C as text: tokens, macros, declarations, masking, erasing and respelling.
//!
//! Nothing here reads a file or calls libclang. Every offset is a byte offset into the file as it
//! is stored, whatever its encoding.

pub mod annotation;
pub mod bounds;
pub mod constructs;
pub mod declaration;
pub mod edit;
pub mod erase;
pub mod headers;
pub mod keyword;
pub mod macros;
pub mod mask;
pub mod portable;
pub mod preamble;
pub mod span;
pub mod splice;
pub mod stream;
pub mod token;
mod unfold;
mod usage;
