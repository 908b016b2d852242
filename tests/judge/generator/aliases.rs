//! Assigns integer variables without naming them: through pointers, in callees, and by `memcpy`.

use super::Generator;
use super::buffer::{Buffer, Home};
use super::holders::{address_of, field};
use super::numbers::Integer;

/// A way to assign a variable that was set up at its declaration, before anything came to depend on its value.
#[derive(Clone)]
pub enum Alias {
    Place(String),
    /// A function that takes the new value.
    Setter(String),
}

impl Generator {
    /// Sometimes takes the address of a variable that has just been declared.
    pub(super) fn perhaps_alias(&mut self, variable: &str, integer: Integer) {
        let name = self.global("alias");
        let alias = match self.rng.usize(..16) {
            0 => {
                emit!(self, "{integer} *{name} = &{variable};");
                Alias::Place(format!("*{name}"))
            }
            1 => {
                self.top += &format!("struct {name} {{ {integer} *at; }};");
                emit!(self, "struct {name} {name} = {{&{variable}}};");
                Alias::Place(format!("*{name}.at"))
            }
            2 | 3 => {
                self.top +=
                    &format!("static {integer} *{name}; static void {name}_keep({integer} *at) {{ {name} = at; }}");
                emit!(self, "{name}_keep(&{variable});");
                if self.one_in(2) {
                    Alias::Place(format!("*{name}"))
                } else {
                    self.top += &format!("static void {name}_set({integer} value) {{ *{name} = value; }}");
                    Alias::Setter(format!("{name}_set"))
                }
            }
            _ => return,
        };
        self.aliases.insert(variable.to_owned(), alias);
    }

    /// The same for a struct, whose length can then be assigned through the pointer.
    pub(super) fn perhaps_alias_struct(&mut self, tag: &str, object: &str) {
        if self.one_in(4) {
            let name = self.local("same");
            emit!(self, "struct {tag} *{name} = {};", address_of(object));
            self.aliases.insert(field(object, "size"), Alias::Place(format!("{name}->size")));
        }
    }

    pub(super) fn set_length(&mut self, buffer: &Buffer, integer: Integer, value: &str) {
        let (parameter, argument, target) = match &buffer.home {
            Home::Struct { tag, object } if self.one_in(2) => {
                (format!("struct {tag} *to"), address_of(object), "to->size")
            }
            Home::Globals if self.one_in(2) => ("int unused".to_owned(), "0".to_owned(), buffer.length.as_str()),
            _ => return self.set_variable(&buffer.length, integer, value),
        };
        let (resize, parameters) = (self.global("resize"), format!("{parameter}, {integer} value"));
        self.top += &format!("static void {resize}({parameters}) {{ {target} = value; }}");
        let callee = self.callee(&resize, &parameters);
        emit!(self, "{callee}({argument}, {value});");
    }

    /// Assigns an integer variable, often in a way that does not name it.
    pub(super) fn set_variable(&mut self, variable: &str, integer: Integer, value: &str) {
        match self.aliases.get(variable).cloned() {
            Some(Alias::Place(place)) => return emit!(self, "{place} = {value};"),
            Some(Alias::Setter(setter)) => {
                let callee = self.callee(&setter, integer);
                return emit!(self, "{callee}({value});");
            }
            None => {}
        }
        let alias = self.local("alias");
        match self.rng.usize(..10) {
            0 => emit!(self, "{integer} *{alias} = &{variable}; *{alias} = {value};"),
            1 => {
                let (decoy, condition) = (self.local("decoy"), self.pick(&["a < 8", "c >= 0"]));
                emit!(self, "{integer} {decoy} = 0; {integer} *{alias} = {condition} ? &{variable} : &{decoy};");
                emit!(self, "*{alias} = {value};");
            }
            2 | 3 => {
                let (put, linkage) = (self.global("put"), self.linkage());
                let parameters = format!("{integer} *to, {integer} value");
                self.top += &format!("{linkage}void {put}({parameters}) {{ *to = value; }}");
                let callee = self.callee(&put, &parameters);
                emit!(self, "{callee}(&{variable}, {value});");
            }
            4 if self.one_in(2) => {
                emit!(self, "{integer} {alias} = {value}; memcpy(&{variable}, &{alias}, sizeof {alias});");
            }
            _ => emit!(self, "{variable} = {value};"),
        }
    }
}
