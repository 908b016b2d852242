//! The type of each declaration of a plain C file, as clang's debug information gives it.

use std::collections::HashMap;

use crate::common::Sandbox;

/// `name: type` for every variable, parameter, field and function, sorted. Typedefs are seen through.
pub fn of(sandbox: &Sandbox, file: &str) -> Vec<String> {
    let module = sandbox.ok(&format!("clang-19 -w -g -S -emit-llvm -o - {file}"));
    let nodes =
        Nodes(module.lines().filter(|line| line.starts_with('!')).filter_map(|line| line.split_once(" = ")).collect());
    let declaration = |node: &&str| {
        let is_declared = ["Variable(", "DISubprogram(", "DW_TAG_member"].iter().any(|kind| node.contains(kind));
        let ty = field(node, "type").or(field(node, "baseType")).filter(|_| is_declared)?;
        Some(format!("{}: {}", field(node, "name")?.trim_matches('"'), nodes.describe(ty)))
    };
    let mut found: Vec<String> = nodes.0.values().filter_map(declaration).collect();
    found.sort();
    found
}

/// LLVM's metadata, such as `!DIDerivedType(tag: DW_TAG_pointer_type, baseType: !7)`, by number.
struct Nodes<'m>(HashMap<&'m str, &'m str>);

impl Nodes<'_> {
    fn describe(&self, id: &str) -> String {
        let Some(node) = self.0.get(id) else { return "void".to_owned() };
        let part = |name| self.describe(field(node, name).unwrap_or("null"));
        if let Some(list) = node.strip_prefix("!{").and_then(|rest| rest.strip_suffix('}')) {
            return list.split(", ").map(|id| self.describe(id)).collect::<Vec<_>>().join(", ");
        }
        match field(node, "tag").map(|tag| tag.trim_start_matches("DW_TAG_").trim_end_matches("_type")) {
            Some("typedef") => part("baseType"),
            // A struct may gain a tag, so it goes by the names of its members. Their types are listed apart.
            Some(tag @ ("structure" | "union")) => format!("{tag} {{{}}}", part("elements")),
            Some("array") => format!("array [{}] of {}", part("elements"), part("baseType")),
            Some("member") | None if node.contains("name: ") => field(node, "name").unwrap().to_owned(),
            Some(tag) => format!("{tag} {}", part("baseType")),
            None if node.contains("DISubroutineType") => format!("function ({})", part("types")),
            None => field(node, "count").filter(|count| !count.starts_with('!')).unwrap_or("variable").to_owned(),
        }
    }
}

fn field<'n>(node: &'n str, name: &str) -> Option<&'n str> {
    node.split(['(', ',', ')']).find_map(|part| part.trim_start().strip_prefix(name)?.strip_prefix(": "))
}
