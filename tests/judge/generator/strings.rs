//! Makes strings, and reads them up to their terminator.

use super::buffer::{Buffer, CHAR};
use super::{Generator, Plant};

const WORDS: [&str; 6] = ["ab", "key=", "a=b", "one two", "x=1,y=", "overflow"];

impl Generator {
    pub(super) fn string(&mut self) -> Buffer {
        let (name, first, second) = (self.local("text"), self.pick(&WORDS), self.pick(&WORDS));
        let mut range = (first.len(), first.len());
        let mut follows_redzone = true;
        match self.rng.usize(..5) {
            0 | 1 => {
                emit!(self, "const char *{name} = {} ? \"{first}\" : \"{second}\";", self.condition());
                range = (first.len().min(second.len()), first.len().max(second.len()));
                follows_redzone = false;
            }
            2 => {
                let size = self.right_or(Plant::SmallAllocation, String::new(), first.len().to_string());
                emit!(self, "char {name}[{size}] = \"{first}\";");
            }
            _ => {
                let length = self.length();
                let (n, extra) = (&length.name, self.right_or(Plant::SmallAllocation, " + 1", ""));
                emit!(self, "char *{name} = malloc({n}{extra}); memset({name}, '{}', {n});", self.pick(&['x', '=']));
                emit!(self, "{name}[{n}] = {};", self.right_or(Plant::PassedTerminator, "0", "'.'"));
                range = (length.min, length.max);
            }
        }
        let (length, integer) = (self.local("n"), self.integer());
        emit!(self, "{integer} {length} = strlen({name});");
        Buffer { is_string: true, is_writable: false, follows_redzone, ..self.object(CHAR, &name, &length, range) }
    }

    pub(super) fn scan_string(&mut self, string: &Buffer) {
        let (text, at, i) = (&string.pointer, self.local("at"), self.local("i"));
        match self.rng.usize(..10) {
            0 => {
                emit!(self, "for (const char *{at} = {text}; *{at}; {at}++) {{");
                emit!(self, "sum += {at}[1{}]; }}", self.excess(Plant::PassedTerminator));
            }
            1 => {
                emit!(self, "{} {i} = 0; while ({text}[{i}] != 0) {{ {i}++; }}", self.integer());
                emit!(self, "sum += {text}[{i}{}];", self.excess(Plant::PassedTerminator));
            }
            2 => {
                emit!(self, "const char *{at} = {text}; while (*{at}) {{ if (*{at}++ != '=') continue;");
                if !self.plant(Plant::PassedTerminator) {
                    emit!(self, "if (!*{at}) break;");
                }
                emit!(self, "sum += *{at}++; }}");
            }
            3 => {
                emit!(self, "const char *{at} = strchr({text}, '='); if ({at}) {{");
                emit!(self, "sum += {at}[1{}]; }}", self.excess(Plant::PassedTerminator));
            }
            // The jump passes over the test that the loop makes of the string.
            6 => {
                let (inside, test) =
                    (self.local("inside"), self.right_or(Plant::PassedTerminator, format!(" && *{at}"), String::new()));
                emit!(
                    self,
                    "const char *{at} = {text} + {} - MIN(c, {0}); if (b & 1{test}) goto {inside};",
                    string.length
                );
                emit!(self, "while (*{at}) {{ {inside}: sum += {at}[1]; {at}++; }}");
            }
            4 | 5 => self.duplicate(string),
            _ => self.copy_to_array(string),
        }
    }

    fn duplicate(&mut self, string: &Buffer) {
        let (text, copy) = (&string.pointer, self.local("copy"));
        let extra = self.right_or(Plant::SmallAllocation, " + 1", "");
        emit!(self, "char *{copy} = malloc(strlen({text}){extra});");
        if self.one_in(2) {
            emit!(self, "strcpy({copy}, {text});");
        } else {
            let (i, integer) = (self.local("i"), self.integer());
            emit!(self, "{integer} {i}; for ({i} = 0; {text}[{i}]; {i}++) {{ char letter = {text}[{i}];");
            emit!(self, "{copy}[{i}] = letter; }} {copy}[{i}] = 0;");
        }
        self.scope.push(Buffer { follows_redzone: true, ..string.named(&copy, &string.length) });
    }

    fn copy_to_array(&mut self, string: &Buffer) {
        let (text, name, room) = (&string.pointer, self.local("line"), self.rng.usize(string.min..=string.max).max(2));
        emit!(self, "char {name}[{room}] = \"\";");
        match self.rng.usize(..3) {
            0 => emit!(self, "if (strlen({text}) {} sizeof {name}) {{ strcpy({name}, {text}); }}", self.less_than()),
            1 => emit!(self, "strncpy({name}, {text}, {room} - 1{});", self.right_or(Plant::LongCopy, "", " + 2")),
            _ => {
                let (i, spare) = (self.local("i"), self.right_or(Plant::OffByOne, " - 1", ""));
                emit!(self, "int {i} = 0; for (; {i} < {room}{spare} && {text}[{i}]; {i}++) {{");
                emit!(self, "{name}[{i}] = 'y'; }} {name}[{i}] = 0;");
            }
        }
        emit!(self, "sum += strlen({name});");
    }
}
