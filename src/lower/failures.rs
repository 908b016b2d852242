//! What a failed check does. It needs nothing but a few system calls, under names that no declaration of the program's
//! can clash with, so there is no library to link.

use std::path::{Path, PathBuf};

use rustix::fs::OFlags;

use super::SIZE;

pub const FAILED: &str = ": run-time check failed: ";
/// Follows the place of an expression that was evaluated, and comes before the number of its lines.
pub const RAN: &str = ": ran ";

/// Begins a line on a check of a plain pointer.
const TAGGED: &str = "tags ";
const STOPPED: &str = ": would stop: ";

/// The bytes in each part of the table of what has been logged: failures, lines that ran, and tags that ran.
const SLOTS: u32 = 1 << 22;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum OnFailure {
    #[default]
    Trap,
    /// Each place is reported once, and the program goes on.
    Log,
    /// The same, to a file that also gets each use of bounds that runs. Paths there start from `directory`.
    Trace { log: PathBuf, directory: PathBuf },
    /// Nothing is checked. The pointers whose bounds are tagged are recorded in a file, as `sampler` describes.
    Sample { log: PathBuf },
}

/// What a trace says of a check on a plain pointer.
pub struct Tagged<'t> {
    /// Whose limits it has, and whose bounds it is held to.
    pub tags: [u32; 2],
    /// 1 if it reached the only element, and 2 if the last of several.
    pub tightness: u8,
    /// One that only ran is noted once for each file, as if on its first line.
    pub place: &'t str,
    pub failure: Option<&'t str>,
}

impl Tagged<'_> {
    pub fn read(line: &str) -> Option<Tagged<'_>> {
        let mut words = line.strip_prefix(TAGGED)?.splitn(4, ' ');
        let tags = [words.next()?.parse().ok()?, words.next()?.parse().ok()?];
        let tightness = words.next()?.parse().ok()?;
        let (place, what) = words.next()?.split_once(STOPPED)?;
        Some(Tagged { tags, tightness, place, failure: Some(what).filter(|what| !what.is_empty()) })
    }
}

pub(super) fn symbol(name: &str) -> String {
    format!("__asm__(\"{}{name}\")", if cfg!(target_vendor = "apple") { "_" } else { "" })
}

/// Statements that run others with a file open as `__3c_file`.
pub(super) fn appending(log: &Path, statements: &str) -> String {
    let (name, flags) = (literal(log.as_os_str().as_encoded_bytes()), (OFlags::WRONLY | OFlags::APPEND).bits());
    format!("int __3c_file = __3c_open({name}, {flags}); if (__3c_file >= 0) {{ {statements} __3c_close(__3c_file); }}")
}

/// Each pair of tags is noted once for each file where it runs, and once for each place where it fails.
fn tagged_prelude(log: &Path) -> String {
    let parameters =
        format!("{SIZE} __3c_own, {SIZE} __3c_other, int __3c_tight, int __3c_fails, const char *__3c_text");
    let output = appending(
        log,
        &format!(
            "__3c_print(__3c_file, \"{TAGGED}%d %d %d %s\", (int)__3c_own, (int)__3c_other, __3c_tight, __3c_text);"
        ),
    );
    format!(
        "extern int __3c_print(int, const char *, ...) {}; \
         void __3c_tagged({parameters}) __attribute__((__weak__)); void __3c_tagged({parameters}) {{ \
         {SIZE} __3c_slot = (__3c_own * 8191 + __3c_other * 3 + __3c_tight + ({SIZE})__3c_text * 31) % {} + (__3c_fails ? 0 : 2 * {SLOTS}); \
         if (!__3c_seen[__3c_slot] && !__sync_lock_test_and_set(&__3c_seen[__3c_slot], 1)) {{ {output} }} }}",
        symbol("dprintf"),
        SLOTS - 3
    )
}

impl OnFailure {
    pub(super) fn prelude(&self) -> String {
        let write =
            format!("extern long __3c_write(int, const void *, {SIZE}) {} __attribute__((__cold__));", symbol("write"));
        let files = format!(
            "extern int __3c_open(const char *, int, ...) {}; extern int __3c_close(int) {};",
            symbol("open"),
            symbol("close")
        );
        let (declarations, output, tagged) = match self {
            OnFailure::Trap => return write,
            OnFailure::Sample { log } => return write + &files + &super::sampler::prelude(log),
            OnFailure::Log => (String::new(), "__3c_write(2, __3c_text, __3c_length);".to_owned(), String::new()),
            OnFailure::Trace { log, .. } => {
                (files, appending(log, "__3c_write(__3c_file, __3c_text, __3c_length);"), tagged_prelude(log))
            }
        };
        // All the units of a program share one table, so that a header's function is reported once too.
        let parameters = format!("const char *__3c_text, {SIZE} __3c_length");
        format!(
            "{write} {declarations} extern char __3c_seen[3 * {SLOTS}]; __attribute__((__common__)) char __3c_seen[3 * {SLOTS}]; \
             void __3c_once({SIZE} __3c_slot, {parameters}) __attribute__((__weak__, __cold__)); \
             void __3c_once({SIZE} __3c_slot, {parameters}) {{ \
             if (!__sync_lock_test_and_set(&__3c_seen[__3c_slot], 1)) {{ {output} }} }} \
             void __3c_log({parameters}) __attribute__((__weak__, __cold__)); \
             void __3c_log({parameters}) {{ {SIZE} __3c_hash = 0, __3c_at; \
             for (__3c_at = 0; __3c_at < __3c_length; __3c_at++) \
             __3c_hash = (__3c_hash * 257 + (unsigned char)__3c_text[__3c_at]) % {}; \
             __3c_once(__3c_hash, __3c_text, __3c_length); }} {tagged}",
            SLOTS - 3
        )
    }

    /// An expression of type `void`, given those for a message and its length.
    pub(super) fn report(&self, message: &str, length: &str) -> String {
        match self {
            OnFailure::Trap | OnFailure::Sample { .. } => {
                format!("(__3c_write(2, {message}, {length}), __builtin_trap())")
            }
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

    /// In a trace, an expression of type `void` which notes that a check of a plain pointer ran, and whether it failed.
    pub(super) fn tagged(
        &self,
        place: (&str, u32),
        what: &str,
        [own, other]: [&str; 2],
        [fails, is_tight]: [&str; 2],
    ) -> String {
        let ((failed, _), (ran, _)) = (self.line(place, &format!("{STOPPED}{what}")), self.line((place.0, 1), STOPPED));
        format!(
            "({fails}) ? __3c_tagged({own}, {other}, 0, 1, {failed}) : __3c_tagged({own}, {other}, {is_tight}, 0, {ran})"
        )
    }

    /// An expression of type `void` which notes that some lines ran.
    pub(super) fn note(&self, start: (&str, u32), lines: u32) -> String {
        let (message, length) = self.line(start, &format!("{RAN}{lines}"));
        let [a, b, c, d, ..] = *blake3::hash(message.as_bytes()).as_bytes();
        let slot = SLOTS + u32::from_le_bytes([a, b, c, d]) % SLOTS;
        format!("(__3c_seen[{slot}] ? (void)0 : __3c_once({slot}, {message}, {length}))")
    }
}

pub(super) fn literal(bytes: &[u8]) -> String {
    let escape = |&byte: &u8| {
        if byte.is_ascii_alphanumeric() || b" :/._-".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("\\{byte:03o}")
        }
    };
    format!("\"{}\"", bytes.iter().map(escape).collect::<String>())
}
