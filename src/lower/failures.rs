//! What a failed check does. It needs nothing but a few system calls, under names that no declaration of the program's
//! can clash with, so there is no library to link.

use std::path::PathBuf;

use rustix::fs::OFlags;

use super::SIZE;

pub const FAILED: &str = ": run-time check failed: ";
/// Follows the place of an expression that was evaluated, and comes before the number of its lines.
pub const RAN: &str = ": ran ";

/// The bytes in each half of the table of what has been logged. One is for failures, and the other for lines that ran.
const SLOTS: u32 = 1 << 22;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum OnFailure {
    #[default]
    Trap,
    /// Each place is reported once, and the program goes on.
    Log,
    /// The same, to a file that also gets each use of bounds that runs. Paths there start from `directory`.
    Trace { log: PathBuf, directory: PathBuf },
}

impl OnFailure {
    pub(super) fn prelude(&self) -> String {
        let symbol =
            |name: &str| format!("__asm__(\"{}{name}\")", if cfg!(target_vendor = "apple") { "_" } else { "" });
        let write =
            format!("extern long __3c_write(int, const void *, {SIZE}) {} __attribute__((__cold__));", symbol("write"));
        let (declarations, output) = match self {
            OnFailure::Trap => return write,
            OnFailure::Log => (String::new(), "__3c_write(2, __3c_text, __3c_length);".to_owned()),
            OnFailure::Trace { log, .. } => (
                format!(
                    "extern int __3c_open(const char *, int, ...) {}; extern int __3c_close(int) {};",
                    symbol("open"),
                    symbol("close")
                ),
                format!(
                    "int __3c_file = __3c_open({}, {}); \
                     if (__3c_file >= 0) {{ __3c_write(__3c_file, __3c_text, __3c_length); __3c_close(__3c_file); }}",
                    literal(log.as_os_str().as_encoded_bytes()),
                    (OFlags::WRONLY | OFlags::APPEND).bits()
                ),
            ),
        };
        // All the units of a program share one table, so that a header's function is reported once too.
        let parameters = format!("const char *__3c_text, {SIZE} __3c_length");
        format!(
            "{write} {declarations} extern char __3c_seen[2 * {SLOTS}]; __attribute__((__common__)) char __3c_seen[2 * {SLOTS}]; \
             void __3c_once({SIZE} __3c_slot, {parameters}) __attribute__((__weak__, __cold__)); \
             void __3c_once({SIZE} __3c_slot, {parameters}) {{ \
             if (!__sync_lock_test_and_set(&__3c_seen[__3c_slot], 1)) {{ {output} }} }} \
             void __3c_log({parameters}) __attribute__((__weak__, __cold__)); \
             void __3c_log({parameters}) {{ {SIZE} __3c_hash = 0, __3c_at; \
             for (__3c_at = 0; __3c_at < __3c_length; __3c_at++) \
             __3c_hash = (__3c_hash * 257 + (unsigned char)__3c_text[__3c_at]) % {}; \
             __3c_once(__3c_hash, __3c_text, __3c_length); }}",
            SLOTS - 3
        )
    }

    /// An expression of type `void`, given those for a message and its length.
    pub(super) fn report(&self, message: &str, length: &str) -> String {
        match self {
            OnFailure::Trap => format!("(__3c_write(2, {message}, {length}), __builtin_trap())"),
            _ => format!("__3c_log({message}, {length})"),
        }
    }

    /// A line of the report as a string literal, and its length.
    pub(super) fn line(&self, (file, line): (&str, u32), text: &str) -> (String, usize) {
        let file = match self {
            OnFailure::Trace { directory, .. } => directory.join(file).to_string_lossy().into_owned(),
            _ => file.to_owned(),
        };
        let message = format!("{file}:{line}{text}\n");
        (literal(message.as_bytes()), message.len())
    }

    /// An expression of type `void` which notes that some lines ran.
    pub(super) fn note(&self, start: (&str, u32), lines: u32) -> String {
        let (message, length) = self.line(start, &format!("{RAN}{lines}"));
        let [a, b, c, d, ..] = *blake3::hash(message.as_bytes()).as_bytes();
        let slot = SLOTS + u32::from_le_bytes([a, b, c, d]) % SLOTS;
        format!("(__3c_seen[{slot}] ? (void)0 : __3c_once({slot}, {message}, {length}))")
    }
}

fn literal(bytes: &[u8]) -> String {
    let escape = |&byte: &u8| {
        if byte.is_ascii_alphanumeric() || b" :/._-".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("\\{byte:03o}")
        }
    };
    format!("\"{}\"", bytes.iter().map(escape).collect::<String>())
}
