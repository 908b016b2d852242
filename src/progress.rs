//! How long work tells whoever is watching that it goes on, without knowing of any terminal.

pub trait Progress: Sync {
    /// A stage begins. `steps` is how many calls of `advance` will end it, if that is known.
    fn begin(&self, stage: &str, steps: Option<usize>);
    fn advance(&self);
    /// The stage is over, or a child process is about to write to the terminal.
    fn end(&self);
    /// Something that the user should be able to read afterwards.
    fn note(&self, text: &str);
    fn warn(&self, text: &str);
    /// For what each conversion of a long run finds again.
    fn warn_once(&self, text: &str) {
        self.warn(text);
    }
    /// Whether the user has asked for the work to stop, at the first point where that loses nothing.
    fn is_interrupted(&self) -> bool;
}
