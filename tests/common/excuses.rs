//! Holds `check` to the report: a conversion may be in error only at a declaration whose bound the report lists as
//! missing or guessed, or on the line of a bug that it lists.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::Sandbox;

impl Sandbox {
    /// Runs `check` with some arguments on the conversion in a folder. `report` is that of the conversion, and `again`
    /// that of converting its result, which has the lines that `check` sees. Returns the number of errors, less those
    /// at bugs.
    #[track_caller]
    pub fn listed_errors(&self, folder: &str, arguments: &str, report: &Value, again: &Value) -> usize {
        let checked = self.run(&format!("3c-port -C {folder} check --json {arguments}"));
        let found: Value = serde_json::from_str(&checked.stdout).unwrap();
        let conversion = Conversion { root: self.root.join(folder), report, again };
        let errors = list(&found, "diagnostics").filter(|found| found["severity"] == "error");
        let errors: Vec<&Value> = errors.filter(|error| !conversion.is_at_bug(error)).collect();
        for error in &errors {
            let named = conversion.declarations_named_by(error);
            let is_listed = named.iter().any(|declaration| conversion.is_listed(declaration));
            assert!(text(error, "message").contains("bounds") && is_listed, "{error}\nis about {named:#?}");
        }
        errors.len()
    }
}

struct Conversion<'c> {
    root: PathBuf,
    report: &'c Value,
    again: &'c Value,
}

impl<'c> Conversion<'c> {
    fn is_at_bug(&self, error: &Value) -> bool {
        let mut on_line = list(self.again, "bugs").filter(|bug| is_in_file(error, bug) && bug["line"] == error["line"]);
        on_line.any(|bug| list(self.report, "bugs").any(|first| agree(first, bug, ["file", "scope", "kind"])))
    }

    fn is_listed(&self, declaration: &Value) -> bool {
        let mut same =
            list(self.report, "declarations").filter(|first| agree(first, declaration, ["file", "scope", "name"]));
        same.any(|first| first["guessed"] == true || first["missing_bound"].is_string())
    }

    /// What the names in an error's message stand for on its line.
    fn declarations_named_by(&self, error: &Value) -> Vec<&'c Value> {
        let (message, function) = (text(error, "message"), self.function_around(error));
        let mut found = Vec::new();
        let parts: Vec<&str> = message.split('`').collect();
        for pair in parts.chunks_exact(2) {
            let (before, name) = (pair[0], pair[1]);
            let namesakes = list(self.again, "declarations").filter(|found| word(found) == name);
            // As in "parameter 2 (`name`)".
            if before.ends_with('(') {
                let is_of_callee = |found: &&Value| self.calls(text(error, "source"), text(found, "scope"));
                found.extend(namesakes.filter(is_of_callee).filter(|found| self.is_in_function(found)));
            } else {
                found.extend(self.resolve(name, namesakes.collect(), error, function));
            }
        }
        found
    }

    /// Whether a line has some text, such as the name of a function, itself or through a macro of a header.
    fn calls(&self, line: &str, function: &str) -> bool {
        let paths = fs::read_dir(&self.root).unwrap().map(|entry| entry.unwrap().path());
        let mut headers = paths.filter(|path| path.extension().is_some_and(|extension| extension == "h"));
        let has_macro = |path: PathBuf| {
            let header = String::from_utf8_lossy(&fs::read(path).unwrap()).replace("\\\n", " ");
            let mut macros = header.lines().filter_map(|line| line.strip_prefix("#define ")?.split_once('('));
            macros.any(|(name, body)| line.contains(name) && body.contains(function))
        };
        line.contains(function) || headers.any(has_macro)
    }

    /// The report has no types, so a field stands for those of its name in all the structs that the file can see.
    fn resolve(&self, name: &str, namesakes: Vec<&'c Value>, error: &Value, function: Option<&str>) -> Vec<&'c Value> {
        let (mut locals, mut fields, mut globals) = (Vec::new(), Vec::new(), Vec::new());
        for found in namesakes {
            if found["scope"] == "" || found["name"] == "return" {
                globals.push(found);
            } else if !self.is_in_function(found) {
                fields.push(found);
            } else if is_at_or_above(error, found) && function == found["scope"].as_str() {
                locals.push(found);
            }
        }
        fields.retain(|field| is_in_file(error, field) || !text(field, "file").ends_with(".c"));
        if globals.iter().any(|global| is_in_file(error, global)) {
            globals.retain(|global| is_in_file(error, global));
        }
        let variables = if locals.is_empty() { globals } else { locals };
        let is_member =
            ["->", "."].iter().any(|operator| self.calls(text(error, "source"), &format!("{operator}{name}")));
        if is_member || variables.is_empty() { [variables, fields].concat() } else { variables }
    }

    /// That of the nearest access or local declaration from the error's line up.
    fn function_around(&self, error: &Value) -> Option<&'c str> {
        let sites = list(self.again, "access_sites").chain(list(self.again, "declarations"));
        let mut above: Vec<&Value> = sites.filter(|found| is_at_or_above(error, found)).collect();
        above.sort_by_key(|found| found["line"].as_u64());
        above.into_iter().rfind(|found| self.is_in_function(found)).map(|found| text(found, "scope"))
    }

    /// A scope is a function or a struct, and only the name of a function comes before a `(`.
    fn is_in_function(&self, found: &Value) -> bool {
        let bytes = fs::read(self.root.join(text(found, "file"))).unwrap();
        let (source, scope) = (String::from_utf8_lossy(&bytes), text(found, "scope"));
        let is_function_name = |(at, _): (usize, &str)| {
            let after = source[at + scope.len()..].trim_start_matches([')', ' ', '\t', '\n']);
            after.starts_with('(') && !source[..at].ends_with(|letter: char| letter.is_alphanumeric() || letter == '_')
        };
        found["verdict"].is_string() || (!scope.is_empty() && source.match_indices(scope).any(is_function_name))
    }
}

/// The name by which `check` knows a declaration.
fn word(declaration: &Value) -> &str {
    let name = text(declaration, if declaration["name"] == "return" { "scope" } else { "name" });
    name.split('(').next().unwrap()
}

fn is_in_file(error: &Value, found: &Value) -> bool {
    Path::new(text(error, "file")).ends_with(text(found, "file"))
}

fn is_at_or_above(error: &Value, found: &Value) -> bool {
    is_in_file(error, found) && found["line"].as_u64() <= error["line"].as_u64()
}

fn agree(one: &Value, other: &Value, keys: [&str; 3]) -> bool {
    keys.iter().all(|key| one[key] == other[key])
}

fn list<'v>(value: &'v Value, key: &str) -> impl Iterator<Item = &'v Value> + use<'v> {
    value[key].as_array().unwrap().iter()
}

fn text<'v>(value: &'v Value, key: &str) -> &'v str {
    value[key].as_str().unwrap()
}
